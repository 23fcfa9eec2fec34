"""The data-generating process of the paper's simulation study.

Each of a person's coefficients (α, β, γ, δ) in equation (5) is

    mean + σ · (κ · score + u) / √(κ² + 1)  =  mean + loading · score + noise · u,

where the score is her standardised share of complier neighbours, and u is standard normal, drawn
afresh for each. Groups are of equally likely types, one for each of `complier_shares`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rsiv.core.design import exact_share
from rsiv.settings.planning import Population
from rsiv.storage.arrays import Array

NEVER_TAKER, COMPLIER = range(2)  # the rows of the arrays that are (2, group types)
FLOAT_NOISE = 1e-9


class Process(Population):
    @cached_property
    def compliers(self) -> Array:
        """The number of compliers in a group of each type."""
        return np.round(self.group_size * np.array(self.complier_shares)).astype(int)

    @cached_property
    def noise(self) -> Array:
        """σ / √(κ² + 1), for (α, β, γ, δ)."""
        return np.array(self.sigma) / np.sqrt(np.square(self.kappa) + 1)

    @cached_property
    def loading(self) -> Array:
        """σκ / √(κ² + 1), for (α, β, γ, δ)."""
        return self.noise * self.kappa

    @cached_property
    def complier_neighbours(self) -> Array:
        """(2, group types): a never-taker's, then a complier's, who does not count herself."""
        return np.stack([self.compliers, np.maximum(self.compliers - 1, 0)])

    @cached_property
    def population_shares(self) -> Array:
        """(2, group types): the share of all people who are such never-takers, or compliers."""
        people = np.stack([self.group_size - self.compliers, self.compliers])
        return people / people.sum()

    @cached_property
    def scores(self) -> Array:
        """(2, group types): (C̄ − E[C̄]) / SD(C̄) over people, or 0 if C̄ does not vary."""
        mean = np.sum(self.population_shares * self.complier_neighbours)
        centred = self.complier_neighbours - mean
        sd = np.sqrt(np.sum(self.population_shares * centred**2))
        return centred / sd if sd > FLOAT_NOISE else np.zeros_like(centred)


def allocate(groups: int, saturations: Sequence[float], shares: Sequence[float] | None) -> Array:
    """Each group's saturation, in fixed numbers as near to `shares` as whole groups allow."""
    weights = np.ones(len(saturations)) if shares is None else np.array(shares, float)
    quotas = groups * weights / weights.sum()
    counts = np.floor(quotas + FLOAT_NOISE).astype(int)
    left_over = groups - counts.sum()
    largest_remainders = np.argsort(counts - quotas, kind="stable")[:left_over]
    counts[largest_remainders] += 1
    return np.repeat([exact_share(level) for level in saturations], counts)
