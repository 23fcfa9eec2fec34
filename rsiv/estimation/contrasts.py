"""Which intent-to-treat effects a design has, as weights on the cells' means."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.means import SIDES

UNOFFERED, OFFERED, INELIGIBLE = range(3)
ORDER = [
    *("mean_unoffered", "mean_offered", "direct", "direct_average"),
    *("spillover_unoffered", "spillover_offered", "unoffered_vs_control", "offered_vs_control"),
    *("complier_direct", "unoffered_pooled", "offered_pooled", "overall"),
    *("mean_ineligible", "ineligible_vs_control", "ineligible_pooled"),
    *("unoffered_vs_arm", "offered_vs_arm"),
    *("complier_spillover_unoffered", "complier_spillover_offered"),
]
Side = dict[float, Array]  # one side of an arm: by saturation, the weights that pick its cell


@dataclass(frozen=True)
class Contrast:
    effect: str
    weights: Array  # (cells,)
    arm: str
    saturation: float = np.nan
    baseline: float = np.nan
    baseline_arm: str | None = None

    def on_shares(self, means: Array) -> Array:
        """(blocks,): the derivative in the share offered, where the two sides are averaged."""
        weights, sides = self.weights.reshape(-1, 3)[:, :2], means.reshape(-1, 3)
        return weights.all(axis=1) * weights.sum(axis=1) * (sides[:, OFFERED] - sides[:, UNOFFERED])


class Contrasts:
    def __init__(
        self,
        blocks: list[tuple[str, float]],
        weight: Array,  # (cells,) row weights; zero where a cell is not in the regression
        size: Array,  # (cells,) what a saturation counts for in the average direct effect
        offered: Array,  # (blocks,) the share of people with an offer
        control_arm: str | None,
    ) -> None:
        self._weight, self._size = weight, size
        self._offered = dict(zip(blocks, offered, strict=True))
        self._arms: dict[str, list[Side]] = {arm: [{}, {}, {}] for arm, _ in blocks}
        for cell in np.flatnonzero(weight):
            arm, level = blocks[cell // 3]
            self._arms[arm][cell % 3][level] = 1.0 * (np.arange(len(weight)) == cell)
        self._controls = [
            (arm, level) for arm, level in blocks if level == 0 and control_arm in (None, arm)
        ]
        self._base = 0.0
        if control_arm is not None and not self._controls:  # an arm with offers, taken as a whole
            self._controls, self._base = [one for one in blocks if one[0] == control_arm], np.nan
        self.control = self._average([self._everyone(*block) for block in self._controls])
        self.ineligible_control = self._average(
            [self._arms[arm][INELIGIBLE].get(level) for arm, level in self._controls]
        )

    def __iter__(self) -> Iterator[Contrast]:
        for arm, sides in self._arms.items():
            yield from self._within(arm, sides)
            yield from self._against_control(arm, sides)
        active = [arm for arm in self._arms if any(self._treated(arm, side) for side in range(2))]
        for other, arm in combinations(active, 2):
            yield from self._between(arm, other)

    def _within(self, arm: str, sides: list[Side]) -> Iterator[Contrast]:
        for name, cells in zip(SIDES, sides, strict=True):
            yield from (Contrast(f"mean_{name}", one, arm, level) for level, one in cells.items())
        unoffered, offered, _ = sides
        direct = {
            level: one - unoffered[level] for level, one in offered.items() if level in unoffered
        }
        yield from (Contrast("direct", one, arm, level) for level, one in direct.items())
        if direct:
            sizes = [np.abs(one) @ self._size for one in direct.values()]
            yield Contrast("direct_average", np.average(list(direct.values()), 0, sizes), arm)
        if self.control is not None and self._base == 0 and 0 not in unoffered:
            unoffered = {0.0: self.control} | unoffered
        for name, cells in (("unoffered", unoffered), ("offered", offered)):
            for low, high in pairwise(cells):
                yield Contrast(f"spillover_{name}", cells[high] - cells[low], arm, high, low)

    def _against_control(self, arm: str, sides: list[Side]) -> Iterator[Contrast]:
        for side, control in enumerate([self.control, self.control, self.ineligible_control]):
            if control is None:
                continue
            cells = self._treated(arm, side)
            for level, one in cells.items():
                yield Contrast(f"{SIDES[side]}_vs_control", one - control, arm, level, self._base)
            if (pooled := self._pooled(cells)) is not None:
                yield Contrast(f"{SIDES[side]}_pooled", pooled - control, arm, np.nan, self._base)
        for level in sorted(self._treated(arm, UNOFFERED) | self._treated(arm, OFFERED)):
            if self.control is not None and (everyone := self._everyone(arm, level)) is not None:
                yield Contrast("overall", everyone - self.control, arm, level, self._base)

    def _between(self, arm: str, other: str) -> Iterator[Contrast]:
        """At the saturations that both have; without any, each pooled over its own."""
        pairs = [(SIDES[z], self._treated(arm, z), self._treated(other, z)) for z in range(2)]
        shared = any(own.keys() & theirs.keys() for _, own, theirs in pairs)
        for name, own, theirs in pairs:
            gaps = {level: own[level] - theirs[level] for level in own if level in theirs}
            one, two = self._pooled(own), self._pooled(theirs)
            if not shared and one is not None and two is not None:
                gaps = {np.nan: one - two}
            for level, gap in gaps.items():
                yield Contrast(f"{name}_vs_arm", gap, arm, level, level, other)

    def _treated(self, arm: str, side: int) -> Side:
        cells = self._arms[arm][side].items()
        return {level: one for level, one in cells if (arm, level) not in self._controls}

    def _everyone(self, arm: str, level: float) -> Array | None:
        share, total = self._offered[arm, level], np.zeros(len(self._weight))
        for cells, part in zip(self._arms[arm], (1 - share, share), strict=False):
            if part > 0 and level not in cells:
                return None
            total += part * cells.get(level, 0)
        return total

    def _pooled(self, cells: Mapping[float, Array]) -> Array | None:
        return self._average([one for level, one in cells.items() if level > 0 or len(cells) == 1])

    def _average(self, means: list[Array | None]) -> Array | None:
        known = [one for one in means if one is not None]
        return np.average(known, 0, [(one != 0) @ self._weight for one in known]) if known else None
