"""What a person in each cell sees among her neighbours. Results are (kinds, *batch, G)."""

import numpy as np

from rsiv.estimation.cells import DECLINED, TAKEUP_OF_KIND, UNOFFERED, Cells
from rsiv.storage.arrays import Array


def treated_neighbours(cells: Cells) -> Array:
    """Σ_{j≠i} D_j: the group's treated, less the person herself."""
    # The bounds only bite in empty cells, where a basis must still get a valid share.
    if_untreated = np.minimum(cells.treated, cells.size - 1)
    if_treated = np.maximum(cells.treated - 1, 0)
    takeups = TAKEUP_OF_KIND[: len(cells.count)]
    return np.stack([if_treated if takeup else if_untreated for takeup in takeups])


def treated_share(cells: Cells) -> Array:
    """Equation (1): D̄ = Σ_{j≠i} D_j / (n − 1)."""
    return treated_neighbours(cells) / (cells.size - 1)


def complier_share(cells: Cells) -> Array:
    """Equation (17): Ĉ = D̄ / Z̄, or 0 if no neighbour has an offer.

    The n − 1 of equation (1) cancels, which leaves treated neighbours over offered neighbours.
    """
    share = treated_neighbours(cells)
    # Where no neighbour is offered none is treated, so dividing by 1 gives the 0.
    share[UNOFFERED] /= np.maximum(cells.offered, 1)
    share[DECLINED:] /= np.maximum(cells.offered - 1, 1)  # less her own offer
    return np.minimum(share, 1, out=share)
