"""Checks on whose outcome is observed.

Q assumes the design's mix of saturations. Outcomes that are missing more at some saturations
change that mix and bias RS-IV, even if they are missing at random within each.
"""

import numpy as np
from scipy.special import chdtrc

from rsiv.arrays import Array
from rsiv.diagnostics.arms import FEW_AT_ONE_SATURATION, few_groups
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.model import Model
from rsiv.wording import percent

WHO = {UNOFFERED: "unoffered people", DECLINED: "never-takers", TREATED: "treated people"}
SIDES = {"unoffered": [UNOFFERED], "offered": [DECLINED, TREATED]}
UNEVEN = 0.9  # lowest response rate over the highest
NOT_BY_CHANCE = 20  # people


def informative_groups(cells: Cells, kind: int) -> Array:
    return (cells.observed[kind] > 0) & (cells.saturation > 0)


def check_response(cells: Cells) -> None:
    for side in SIDES:
        levels, people, seen = _response(cells, side)
        for level in levels[(seen == 0) & (people >= NOT_BY_CHANCE)]:
            raise NotIdentifiedError(
                f"The outcome is missing for all the {side} at saturation {percent(level)}, which "
                "would bias the estimates. Leave that saturation out with `keep`."
            )


def outcome_cautions(cells: Cells, model: Model) -> list[str]:
    """The warnings that differ between outcomes."""
    found = []
    if not (known := cells.observed.any(axis=0)).all():
        thin = few_groups(cells.saturation[known])
        if thin != few_groups(cells.saturation):
            found += [f"Counting only groups with an observed outcome. {one}" for one in thin]
    for kind, who in WHO.items():
        groups = informative_groups(cells, kind).sum()
        if 0 < groups < FEW_AT_ONE_SATURATION:
            found.append(
                f"Few groups ({groups}) have {who} with an observed outcome. Estimates that rest "
                "on them are fragile."
            )
        if groups > 1 and not cells.varies(kind):
            found.append(
                f"The outcome does not vary among {who}. Standard errors near zero, and their "
                "p-values, are rounding noise."
            )
    for side in SIDES if model.estimator != "naive" else ():
        levels, people, seen = _response(cells, side)
        rate, overall = seen / people, seen.sum() / people.sum()
        if rate.min() < UNEVEN * rate.max():
            statistic = people @ (rate - overall) ** 2 / (overall * (1 - overall))
            if chdtrc(len(levels) - 1, statistic) < 0.01:
                rates = ", ".join(
                    f"{r:.0%} at {percent(s)}" for r, s in zip(rate, levels, strict=True)
                )
                found.append(
                    f"The share of the {side} with an observed outcome varies with saturation "
                    f"({rates}). This biases the estimates, possibly by a lot."
                )
    return found


def _response(cells: Cells, side: str) -> tuple[Array, Array, Array]:
    """Positive saturations, with their people and observed outcomes on one side of the offer."""
    people, seen = (sums[SIDES[side]].sum(axis=0) for sums in (cells.count, cells.observed))
    used = (people > 0) & (cells.saturation > 0)
    levels, arm = np.unique(cells.saturation[used], return_inverse=True)
    return levels, np.bincount(arm, people[used]), np.bincount(arm, seen[used])
