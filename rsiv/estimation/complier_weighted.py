"""Lines in D̄ whose slopes weight people by their complier neighbours. See docs/estimators.md."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.estimation.design import Design, by_size
from rsiv.estimation.inverse import invert
from rsiv.estimation.saturations import offer_count
from rsiv.estimation.shares import treated_neighbours

LINES = ("always_takers", "never_takers", "untreated_compliers", "treated_compliers")
OFFER, TAKEUP = np.array([0, 1, 1, 0]), np.array([0, 0, 1, 1])  # of each kind


def instruments(cells: Cells, design: Design, both_sides: bool = False) -> Array:
    """(1, S), or under complete randomization M_z⁻¹ (1, r)′: (kinds, *batch, 2, G).

    M_z is weighted by P(Z = z), or with `both_sides` by P(Z = 0) · P(Z = 1).
    """
    size, offers = cells.size, OFFER[: len(cells.count)]
    if not design.complete:
        h = np.stack([np.ones_like(cells.saturation), cells.saturation])
        return np.broadcast_to(h, (len(offers), *size.shape[:-1], *h.shape))
    inverse = by_size(lambda n: design.inverse_m(n, both_sides), size)
    rates = [np.clip((offer_count(size, cells.saturation) - z) / (size - 1), 0, 1) for z in (0, 1)]
    sides = [np.stack([row[0] + row[1] * rates[z] for row in inverse[z]], axis=-2) for z in (0, 1)]
    return np.stack([sides[z] for z in offers])


def line_weights(cells: Cells, design: Design) -> dict[str, Array]:
    """m for each line under two-sided take-up, (4, *batch, 1, G)."""
    chance = cells.saturation + 0 * cells.size
    if design.complete:
        chance = offer_count(cells.size, cells.saturation) / cells.size
    z, d = (one.reshape(4, *[1] * (chance.ndim + 1)) for one in (OFFER, TAKEUP))
    surprise = z - chance[..., None, :]
    weights = ((1 - z) * d, z * (1 - d), (1 - d) * surprise, d * surprise)
    return {
        line: np.broadcast_to(m, surprise.shape) for line, m in zip(LINES, weights, strict=True)
    }


def first_stage(cells: Cells, m: Array) -> tuple[float, float, float]:
    """The lowest and highest mean D̄ of the people whom m picks, over the saturations that show
    them, and the F statistic of its rise. From head counts, so the same for every outcome."""
    people, s = m[:, 0] * cells.count, cells.saturation
    shown, x = s[people.any(axis=0)], np.stack([np.ones_like(s), s])
    total = (people * treated_neighbours(cells)).sum(axis=0) / (cells.size - 1)
    solve = invert(x * people.sum(axis=0) @ x.T) @ x
    if np.isnan(solve).any():
        return np.nan, np.nan, np.nan
    line = solve @ total  # mean D̄ is linear in the saturation
    influence = solve[1] * (total - people.sum(axis=0) * (line @ x))
    low, high = np.sort(np.clip(line[0] + line[1] * np.array([shown.min(), shown.max()]), 0, 1))
    return low, high, line[1] ** 2 / max(influence @ influence, 1e-300)


def spans(cells: Cells, design: Design) -> dict[str, tuple[float, float]]:
    """Where each type's line holds, by its terms' suffix."""
    m = line_weights(cells, design)
    compliers = m["treated_compliers"] - m["untreated_compliers"]
    types = {"_a": m["always_takers"], "_n": m["never_takers"], "_c": compliers}
    return {suffix: first_stage(cells, own)[:2] for suffix, own in types.items()}
