"""Checks on whose outcome is observed.

Q assumes the design's mix of saturations. Outcomes that are missing more at some saturations
change that mix and bias RS-IV, even if they are missing at random within each.
"""

from dataclasses import replace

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
    if np.array_equal(cells.observed, cells.target_count):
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


def uneven_response(cells: Cells, model: Model, heads: Array | None) -> list[str]:
    """A sentence for each way in which the observed outcomes plainly depart from the design's mix.

    With sampling weights, `cells.observed` holds weights, and `heads` (kinds, G) the people.
    """
    if model.estimator == "naive" or np.array_equal(cells.observed, cells.target_count):
        return []
    weighted = heads is not None
    by_head = cells if heads is None else replace(cells, observed=heads)
    found, totals = [], []
    for side, kinds in SIDES.items():
        levels, people, weight, spread = _response(cells, kinds)
        seen = _response(by_head, kinds)[2]
        totals.append([people.sum(), seen.sum(), weight.sum(), spread.sum()])
        if _differ(people, weight, spread if weighted else None):
            places = [f"at {percent(level)}" for level in levels]
            found += [
                f"The {what.format(f' of the {side}')} varies with saturation ({values})."
                for what, values in _uneven_parts(people, seen, weight, places).items()
            ]
    if model.two_sided:  # the compliers' lines set the offered against the unoffered
        people, seen, weight, spread = np.array(totals).T
        if _differ(people, weight, spread if weighted else None):
            places = [f"among the {side}" for side in SIDES]
            found += [
                f"The {what.format('')} is {values.replace(', ', ' and ')}."
                for what, values in _uneven_parts(people, seen, weight, places).items()
            ]
    return found


def _uneven_parts(people: Array, seen: Array, weight: Array, places: list[str]) -> dict[str, str]:
    """The weight per person is the response rate times the mean weight. This lists the values of
    whichever of the two is uneven, or of both if it takes both."""
    rate = seen / people
    mean_weight = np.divide(weight, seen, out=np.full(len(seen), np.nan), where=seen > 0)
    rate_uneven = rate.min() < UNEVEN * rate.max()
    weight_uneven = np.nanmin(mean_weight) < UNEVEN * np.nanmax(mean_weight)
    parts = {}
    if rate_uneven or not weight_uneven:
        listed = (f"{value:.0%} {place}" for value, place in zip(rate, places, strict=True))
        parts["share{} with an observed outcome"] = ", ".join(listed)
    if weight_uneven or not rate_uneven:
        listed = (f"{value:.3g} {place}" for value, place in zip(mean_weight, places, strict=True))
        parts["mean sampling weight{}"] = ", ".join(listed)
    return parts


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
    people, seen = (sums[kinds].sum(axis=0) for sums in (cells.target_count, cells.observed))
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
