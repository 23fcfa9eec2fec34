"""What a person in each cell sees among her neighbours. Results are (kinds, *batch, G)."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells


def treated_neighbours(cells: Cells) -> Array:
    treated = cells.treated
    # The bounds only bite in empty cells, where a basis must still get a valid share.
    untreated_view = np.minimum(treated, cells.size - 1)
    views = [untreated_view] * 2 + [np.maximum(treated - 1, 0)] * 2
    return np.stack(views[: len(cells.count)])


def complier_share(cells: Cells) -> Array:
    """Ĉ = D̄ / Z̄, both leaving the person out; 0 when no neighbour has an offer."""
    share = treated_neighbours(cells)
    share[0] /= np.maximum(cells.offered, 1)
    share[1:] /= np.maximum(cells.offered - 1, 1)
    return np.minimum(share, 1, out=share)
