"""Who is in which condition, and the rows that are regressed on the conditions' dummies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from rsiv.core.cells import CROSSOVER, TREATED
from rsiv.estimation.regression import Regression, RegressionRows
from rsiv.storage.arrays import Array


class Side(IntEnum):
    """Of the offer."""

    UNOFFERED = 0
    OFFERED = 1
    INELIGIBLE = 2


SIDES = tuple(side.name.lower() for side in Side)
ELIGIBLE_SIDES = [Side.UNOFFERED, Side.OFFERED]
SIDE_OF_KIND = np.array(
    [Side.UNOFFERED, Side.OFFERED, Side.OFFERED, Side.UNOFFERED, Side.INELIGIBLE]
)


def by_side(by_kind: Array) -> Array:
    """Sums (kinds, G) to (sides, G)."""
    return np.equal.outer(np.arange(len(Side)), SIDE_OF_KIND) @ by_kind


def conditions_of(assignments: Sequence[tuple[str, float]]) -> list[tuple[str, float, Side]]:
    """Each condition's arm, saturation and side, in the order of the regression's dummies."""
    sides = list(Side)
    return [(arm, saturation, side) for arm, saturation in assignments for side in sides]


def by_assignment(values: Array) -> Array:
    """Unfolds (..., conditions) to (..., assignments, sides)."""
    return values.reshape(*values.shape[:-1], -1, len(SIDES))


@dataclass(frozen=True)
class Observations:
    """People with an outcome, or the means of people who are alike."""

    group: Array
    kind: Array
    y: Array
    weight: Array
    x: Array  # (covariates, n)
    categories: Sequence[Array] = ()

    def where(self, keep: Array) -> "Observations":
        if keep.all():
            return self
        return Observations(
            group=self.group[keep],
            kind=self.kind[keep],
            y=self.y[keep],
            weight=self.weight[keep],
            x=self.x.compress(keep, axis=1),  # x[:, keep] would scatter each covariate in memory
            categories=[codes[keep] for codes in self.categories],
        )


@dataclass(frozen=True)
class RegressionData:
    """What is regressed. Groups are numbered as in the layout."""

    rows: Observations
    fixed_effects: Mapping[str, Sequence[object]] = field(default_factory=dict)  # their categories
    covariates: Sequence[str] = ()


def collapsed(weight: Array, total: Array, stratum: Array | None = None) -> RegressionData:
    """A row for each cell, which gives the same fit as its people would.

    `weight` and `total`, (kinds, G), are the sums of the weights and of the weighted outcomes.
    """
    kind, group = np.nonzero(weight)
    rows = Observations(
        group=group,
        kind=kind,
        y=total[kind, group] / weight[kind, group],
        weight=weight[kind, group],
        x=np.zeros((0, len(group))),
        categories=[] if stratum is None else [stratum[group]],
    )
    fixed_effects = {} if stratum is None else {"stratum": range(stratum[group].max(initial=0) + 1)}
    return RegressionData(rows, fixed_effects)


@dataclass(frozen=True)
class Layout:
    """An assignment is an arm at a saturation. A condition is one side of an assignment."""

    assignments: list[tuple[str, float]]
    assignment: Array  # (G,)
    cluster: Array  # (G,)

    @classmethod
    def of(
        cls,
        saturation: Array,
        arm: Array | None,
        cluster: Array | None,
        arm_order: Array | None = None,
    ) -> "Layout":
        """From each group's values. Assignments are sorted by arm, and then by saturation."""
        if arm is None:
            arm = np.array([""])  # for all groups, by broadcasting
        if cluster is None:
            cluster = np.arange(len(saturation))
        levels, level_index = np.unique(saturation, return_inverse=True)
        order = arm if arm_order is None else arm_order
        _, first_groups, arm_index = np.unique(order, return_index=True, return_inverse=True)
        arms = arm[first_groups]
        pairs, assignment = np.unique(arm_index * len(levels) + level_index, return_inverse=True)
        assignments = [
            (str(arms[pair // len(levels)]), levels[pair % len(levels)]) for pair in pairs
        ]
        return cls(assignments, assignment, cluster)

    def pooled(self, control_arm: str | None) -> "Layout":
        """With each arm's saturations above 0% as one assignment, at their mean. Unless a control
        arm is named, all groups at 0% are one assignment too, whatever their arm."""
        arms = [
            arm if level > 0 or control_arm is not None else "" for arm, level in self.assignments
        ]
        keys = [(arm, level > 0) for arm, (_, level) in zip(arms, self.assignments, strict=True)]
        names = [*dict(self.assignments), ""]
        distinct = sorted(set(keys), key=lambda key: (names.index(key[0]), key[1]))
        assignment = np.array([distinct.index(key) for key in keys])[self.assignment]
        saturation = np.array([level for _, level in self.assignments])[self.assignment]
        levels = np.bincount(assignment, saturation) / np.bincount(assignment)
        assignments = [(arm, level) for (arm, _), level in zip(distinct, levels, strict=True)]
        return Layout(assignments, assignment, self.cluster)

    @cached_property
    def conditions(self) -> list[tuple[str, float, Side]]:
        """Each one's arm, saturation and side."""
        return conditions_of(self.assignments)

    @cached_property
    def condition(self) -> Array:
        """(sides, G): the condition of each side of each group."""
        return by_assignment(np.arange(len(self.conditions))).T[:, self.assignment]

    def by_condition(self, values: Array) -> Array:
        """Sums (sides, G) to (conditions, clusters)."""
        sums = np.zeros((len(self.conditions), self.cluster.max() + 1))
        np.add.at(sums, (self.condition, self.cluster), values)
        return sums

    def regress(self, data: RegressionData, scale: Array, with_takeup: bool = False) -> Regression:
        """`scale`, (sides, G), multiplies the rows' weights. Rows where it is zero are left out."""
        side = SIDE_OF_KIND[data.rows.kind]
        factor = scale[side, data.rows.group]
        keep = factor > 0
        kept = data.rows.where(keep)
        outcomes = [kept.y]
        if with_takeup:
            outcomes.append((kept.kind == TREATED) | (kept.kind == CROSSOVER))
        rows = RegressionRows(
            cluster=self.cluster[kept.group],
            condition=self.condition[side[keep], kept.group],
            weight=kept.weight * factor[keep],
            y=np.array(outcomes),
            x=kept.x,
            categories=kept.categories,
        )
        category_counts = [len(categories) for categories in data.fixed_effects.values()]
        clusters = self.cluster.max() + 1
        return Regression(rows, len(self.conditions), category_counts, clusters)
