"""The power of intent-to-treat effects, which are contrasts of group means, in closed form.

Throughout, `levels` are J rising saturations, and `counts`, (*batch, J), the groups at each.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import nctdtr

from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import Side, by_assignment
from rsiv.estimation.itt.contrasts import Contrast, Contrasts
from rsiv.estimation.wald import critical_value
from rsiv.simulation.attrition import kept_group
from rsiv.simulation.candidate import FEWEST_GROUPS, Candidate
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import percent

EFFECTS = (
    "direct",
    "direct_average",
    "spillover_unoffered",
    "spillover_offered",
    "unoffered_vs_control",
    "offered_vs_control",
    "unoffered_pooled",
    "offered_pooled",
    "overall",
)
# Nothing but a difference in saturation brings these about, so they shrink with it.
FROM_SATURATION = {
    "spillover_unoffered",
    "spillover_offered",
    "unoffered_vs_control",
    "unoffered_pooled",
    "overall",
}
ONLY_ARM = ""
LARGEST_COUNT = 1e15
TWO_GROUPS = 1.9  # for a standard error; two that will very likely be kept must pass
LOSS_TO_MENTION = 0.05  # share of a saturation's groups
LEAST_VARIANCE = 1e-100  # icc = 1 leaves no noise within groups, and 0/0 would follow
INVERSE_DF = np.linspace(1e-3, 1, 200) ** 2  # detectable effects are interpolated between these
BISECTIONS = 30


@dataclass(frozen=True)
class Precision:
    std_error: Array  # (contrasts, *batch)
    df: Array


class IttPower:
    def __init__(self, plan: Candidate) -> None:
        self.plan = plan
        self.effects = plan.effects(EFFECTS)
        self._group = cache(partial(kept_group, plan))

    def evaluate(self) -> tuple[list[dict[str, Any]], list[Message]]:
        """A row for each contrast of the planned design, and warnings."""
        plan = self.plan
        levels, counts = plan.allocation()
        enough = self._usable(levels, counts) >= TWO_GROUPS
        warnings = self._warnings(left_out=levels[~enough], levels=levels[enough])
        levels = levels[enough]
        counts = counts[enough]
        groups = self._usable(levels, counts)
        contrasts = self._contrasts(levels, groups)
        if not contrasts:
            need = (
                "Intent-to-treat effects need a saturation between 0% and 100%, or those two, "
                "with two groups or more at each."
            )
            raise NotIdentifiedError(" ".join([need, *map(str, warnings)]))
        sizes = np.abs([self.effects[contrast.effect] for contrast in contrasts])
        precision = self._precision(levels, groups, contrasts)
        power = _rejection(sizes / precision.std_error, precision.df, plan.level)
        detectable = self._detectable(precision)
        needed = self._groups_needed(levels, counts / plan.groups, sizes)
        rows = [
            {
                "term": contrast.effect,
                "saturation": contrast.saturation,
                "baseline": contrast.baseline,
                "effect": self.effects[contrast.effect],
                "std_error": precision.std_error[row],
                "power": power[row],
                "minimum_detectable": detectable[row],
                "groups_needed": needed[row],
                "failed": 0,
            }
            for row, contrast in enumerate(contrasts)
        ]
        return rows, warnings

    def _warnings(self, left_out: Array, levels: Array) -> list[Message]:
        warnings = []
        if len(left_out):
            text = (
                f"These figures leave out {', '.join(map(percent, left_out))}, where fewer "
                "than two groups can be expected to have the outcomes that an effect needs."
            )
            warnings.append(warning("saturations_left_out", text))
        lost = {level: 1 - self._group(level).chance for level in levels}
        losses = [
            f"{share:.0%} at {percent(level)}"
            for level, share in lost.items()
            if share > LOSS_TO_MENTION
        ]
        if losses:
            text = (
                "Groups will be lost for want of an outcome among the offered, or among the "
                f"unoffered: {', '.join(losses)}. These figures allow for that."
            )
            warnings.append(warning("groups_lost", text))
        return warnings

    def planned_loss(self) -> float:
        """The loss of the planned design."""
        levels, counts = self.plan.allocation()
        return float(self.loss(levels, counts[None])[0])

    def loss(self, levels: Array, counts: Array) -> Array:
        """(batch,): the largest ratio of a detectable value to its effect, over searched terms."""
        groups = self._usable(levels, counts)
        contrasts = [
            contrast
            for contrast in self._contrasts(levels, groups)
            if contrast.effect in self.plan.search
        ]
        if {contrast.effect for contrast in contrasts} != set(self.plan.search):
            return np.full(len(counts), np.inf)
        ratios = self._detectable(self._precision(levels, groups, contrasts))
        for ratio, contrast in zip(ratios, contrasts, strict=True):
            ratio /= abs(self.effects[contrast.effect])
            if contrast.effect in FROM_SATURATION:
                on_levels = by_assignment(contrast.weights).sum(axis=-1)
                ratio /= np.abs((on_levels * levels).sum(axis=-1))  # the difference in saturation
        return np.where((groups >= TWO_GROUPS).all(axis=-1), ratios.max(axis=0), np.inf)

    def _usable(self, levels: Array, counts: Array) -> Array:
        """The harmonic mean of the binomial number of groups that are kept, to second order."""
        chance = np.array([self._group(level).chance for level in levels])
        return (counts + 1) * chance - 1

    def _contrasts(self, levels: Array, groups: Array) -> list[Contrast]:
        """Those of rsiv.itt when groups count equally, in the order of EFFECTS."""
        exists = np.zeros((len(levels), len(Side)))
        exists[:, Side.UNOFFERED] = levels < 1
        exists[:, Side.OFFERED] = levels > 0
        weight = np.maximum(groups, 2).repeat(len(Side), axis=-1) * exists.ravel()
        design = Contrasts(
            assignments=[(ONLY_ARM, level) for level in levels.tolist()],
            weight=weight,
            size=weight,
            offered=np.array([self._group(level).offered for level in levels]),
            control_arm=None,
        )
        contrasts = design.effects_within(ONLY_ARM)
        return sorted(contrasts, key=lambda contrast: EFFECTS.index(contrast.effect))

    def _precision(self, levels: Array, groups: Array, contrasts: list[Contrast]) -> Precision:
        """Standard errors √(Σ v_j), with Satterthwaite's df (Σ v_j)² / Σ [v_j²/(G_j − 1)].

        Saturation j has G_j usable groups, and weights r_jz on its sides z. It adds the variance

            v_j = [σ²_between (Σ_z r_jz)² + σ²_within Σ_z r_jz² E(1/n_jz)] / G_j.
        """
        groups = np.maximum(groups, 2)
        weights = np.empty((len(contrasts), *groups.shape, len(Side)))
        for row, contrast in enumerate(contrasts):
            weights[row] = by_assignment(contrast.weights)
        inverse_count = np.array([self._group(level).inverse_count for level in levels])
        between_share, within_share = self.plan.unexplained
        between = between_share * weights.sum(axis=-1) ** 2
        within = within_share * (weights**2 * inverse_count).sum(axis=-1)
        parts = np.maximum(between + within, LEAST_VARIANCE) * self.plan.variance / groups
        variance = parts.sum(axis=-1)
        shares = parts / variance[..., None]
        return Precision(np.sqrt(variance), df=1 / (shares**2 / (groups - 1)).sum(axis=-1))

    def _detectable(self, precision: Precision) -> Array:
        """The least effects that are detected with the target power."""
        log_shifts = _log_shifts(self.plan.level, self.plan.target_power)
        return precision.std_error * np.exp(np.interp(1 / precision.df, INVERSE_DF, log_shifts))

    def _groups_needed(self, levels: Array, shares: Array, sizes: Array) -> list[int | None]:
        """To detect effects of these sizes, by bisection for all contrasts at once."""
        low = np.full(len(sizes), FEWEST_GROUPS - 1.0)
        high = np.full(len(sizes), LARGEST_COUNT)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            groups = self._usable(levels, middle[:, None] * shares)
            precision = self._precision(levels, groups, self._contrasts(levels, groups))
            reached = self._detectable(precision).diagonal() <= sizes  # each at its own count
            reached &= (groups >= TWO_GROUPS).all(axis=-1)
            low = np.where(reached, low, middle)
            high = np.where(reached, middle, high)
        return [int(count) if count < LARGEST_COUNT else None for count in high]


def _rejection(shift: Array, df: Array, level: float) -> Array:
    """P(|T| > t), the power of a two-sided t test, for an effect of `shift` standard errors."""
    critical = critical_value(df, level)
    # Far in a tail, where the chance is nil, scipy may give NaN.
    below_upper = np.nan_to_num(nctdtr(df, shift, critical))
    below_lower = np.nan_to_num(nctdtr(df, shift, -critical))
    return 1 - below_upper + below_lower


@cache
def _log_shifts(level: float, power: float) -> Array:
    """At each of INVERSE_DF, the log of the effect in standard errors that has that power."""
    df = 1 / INVERSE_DF
    low = np.zeros_like(df)
    high = 4 * (critical_value(df, level) + 1)  # ample for any usual power
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        reached = _rejection(middle, df, level) >= power
        low = np.where(reached, low, middle)
        high = np.where(reached, middle, high)
    return np.log(high)
