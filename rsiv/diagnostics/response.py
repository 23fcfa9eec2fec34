"""Checks on whose outcome is observed.

Q assumes the design's mix of saturations. Outcomes that are missing more at some saturations
change that mix and bias RS-IV, even if they are missing at random within each. Outcomes that are
missing more among the treated, or less, change the mix of compliers and never-takers.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from rsiv.core.cells import CROSSOVER, DECLINED, TREATED, UNOFFERED, Cells
from rsiv.core.people import SIGNIFICANT, UNEVEN, response_is_uneven
from rsiv.diagnostics.design import FEW_AT_ONE_SATURATION, few_groups, uneven_clusters
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.regression import sums_by
from rsiv.estimation.treatment.model import Model
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import percent

WHO = {
    UNOFFERED: "unoffered people",
    DECLINED: "never-takers",
    TREATED: "treated people",
    CROSSOVER: "always-takers",
}
KINDS_ON_SIDE = {"unoffered": [UNOFFERED, CROSSOVER], "offered": [DECLINED, TREATED]}
SIGNIFICANT_BY_KIND = 0.001  # so that this test adds little to the others' false alarms
BEYOND_CHANCE = 3  # standard errors
NOT_BY_CHANCE = 20  # people


@dataclass(frozen=True)
class Response:
    """In each of several places, such as the positive saturations on one side of the offer."""

    places: list[str]
    people: Array
    observed: Array  # those with an outcome
    weight: Array  # their sampling weights
    variance: Array  # of `weight`, from its spread between groups


@dataclass(frozen=True)
class Unevenness:
    """A sentence for each way in which observed outcomes plainly depart from the design's mix."""

    by_assignment: list[str]  # between saturations, or the sides of the offer
    by_kind: list[str]  # between the unoffered, the decliners and the treated, if that is all
    by_type: bool  # compliers respond differently in any case, which no reweighting mends

    @property
    def sentences(self) -> list[str]:
        return self.by_assignment + self.by_kind

    @property
    def calls_for_reweighting(self) -> bool:
        return bool(self.by_assignment or (self.by_kind and not self.by_type))


def informative_groups(cells: Cells, kind: int, model: Model) -> Array:
    return (cells.observed[kind] > 0) & ((cells.saturation > 0) | model.traits.uses_saturation)


def check_response(cells: Cells) -> None:
    if np.array_equal(cells.observed, cells.target_count):
        return
    for side in KINDS_ON_SIDE:
        response = _by_saturation(cells, cells.observed, side)
        for index in np.flatnonzero((response.weight == 0) & (response.people >= NOT_BY_CHANCE)):
            raise NotIdentifiedError(
                f"The outcome is missing for all the {side} at saturation "
                f"{response.places[index]}, which would bias the estimates. Leave that saturation "
                "out with `keep`."
            )


def outcome_cautions(cells: Cells, model: Model, vcov: str) -> list[Message]:
    """The warnings that differ between outcomes."""
    messages = []
    has_outcome = cells.observed.any(axis=0)
    thin = few_groups(cells.saturation[has_outcome])
    if thin and thin != few_groups(cells.saturation):
        prefix = "Counting only groups with an observed outcome. "
        messages += [replace(message, text=prefix + message.text) for message in thin]
    if vcov != "jackknife":
        size = cells.observed.sum(axis=0)
        if cells.cluster is not None:
            size = np.bincount(cells.cluster, size)
        messages += uneven_clusters(size, "`vcov: jackknife`")
    for kind in range(len(cells.count)):
        groups = informative_groups(cells, kind, model).sum()
        if 0 < groups < FEW_AT_ONE_SATURATION:
            text = (
                f"Few groups ({groups}) have {WHO[kind]} with an observed outcome. Estimates that "
                "rest on them are fragile."
            )
            messages.append(warning("few_groups_of_a_kind", text))
        if cells.target_count[kind].sum() >= NOT_BY_CHANCE and not cells.observed[kind].any():
            text = (
                f"The outcome is missing for all {WHO[kind]}. That biases any comparison of the "
                "offered with the unoffered, and reweighting cannot mend it."
            )
            messages.append(warning("no_outcome_of_a_kind", text))
        if groups > 1 and not cells.varies(kind):
            text = (
                f"The outcome does not vary among {WHO[kind]}. Standard errors near zero, and "
                "their p-values, are rounding noise."
            )
            messages.append(warning("constant_outcome", text))
    return messages


