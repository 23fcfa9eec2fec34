"""The model of potential outcomes, the names of its coefficients, and the effects.

    Y(d, d̄) = f(d̄)′[(1 − d)·θ + d·ψ]                                    equation (2)

for a person's own treatment d and the share d̄ of her neighbours who are treated. θ and ψ are her
own. The linear basis makes this equation (5), with θ = (α, γ) and ψ − θ = (β, δ).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsiv.core.cells import Array

BasisFunction = Callable[[Any], Any]


@dataclass(frozen=True)
class Basis:
    """The K functions f of equation (2): the constant, followed by `functions`."""

    name: str
    functions: tuple[BasisFunction, ...]

    def __len__(self) -> int:
        return 1 + len(self.functions)

    def __call__(self, share: Array) -> Array:
        """f(d̄), from (..., G) to (..., K, G)."""
        values = np.empty((*share.shape[:-1], len(self), share.shape[-1]))
        values[..., 0, :] = 1
        for row, function in enumerate(self.functions, start=1):
            values[..., row, :] = function(share)
        return values


LINEAR = Basis("linear", (np.positive,))


def direct_weights(basis: Basis, dbar: Array) -> Array:
    """Equation (3): the direct effect is f(d̄)′E[ψ − θ]. This is that f(d̄), (K, points)."""
    return basis(dbar)


def spillover_weights(basis: Basis, dbar: Array, delta: float) -> Array:
    """Equation (4): the indirect effect is [f(d̄ + Δ) − f(d̄)]′ times E[θ] for the untreated, or
    E[ψ] for the treated. This is that difference, (K, points)."""
    return basis(np.minimum(dbar + delta, 1)) - basis(dbar)


@dataclass(frozen=True)
class Block:
    """The coefficients of one line in d̄."""

    intercept: str
    slope: str
    suffix: str  # whose they are
    needs_any: tuple[str, ...]  # of these estimands

    def terms(self, basis: Basis) -> list[str]:
        """One for each function of the basis, like alpha_c, gamma_c, gamma2_c."""
        further = [f"{self.slope}{number}" for number in range(2, len(basis))]
        return [name + self.suffix for name in (self.intercept, self.slope, *further)]


POPULATION = Block("alpha", "gamma", "", ("joint", "population"))
ALWAYS_TAKERS = Block("alpha", "gamma", "_a", ("always_takers",))
NEVER_TAKERS = Block("alpha", "gamma", "_n", ("never_takers",))
COMPLIERS = Block("alpha", "gamma", "_c", ("treated", "untreated_compliers"))
DIRECT = Block("beta", "delta", "_c", ("joint", "treated_compliers"))
BLOCKS = (POPULATION, ALWAYS_TAKERS, NEVER_TAKERS, COMPLIERS, DIRECT)


def terms_of_fits(estimands: Collection[str], basis: Basis) -> list[str]:
    """Once the fits are joined."""
    blocks = [block for block in BLOCKS if set(block.needs_any) & set(estimands)]
    return [term for block in blocks for term in block.terms(basis)]


def terms_of(estimand: str, basis: Basis) -> list[str]:
    """What each of one fit's coefficients estimates."""
    if estimand in ("treated", "treated_compliers"):
        pairs = zip(COMPLIERS.terms(basis), DIRECT.terms(basis), strict=True)
        return [f"{untreated} + {direct}" for untreated, direct in pairs]
    return terms_of_fits([estimand], basis)
