"""Bounds on one outcome's pooled effects, whoever it was that was lost."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import SIDE_OF_KIND, by_side
from rsiv.estimation.itt.contrasts import Contrasts
from rsiv.estimation.itt.effects import share_offered
from rsiv.estimation.itt.lee import Respondents, lee_bounds
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups
from rsiv.settings.method import IttRegression
from rsiv.storage.arrays import Array, ratio
from rsiv.study.itt.result import BoundedEffect
from rsiv.study.itt.row_weights import RowWeights
from rsiv.wording.messages import Message, warning

BOUNDED = ("offered_pooled", "unoffered_pooled")
FAR = 2.5  # standard errors of the bounds


def bound_effects(people: People, options: IttRegression, seed: int) -> list[BoundedEffect]:
    """Without covariates, and under the row weights that held before anyone was lost."""
    unadjusted = replace(options, adjust=(), fixed_effects=(), strata=None)
    outcome = Outcome(people, unadjusted)
    sums = outcome.sums
    sample = filter_groups(people.groups, options, by_rows=options.weighting == "rows")
    layout = sample.layout()
    before = replace(sums, weight=sums.weight + sums.lost_weight)
    weights = RowWeights.of(layout, sample, before, options.weighting)
    sampled = layout.by_condition(weights.observed * weights.scale)  # (conditions, clusters)
    answered = layout.by_condition(by_side(sample.select(sums.weight)) * weights.scale)

    rows = outcome.regression_data(sample).rows
    y = rows.y
    group = rows.group
    side = SIDE_OF_KIND[rows.kind]
    weight = rows.weight * weights.scale[side, group]
    order = np.lexsort([weight, group, y])  # ties too, or the order of rows would reach the errors

    condition = layout.condition[side, group]
    mass = sampled.sum(axis=1)

    def respondents(shares: Array) -> Respondents:
        """Of one side of a contrast, in which the conditions count by these shares."""
        factor = ratio(shares, mass)
        among = order[factor[condition[order]] > 0]
        own_weight = weight[among] * factor[condition[among]]
        return Respondents(y[among], own_weight, layout.cluster[group[among]], factor @ sampled)

    offered = share_offered(layout, weights.counts_for_share(options))
    control_arm = sample.arm_named(options.control_arm, options.origin)
    bounded = []
    for contrast in Contrasts(layout.assignments, mass, mass, offered, control_arm):
        sides = [np.maximum(contrast.weights, 0), np.maximum(-contrast.weights, 0)]
        if contrast.effect in BOUNDED and all(answered[one > 0].any() for one in sides):
            bounds = lee_bounds(respondents(sides[0]), respondents(sides[1]), seed)
            clusters = int(sampled[contrast.weights != 0].any(axis=0).sum())
            arm = contrast.arm or None
            bounded.append(
                BoundedEffect(**asdict(bounds), effect=contrast.effect, arm=arm, df=clusters - 1)
            )
    if not bounded:
        raise NotIdentifiedError("Bounds are for the pooled effects, which need control groups.")
    return sorted(bounded, key=lambda one: BOUNDED.index(one.effect))


def far_from_estimates(bounds: Sequence[BoundedEffect], effects: pd.DataFrame) -> list[Message]:
    """The bounds surround the estimate without covariates or strata. `effects` has those with."""
    warnings = []
    for bounded in bounds:
        rows = effects[effects["effect"] == bounded.effect]
        estimates = (
            rows["estimate"][rows["arm"] == bounded.arm] if bounded.arm else rows["estimate"]
        )
        error = max(bounded.lower_error, bounded.upper_error)
        if any(abs(estimates - bounded.untrimmed) > FAR * error):
            text = (
                "The bounds use no covariates or strata, and without those the estimates are far "
                "from the adjusted ones. So do not rely on the bounds. If the strata had different "
                "chances of a saturation, use `keep` to analyse those with the same chances."
            )
            warnings = [warning("unadjusted_bounds", text, ["bounds"])]
    return warnings
