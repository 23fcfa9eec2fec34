"""Intent-to-treat effects, and their ratios to the effects on take-up."""

from dataclasses import dataclass, replace

import numpy as np

from rsiv.estimation.conditions import Layout, Side, by_assignment
from rsiv.estimation.itt.contrasts import Contrast
from rsiv.estimation.itt.means import Means
from rsiv.storage.arrays import Array

WEAK = 10  # a first stage's F
NO_EFFECT = 1e-12  # on take-up


@dataclass(frozen=True)
class Estimate:
    contrast: Contrast
    value: float
    influence: Array  # (clusters,)
    # Of a weak first stage, relative to its size: its variance, and its covariance with `value`.
    stage_variance: float = np.nan
    stage_covariance: float = np.nan


@dataclass(frozen=True)
class OfferedShare:
    value: Array  # (assignments,)
    influence: Array  # (assignments, clusters): who has an offer is itself a draw


def share_offered(layout: Layout, counts: Array) -> Array:
    """p = Σ offered / Σ (offered + unoffered) over an assignment's groups, for `counts` (2, G)."""
    unoffered, offered = (np.bincount(layout.assignment, side) for side in counts)
    # If one side was never seen, the assigned share keeps the other from passing for everyone.
    share = np.array([saturation for _, saturation in layout.assignments])
    return np.divide(offered, unoffered + offered, out=share, where=unoffered * offered > 0)


def offered_share(means: Means, counts: Array) -> OfferedShare:
    """That share, with its influences."""
    layout = means.layout
    assignments = len(layout.assignments)
    share = share_offered(layout, counts)
    unoffered, offered = (np.bincount(layout.assignment, side) for side in counts)
    excess = counts[Side.OFFERED] - share[layout.assignment] * counts.sum(axis=0)
    influence = np.zeros((assignments, means.mass.shape[1]))
    np.add.at(influence, (layout.assignment, layout.cluster), excess)
    correction = np.sqrt(by_assignment(means.factor)[:, Side.OFFERED])
    scale = correction / np.where(offered > 0, unoffered + offered, np.inf)
    return OfferedShare(share, influence * scale[:, None])


def intent_to_treat(means: Means, contrast: Contrast, share: OfferedShare) -> Estimate:
    """c′μ, for the conditions' mean outcomes μ. Where c averages the two sides by the share
    offered, that share's error counts too."""
    outcome = means.values[0]
    influence = (
        contrast.weights @ means.influence[0] + contrast.on_shares(outcome) @ share.influence
    )
    value, influence = means.without_rounding(contrast.weights @ outcome, influence)
    return Estimate(contrast, float(value), influence)


def has_weak_first_stage(means: Means, contrast: Contrast) -> bool:
    """F = (c′π)² / Var(c′π), for the conditions' mean take-up π."""
    first_stage = contrast.weights @ means.values[1]
    influence = contrast.weights @ means.influence[1]
    return bool(first_stage**2 <= WEAK * (influence @ influence) + NO_EFFECT**2)


def complier_effect(means: Means, contrast: Contrast) -> Estimate | None:
    """c′μ / c′π, with its influence by the delta method. None if take-up does not move at all."""
    on_outcome, on_takeup = means.values @ contrast.weights
    if abs(on_takeup) <= NO_EFFECT:
        return None
    outcome_influence, takeup_influence = contrast.weights @ means.influence
    net_influence = outcome_influence - on_outcome / on_takeup * takeup_influence
    on_outcome, net_influence = means.without_rounding(on_outcome, net_influence)
    value = on_outcome / on_takeup
    influence = net_influence / on_takeup
    estimate = Estimate(replace(contrast, effect=f"complier_{contrast.effect}"), value, influence)
    if not has_weak_first_stage(means, contrast):
        return estimate
    relative = takeup_influence / on_takeup
    return replace(
        estimate, stage_variance=relative @ relative, stage_covariance=influence @ relative
    )
