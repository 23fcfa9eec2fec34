"""The power of intent-to-treat effects, which are contrasts of group means, in closed form."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import nctdtr

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.intervals import critical_value
from rsiv.estimation.saturations import offer_count
from rsiv.simulation.candidate import FEWEST_GROUPS, Candidate
from rsiv.wording import percent

EFFECTS = (
    *("direct", "direct_average", "spillover_unoffered", "spillover_offered"),
    *("unoffered_vs_control", "offered_vs_control", "unoffered_pooled", "offered_pooled"),
    "overall",
)
# Nothing but a difference in saturation brings these about, so they shrink with it.
FROM_SATURATION = {"unoffered_vs_control", "unoffered_pooled", "overall", *EFFECTS[2:4]}
SIDES = ("unoffered", "offered")
LARGEST_COUNT = 1e15
TWO_GROUPS = 1.9  # for a standard error; two that will very likely be kept must pass
LOSS_TO_MENTION = 0.05  # share of a saturation's groups


@dataclass(frozen=True)
class Contrast:
    effect: str
    saturation: float
    baseline: float
    weights: Array  # (*batch, J, 2) on the mean of the unoffered and of the offered


class Arm(NamedTuple):
    """A group at one saturation. It is kept if it has an outcome on each side that exists."""

    kept: float  # the chance of that; the rest are means over the groups that are kept
    inverse: Array  # 1/n for the n outcomes of the unoffered, and of the offered
    offered: float  # share of the group


class IttPower:
    def __init__(self, plan: Candidate) -> None:
        self.plan, self.effects = plan, plan.effects(EFFECTS)
        self._arm = cache(partial(_arm, plan))

    def evaluate(self) -> tuple[list[dict[str, Any]], list[str]]:
        plan, doubts = self.plan, []
        levels, counts = plan.allocation()
        enough = self._usable(levels, counts) >= TWO_GROUPS
        if not enough.all():
            doubts.append(
                f"These figures leave out {', '.join(map(percent, levels[~enough]))}, where fewer "
                "than two groups can be expected to have the outcomes that an effect needs."
            )
        levels, counts = levels[enough], counts[enough]
        lost = {level: 1 - self._arm(level).kept for level in levels}
        if many := [f"{x:.0%} at {percent(s)}" for s, x in lost.items() if x > LOSS_TO_MENTION]:
            doubts.append(
                "Groups will be lost for want of an outcome among the offered, or among the "
                f"unoffered: {', '.join(many)}. These figures allow for that."
            )
        if not (contrasts := self._contrasts(levels, self._usable(levels, counts))):
            need = (
                "Intent-to-treat effects need a saturation between 0% and 100%, or those two, "
                "with two groups or more at each."
            )
            raise NotIdentifiedError(" ".join([need, *doubts]))
        effect = np.array([self.effects[one.effect] for one in contrasts])
        error, df = self._precision(levels, counts)
        columns = {
            "term": [one.effect for one in contrasts],
            "saturation": [one.saturation for one in contrasts],
            "baseline": [one.baseline for one in contrasts],
            "effect": effect,
            "std_error": error,
            "power": _rejection(np.abs(effect) / error, df, plan.level),
            "minimum_detectable": self._detectable(error, df),
            "groups_needed": self._groups_needed(levels, counts / plan.groups, np.abs(effect)),
            "failed": [0] * len(effect),
        }
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows], doubts

    def own_loss(self) -> float:
        levels, counts = self.plan.allocation()
        return float(self.loss(levels, counts[None])[0])

    def loss(self, levels: Array, counts: Array) -> Array:
        """For counts (batch, J), the largest ratio of a detectable value to its effect."""
        usable = self._usable(levels, counts)
        wanted = [
            one
            for one in self._contrasts(levels, np.maximum(usable, 2))
            if one.effect in self.plan.search
        ]
        if {one.effect for one in wanted} != set(self.plan.search):
            return np.full(len(counts), np.inf)
        ratios = self._detectable(*self._precision(levels, counts, wanted))
        for ratio, one in zip(ratios, wanted, strict=True):
            ratio /= abs(self.effects[one.effect])
            if one.effect in FROM_SATURATION:
                ratio /= np.abs((one.weights.sum(axis=-1) * levels).sum(axis=-1))
        return np.where((usable >= TWO_GROUPS).all(axis=-1), ratios.max(axis=0), np.inf)

    def _precision(
        self, levels: Array, counts: Array, contrasts: list[Contrast] | None = None
    ) -> tuple[Array, Array]:
        """Standard errors and Satterthwaite's degrees of freedom, (contrasts, *batch)."""
        plan, usable = self.plan, np.maximum(self._usable(levels, counts), 2)
        weights = np.stack([one.weights for one in contrasts or self._contrasts(levels, usable)])
        between, within = plan.unexplained
        inverse = np.array([self._arm(level).inverse for level in levels])
        parts = between * weights.sum(axis=-1) ** 2 + within * (weights**2 * inverse).sum(axis=-1)
        parts = np.maximum(parts, 1e-100) * plan.variance / usable  # icc = 1 leaves no noise
        total = parts.sum(axis=-1, keepdims=True)
        return np.sqrt(total[..., 0]), 1 / ((parts / total) ** 2 / (usable - 1)).sum(axis=-1)

    def _detectable(self, error: Array, df: Array) -> Array:
        inverse_df, log_shift = _shifts(self.plan.level, self.plan.target_power)
        return error * np.exp(np.interp(1 / df, inverse_df, log_shift))

    def _groups_needed(self, levels: Array, shares: Array, effect: Array) -> list[int | None]:
        """By bisection, for all contrasts at once."""
        low, high = np.full(len(effect), FEWEST_GROUPS - 1.0), np.full(len(effect), LARGEST_COUNT)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            counts = middle[:, None] * shares
            reached = self._detectable(*self._precision(levels, counts)).diagonal() <= effect
            reached &= (self._usable(levels, counts) >= TWO_GROUPS).all(axis=-1)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return [int(count) if count < LARGEST_COUNT else None for count in high]

    def _usable(self, levels: Array, counts: Array) -> Array:
        """The harmonic mean of the binomial number of groups that are kept, to second order."""
        chance = np.array([self._arm(level).kept for level in levels])
        return (counts + 1) * chance - 1

    def _contrasts(self, levels: Array, groups: Array) -> list[Contrast]:
        return _contrasts(levels, groups, [self._arm(level).offered for level in levels])


