"""The one regression: weighted least squares on cell dummies, fixed effects and covariates.

Rows come in batches and are read twice, for the fit and for its errors, so memory does not grow
with them. Columns are ordered: the largest fixed effect, which is absorbed; the cells; the other
fixed effects; the covariates.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError

COLLINEAR = 1e-11  # of a column's sum of squares that earlier columns leave
MAX_DENSE = 4000  # columns that are not absorbed


@dataclass(frozen=True)
class RegressionBatch:
    cluster: Array  # (n,)
    cell: Array  # (n,)
    weight: Array  # (n,)
    y: Array  # (outcomes, n)
    x: Array  # (covariates, n), roughly centred
    categories: Sequence[Array] = ()  # (n,) for each fixed effect


RegressionBatches = Callable[[], Iterable[RegressionBatch]]


def sums_by(index: Array, values: Iterable[Array], size: int) -> Array:
    """(size, rows of values)."""
    return np.array([np.bincount(index, row, size) for row in values]).reshape(-1, size).T


class Regression:
    def __init__(
        self, batches: RegressionBatches, cells: int, levels: Sequence[int], clusters: int
    ) -> None:
        self.batches, self.clusters = batches, clusters
        order = sorted(range(len(levels)), key=lambda at: -levels[at])
        sizes = [levels[at] for at in order]
        self.absorbed, self.dummies = sum(sizes[:1]), cells + sum(sizes)
        self.cells = slice(self.absorbed, self.absorbed + cells)
        starts = np.cumsum([0, *sizes]) + cells * (np.arange(len(sizes) + 1) > 0)
        self._starts = [int(starts[order.index(at)]) for at in range(len(levels))]
        self._levels = levels
        if (dense := self.dummies - self.absorbed) > MAX_DENSE or dense * self.absorbed > 5e7:
            raise NotIdentifiedError(
                f"Besides the largest, the fixed effects have {sum(sizes[1:]):,} categories, which "
                "is too many. Leave out any that another one nests."
            )
        self._fit()

    def columns_of(self, batch: RegressionBatch) -> list[Array]:
        """Where each row's dummies are one: its cell's first."""
        effects = zip(batch.categories, self._starts, strict=True)
        return [batch.cell + self.absorbed, *(codes + start for codes, start in effects)]

    def explained(self, batch: RegressionBatch) -> Array:
        """X′λ̂: the part of the fitted values that is not the cell's, (outcomes, n)."""
        fitted = self.coefficients[self.dummies :].T @ batch.x
        for column in self.columns_of(batch)[1:]:
            fitted += self.coefficients.T[:, column]
        return fitted

    def residuals(self, batch: RegressionBatch) -> Array:
        return batch.y - self.explained(batch) - self.coefficients[self.cells].T[:, batch.cell]

    def solve(self, vectors: Array) -> Array:
        """(X′WX)⁻ v, (K, ·). Columns that were left out get zero."""
        top, rest = vectors[: self.absorbed], vectors[self.absorbed :]
        rest = self._inverse @ (rest - self._within.T @ top)
        return np.vstack([top / self._mass[:, None] - self._within @ rest, rest])

    def means(self) -> Array:
        """(K, cells): each cell's mean, at everyone's mean of the other columns."""
        contrasts = np.tile(self.average[:, None], self.cells.stop - self.cells.start)
        contrasts[self.cells] = np.eye(contrasts.shape[1])
        return contrasts

    def defect(self, contrasts: Array) -> Array:
        """Zero for contrasts that do not depend on which collinear dummy was left out."""
        reduced = contrasts[self.absorbed :] - self._within.T @ contrasts[: self.absorbed]
        lost = np.flatnonzero(~self.kept[: self.dummies - self.absorbed])
        return self._reduced[lost] @ self._inverse @ reduced - reduced[lost]

    def added_by(self, effect: int) -> int:
        """How many columns a fixed effect adds to the constant and to the larger ones."""
        if (start := self._starts[effect] - self.absorbed) < 0:
            return int(np.isfinite(self._mass).sum()) - 1
        return int(self.kept[start : start + self._levels[effect]].sum())

    def influence(self, contrasts: Array) -> Array:
        """Each cluster's first-order part in the contrasts, (outcomes, contrasts, clusters)."""
        solved = self.solve(contrasts)
        found = np.zeros((self.coefficients.shape[1], contrasts.shape[1], self.clusters))
        for batch in self.batches():
            columns = self.columns_of(batch)
            for own, error in zip(found, self.residuals(batch) * batch.weight, strict=True):
                scores = sums_by(batch.cluster, (row * error for row in batch.x), self.clusters)
                own += (scores @ solved[self.dummies :]).T
                for column in columns:
                    table = _table(error, batch.cluster, column, (self.clusters, self.dummies))
                    own += (table @ solved[: self.dummies]).T
        return found

    def _fit(self) -> None:
        size, absorbed = self.dummies, self.absorbed
        pairs, mass = sparse.csr_array((size, size)), np.zeros(size)
        mixed, square = np.zeros(()), np.zeros(())
        self.rows, covariates = 0, 0
        for batch in self.batches():
            columns, covariates = self.columns_of(batch), len(batch.x)
            values = np.vstack([batch.x, batch.y])
            weighted = values * batch.weight
            square = square + weighted @ values.T
            for column in columns:
                mass += np.bincount(column, batch.weight, size)
                mixed = mixed + sums_by(column, weighted, size)
            for one, other in combinations(columns, 2):
                pairs = pairs + _table(batch.weight, one, other, (size, size)).tocsr()
            self.rows += len(batch.weight)
        if not self.rows:
            raise NotIdentifiedError("Nobody has an outcome and every covariate.")
        dummies = (pairs + pairs.T).tocsr()[:, absorbed:].toarray()
        dummies[absorbed:] += np.diag(mass[absorbed:])
        gram = np.block([[dummies, mixed], [mixed[absorbed:].T, square]])
        dense = size - absorbed + covariates
        self._mass = np.where(mass[:absorbed] > 0, mass[:absorbed], np.inf)
        self._within = gram[:absorbed, :dense] / self._mass[:, None]
        own = gram[absorbed : absorbed + dense, :dense]
        self._reduced = own - gram[:absorbed, :dense].T @ self._within
        self.kept, self._inverse = _invert_independent(self._reduced, np.diag(own))
        self.rank = int(self.kept.sum() + np.count_nonzero(mass[:absorbed]))
        self.left_out = np.flatnonzero(~self.kept[size - absorbed :])  # covariates
        self.coefficients = self.solve(gram[: absorbed + dense, dense:])  # (K, outcomes)
        total = np.concatenate([mass, mixed[self.cells, :covariates].sum(axis=0)])
        self.average = total / mass[self.cells].sum()
        fitted = np.vecdot(self.coefficients.T, gram[: absorbed + dense, dense:].T)
        self.residual_squares = np.diag(square)[covariates:] - fitted


def _table(values: Array, row: Array, column: Array, shape: tuple[int, int]) -> sparse.coo_array:
    if shape[0] * shape[1] < 4 * len(values):  # counting is quicker than sorting
        flat = np.bincount(row * shape[1] + column, values, shape[0] * shape[1])
        return sparse.coo_array(flat.reshape(shape))
    return sparse.coo_array((values, (row, column)), shape)


def _invert_independent(gram: Array, scale: Array) -> tuple[Array, Array]:
    """The columns that earlier ones do not span, and the inverse on them, by Cholesky's method."""
    factor, kept = np.zeros_like(gram), np.zeros(len(gram), bool)
    for at in range(len(gram)):
        column = gram[at:, at] - factor[at:, :at] @ factor[at, :at]
        if column[0] > COLLINEAR * scale[at]:
            factor[at:, at], kept[at] = column / np.sqrt(column[0]), True
    inverse, both = np.zeros_like(gram), np.ix_(kept, kept)
    unit = np.sqrt(scale[kept])
    half = np.linalg.inv(factor[both] / unit[:, None]) / unit
    inverse[both] = half.T @ half
    return kept, inverse
