"""Solving an estimator's equations, with what was taken out of the outcome put back."""

from dataclasses import dataclass

import numpy as np

from rsiv.core.fits import Equations, FourFits, GroupSum, sum_over_groups
from rsiv.core.inverse import invert_sums
from rsiv.storage.arrays import Array


@dataclass(frozen=True, kw_only=True)
class WiderEquations(Equations):
    """With what covariates and two-sided take-up add to the paper's."""

    intercept_weights: dict[str, Array]  # (kinds, 1, G) whom each estimand's intercept is for
    line_instruments: dict[str, Array]  # like h, for each line of two-sided take-up; else empty


class TwoSidedFits:
    """Each line solves Σ h (Y − f′b) = 0 over all kinds of people, with its own h."""

    def __init__(self, equations: WiderEquations, group_sum: GroupSum) -> None:
        self._equations = equations
        self._hf_inverse: dict[str, Array] = {}
        self._coefficients: dict[str, Array] = {}
        for line, h in equations.line_instruments.items():
            hf = group_sum(h * equations.weight, equations.f).sum(axis=0)
            hy = group_sum(h, equations.outcome_sum).sum(axis=0)
            self._hf_inverse[line] = invert_sums(hf, equations.size_of_terms)
            self._coefficients[line] = self._hf_inverse[line] @ hy

    def coefficients(self, line: str) -> Array:
        return self._coefficients[line]

    def influence(self, line: str) -> Array:
        equations = self._equations
        fitted = self._coefficients[line].mT @ equations.f
        residual = equations.outcome_sum - equations.weight * fitted
        score = (equations.line_instruments[line] * residual).sum(axis=0)
        return self._hf_inverse[line] @ score


class Solution:
    """Coefficients (*batch, P, 1) and each group's influence (*batch, P, G), by estimand.

    The fit is to Y − X′λ̂ − offset. So each intercept gets back the offset, and the mean of X′λ̂
    over its own people.
    """

    def __init__(self, equations: WiderEquations, group_sum: GroupSum = sum_over_groups) -> None:
        self.equations = equations
        self._group_sum = group_sum
        solver = TwoSidedFits if equations.line_instruments else FourFits
        self._fits = solver(equations, group_sum)

    def coefficients(self, estimand: str) -> Array:
        cells = self.equations.cells
        coefficients = self._fits.coefficients(estimand).copy()
        coefficients[..., :1, :] += cells.offset
        if cells.explained is not None:
            coefficients[..., :1, :] += self._mean(estimand, cells.explained)
        return coefficients

    def influence(self, estimand: str) -> Array:
        cells = self.equations.cells
        influence = self._fits.influence(estimand)
        if cells.explained is None:
            return influence
        # A group's influence on a mean is its sum of deviations, over the weight of everyone.
        deviation = cells.explained - cells.observed * self._mean(estimand, cells.explained)
        weights = self.equations.intercept_weights[estimand]
        group_deviation = (weights * deviation[..., None, :]).sum(axis=0)
        influence = influence.copy()
        influence[..., :1, :] += group_deviation / self._people(estimand)
        return influence

    def _mean(self, estimand: str, cell_sums: Array) -> Array:
        return self._sum(estimand, cell_sums) / self._people(estimand)

    def _people(self, estimand: str) -> Array:
        people = self._sum(estimand, self.equations.cells.observed)
        return np.where(people == 0, np.nan, people)

    def _sum(self, estimand: str, cell_sums: Array) -> Array:
        """Over the people whom the estimand's intercept is for."""
        weights = self.equations.intercept_weights[estimand]
        return self._group_sum(weights, cell_sums[..., None, :]).sum(axis=0)
