"""The record of a pass over the data: what was wrong, and what was recoded."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.formats import RawTable
from rsiv.reading.strays import Cause
from rsiv.reading.values import label_of
from rsiv.wording import counted, examples

ROWS_SHOWN = 6  # one more than a refusal prints, so that it ends in "..."


@dataclass
class Problem:
    column: str
    advice: str
    cause: Cause | None  # a likelier one than the advice supposes
    count: int = 0
    shown: list[str] = field(default_factory=list)

    @property
    def remedy(self) -> str:
        if self.cause is None:
            return self.advice
        return (
            self.cause.text if self.cause.certain else f"{self.cause.text} Otherwise: {self.advice}"
        )


class ReadingLog:
    """Problems wait for the end of the pass, so that their counts cover the whole file."""

    def __init__(self, table: RawTable | None = None) -> None:
        self.table = table  # for labels, and for the causes that only a whole row shows
        self.problems: dict[str, Problem] = {}
        self.matches: Counter[str] = Counter()  # of quoted text in formulas
        self._recoded: Counter[str] = Counter()

    def with_own_notes(self) -> "ReadingLog":
        """A log that adds to the same problems."""
        log = ReadingLog(self.table)
        log.problems = self.problems
        return log

    def labels(self, column: str) -> Mapping[Any, str]:
        return self.table.value_labels.get(column, {}) if self.table else {}

    def problem(
        self,
        what: str,
        advice: str,
        where: Array,
        rows: Array,
        column: str = "",
        values: pa.Array | None = None,
    ) -> None:
        """`where` marks the faulty ones among `rows`. Their `values` of `column` are shown."""
        if not where.any():
            return
        faulty = np.flatnonzero(where)
        if what not in self.problems:
            first, last = rows[faulty[[0, -1]]]
            cause = self.table.stray_rows.cause(column, first, last) if self.table else None
            self.problems[what] = Problem(column, advice, cause)
        problem = self.problems[what]
        problem.count += len(faulty)
        for index in faulty[: ROWS_SHOWN - len(problem.shown)]:
            shown = str(rows[index])
            if values is not None:
                value = values[int(index)].as_py()
                label = label_of(value, self.labels(column))
                shown += f" ({value!r}, labelled {label!r})" if label else f" ({value!r})"
            problem.shown.append(shown)

    def note(self, what: str, count: int | np.integer) -> None:
        if count:
            self._recoded[what] += int(count)

    def refuse(self) -> None:
        """For the first problem, if there is any. Later ones often follow from it."""
        for what, problem in self.problems.items():
            rows = f"{counted(problem.count, 'row')}: row {examples(problem.shown)}"
            alike = [
                repr(other.column)
                for other in self.problems.values()
                if other.advice == problem.advice and other.column not in ("", problem.column)
            ]
            others = f" The same holds for {', '.join(alike)}." if alike else ""
            raise RsivError(f"{what} in {rows}.{others} {problem.remedy}".strip())

    def notes(self) -> list[str]:
        recoded = [f"{what}: {counted(count, 'row')}." for what, count in self._recoded.items()]
        unmatched = [f"No row has {what}." for what, count in self.matches.items() if not count]
        return recoded + unmatched
