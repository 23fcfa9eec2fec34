"""The names of the coefficients."""

from collections.abc import Collection
from dataclasses import dataclass

from rsiv.estimation.basis import Basis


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
