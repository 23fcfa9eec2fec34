"""Lines in D̄ whose slopes weight people by their complier neighbours. See docs/estimators.md."""

from typing import NamedTuple

import numpy as np

from rsiv.core.cells import OFFER_OF_KIND, TAKEUP_OF_KIND, Cells, treated_neighbours
from rsiv.core.design import Design, by_size
from rsiv.core.inverse import invert
from rsiv.estimation.treatment.design_moments import inverse_m
from rsiv.storage.arrays import Array

COMPLIER_LINES = ("untreated_compliers", "treated_compliers")
LINES = ("always_takers", "never_takers", *COMPLIER_LINES)
LEAST_STAGE_VARIANCE = 1e-300  # so that a perfect first stage has a huge F, and no division by zero


class LineFirstStage(NamedTuple):
    """How saturation moves the mean D̄ of a line's people."""

    lowest: float  # that mean, over the saturations at which they are seen
    highest: float
    f_statistic: float


def instruments(cells: Cells, design: Design, both_sides: bool = False) -> Array:
    """h = (1, S), or under complete randomization M_z⁻¹ (1, r)′: (kinds, *batch, 2, G).

    M_z is weighted by P(Z = z), or with `both_sides` by P(Z = 0) · P(Z = 1).
    """
    if not design.complete:
        h = np.stack([np.ones_like(cells.saturation), cells.saturation])
        return np.broadcast_to(h, (*cells.count.shape[:-1], *h.shape))
    inverse = by_size(lambda size: inverse_m(design, size, both_sides), cells.size)
    by_offer = []
    for z in (0, 1):
        rate = design.complete_offer_rate(cells.size, cells.saturation, z)
        by_offer.append(np.stack([row[0] + row[1] * rate for row in inverse[z]], axis=-2))
    return np.stack([by_offer[z] for z in OFFER_OF_KIND[: len(cells.count)]])


def line_weights(cells: Cells, design: Design) -> dict[str, Array]:
    """The m that picks out each line's people under two-sided take-up, (4, *batch, 1, G)."""
    if design.complete:
        offer_chance = design.offer_count(cells.size, cells.saturation) / cells.size
    else:
        offer_chance = np.broadcast_to(cells.saturation, cells.size.shape)
    offer_chance = offer_chance[..., None, :]
    other_axes = tuple(range(1, 1 + offer_chance.ndim))
    z = np.expand_dims(OFFER_OF_KIND, other_axes)
    d = np.expand_dims(TAKEUP_OF_KIND, other_axes)
    surprise = z - offer_chance
    weights = {
        "always_takers": (1 - z) * d,
        "never_takers": z * (1 - d),
        "untreated_compliers": (1 - d) * surprise,
        "treated_compliers": d * surprise,
    }
    return {line: np.broadcast_to(m, surprise.shape) for line, m in weights.items()}


def line_instruments(cells: Cells, design: Design) -> dict[str, Array]:
    """m · h for each line, (4, *batch, 2, G). The line solves Σ m h (Y − b₀ − b₁D̄) = 0."""
    h_one_side = instruments(cells, design)
    h_both_sides = instruments(cells, design, both_sides=True)
    return {
        line: m * (h_both_sides if line in COMPLIER_LINES else h_one_side)
        for line, m in line_weights(cells, design).items()
    }


def first_stage(cells: Cells, m: Array) -> LineFirstStage:
    """Least squares of D̄ on (1, S) with weights m, clustered by group; NaN if it is singular.

    It rests on head counts, and so is the same for every outcome.
    """
    cell_weight = m[:, 0] * cells.count
    group_weight = cell_weight.sum(axis=0)
    dbar_sum = (cell_weight * treated_neighbours(cells)).sum(axis=0) / (cells.size - 1)
    x = np.stack([np.ones_like(cells.saturation), cells.saturation])
    projection = invert((x * group_weight) @ x.T) @ x
    if np.isnan(projection).any():
        return LineFirstStage(lowest=np.nan, highest=np.nan, f_statistic=np.nan)

    intercept, slope = projection @ dbar_sum
    residual = dbar_sum - group_weight * (intercept + slope * cells.saturation)
    slope_influence = projection[1] * residual
    variance = max(slope_influence @ slope_influence, LEAST_STAGE_VARIANCE)
    saturations_seen = cells.saturation[cell_weight.any(axis=0)]
    means = np.clip(intercept + slope * saturations_seen, 0, 1)
    return LineFirstStage(lowest=means.min(), highest=means.max(), f_statistic=slope**2 / variance)


def spans(cells: Cells, design: Design) -> dict[str, tuple[float, float]]:
    """The range of D̄ in which each type's line holds, by its terms' suffix."""
    m = line_weights(cells, design)
    stages = {
        "_a": first_stage(cells, m["always_takers"]),
        "_n": first_stage(cells, m["never_takers"]),
        "_c": first_stage(cells, m["treated_compliers"] - m["untreated_compliers"]),
    }
    return {suffix: (stage.lowest, stage.highest) for suffix, stage in stages.items()}
