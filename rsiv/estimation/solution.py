"""Solving an estimator's equations, with what was taken out of the outcome put back."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.inverse import invert
from rsiv.estimation.iv import Equations, Fits, Pool, pool_all


class Lines:
    """Each line solves Σ h (Y − f′b) = 0 over all kinds of people, with its own h."""

    def __init__(self, equations: Equations, pool: Pool) -> None:
        self._h, self._f, cells = equations.lines, equations.f, equations.cells
        self._observed, self._total = cells.observed[..., None, :], cells.total[..., None, :]
        self._inverse, self._solved = {}, {}
        for line, h in self._h.items():
            self._inverse[line] = invert(pool(h * self._observed, self._f).sum(axis=0))
            self._solved[line] = self._inverse[line] @ pool(h, self._total).sum(axis=0)

    def coefficients(self, line: str) -> Array:
        return self._solved[line]

    def influence(self, line: str) -> Array:
        residual = self._total - self._observed * (self._solved[line].mT @ self._f)
        return self._inverse[line] @ (self._h[line] * residual).sum(axis=0)


class Solution:
    """Coefficients (*batch, P, 1) and each group's influence (*batch, P, G), by estimand.

    The fit is to Y − X′λ̂, so each intercept gets back the mean of X′λ̂ over its own people.
    """

    def __init__(self, equations: Equations, pool: Pool = pool_all) -> None:
        self.equations, self._pool, self._cells = equations, pool, equations.cells
        self._fits = (Lines if equations.lines else Fits)(equations, pool)

    def coefficients(self, estimand: str) -> Array:
        found = self._fits.coefficients(estimand).copy()
        found[..., :1, :] += self._cells.offset
        if self._cells.explained is not None:
            found[..., :1, :] += self._explained(estimand, self._cells.explained)[0]
        return found

    def influence(self, estimand: str) -> Array:
        found = self._fits.influence(estimand)
        if (explained := self._cells.explained) is not None:
            mean, people = self._explained(estimand, explained)
            excess = (explained - self._cells.observed * mean)[..., None, :]
            found = found.copy()
            found[..., :1, :] += (self.equations.whose[estimand] * excess).sum(axis=0) / people
        return found

    def _explained(self, estimand: str, explained: Array) -> tuple[Array, Array]:
        total, people = (
            self._pool(self.equations.whose[estimand], sums[..., None, :]).sum(axis=0)
            for sums in (explained, self._cells.observed)
        )
        people = np.where(people == 0, np.nan, people)
        return total / people, people
