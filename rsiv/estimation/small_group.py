"""An instrument whose moment condition holds at any group size. See docs/small-groups.md."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.estimation.design import Design, by_size
from rsiv.estimation.instruments import OFFER_OF_KIND
from rsiv.estimation.saturations import offer_count
from rsiv.estimation.shares import treated_neighbours


def small_group_instruments(cells: Cells, design: Design) -> Array:
    """h = (a₁, a₂·g) with a = M_z⁻¹ (1, r)′, shaped (3, *batch, 2, G) and zero in 0% groups."""
    size, positive = cells.size, cells.saturation > 0
    smallest = design.saturations[0]
    saturation = np.maximum(cells.saturation, smallest)
    inverses = by_size(design.inverse_m, size)
    h = []
    for z, treated in zip(OFFER_OF_KIND, treated_neighbours(cells), strict=True):
        if design.complete:
            offers = np.maximum(offer_count(size, saturation) - z, 0)
            rate = offers / (size - 1)
            reached = any_drawn(offers + 1, treated + 1, offer_count(size, smallest))
            g = (offers + 1) / (treated + 1) * reached
        else:
            rate = saturation
            reached = 1 - (1 - smallest / saturation) ** (treated + 1)
            g = (size - 1) * saturation / (treated + 1) * reached
        a = [(row[0] + row[1] * rate) * positive for row in inverses[z]]
        h.append(np.stack(np.broadcast_arrays(a[0], a[1] * g), axis=-2))
    return np.stack(h)


def slope_weight(design: Design, compliers: Array, size: int) -> Array:
    """ω: the chance that a complier neighbour would be offered at the smallest saturation."""
    smallest = design.saturations[0]
    if design.complete:
        return any_drawn(size - 1, compliers, offer_count(size, smallest))
    return 1 - (1 - smallest) ** compliers


def any_drawn(items: Array | int, marked: Array, draws: Array) -> Array:
    """The chance of at least one marked item in `draws` draws without replacement."""
    from scipy.special import gammaln

    spare = items - marked - draws
    safe = np.maximum(spare, 0)
    log_none = gammaln(safe + draws + 1) - gammaln(safe + 1)
    log_none -= gammaln(items + 1) - gammaln(np.maximum(items - draws, 0) + 1)
    return np.where(spare >= 0, -np.expm1(np.minimum(log_none, 0)), marked > 0)
