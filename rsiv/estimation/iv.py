"""The four instrumental-variable fits of the paper, from sums over cells.

With h the instrument of each cell, the instruments of fit (i) span the same space as
((1 − Z) h, Z h). So the unoffered alone determine θ, as in fit (iv), and the offered then
determine the direct effect. Naive IV is the same system with h = f(S).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.inverse import invert

ESTIMANDS = ("joint", "treated", "never_takers", "population")  # parts (i) to (iv)
OWN_CELL = {"treated": TREATED, "never_takers": DECLINED}

# Sums the outer products of (kinds, ..., K, G) and (kinds, ..., L, G) over groups.
Pool = Callable[[Array, Array], Array]


def pool_all(left: Array, right: Array) -> Array:
    return left @ right.mT


@dataclass(frozen=True)
class Equations:
    cells: Cells
    f: Array  # (3, *batch, K, G) basis at D̄
    h: Array  # (3, *batch, K, G) instruments
    control: Array  # (G,) where the extra instrument 1{S = 0} is one
    origin: Array  # (K, 1) f(0)
    whose: dict[str, Array]  # (kinds, 1, G) the people whom each estimand's intercept is for
    lines: dict[str, Array]  # under two-sided take-up, each line's own instruments


class Fits:
    """Coefficients are columns, (*batch, P, 1), and NaN where a fit is singular."""

    def __init__(self, equations: Equations, pool: Pool = pool_all) -> None:
        self.equations = equations
        h, origin = equations.h, equations.origin
        self._observed = equations.cells.observed[..., None, :]
        self._total = equations.cells.total[..., None, :]
        weighted = h * self._observed
        self._hf, self._hy = pool(weighted, equations.f), pool(h, self._total)
        self._inverse = invert(self._hf)

        # Two-stage least squares with one extra instrument is a rank-one update of the
        # just-identified fit. That spares inverting Σ h h′, which small Ĉ makes ill-conditioned.
        self._bread = self._inverse[UNOFFERED]
        self._theta = self._bread @ self._hy[UNOFFERED]
        self._gain: Array | None = None
        if equations.control.any():
            control = equations.control[None, None, :].astype(float)
            people, outcome = (pool(sums[:1], control)[0] for sums in (self._observed, self._total))
            toward = self._bread @ pool(weighted[:1], h[:1])[0] @ (self._bread.mT @ origin)
            self._gain = toward / (1 + people * (origin.T @ toward))
            self._theta = self._theta + self._gain * (outcome - people * (origin.T @ self._theta))
            self._bread = self._bread - people * self._gain * (origin.T @ self._bread)
        self._theta_influence: Array | None = None

    def coefficients(self, estimand: str) -> Array:
        if estimand == "population":
            return self._theta
        if estimand == "joint":
            return np.concatenate([self._theta, self._direct()], axis=-2)
        return self._inverse[OWN_CELL[estimand]] @ self._hy[OWN_CELL[estimand]]

    def influence(self, estimand: str) -> Array:
        """Each group's first-order contribution to the estimate, (*batch, P, G)."""
        if estimand in OWN_CELL:
            kind = OWN_CELL[estimand]
            return self._inverse[kind] @ self._score(kind, self.coefficients(estimand))
        if self._theta_influence is None:
            residual = self._residual(UNOFFERED, self._theta)
            self._theta_influence = self._bread @ (self.equations.h[UNOFFERED] * residual)
            if self._gain is not None:
                self._theta_influence += self._gain * (residual * self.equations.control)
        if estimand == "population":
            return self._theta_influence
        score = self._score(DECLINED, self._theta)
        score += self._score(TREATED, self._theta + self._direct())
        score -= (self._hf[DECLINED] + self._hf[TREATED]) @ self._theta_influence
        return np.concatenate([self._theta_influence, self._inverse[TREATED] @ score], axis=-2)

    def _direct(self) -> Array:
        offered_hy, offered_hf = (sums[DECLINED] + sums[TREATED] for sums in (self._hy, self._hf))
        return self._inverse[TREATED] @ (offered_hy - offered_hf @ self._theta)

    def _residual(self, kind: int, coefficients: Array) -> Array:
        fitted = coefficients.mT @ self.equations.f[kind]
        return self._total[kind] - self._observed[kind] * fitted

    def _score(self, kind: int, coefficients: Array) -> Array:
        return self.equations.h[kind] * self._residual(kind, coefficients)
