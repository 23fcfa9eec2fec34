"""What makes groups, people or rows count equally in the regression."""

from typing import Self

import numpy as np

from rsiv.core.cells import INELIGIBLE
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import ELIGIBLE_SIDES, SIDES, Layout, Side, by_side
from rsiv.sample.groups import Sample
from rsiv.sample.sums import Sums
from rsiv.settings.method import IttRegression
from rsiv.storage.arrays import Array, ratio
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import counted, percent


def named_assignment(arm: str, saturation: float) -> str:
    of_arm = f" of arm {arm!r}" if arm else ""
    return f"saturation {percent(saturation)}{of_arm}"


class RowWeights:
    """`scale` multiplies the rows' weights on each side of each group, and zero leaves them out.

    It is 1 for `rows`, 1 / Σw for `groups`, and n / Σw for `people`. All arrays are (sides, G).
    """

    def __init__(self, layout: Layout, observed: Array, head_counts: Array, weighting: str) -> None:
        self._layout = layout
        self.observed = observed  # Σw of the people with an outcome
        self.head_counts = head_counts
        self.side_weight: Array | None = None  # 1 for `groups`, and n for `people`
        self.warnings: list[Message] = []
        used = observed > 0
        expected = self._sides_with_outcomes(used)
        if weighting == "rows":
            self.scale = used.astype(float)
            return
        used[ELIGIBLE_SIDES] &= self._complete_groups(used, expected)
        used &= self._with_another_group(used)
        if not used.any():
            raise NotIdentifiedError(
                "Intent-to-treat effects need a saturation with at least two groups that have "
                "observed outcomes among both the offered and the unoffered."
            )
        size = np.ones(observed.shape)
        if weighting == "people":
            size[ELIGIBLE_SIDES] = head_counts[ELIGIBLE_SIDES].sum(axis=0)
            size[Side.INELIGIBLE] = head_counts[Side.INELIGIBLE]
        self.side_weight = size
        self.scale = np.divide(size, observed, out=np.zeros(observed.shape), where=used)

    @classmethod
    def of(cls, layout: Layout, sample: Sample, sums: Sums, weighting: str) -> Self:
        eligible = sums.cells(sample, two_sided=True).target_count
        head_counts = np.vstack([eligible, sample.select(sums.members[INELIGIBLE])])
        return cls(layout, by_side(sample.select(sums.weight)), by_side(head_counts), weighting)

    def counts_for_share(self, options: IttRegression) -> Array:
        """(2, G), for the share with an offer. Sampling weights stand for the head counts that a
        survey may not show."""
        by_weight = options.sampling_weight and not options.group_totals
        counts = (self.observed if by_weight else self.head_counts)[ELIGIBLE_SIDES]
        if options.weighting == "groups":
            counts = ratio(counts, counts.sum(axis=0))
        if options.weighting != "rows":
            counts = counts * self.scale[ELIGIBLE_SIDES].any(axis=0)
        return counts

    def _groups_by_assignment(self, used: Array) -> Array:
        """(sides, assignments)."""
        layout = self._layout
        return np.array(
            [np.bincount(layout.assignment, side, len(layout.assignments)) for side in used]
        )

    def _sides_with_outcomes(self, used: Array) -> Array:
        """(2, assignments). A side that a whole assignment lacks is not asked of its groups."""
        present = self._groups_by_assignment(used)[ELIGIBLE_SIDES] > 0
        saturation = np.array([level for _, level in self._layout.assignments])
        for side, assignment in np.argwhere(~present & [saturation < 1, saturation > 0]):
            place = named_assignment(*self._layout.assignments[assignment])
            text = (
                f"No {SIDES[side]} person has an outcome at {place}, so the effects that need them "
                "are left out."
            )
            self.warnings.append(warning("side_without_outcomes", text))
        return present

    def _complete_groups(self, used: Array, expected: Array) -> Array:
        complete = (used[ELIGIBLE_SIDES] | ~expected[:, self._layout.assignment]).all(axis=0)
        people = self.head_counts[ELIGIBLE_SIDES].sum(axis=0)
        lost = ~complete & (people > 0)
        if lost.any():
            text = (
                f"Intent-to-treat effects leave out {counted(lost.sum(), 'group')} "
                f"({counted(people[lost].sum(), 'person')}) with no observed outcome among the "
                "offered, or none among the unoffered."
            )
            self.warnings.append(warning("incomplete_groups", text))
        return np.asarray(complete)

    def _with_another_group(self, used: Array) -> Array:
        groups = self._groups_by_assignment(used)
        for assignment in np.flatnonzero((groups == 1).any(axis=0)):
            whom = "" if groups[ELIGIBLE_SIDES, assignment].max() == 1 else "the ineligible at "
            place = named_assignment(*self._layout.assignments[assignment])
            text = (
                f"Intent-to-treat effects leave out {whom}{place}: one group gives no standard "
                "error."
            )
            self.warnings.append(warning("lone_group", text))
        return groups[:, self._layout.assignment] > 1
