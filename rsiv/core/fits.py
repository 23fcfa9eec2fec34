"""The four fits of Theorem 2, from sums over cells, and their clustered errors.

Each is the estimator of equation (18), (Σ h X′)⁻¹ Σ h Y. The people of a cell share their
instrument h and their f = f(D̄), so for each kind of person

    Σ_people h f′ = Σ_groups (weight of the cell) · h f′
    Σ_people h Y  = Σ_groups h · (sum of Y in the cell).

The other estimators of one-sided take-up are the same fits with another h. Naive IV has h = f(S).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsiv.core.cells import DECLINED, TREATED, UNOFFERED, Array, Cells
from rsiv.core.inverse import invert_sums

ESTIMANDS = ("joint", "treated", "never_takers", "population")  # parts (i) to (iv)

# Σ_groups left · right′, from (kinds, ..., K, G) and (kinds, ..., L, G) to (kinds, ..., K, L).
# The jackknife and the bootstrap refit by passing a sum that reweights the groups.
GroupSum = Callable[[Array, Array], Array]


def sum_over_groups(left: Array, right: Array) -> Array:
    return left @ right.mT


@dataclass(frozen=True, kw_only=True)
class Equations:
    """All that an estimator's fits need to know of each cell."""

    cells: Cells
    f: Array  # (kinds, *batch, K, G) f(D̄)
    h: Array  # (kinds, *batch, K, G) instruments
    control: Array  # (G,) the extra instrument 1{S = 0}; all False if it is not used
    f_at_zero: Array  # (K, 1)

    @property
    def weight(self) -> Array:
        """(kinds, *batch, 1, G): the weight of each cell's people with an outcome."""
        return self.cells.observed[..., None, :]

    @property
    def outcome_sum(self) -> Array:
        """(kinds, *batch, 1, G): their weighted sum of Y."""
        return self.cells.total[..., None, :]

    @property
    def size_of_terms(self) -> Array:
        """(*batch, K, K): Σ |h| |f|′ over everyone, against which rounding in Σ h f′ is judged."""
        return sum_over_groups(np.abs(self.h) * self.weight, np.abs(self.f)).sum(axis=0)


@dataclass(frozen=True)
class UnofferedFit:
    """θ̂ = bread · Σ h Y + gain · Σ 1{S = 0} Y, with both sums over the unoffered."""

    theta: Array  # (*batch, K, 1)
    bread: Array  # (*batch, K, K)
    gain: Array | None = None  # (*batch, K, 1), if there are 0% groups