def _arm(plan: Candidate, level: float) -> Arm:
    """With P the generating function of a count n, E[1/n; n > 0] = ∫ P(e⁻ᵘ) − P(0) du."""
    sizes, frequency = np.unique(plan.sizes, return_counts=True)
    lost, offers, frequency = plan.attrition, offer_count(sizes, level), frequency / frequency.sum()

    def generating(unoffered: Array | float, offered: Array | float, size: Array) -> Array:
        a, b = (lost + (1 - lost) * np.reshape(t, (-1, 1)) for t in (unoffered, offered))
        if plan.design == "complete":
            return a ** (size - offers) * b**offers
        return ((1 - level) * a + level * b) ** size

    def kept(a: Array | float, b: Array | float, size: Array = sizes) -> Array:
        """The part of it in which the group is kept, (len(a), len(size))."""
        whole, neither = generating(a, b, size), generating(0, 0, size)
        if level in (0, 1):
            return whole - neither
        return whole - generating(0, b, size) - generating(a, 0, size) + neither

    if (chance := round(float(kept(1, 1)[0] @ frequency), 12)) <= 0:
        return Arm(0, np.ones(2), level)
    step = 0.25
    u = np.exp(np.arange(-35, 4, step))
    sides = np.array([kept(np.exp(-u), 1) * (level < 1), kept(1, np.exp(-u)) * (level > 0)])
    if plan.design == "complete" or level in (0, 1):
        offered = kept(1, 1) * offers / sizes
    else:  # one person has an offer, and either her outcome or the others' keeps that side
        others = sizes - 1
        offered = level * ((1 - lost) * (1 - generating(0, 1, others)) + lost * kept(1, 1, others))
    return Arm(chance, sides @ frequency @ u * step / chance, offered[0] @ frequency / chance)


def _contrasts(levels: Array, groups: Array, offered: list[float]) -> list[Contrast]:
    """Those of rsiv.itt, for (*batch, J) groups at the rising `levels`."""

    def mean(at: Any, side: int) -> Array:
        """Of one saturation, or of several by their numbers of groups."""
        weights = np.zeros((*groups.shape, 2))
        weights[..., at, side] = groups[..., at]
        return weights / weights.sum(axis=(-2, -1), keepdims=True)

    sides, none = [np.flatnonzero(levels < 1), np.flatnonzero(levels > 0)], np.nan
    interior = np.flatnonzero((levels > 0) & (levels < 1))
    rows = [Contrast("direct", levels[j], none, mean(j, 1) - mean(j, 0)) for j in interior]
    if len(interior):
        rows.append(Contrast("direct_average", none, none, mean(interior, 1) - mean(interior, 0)))
    for z, side in enumerate(SIDES):
        rows += [
            Contrast(f"spillover_{side}", levels[high], levels[low], mean(high, z) - mean(low, z))
            for low, high in pairwise(sides[z])
        ]
    if len(levels) and levels[0] == 0:
        control, treated = mean(0, 0), [interior, sides[1]]
        for z, side in enumerate(SIDES):
            rows += [
                Contrast(f"{side}_vs_control", levels[j], 0.0, mean(j, z) - control)
                for j in treated[z]
            ]
        rows += [
            Contrast(f"{side}_pooled", none, 0.0, mean(treated[z], z) - control)
            for z, side in enumerate(SIDES)
            if len(treated[z])
        ]
        rows += [
            Contrast("overall", levels[j], 0.0, (1 - p) * mean(j, 0) + p * mean(j, 1) - control)
            for j, p in enumerate(offered[1:], start=1)
        ]
    return rows


def _rejection(shift: Array, df: Array, level: float) -> Array:
    """The power of a two-sided t test, for an effect of `shift` standard errors."""
    critical = critical_value(df, level)
    # Far in a tail, where the chance is nil, scipy may give NaN.
    below, under = (np.nan_to_num(nctdtr(df, shift, t)) for t in (critical, -critical))
    return 1 - below + under


@cache
def _shifts(level: float, power: float) -> tuple[Array, Array]:
    """1/df, and the log of the effect in standard errors that is detected with that power."""
    inverse_df = np.linspace(1e-3, 1, 200) ** 2
    df = 1 / inverse_df
    low, high = np.zeros_like(df), 4 * (critical_value(df, level) + 1)
    for _ in range(30):
        middle = (low + high) / 2
        reached = _rejection(middle, df, level) >= power
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return inverse_df, np.log(high)
