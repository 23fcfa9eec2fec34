"""The regression's mean outcome in each arm × saturation × side of the offer, and joint tests."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import CROSSOVER, TREATED
from rsiv.estimation.cr2 import Cr2
from rsiv.estimation.inverse import invert
from rsiv.estimation.regression import Regression, RegressionBatch
from rsiv.estimation.wald import WaldTest, wald_test


class Side(IntEnum):
    """Of the offer."""

    UNOFFERED = 0
    OFFERED = 1
    INELIGIBLE = 2


SIDES = tuple(side.name.lower() for side in Side)
SIDE_OF_KIND = np.array(
    [Side.UNOFFERED, Side.OFFERED, Side.OFFERED, Side.UNOFFERED, Side.INELIGIBLE]
)
FLIPS = 1999
THIN = 3  # clusters
AMPLE = 500  # clusters in every cell, beyond which flipping signs adds nothing to an F test


def by_side(by_kind: Array) -> Array:
    """(5, G) to (3, G)."""
    return np.equal.outer(np.arange(3), SIDE_OF_KIND) @ by_kind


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
        own = (self.group[keep], self.kind[keep], self.y[keep], self.weight[keep], self.x[:, keep])
        return Observations(*own, [codes[keep] for codes in self.categories])


@dataclass(frozen=True)
class RegressionData:
    """What is regressed. Groups are numbered as in the layout."""

    rows: Callable[[], Iterable[Observations]]
    levels: Sequence[int] = ()  # of each fixed effect
    covariates: Sequence[str] = ()


def collapsed(weight: Array, total: Array, stratum: Array | None = None) -> RegressionData:
    """A row for each kind in each group, which gives the same fit as its people would."""
    kind, group = np.nonzero(weight)
    effects = [] if stratum is None else [stratum[group]]
    mean, none = total[kind, group] / weight[kind, group], np.zeros((0, len(group)))
    rows = Observations(group, kind, mean, weight[kind, group], none, effects)
    return RegressionData(lambda: [rows], [codes.max(initial=0) + 1 for codes in effects])


@dataclass(frozen=True)
class Layout:
    """An assignment is an arm at a saturation. A condition is one side of an assignment."""

    assignments: list[tuple[str, float]]
    assignment: Array  # (G,)
    cluster: Array  # (G,)

    @classmethod
    def of(cls, saturation: Array, arm: Array | None, cluster: Array | None) -> "Layout":
        levels, level = np.unique(saturation, return_inverse=True)
        arms, which = (np.array([""]), 0) if arm is None else np.unique(arm, return_inverse=True)
        pairs, block = np.unique(which * len(levels) + level, return_inverse=True)
        blocks = [(str(arms[pair // len(levels)]), levels[pair % len(levels)]) for pair in pairs]
        return cls(blocks, block, np.arange(len(block)) if cluster is None else cluster)

    @cached_property
    def conditions(self) -> list[tuple[str, float, Side]]:
        """Each one's arm, saturation and side."""
        return [(arm, saturation, side) for arm, saturation in self.assignments for side in Side]

    @cached_property
    def condition(self) -> Array:
        """(sides, G): the condition of each side of each group."""
        return len(Side) * self.assignment + np.arange(len(Side))[:, None]

    def by_condition(self, values: Array) -> Array:
        """(3, G) to (cells, clusters)."""
        found = np.zeros((3 * len(self.assignments), self.cluster.max() + 1))
        np.add.at(found, (3 * self.assignment + np.arange(3)[:, None], self.cluster), values)
        return found

    def regress(self, table: RegressionData, scale: Array, with_takeup: bool = False) -> Regression:
        """`scale`, (3, G), multiplies the rows' weights. Rows where it is zero are left out."""

        def batches() -> Iterable[RegressionBatch]:
            for rows in table.rows():
                factor = scale[SIDE_OF_KIND[rows.kind], rows.group]
                rows, factor = rows.where(factor > 0), factor[factor > 0]
                y = [rows.y]
                if with_takeup:
                    y.append((rows.kind == TREATED) | (rows.kind == CROSSOVER))
                cell, weight = (
                    3 * self.assignment[rows.group] + SIDE_OF_KIND[rows.kind],
                    rows.weight * factor,
                )
                yield RegressionBatch(
                    self.cluster[rows.group], cell, weight, np.array(y), rows.x, rows.categories
                )

        return Regression(batches, 3 * len(self.assignments), table.levels, self.cluster.max() + 1)