class FourFits:
    """Coefficients are columns, (*batch, P, 1), and NaN where a fit is singular."""

    def __init__(self, equations: Equations, group_sum: GroupSum = sum_over_groups) -> None:
        self._equations = equations
        self._group_sum = group_sum
        # Each of these is indexed by kind.
        self._hf = group_sum(equations.h * equations.weight, equations.f)  # Σ h f′
        self._hy = group_sum(equations.h, equations.outcome_sum)  # Σ h Y
        self._hf_inverse = invert_sums(self._hf, equations.size_of_terms)

    def joint(self) -> Array:
        """Theorem 2 (i): E[θ], then the compliers' E[ψ − θ]. Everyone, with X = (f, D·f).

        Inverting (14) by blocks, the instrument (11) is Q⁻¹W = ((1 − Z)h, Zh − (1 − Z)h), which
        gives the same fit as ((1 − Z)h, Zh). The first half has only the unoffered, who are
        untreated, and so is fit (iv). The second half then gives the direct effect.
        """
        return np.concatenate([self.population(), self._direct], axis=-2)

    def treated(self) -> Array:
        """Theorem 2 (ii): the compliers' E[ψ] = (Σ h f′)⁻¹ Σ h Y over the treated."""
        return self._hf_inverse[TREATED] @ self._hy[TREATED]

    def never_takers(self) -> Array:
        """Theorem 2 (iii): the never-takers' E[θ] = (Σ h f′)⁻¹ Σ h Y over those who declined."""
        return self._hf_inverse[DECLINED] @ self._hy[DECLINED]

    def population(self) -> Array:
        """Theorem 2 (iv): E[θ] = (Σ h f′)⁻¹ Σ h Y over the unoffered, refined by any 0% groups."""
        return self._unoffered.theta

    def two_stage_least_squares(self, just_identified: UnofferedFit) -> UnofferedFit:
        """Fit (iv) with the instruments (h, 1{S = 0}), from the appendix on a 0% saturation.

        In 0% groups h = 0 and f = f₀ = f(0). Let their people have weight N₀ and outcome sum Y₀.
        With A = Σ h f′ and the just-identified θ̃, two-stage least squares minimises

            (θ − θ̃)′ V⁻¹ (θ − θ̃) + (Y₀ − N₀ f₀′θ)² / N₀,    V = A⁻¹ (Σ h h′) A⁻¹′,

        so θ̂ = θ̃ + gain · (Y₀ − N₀ f₀′θ̃), with gain = V f₀ / (1 + N₀ f₀′ V f₀).
        This form spares inverting Σ h h′, which small Ĉ makes ill-conditioned.
        """
        equations = self._equations
        f0 = equations.f_at_zero
        theta = just_identified.theta
        a_inverse = just_identified.bread

        control = equations.control[None, :].astype(float)
        n0 = self._group_sum(equations.weight[UNOFFERED], control)
        y0 = self._group_sum(equations.outcome_sum[UNOFFERED], control)
        h = equations.h[UNOFFERED]
        hh = self._group_sum(h * equations.weight[UNOFFERED], h)

        v_f0 = a_inverse @ hh @ (a_inverse.mT @ f0)
        gain = v_f0 / (1 + n0 * (f0.T @ v_f0))
        return UnofferedFit(
            theta=theta + gain * (y0 - n0 * (f0.T @ theta)),
            bread=a_inverse - n0 * gain * (f0.T @ a_inverse),
            gain=gain,
        )

    def coefficients(self, estimand: str) -> Array:
        fits = {
            "joint": self.joint,
            "treated": self.treated,
            "never_takers": self.never_takers,
            "population": self.population,
        }
        return fits[estimand]()

    def influence(self, estimand: str) -> Array:
        """Each group's influence, (*batch, P, G): (Σ h f′)⁻¹ times its sum of h · (Y − f′b)."""
        if estimand == "joint":
            return np.concatenate([self._theta_influence, self._direct_influence()], axis=-2)
        if estimand == "treated":
            return self._hf_inverse[TREATED] @ self._score(TREATED, self.treated())
        if estimand == "never_takers":
            return self._hf_inverse[DECLINED] @ self._score(DECLINED, self.never_takers())
        return self._theta_influence

    @cached_property
    def _unoffered(self) -> UnofferedFit:
        bread = self._hf_inverse[UNOFFERED]
        just_identified = UnofferedFit(theta=bread @ self._hy[UNOFFERED], bread=bread)
        if self._equations.control.any():
            return self.two_stage_least_squares(just_identified)
        return just_identified

    @cached_property
    def _direct(self) -> Array:
        """The b that solves Σ h (Y − f′θ̂ − D f′b) = 0 over the offered."""
        offered_hy = self._hy[DECLINED] + self._hy[TREATED]
        offered_hf = self._hf[DECLINED] + self._hf[TREATED]
        return self._hf_inverse[TREATED] @ (offered_hy - offered_hf @ self.population())

    @cached_property
    def _theta_influence(self) -> Array:
        fit = self._unoffered
        residual = self._residual(UNOFFERED, fit.theta)
        influence = fit.bread @ (self._equations.h[UNOFFERED] * residual)
        if fit.gain is not None:
            influence += fit.gain * (residual * self._equations.control)
        return influence

    def _direct_influence(self) -> Array:
        """A group moves the direct effect through its offered people, and through θ̂."""
        theta = self.population()
        offered_hf = self._hf[DECLINED] + self._hf[TREATED]
        score = self._score(DECLINED, theta)
        score += self._score(TREATED, theta + self._direct)
        score -= offered_hf @ self._theta_influence
        return self._hf_inverse[TREATED] @ score

    def _residual(self, kind: int, coefficients: Array) -> Array:
        """Σ (Y − f′b) in each cell of one kind, (*batch, 1, G)."""
        equations = self._equations
        fitted = coefficients.mT @ equations.f[kind]
        return equations.outcome_sum[kind] - equations.weight[kind] * fitted

    def _score(self, kind: int, coefficients: Array) -> Array:
        """Σ h (Y − f′b) in each cell of one kind, (*batch, K, G)."""
        return self._equations.h[kind] * self._residual(kind, coefficients)


def assemble(parts: Mapping[str, Array]) -> Array:
    """Stack some of the four fits, (..., P, columns) each, as everyone's (α, γ), the never-takers',
    the compliers', and the compliers' (β, δ).

    The compliers' (α, γ) is their treated line less their direct effect. All this is linear, so it
    serves estimates, influences and resampled estimates alike.
    """
    population = parts.get("population")
    compliers = direct = None
    if "joint" in parts:
        population, direct = np.split(parts["joint"], 2, axis=-2)
        if "treated" in parts:
            compliers = parts["treated"] - direct
    blocks = [population, parts.get("never_takers"), compliers, direct]
    return np.concatenate([block for block in blocks if block is not None], axis=-2)


def clustered_root(influence: Array, clusters: int) -> Array:
    """The root of V = C/(C − 1) · Σ_c u_c u_c′ for C clusters. Column c of `influence` is u_c.

    u_c = (Σ h X′)⁻¹ Σ_{i in c} h (Y − X′b), so this is the usual clustered sandwich.
    """
    return np.sqrt(clusters / (clusters - 1)) * influence
