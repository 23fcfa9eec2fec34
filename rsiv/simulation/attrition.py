"""What chance offers and missing outcomes leave of a planned group."""

from dataclasses import dataclass

import numpy as np

from rsiv.core.design import offer_count
from rsiv.estimation.conditions import Side
from rsiv.simulation.candidate import Candidate
from rsiv.storage.arrays import Array

EXACT_DECIMALS = 12  # of the chance of being kept; the rest is noise from inclusion and exclusion
# Integrals over u > 0 are sums over an even grid of log u, at whose ends the integrands vanish.
LOG_STEP = 0.25
NODES = np.exp(np.arange(-35, 4, LOG_STEP))


@dataclass(frozen=True)
class KeptGroup:
    """A group at one saturation is kept if it has an outcome on each side that exists."""

    chance: float  # of that; the rest are means over the groups that are kept
    inverse_count: Array  # (sides,): 1/n for the n outcomes on a side
    offered: float  # share of the group


def kept_group(plan: Candidate, level: float) -> KeptGroup:
    """Exact, from the generating function P(a, b) = E[aⁿ⁰ bⁿ¹] of the two sides' outcome counts.

    With K the part of P in which the group is kept, the chance is K(1, 1). Since 1/n = ∫ e⁻ⁿᵘ du,
    E[1/n₀; kept] = ∫ K(e⁻ᵘ, 1) du, and likewise for n₁.
    """
    sizes, counts = np.unique(plan.sizes, return_counts=True)
    frequency = counts / counts.sum()
    offers = offer_count(sizes, level)
    lost = plan.attrition
    one_sided = level in (0, 1)

    def generating(a: Array | float, b: Array | float, size: Array) -> Array:
        """P, (points, sizes)."""
        unoffered = lost + (1 - lost) * np.reshape(a, (-1, 1))
        offered = lost + (1 - lost) * np.reshape(b, (-1, 1))
        if plan.design == "complete":
            return unoffered ** (size - offers) * offered**offers
        return ((1 - level) * unoffered + level * offered) ** size

    def kept(a: Array | float, b: Array | float, size: Array = sizes) -> Array:
        """K, (points, sizes)."""
        every_case = generating(a, b, size)
        no_outcome = generating(0, 0, size)
        if one_sided:
            return every_case - no_outcome
        return every_case - generating(0, b, size) - generating(a, 0, size) + no_outcome

    chance = round(float(kept(1, 1)[0] @ frequency), EXACT_DECIMALS)
    if chance <= 0:
        return KeptGroup(0, np.ones(len(Side)), level)

    integrand = np.zeros((len(Side), len(NODES), len(sizes)))
    if level < 1:
        integrand[Side.UNOFFERED] = kept(np.exp(-NODES), 1)
    if level > 0:
        integrand[Side.OFFERED] = kept(1, np.exp(-NODES))
    inverse_count = integrand @ frequency @ NODES * LOG_STEP / chance

    if one_sided:
        return KeptGroup(chance, inverse_count, level)
    if plan.design == "complete":
        offered_and_kept = kept(1, 1) * offers / sizes
    else:  # one person has an offer, and either her outcome or the others' keeps that side
        others = sizes - 1
        kept_if_seen = 1 - generating(0, 1, others)
        offered_and_kept = level * ((1 - lost) * kept_if_seen + lost * kept(1, 1, others))
    return KeptGroup(chance, inverse_count, offered_and_kept[0] @ frequency / chance)
