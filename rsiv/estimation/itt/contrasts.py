"""Which intent-to-treat effects a design has, as weights on the conditions' means."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from rsiv.estimation.conditions import ELIGIBLE_SIDES, SIDES, Side, by_assignment, conditions_of
from rsiv.storage.arrays import Array

BySaturation = dict[float, Array]  # weights on the conditions, at rising saturations


@dataclass(frozen=True)
class Contrast:
    effect: str
    weights: Array  # (conditions,), after any batch axes if it is an average
    arm: str
    saturation: float = np.nan
    baseline: float = np.nan
    baseline_arm: str | None = None

    def on_shares(self, means: Array) -> Array:
        """(assignments,): the derivative in each share offered p, given the conditions' means.

        Where a contrast holds w·[(1 − p)μ₀ + pμ₁], that is w(μ₁ − μ₀). The weights of a direct
        effect are on both sides too, but sum to w = 0.
        """
        weights = by_assignment(self.weights)[:, ELIGIBLE_SIDES]
        sides = by_assignment(means)
        gap = sides[:, Side.OFFERED] - sides[:, Side.UNOFFERED]
        return np.where(weights.all(axis=1), weights.sum(axis=1), 0) * gap


class Contrasts:
    """Yields every contrast that the conditions allow, for estimates and for power alike.

    `weight` and `size` are (*batch, conditions). A condition counts by its `weight` in pooled
    means, and is absent where that is zero, which must hold for the whole batch. It counts by its
    `size` in the average direct effect. `offered`, (assignments,), is the share with an offer.
    """

    def __init__(
        self,
        assignments: list[tuple[str, float]],
        weight: Array,
        size: Array,
        offered: Array,
        control_arm: str | None,
    ) -> None:
        self._weight = weight
        self._size = size
        self._offered = dict(zip(assignments, offered, strict=True))
        # By arm and side, the weights that pick the mean of one condition.
        self._means: dict[str, list[BySaturation]] = {
            arm: [{} for _ in SIDES] for arm in dict(assignments)
        }
        conditions = conditions_of(assignments)
        picks = np.eye(len(conditions))
        present = weight.any(axis=tuple(range(weight.ndim - 1)))
        for condition in np.flatnonzero(present):
            arm, level, side = conditions[condition]
            self._means[arm][side][level] = picks[condition]

        self._controls = [
            (arm, level) for arm, level in assignments if level == 0 and control_arm in (None, arm)
        ]
        self._baseline = 0.0
        if control_arm is not None and not self._controls:  # an arm with offers, taken as a whole
            self._controls = [(arm, level) for arm, level in assignments if arm == control_arm]
            self._baseline = np.nan
        self.control = self._pooled(self._everyone(arm, level) for arm, level in self._controls)
        self.ineligible_control = self._pooled(
            self._means[arm][Side.INELIGIBLE].get(level) for arm, level in self._controls
        )

    def __iter__(self) -> Iterator[Contrast]:
        for arm in self._means:
            yield from self._plain_means(arm)
            yield from self.effects_within(arm)
        active = [
            arm
            for arm in self._means
            if any(self._outside_control(arm, side) for side in ELIGIBLE_SIDES)
        ]
        for baseline_arm, arm in combinations(active, 2):
            yield from self._between(arm, baseline_arm)

    def effects_within(self, arm: str) -> Iterator[Contrast]:
        """Those that compare two means, and need no other arm than the control."""
        yield from self._direct(arm)
        yield from self._spillovers(arm)
        yield from self._against_control(arm)
        yield from self._overall(arm)

    @property
    def arms(self) -> list[str]:
        return list(self._means)

    def with_control(self, arm: str) -> list[BySaturation]:
        """The arm's unoffered and its offered. The control groups stand for its own at 0%."""
        unoffered, offered = (self._outside_control(arm, side) for side in ELIGIBLE_SIDES)
        if self.control is not None and self._baseline == 0:
            unoffered[0.0] = self.control
        return [unoffered, offered]

    def _plain_means(self, arm: str) -> Iterator[Contrast]:
        """μ(side, s)."""
        for name, means in zip(SIDES, self._means[arm], strict=True):
            for level, mean in means.items():
                yield Contrast(f"mean_{name}", mean, arm, level)

    def _direct(self, arm: str) -> Iterator[Contrast]:
        """μ(offered, s) − μ(unoffered, s), and its average over s."""
        means = self._means[arm]
        direct = _differences(means[Side.OFFERED], means[Side.UNOFFERED])
        for level, weights in direct.items():
            yield Contrast("direct", weights, arm, level)
        if direct:
            yield Contrast("direct_average", _average(list(direct.values()), self._size), arm)

    def _spillovers(self, arm: str) -> Iterator[Contrast]:
        """μ(side, s) − μ(side, s′), where s′ is the next saturation below s."""
        for side in ELIGIBLE_SIDES:
            means = self._means[arm][side]
            if side == Side.UNOFFERED and self.control is not None and self._baseline == 0:
                means = {0.0: self.control} | means  # for an arm with no 0% groups of its own
            for low, high in pairwise(means):
                yield Contrast(f"spillover_{SIDES[side]}", means[high] - means[low], arm, high, low)

    def _against_control(self, arm: str) -> Iterator[Contrast]:
        """μ(side, s) − μ(control), and the same with the side pooled over s."""
        for side, name in enumerate(SIDES):
            control = self.ineligible_control if side == Side.INELIGIBLE else self.control
            means = self._outside_control(arm, side)
            if control is None or not means:
                continue
            for level, mean in means.items():
                yield Contrast(f"{name}_vs_control", mean - control, arm, level, self._baseline)
            pooled = self._over_saturations(means)
            yield Contrast(f"{name}_pooled", pooled - control, arm, np.nan, self._baseline)

    def _overall(self, arm: str) -> Iterator[Contrast]:
        """μ(everyone, s) − μ(control)."""
        if self.control is None:
            return
        levels = {level for side in ELIGIBLE_SIDES for level in self._outside_control(arm, side)}
        for level in sorted(levels):
            everyone = self._everyone(arm, level)
            if everyone is not None:
                yield Contrast("overall", everyone - self.control, arm, level, self._baseline)

    def _between(self, arm: str, baseline_arm: str) -> Iterator[Contrast]:
        """At the saturations that both arms have; without any, each pooled over its own."""
        means = [self._outside_control(arm, side) for side in ELIGIBLE_SIDES]
        baselines = [self._outside_control(baseline_arm, side) for side in ELIGIBLE_SIDES]
        shared = any(means[side].keys() & baselines[side].keys() for side in ELIGIBLE_SIDES)
        for side in ELIGIBLE_SIDES:
            gaps = _differences(means[side], baselines[side])
            if not shared and means[side] and baselines[side]:
                pooled = self._over_saturations(means[side])
                gaps = {np.nan: pooled - self._over_saturations(baselines[side])}
            for level, gap in gaps.items():
                yield Contrast(f"{SIDES[side]}_vs_arm", gap, arm, level, level, baseline_arm)

    def _outside_control(self, arm: str, side: int) -> BySaturation:
        means = self._means[arm][side]
        return {level: mean for level, mean in means.items() if (arm, level) not in self._controls}

    def _everyone(self, arm: str, level: float) -> Array | None:
        """(1 − p)·μ(unoffered, s) + p·μ(offered, s), or None if a side that counts is absent."""
        p = self._offered[arm, level]
        weights = np.zeros(self._weight.shape[-1])
        for side, share in ((Side.UNOFFERED, 1 - p), (Side.OFFERED, p)):
            means = self._means[arm][side]
            if level in means:
                weights += share * means[level]
            elif share > 0:
                return None
        return weights

    def _over_saturations(self, means: BySaturation) -> Array:
        """Pooled, without 0% unless there is nothing else."""
        positive = [mean for level, mean in means.items() if level > 0]
        return _average(positive or list(means.values()), self._weight)

    def _pooled(self, means: Iterable[Array | None]) -> Array | None:
        present = [mean for mean in means if mean is not None]
        return _average(present, self._weight) if present else None


def _differences(means: BySaturation, baselines: BySaturation) -> BySaturation:
    return {level: mean - baselines[level] for level, mean in means.items() if level in baselines}


def _average(terms: list[Array], mass: Array) -> Array:
    """Σ m_j r_j / Σ m_j of terms r_j, where m_j sums `mass` over the conditions that r_j uses."""
    if len(terms) == 1:
        return terms[0]
    stacked = np.array(terms)
    term_mass = mass @ (stacked != 0).T  # (*batch, terms)
    return term_mass @ stacked / term_mass.sum(axis=-1, keepdims=True)