def uneven_response(cells: Cells, model: Model, heads: Array | None) -> Unevenness:
    """With sampling weights, `cells.observed` holds weights, and `heads` (kinds, G) the people."""
    if not model.traits.uses_design or np.array_equal(cells.observed, cells.target_count):
        return Unevenness([], [], by_type=False)
    weighted = heads is not None
    observed = cells.observed if heads is None else heads
    sides = {side: _by_saturation(cells, observed, side) for side in KINDS_ON_SIDE}
    sentences = []
    for side, response in sides.items():
        for quantity, values in _uneven_parts(response, weighted).items():
            pairs = zip(values, response.places, strict=True)
            listed = ", ".join(f"{value} at {place}" for value, place in pairs)
            subject = quantity.format(f" of the {side}")
            sentences.append(f"The {subject} varies with saturation ({listed}).")
    if model.two_sided:  # the compliers' lines set the offered against the unoffered
        for quantity, (unoffered, offered) in _uneven_parts(_by_side(sides), weighted).items():
            sentences.append(
                f"The {quantity.format('')} is {unoffered} among the unoffered and {offered} among "
                "the offered."
            )
    # Response that varies with saturation also sets the kinds apart, without their being its cause.
    by_kind = [] if sentences else _uneven_kinds(_by_kind(cells, observed), weighted)
    return Unevenness(sentences, by_kind, by_type=not weighted and _follows_type(cells))


def _follows_type(cells: Cells) -> bool:
    """Whether compliers respond at another rate than never-takers, whether or not they are treated.

    Then the unoffered, who are a mix of both, respond as all the offered do. If it is treatment
    that changes response, they respond as the decliners do, and if it is declining, as the treated
    do. Rates are compared within saturations.
    """
    level = np.unique(cells.saturation, return_inverse=True)[1]
    people = sums_by(level, cells.target_count, level.max() + 1).T  # (kinds, saturations)
    observed = sums_by(level, cells.observed, level.max() + 1).T
    has_all = (people[:CROSSOVER] > 0).all(axis=0)
    if not has_all.any():
        return False
    people, observed = people[:, has_all], observed[:, has_all]

    def rate(*kinds: int) -> float:
        by_saturation = observed[[*kinds]].sum(axis=0) / people[[*kinds]].sum(axis=0)
        return float(np.average(by_saturation, weights=people[:CROSSOVER].min(axis=0)))

    unoffered = rate(UNOFFERED)
    from_offered = abs(unoffered - rate(DECLINED, TREATED))
    if abs(unoffered - rate(DECLINED)) < from_offered:
        return False
    # Where most take up, chance alone can bring the unoffered nearer to the treated.
    heads = [people[UNOFFERED].sum(), people[[DECLINED, TREATED]].sum()]
    error = np.sqrt(unoffered * (1 - unoffered) * np.sum(np.reciprocal(heads)))
    if from_offered > max(abs(unoffered - rate(TREATED)), BEYOND_CHANCE * error):
        return False
    offered = KINDS_ON_SIDE["offered"]
    asked, answered = people[offered].sum(axis=1), observed[offered].sum(axis=1)
    by_takeup = Response([], asked, answered, weight=answered, variance=np.zeros(len(offered)))
    return _is_uneven(by_takeup, weighted=False, alpha=SIGNIFICANT_BY_KIND)


def _uneven_kinds(response: Response, weighted: bool) -> list[str]:
    """Sampling weights may rightly differ between kinds of people, or make up for their response.
    So both the response rates and the weights per person must be uneven."""
    by_head = replace(response, weight=response.observed)
    if not _is_uneven(by_head, False, SIGNIFICANT_BY_KIND) or not _is_uneven(response, weighted):
        return []
    pairs = zip(response.observed / response.people, response.places, strict=True)
    listed = ", ".join(f"{rate:.0%} of {who}" for rate, who in pairs)
    return [f"The share with an observed outcome varies with take-up or the offer ({listed})."]


