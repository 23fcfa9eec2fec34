"""Checks on whose outcome is observed.

Q assumes the design's mix of saturations. Outcomes that are missing more at some saturations
change that mix and bias RS-IV, even if they are missing at random within each.
"""

import numpy as np
from scipy.special import chdtrc

from rsiv.arrays import Array
from rsiv.diagnostics.arms import FEW_AT_ONE_SATURATION, few_groups
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import CROSSOVER, DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.model import Model
from rsiv.wording import percent

WHO = {
    UNOFFERED: "unoffered people",
    DECLINED: "never-takers",
    TREATED: "treated people",
    CROSSOVER: "always-takers",
}
SIDES = {"unoffered": slice(0, 4, 3), "offered": slice(1, 3)}
UNEVEN = 0.9  # lowest response rate over the highest
NOT_BY_CHANCE = 20  # people


def informative_groups(cells: Cells, kind: int, model: Model) -> Array:
    return (cells.observed[kind] > 0) & ((cells.saturation > 0) | model.uses_saturation)


def check_response(cells: Cells) -> None:
    if np.array_equal(cells.observed, cells.asked):
        return
    for side, kinds in SIDES.items():
        levels, people, seen, _ = _response(cells, kinds)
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
    for kind in range(len(cells.count)):
        groups, who = informative_groups(cells, kind, model).sum(), WHO[kind]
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
    return found


def uneven_response(cells: Cells, model: Model, weighted: bool) -> list[str]:
    """A sentence for each way in which response plainly departs from the design's mix."""
    if model.estimator == "naive" or np.array_equal(cells.observed, cells.asked):
        return []
    share, found = "weighted share" if weighted else "share", []
    sides = {side: _response(cells, kinds) for side, kinds in SIDES.items()}
    for side, (levels, people, seen, spread) in sides.items():
        if _differ(people, seen, spread if weighted else None):
            pairs = zip(seen / people, levels, strict=True)
            rates = ", ".join(f"{rate:.0%} at {percent(level)}" for rate, level in pairs)
            found.append(
                f"The {share} of the {side} with an observed outcome varies with saturation "
                f"({rates})."
            )
    if model.two_sided:  # the compliers' lines set the offered against the unoffered
        people, seen, spread = np.array([np.sum(one[1:], axis=1) for one in sides.values()]).T
        if _differ(people, seen, spread if weighted else None):
            rates = "{:.0%} among the unoffered and {:.0%} among the offered".format(*seen / people)
            found.append(f"The {share} with an observed outcome is {rates}.")
    return found


def _differ(people: Array, seen: Array, spread: Array | None) -> bool:
    """Weighted counts are not binomial, so their spread between groups is used instead."""
    if len(people) < 2 or (rate := seen / people).min() >= UNEVEN * rate.max():
        return False
    overall = seen.sum() / people.sum()
    precision = (
        people / (overall * (1 - overall))
        if spread is None
        else people**2 / (spread + 1e-12 * seen.sum() ** 2)
    )
    statistic = precision @ (rate - np.average(rate, weights=precision)) ** 2
    return bool(chdtrc(len(rate) - 1, statistic) < 0.01)


def _response(cells: Cells, kinds: slice) -> tuple[Array, Array, Array, Array]:
    """Positive saturations, with their people, observed outcomes and that count's variance, on
    one side of the offer."""
    people, seen = (sums[kinds].sum(axis=0) for sums in (cells.asked, cells.observed))
    used = (people > 0) & (cells.saturation > 0)
    people, seen = people[used], seen[used]
    levels, arm, groups = np.unique(cells.saturation[used], return_inverse=True, return_counts=True)
    asked, answered = np.bincount(arm, people), np.bincount(arm, seen)
    spread = np.bincount(arm, (seen - people * (answered / asked)[arm]) ** 2)
    return (
        levels,
        asked,
        answered,
        np.where(groups > 1, spread * groups / np.maximum(groups - 1, 1), answered**2),
    )
