"""What the scale-up curve's lines are fitted to: the saturation, or the neighbours' offers.

The means are linear in the share of neighbours offered. In small groups that is not the saturation,
if offers are a fixed number or if groups that lack a side are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rsiv.estimation.conditions import Side
from rsiv.estimation.itt.means import Means
from rsiv.estimation.itt.scale_up import Lines
from rsiv.sample.groups import Sample
from rsiv.settings.study import SCALE_UP_SHARES
from rsiv.storage.arrays import Array, ratio
from rsiv.wording.messages import Message, warning

OF_CURVE = "curve_shares"  # its warning's code
NEGLIGIBLE = 0.25  # of the curve's standard error
NOISE = 1e-9  # in a share
BY_CHANCE = 4  # standard errors of a condition's share


@dataclass(frozen=True)
class NeighbourShares:
    mean: Array  # (conditions,)
    depart_from_saturations: bool  # by more than chance

    @classmethod
    def of(cls, sample: Sample, means: Means, weight: Array) -> Self:
        """Σ w·(Σ Z − own Z)/(n − 1) / Σ w in each condition, for the rows' `weight`, (sides, G)."""
        layout = means.layout
        groups = sample.whole.cells(two_sided=True)
        own_offer = np.arange(len(Side))[:, None] == Side.OFFERED
        share = ratio(groups.offered - own_offer, groups.size - 1)[:, sample.whole_group]
        totals = layout.by_condition(weight * share)  # (conditions, clusters)
        mean = ratio(totals.sum(axis=1), means.weight)
        error = ratio(np.linalg.norm(totals - mean[:, None] * means.mass, axis=1), means.weight)
        saturation = np.array([level for _, level, _ in layout.conditions])
        is_eligible = np.array([side != Side.INELIGIBLE for *_, side in layout.conditions])
        departs = np.abs(mean - saturation) > BY_CHANCE * error + NOISE
        return cls(mean, bool(np.any(departs & is_eligible & (means.clusters > 1))))


def moved_curves(means: Means, lines: Sequence[Lines], others: Sequence[Lines]) -> list[Message]:
    """A warning, if the `others`, fitted to the neighbours' shares, give another curve."""
    powers = np.array([[s, s**2] for s in SCALE_UP_SHARES])
    largest = 0.0
    for own, other in zip(lines, others, strict=False):
        move, _ = means.contrasted(powers @ (other.curve - own.curve))
        _, influence = means.contrasted(powers @ own.curve)
        error = np.linalg.norm(influence, axis=1)
        largest = max(largest, ratio(np.abs(move), error).max())
    if largest <= NEGLIGIBLE:
        return []
    text = (
        "The share of a person's neighbours with an offer differs from the saturation, enough to "
        f"move the scale-up curve by {largest:.1f} standard errors, and to upset `lines fit`. To "
        "fit the curve to those shares, state `design`: bernoulli or complete. If the file holds "
        "only a sample of each group, give `group_totals` too."
    )
    return [warning(OF_CURVE, text)]
