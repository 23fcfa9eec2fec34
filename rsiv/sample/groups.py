"""What is kept of a file: head counts for each group, and sums for each outcome."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

from rsiv.arrays import Array
from rsiv.estimation.cells import KINDS, Cells
from rsiv.wording import counted

Step = tuple[str, int, int]  # what was done, and the groups and people left


@dataclass(frozen=True)
class Sums:
    """One outcome. Arrays are (kinds, groups in the file)."""

    origin: str
    outcome: str
    observed: Array
    total: Array
    notes: list[str]


@dataclass(frozen=True)
class Sample:
    """`table` has group, position among those in the file, saturation and a count of each kind."""

    table: dict[str, Array]  # not a DataFrame, which would cost more than the fit
    steps: list[Step]
    notes: list[str]
    counts: dict[str, int] = field(default_factory=dict)  # of the columns under `count`
    sha256: str | None = None
    complier_share: Array | None = None  # Ĉ, once it is estimated

    def where(self, kept: Array, reason: str) -> Self:
        table = {name: column[kept] for name, column in self.table.items()}
        step = (reason, int(kept.sum()), sum(int(table[kind].sum()) for kind in KINDS))
        return replace(self, table=table, steps=[*self.steps, step])

    def cells(self, sums: Sums | None = None, two_sided: bool = False) -> Cells:
        """Without `sums`, every outcome is zero."""
        cells, at = Cells.from_table(self.table, two_sided), self.table["position"]
        if sums is None:
            return cells
        observed, total = (x[: len(cells.count)].take(at, 1) for x in (sums.observed, sums.total))
        return replace(cells, observed=observed, total=total)

    def notes_on(self, sums: Sums | None = None) -> list[str]:
        """What was recoded, dropped or missing."""
        notes = [*dict.fromkeys([*self.notes, *(sums.notes if sums else ())])] + [
            f"{reason}: {counted(had - groups, 'group')} and "
            f"{counted(before - people, 'person')} dropped."
            for (_, had, before), (reason, groups, people) in pairwise(self.steps)
            if people < before
        ]
        cells = self.cells(sums, two_sided=True)
        if sums and (missing := (cells.count - cells.observed).sum()):
            notes.append(
                f"Outcome {sums.outcome!r} is missing for {counted(missing, 'person')}, who still "
                "count in group sizes and in their neighbours' shares."
            )
        return notes
