"""What a person in each cell sees among her neighbours. All results are (3, *batch, G)."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import TREATED, Cells


def treated_neighbours(cells: Cells) -> Array:
    treated = cells.count[TREATED]
    # The bounds only bite in empty cells, where a basis must still get a valid share.
    untreated_view = np.minimum(treated, cells.size - 1)
    return np.stack([untreated_view, untreated_view, np.maximum(treated - 1, 0)])


def complier_share(cells: Cells) -> Array:
    """Ĉ = D̄ / Z̄, both leaving the person out; 0 when no neighbour has an offer."""
    share = treated_neighbours(cells)
    share[0] /= np.maximum(cells.offered, 1)
    share[1:] /= np.maximum(cells.offered - 1, 1)
    return np.minimum(share, 1, out=share)
