"""An experiment as head counts and outcome sums, and what each person sees of her neighbours.

Shares of neighbours are given for each cell, with the shape (kinds, *batch, G).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The last kind, treated without an offer, exists only under two-sided non-compliance.
KINDS = ("unoffered", "declined", "treated", "crossover")
UNOFFERED, DECLINED, TREATED, CROSSOVER = range(4)
ONE_SIDED_KINDS = (UNOFFERED, DECLINED, TREATED)
OFFER_OF_KIND = (0, 1, 1, 0)  # Z
TAKEUP_OF_KIND = (0, 0, 1, 1)  # D
KIND = np.array([[UNOFFERED, CROSSOVER], [DECLINED, TREATED]], np.int8)  # by Z and D
# People who could get no offer are no one's neighbours, so Cells leaves them out.
INELIGIBLE = 4
ALL_KINDS = (*KINDS, "ineligible")

EQUAL_MEANS = 1e-12  # means that differ by less, relative to their size, are equal


@dataclass(frozen=True)
class Cells:
    """G groups, with any number of batch axes for simulated experiments.

    A cell is one kind of person in one group. Its people have the same Z, D, D̄ and Ĉ, and so the
    same regressors and instruments. That is why these sums are all that a fit needs.
    """

    saturation: Array  # (G,)
    count: Array  # (kinds, *batch, G) people
    observed: Array  # (kinds, *batch, G) weight of the people whose outcome is known
    total: Array  # (kinds, *batch, G) weighted sum of Y − X′λ̂ − offset
    explained: Array | None = None  # (kinds, G) weighted sum of X′λ̂
    offset: float = 0.0  # taken from every outcome, and given back to the intercepts
    members: Array | None = None  # (kinds, G) people whose outcomes count, if not all
    cluster: Array | None = None  # (G,) numbered from 0, if not the group itself
    absorbed_df: int = 0  # degrees of freedom that cluster-level regressors use

    @classmethod
    def from_table(
        cls, table: Mapping[str, Any], two_sided: bool = False, cluster: Array | None = None
    ) -> Cells:
        """Head counts, from columns with a row per group. Every outcome is zero."""
        kinds = KINDS if two_sided else KINDS[:CROSSOVER]
        count = np.array([table[kind] for kind in kinds], float)
        saturation = np.asarray(table["saturation"])
        return cls(saturation, count, observed=count, total=np.zeros(count.shape), cluster=cluster)

    def varies(self, kinds: int | slice = slice(None)) -> bool:
        """Whether the mean outcome differs between any two cells of these kinds, both as it is
        and net of X′λ̂."""
        seen = self.observed[kinds] > 0
        total = self.total if self.explained is None else self.total + self.explained
        means = total[kinds][seen] / self.observed[kinds][seen]
        net = self.total[kinds][seen] / self.observed[kinds][seen]
        if not means.size:
            return False
        return bool(min(np.ptp(means), np.ptp(net)) > EQUAL_MEANS * np.abs(means).max())

    @property
    def target_count(self) -> Array:
        """(kinds, G): the people whom the observed outcomes stand for."""
        return self.count if self.members is None else self.members

    @cached_property
    def contributes(self) -> Array:
        """(clusters,): whether a cluster has an observed outcome."""
        has_outcome = self.observed.sum(axis=0) > 0
        return has_outcome if self.cluster is None else np.bincount(self.cluster, has_outcome) > 0

    @property
    def clusters(self) -> int:
        """C: the number of clusters with an observed outcome."""
        return int(self.contributes.sum())

    @property
    def df(self) -> int:
        return self.clusters - 1 - self.absorbed_df

    @cached_property
    def treated(self) -> Array:
        """(*batch, G): Σ D, with or without an offer."""
        return self.count[TREATED:].sum(axis=0)

    @cached_property
    def size(self) -> Array:
        """(*batch, G): n, the eligible people of the whole group, with or without a row."""
        return self.count.sum(axis=0)

    @cached_property
    def offered(self) -> Array:
        """(*batch, G): Σ Z."""
        return self.count[DECLINED] + self.count[TREATED]


def treated_neighbours(cells: Cells) -> Array:
    """Σ_{j≠i} D_j: the group's treated, less the person herself."""
    # The bounds only bite in empty cells, where a basis must still get a valid share.
    if_untreated = np.minimum(cells.treated, cells.size - 1)
    if_treated = np.maximum(cells.treated - 1, 0)
    takeups = TAKEUP_OF_KIND[: len(cells.count)]
    return np.stack([if_treated if takeup else if_untreated for takeup in takeups])


def treated_share(cells: Cells) -> Array:
    """Equation (1): D̄ = Σ_{j≠i} D_j / (n − 1)."""
    return treated_neighbours(cells) / (cells.size - 1)


def complier_share(cells: Cells) -> Array:
    """Equation (17): Ĉ = D̄ / Z̄, or 0 if no neighbour has an offer.

    The n − 1 of equation (1) cancels, which leaves treated neighbours over offered neighbours.
    """
    share = treated_neighbours(cells)
    # Where no neighbour is offered none is treated, so dividing by 1 gives the 0.
    share[UNOFFERED] /= np.maximum(cells.offered, 1)
    share[DECLINED:] /= np.maximum(cells.offered - 1, 1)  # less her own offer
    return np.minimum(share, 1, out=share)