@dataclass
class Means:
    """`correction` is stata, none, cr2, or `cells`: G/(G − 1) within each cell, with Welch's df."""

    layout: Layout
    regression: Regression
    mass: Array  # (cells, clusters) row weights
    correction: str
    values: Array = field(init=False)  # (outcomes, cells)
    influence: Array = field(init=False)  # (outcomes, cells, clusters), corrected
    factor: Array = field(init=False)  # (cells,) on the variance of a plain mean

    def __post_init__(self) -> None:
        fit, contrasts = self.regression, self.regression.means()
        self.weight, self.clusters = self.mass.sum(axis=1), np.count_nonzero(self.mass, axis=1)
        contrasts[:, self.weight == 0] = 0
        self.values, self._defect = fit.coefficients.T @ contrasts, fit.defect(contrasts)
        self.all_clusters = count = int(self.mass.any(axis=0).sum())
        if count < 2 or (fit.rows <= fit.rank and self.correction != "cells"):
            raise NotIdentifiedError("There are too few clusters or people for standard errors.")
        self.factor = np.ones(len(self.weight))
        if self.correction == "stata":
            self.factor *= count / (count - 1) * (fit.rows - 1) / (fit.rows - fit.rank)
        elif self.correction != "none":
            self.factor = self.clusters / np.maximum(self.clusters - 1, 1)
        if self.correction == "cr2":
            self._cr2 = Cr2(fit, contrasts)
            self.influence = self._cr2.influence
            return
        self.influence = fit.influence(contrasts) * np.sqrt(self.factor)[:, None]
        rounding = np.linalg.norm(self.influence, axis=-1) <= 1e-13 * np.abs(self.values)
        self.influence[rounding] = 0

    def estimable(self, contrast: Array) -> bool:
        return bool(np.abs(self._defect @ contrast).max(initial=0) < 1e-6)

    def is_thin(self, contrast: Array) -> bool:
        """Whether other regressors leave the worth of only a few clusters to compare. The fit then
        passes through those clusters, and their residuals show little of their noise."""
        used, full = contrast != 0, self.regression.means() @ contrast[:, None]
        plain = np.sum(contrast[used] ** 2 / self.weight[used])
        left = plain / np.vdot(full, self.regression.solve(full))
        return bool(left < 0.5 and left * self.clusters[used].min() < THIN)

    def df(self, contrasts: Array, influence: Array) -> float:
        """Of q contrasts (q, cells), whose influence is (q, clusters)."""
        if any(self.clusters[row != 0].max() < 2 for row in contrasts):
            return np.nan  # its residuals are zero by construction
        if self.correction == "cr2":
            return self._cr2.df(contrasts)
        if self.correction != "cells":
            return self.all_clusters - 1
        inverse, q, spread = invert(influence @ influence.T), len(contrasts), 0.0
        used = np.where(contrasts.any(axis=0), self.clusters, np.inf).reshape(-1, 3).min(axis=1)
        for block in np.flatnonzero(np.isfinite(used)):
            own = influence[:, self._members[block]]
            share = own @ own.T @ inverse
            spread += (np.sum(share * share.T) + np.trace(share) ** 2) / (used[block] - 1)
        return q * (q + 1) / spread

    @cached_property
    def _members(self) -> Array:
        return self.mass.reshape(len(self.layout.assignments), 3, -1).sum(axis=1) > 0

    def wald(self, contrasts: Array) -> WaldTest:
        """Hotelling's under estimated degrees of freedom, so that few groups do not overstate."""
        influence = contrasts @ self.influence[0]
        df = self.df(contrasts, influence)
        return wald_test(
            contrasts @ self.values[0], influence, df, self.correction in ("cells", "cr2")
        )

    def flipped(self, contrasts: Array, seed: int) -> Array:
        """A score statistic, and then its values with the signs of whole clusters flipped.

        The residuals are those under the hypothesis. The same seed flips the same clusters for
        any outcome.
        """
        used = contrasts.any(axis=0)
        r, weight = contrasts[:, used], self.weight[used]
        estimate = contrasts @ self.values[0]
        gap = (r / weight).T @ np.linalg.solve(r / weight @ r.T, estimate)
        # Under the hypothesis a cell's mean is not estimated, so that part of the factor is undone.
        raw = np.sqrt(1 - (self.correction in ("cells", "cr2")) / self.clusters[used])[:, None]
        null = self.influence[0, used] * raw + self.mass[used] * (gap / weight)[:, None]
        tested, own = r @ null, np.sum(null**2, axis=1)
        # A cell that happens to have no case of a rare event would look all but certain, so each
        # gets at least half of the pooled variance.
        lacking = np.maximum(own @ weight**2 / weight.sum() / weight / 2 - own, 0)
        precision = invert(tested @ tested.T + r * lacking @ r.T)
        rng, step = np.random.default_rng(seed), max(1, (1 << 21) // null.shape[1])
        draws = [estimate[None]]
        for start in range(0, FLIPS, step):
            flips = rng.integers(2, size=(min(step, FLIPS - start), null.shape[1]), dtype=np.int8)
            draws.append((2.0 * flips - 1) @ tested.T)
        drawn = np.vstack(draws)
        return np.vecdot(drawn @ precision, drawn)

    def flip_pvalue(self, contrasts: Array, seed: int) -> float:
        if self.clusters[contrasts.any(axis=0)].min() >= AMPLE:
            return self.wald(contrasts).p_value
        return rank_of_first(self.flipped(contrasts, seed))


def rank_of_first(statistics: Array) -> float:
    """The share that are at least as large as the first. One that is undefined counts as large."""
    if np.isnan(statistics[0]):
        return np.nan
    return float(np.mean(~(statistics < statistics[0] * (1 - 1e-9))))
