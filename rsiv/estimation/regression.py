"""The one regression: weighted least squares on conditions, fixed effects and covariates.

The K columns of X are, in order: the largest fixed effect, which is absorbed; the conditions; the
other fixed effects; the covariates. Below, A stands for the absorbed columns and Z for the rest.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from rsiv.errors import NotIdentifiedError
from rsiv.storage.arrays import Array

COLLINEAR = 1e-11  # of a column's sum of squares that earlier columns leave
MAX_DENSE = 4000  # dummies in Z
MAX_CROSSED = 5e7  # numbers in A′WZ


@dataclass(frozen=True)
class RegressionRows:
    cluster: Array  # (n,)
    condition: Array  # (n,)
    weight: Array  # (n,)
    y: Array  # (outcomes, n)
    x: Array  # (covariates, n), roughly centred
    categories: Sequence[Array] = ()  # (n,) for each fixed effect


def sums_by(index: Array, values: Iterable[Array], size: int) -> Array:
    """Sums each row of `values`, (m, n), within the categories `index`, (n,). Gives (size, m)."""
    return np.array([np.bincount(index, row, size) for row in values]).reshape(-1, size).T


class Regression:
    """β̂ = (X′WX)⁻ X′WY. `category_counts` has a number for each fixed effect.

    A′WA is diagonal, so only S = Z′WZ − Z′WA·P is inverted, where P = (A′WA)⁻¹A′WZ holds the means
    of Z in each absorbed category. A column that earlier ones span is left out.
    """

    def __init__(
        self,
        rows: RegressionRows,
        conditions: int,
        category_counts: Sequence[int],
        clusters: int,
    ) -> None:
        self.rows = rows
        self.clusters = clusters
        self.absorbed = max(category_counts, default=0)
        self.conditions = slice(self.absorbed, self.absorbed + conditions)  # their columns
        self.dummies = conditions + sum(category_counts)
        self._category_counts = category_counts
        self._starts = _first_columns(category_counts, conditions)
        dense = self.dummies - self.absorbed
        if dense > MAX_DENSE or dense * self.absorbed > MAX_CROSSED:
            raise NotIdentifiedError(
                f"Besides the largest, the fixed effects have {dense - conditions:,} categories, "
                "which is too many. Leave out any that another one nests."
            )
        if not len(rows.weight):
            raise NotIdentifiedError("Nobody has an outcome and every covariate.")

        cross = self._cross_products()
        size = len(cross) - len(rows.y)  # K
        xz, xy = np.hsplit(cross[:size], [size - self.absorbed])
        az, zz = np.vsplit(xz, [self.absorbed])
        yy = np.diag(cross[size:, size - self.absorbed :])
        totals = xz[:, :conditions].sum(axis=1)  # X′W1, as the conditions' dummies sum to one

        mass = totals[: self.absorbed]
        self._mass = np.where(mass > 0, mass, np.inf)  # an empty category gets zero
        self._within = az / self._mass[:, None]  # P
        self._reduced = zz - az.T @ self._within  # S
        self._kept, self._inverse = _invert_independent(self._reduced, np.diag(zz))

        self.rank = int(self._kept.sum() + np.count_nonzero(mass))
        self.left_out = np.flatnonzero(~self._kept[dense:])  # covariates
        self.coefficients = self.solve(xy)  # (K, outcomes)
        self.average = totals / totals[self.conditions].sum()  # of each column, (K,)
        self.residual_squares = yy - np.vecdot(self.coefficients.T, xy.T)

    def dummy_columns(self) -> list[Array]:
        """The columns in which each row's dummies are one, its condition's first."""
        effects = zip(self.rows.categories, self._starts, strict=True)
        return [self.rows.condition + self.absorbed, *(codes + start for codes, start in effects)]

    def explained(self) -> Array:
        """X′λ̂: the part of the fitted values that is not the condition's, (outcomes, n)."""
        fitted = self.coefficients[self.dummies :].T @ self.rows.x
        for column in self.dummy_columns()[1:]:
            fitted += self.coefficients.T.take(column, axis=1)
        return fitted

    def residuals(self) -> Array:
        """e = Y − Xβ̂, (outcomes, n)."""
        intercepts = self.coefficients[self.conditions].T.take(self.rows.condition, axis=1)
        return self.rows.y - self.explained() - intercepts

    def solve(self, vectors: Array) -> Array:
        """(X′WX)⁻ v for v, (K, m), by blocks. Columns that were left out get zero."""
        on_z = self._inverse @ self._net_of_absorbed(vectors)
        on_a = vectors[: self.absorbed] / self._mass[:, None] - self._within @ on_z
        return np.vstack([on_a, on_z])

    def means(self) -> Array:
        """C, (K, conditions): C′β̂ is each condition's mean, at everyone's mean of the rest of X."""
        count = self.conditions.stop - self.conditions.start
        contrasts = np.tile(self.average[:, None], count)
        contrasts[self.conditions] = np.eye(count)
        return contrasts

    def defect(self, contrasts: Array) -> Array:
        """(S S⁻ − I)(c_Z − P′c_A) on the dummies that were left out, for contrasts c, (K, m).

        It is zero for a contrast that does not depend on which collinear dummy was left out.
        """
        net = self._net_of_absorbed(contrasts)
        lost = np.flatnonzero(~self._kept[: self.dummies - self.absorbed])
        return self._reduced[lost] @ self._inverse @ net - net[lost]

    def added_by(self, effect: int) -> int:
        """How many columns a fixed effect adds to the constant and to the larger ones."""
        start = self._starts[effect] - self.absorbed
        if start < 0:
            return int(np.isfinite(self._mass).sum()) - 1
        return int(self._kept[start : start + self._category_counts[effect]].sum())

    def influence(self, contrasts: Array) -> Array:
        """c′(X′WX)⁻ X_g′W_g e_g of each cluster g, for c, (K, m). Gives (outcomes, m, clusters)."""
        solved = self.solve(contrasts)
        rows = self.rows
        columns = self.dummy_columns()
        influences = []
        for errors in self.residuals() * rows.weight:
            scores = sums_by(rows.cluster, (x * errors for x in rows.x), self.clusters)
            influence = scores @ solved[self.dummies :]
            for column in columns:
                shape = (self.clusters, self.dummies)
                sums = sparse.csr_array((errors, (rows.cluster, column)), shape)
                influence += sums @ solved[: self.dummies]
            influences.append(influence.T)
        return np.array(influences)

    def _net_of_absorbed(self, vectors: Array) -> Array:
        """v_Z − P′v_A."""
        return vectors[self.absorbed :] - self._within.T @ vectors[: self.absorbed]

    def _cross_products(self) -> Array:
        """(A, Z, Y)′W(Z, Y). A′WA is left out: it is the diagonal matrix of A′W1. Below, D stands
        for all dummies, and V for the covariates and outcomes."""
        rows = self.rows
        dummies = self.dummies
        absorbed = self.absorbed
        dense = dummies - absorbed
        columns = self.dummy_columns()
        starts = [absorbed, *self._starts]  # of each set of dummies
        dd = np.zeros((dummies, dense))  # D′WD in the columns of Z, at first above the diagonal
        for first, second in combinations_with_replacement(np.argsort(starts), 2):
            if starts[second] >= absorbed:
                places = columns[first].astype(np.intp) * dense + (columns[second] - absorbed)
                np.add.at(dd.reshape(-1), places, rows.weight)
        dd[absorbed:] += np.triu(dd[absorbed:], 1).T

        variables = [*rows.x, *rows.y]
        dv = np.zeros((dummies, len(variables)))  # D′WV
        vv = np.zeros((len(variables), len(variables)))  # V′WV
        for position, variable in enumerate(variables):  # WV at once would double the memory
            weighted = variable * rows.weight
            vv[:, position] = np.concatenate([rows.x @ weighted, rows.y @ weighted])
            for column in columns:
                dv[:, position] += np.bincount(column, weighted, dummies)
        return np.block([[dd, dv], [dv[absorbed:].T, vv]])


def _first_columns(category_counts: Sequence[int], conditions: int) -> list[int]:
    """Where each fixed effect starts: the largest at 0, the rest by size after the conditions."""
    by_size = sorted(range(len(category_counts)), key=lambda effect: -category_counts[effect])
    starts = [0] * len(category_counts)
    column = max(category_counts, default=0) + conditions
    for effect in by_size[1:]:
        starts[effect] = int(column)
        column += category_counts[effect]
    return starts


def _invert_independent(gram: Array, squares: Array) -> tuple[Array, Array]:
    """The columns that earlier ones do not span, and the inverse on them, by Cholesky's method.

    Each pivot is judged against its column's sum of squares, so that units do not matter.
    """
    factor = np.zeros_like(gram)
    kept = np.zeros(len(gram), bool)
    for j in range(len(gram)):
        column = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        kept[j] = column[0] > COLLINEAR * squares[j]
        if kept[j]:
            factor[j:, j] = column / np.sqrt(column[0])
    block = np.ix_(kept, kept)
    unit = np.sqrt(squares[kept])
    half = np.linalg.inv(factor[block] / unit[:, None]) / unit
    inverse = np.zeros_like(gram)
    inverse[block] = half.T @ half
    return kept, inverse
