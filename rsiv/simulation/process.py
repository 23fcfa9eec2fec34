"""The paper's data-generating process.

Each of a person's coefficients (α, β, γ, δ) is  mean + σ·(κ·z + u) / √(κ² + 1),  where z is her
standardised share of complier neighbours and u is standard normal, drawn afresh for each.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.saturations import exact_share
from rsiv.settings.planning import Population


class Process(Population):
    @cached_property
    def compliers(self) -> Array:
        """The possible numbers of compliers in a group."""
        return np.round(self.group_size * np.array(self.complier_shares)).astype(int)

    @cached_property
    def noise(self) -> Array:
        return np.array(self.sigma) / np.sqrt(np.square(self.kappa) + 1)

    @cached_property
    def loading(self) -> Array:
        return self.noise * self.kappa

    @cached_property
    def population(self) -> tuple[Array, Array]:
        """Complier neighbours and population share, (2, ·): never-takers, then compliers."""
        neighbours = np.stack([self.compliers, np.maximum(self.compliers - 1, 0)])
        people = np.stack([self.group_size - self.compliers, self.compliers])
        return neighbours, people / people.sum()

    @cached_property
    def scores(self) -> Array:
        """z for the people of `population`."""
        neighbours, share = self.population
        centred = neighbours - np.sum(share * neighbours)
        spread = np.sqrt(np.sum(share * centred**2))
        return centred / spread if spread > 1e-9 else np.zeros_like(centred)


def allocate(groups: int, saturations: Sequence[float], shares: Sequence[float] | None) -> Array:
    """Each group's saturation, in fixed numbers as near to `shares` as whole groups allow."""
    weights = np.ones(len(saturations)) if shares is None else np.array(shares, float)
    exact = groups * weights / weights.sum()
    counts = np.floor(exact + 1e-9).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: groups - counts.sum()]] += 1
    return np.repeat([exact_share(level) for level in saturations], counts)