def _uneven_parts(response: Response, weighted: bool) -> dict[str, list[str]]:
    """The weight per person is the response rate times the mean weight. If it is uneven, this lists
    the values of whichever of the two is, or of both if it takes both."""
    if not _is_uneven(response, weighted):
        return {}
    rate = response.observed / response.people
    mean_weight = response.weight / np.where(response.observed > 0, response.observed, np.nan)
    rate_is_uneven = rate.min() < UNEVEN * rate.max()
    weight_is_uneven = np.nanmin(mean_weight) < UNEVEN * np.nanmax(mean_weight)
    parts = {}
    if rate_is_uneven or not weight_is_uneven:
        parts["share{} with an observed outcome"] = [f"{value:.0%}" for value in rate]
    if weight_is_uneven or not rate_is_uneven:
        parts["mean sampling weight{}"] = [f"{value:.3g}" for value in mean_weight]
    return parts


def _is_uneven(response: Response, weighted: bool, alpha: float = SIGNIFICANT) -> bool:
    """Both in size, and by the χ² test Σ (rⱼ − r̄)²/vⱼ of the weights per person rⱼ."""
    if not weighted:
        return response_is_uneven(response.people, response.weight, alpha)
    rate = response.weight / response.people
    if len(rate) < 2 or rate.min() >= UNEVEN * rate.max():
        return False
    # The counts are not binomial, so their variance comes from their spread between groups.
    precision = response.people**2 / (response.variance + 1e-12 * response.weight.sum() ** 2)
    statistic = precision @ (rate - np.average(rate, weights=precision)) ** 2
    return bool(chdtrc(len(rate) - 1, statistic) < alpha)


def _by_saturation(cells: Cells, observed: Array, side: str) -> Response:
    kinds = [kind for kind in KINDS_ON_SIDE[side] if kind < len(cells.count)]
    used = cells.target_count[kinds].any(axis=0) & (cells.saturation > 0)
    levels, level = np.unique(cells.saturation[used], return_inverse=True)
    return _added_up(
        [percent(saturation) for saturation in levels],
        level,
        group_people=cells.target_count[kinds].sum(axis=0)[used],
        group_observed=observed[kinds].sum(axis=0)[used],
        group_weight=cells.observed[kinds].sum(axis=0)[used],
    )


def _by_kind(cells: Cells, observed: Array) -> Response:
    """Without kinds that are rare, or that have no outcome to reweight."""
    people = cells.target_count * (cells.saturation > 0)
    is_common = people.sum(axis=1, keepdims=True) >= NOT_BY_CHANCE
    used = (people > 0) & is_common & observed.any(axis=1, keepdims=True)
    kinds, kind = np.unique(np.nonzero(used)[0], return_inverse=True)
    places = [WHO[kind] for kind in kinds]
    return _added_up(places, kind, people[used], observed[used], cells.observed[used])


def _added_up(
    places: list[str], place: Array, group_people: Array, group_observed: Array, group_weight: Array
) -> Response:
    """The arrays have an entry for each group in each place, which `place` numbers."""
    groups = np.bincount(place)
    people = np.bincount(place, group_people)
    weight = np.bincount(place, group_weight)
    squares = np.bincount(place, (group_weight - group_people * (weight / people)[place]) ** 2)
    return Response(
        places=places,
        people=people,
        observed=np.bincount(place, group_observed),
        weight=weight,
        variance=np.where(groups > 1, squares * groups / np.maximum(groups - 1, 1), weight**2),
    )


def _by_side(sides: dict[str, Response]) -> Response:
    def totals(name: str) -> Array:
        return np.array([getattr(response, name).sum() for response in sides.values()])

    return Response(
        list(sides), totals("people"), totals("observed"), totals("weight"), totals("variance")
    )
