"""An instrument whose moment condition holds at any group size. See docs/small-groups.md."""

import numpy as np
from scipy.special import gammaln

from rsiv.core.cells import OFFER_OF_KIND, ONE_SIDED_KINDS, Cells, treated_neighbours
from rsiv.core.design import Design, by_size
from rsiv.estimation.treatment.design_moments import inverse_m
from rsiv.storage.arrays import Array


def small_group_instruments(cells: Cells, design: Design) -> Array:
    """h = (a₁, a₂·g) with a = M_z⁻¹ (1, r)′, shaped (3, *batch, 2, G) and zero in 0% groups.

    With T treated neighbours, m offered ones and s₀ the smallest positive saturation,

        Bernoulli:  r = S,            g = (n − 1) S / (T + 1) · [1 − (1 − s₀/S)^(T + 1)]
        complete:   r = m / (n − 1),  g = (m + 1) / (T + 1) · [1 − p],

    where p is the chance that ⌊n s₀⌋ draws from m + 1 items miss T + 1 marked ones.
    """
    size = cells.size
    positive = cells.saturation > 0
    smallest = design.saturations[0]
    saturation = np.maximum(cells.saturation, smallest)  # keeps 0% groups from dividing by zero
    inverse = by_size(lambda sizes: inverse_m(design, sizes), size)
    h = []
    for kind, treated in zip(ONE_SIDED_KINDS, treated_neighbours(cells), strict=True):
        z = OFFER_OF_KIND[kind]
        if design.complete:
            offers = np.maximum(design.offer_count(size, saturation) - z, 0)
            rate = offers / (size - 1)
            reached = any_drawn(offers + 1, treated + 1, design.offer_count(size, smallest))
            g = (offers + 1) / (treated + 1) * reached
        else:
            rate = saturation
            reached = 1 - (1 - smallest / saturation) ** (treated + 1)
            g = (size - 1) * saturation / (treated + 1) * reached
        a1, a2 = ((row[0] + row[1] * rate) * positive for row in inverse[z])
        h.append(np.stack(np.broadcast_arrays(a1, a2 * g), axis=-2))
    return np.stack(h)


def slope_weight(design: Design, compliers: Array, size: int) -> Array:
    """ω: the chance that a complier neighbour would be offered at the smallest saturation."""
    smallest = design.saturations[0]
    if design.complete:
        return any_drawn(size - 1, compliers, design.offer_count(size, smallest))
    return 1 - (1 - smallest) ** compliers


def any_drawn(items: Array | int, marked: Array, draws: Array) -> Array:
    """The chance of at least one marked item in `draws` draws without replacement:

    1 − C(items − marked, draws) / C(items, draws).
    """
    can_miss = items - marked >= draws
    unmarked = np.maximum(items - marked, draws)
    log_ways_to_miss = gammaln(unmarked + 1) - gammaln(unmarked - draws + 1)
    log_ways = gammaln(items + 1) - gammaln(np.maximum(items - draws, 0) + 1)
    log_miss = np.minimum(log_ways_to_miss - log_ways, 0)
    return np.where(can_miss, -np.expm1(log_miss), marked > 0)
