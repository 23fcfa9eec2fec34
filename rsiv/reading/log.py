"""The record of reading the data: what was wrong, and what was recoded."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.strays import Cause
from rsiv.reading.table import RawTable
from rsiv.reading.values import label_of
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note
from rsiv.wording.phrases import counted, examples, how_to_set

ROWS_SHOWN = 6  # one more than a refusal prints, so that it ends in "..."


@dataclass
class Problem:
    column: str
    advice: str
    cause: Cause | None  # a likelier one than the advice supposes
    shown: list[str] = field(default_factory=list)
    rows: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def remedy(self) -> str:
        if self.cause is None:
            return self.advice
        return (
            self.cause.text if self.cause.certain else f"{self.cause.text} Otherwise: {self.advice}"
        )


class ReadingLog:
    """Problems wait until all columns are read, so that one refusal can name all that are alike."""

    def __init__(self, table: RawTable | None = None) -> None:
        self.table = table  # for the causes that only a whole row shows
        self.value_labels = table.value_labels if table else {}
        self.problems: dict[str, Problem] = {}
        self.blanked: Counter[str] = Counter()  # by `missing_values`, in each of the file's columns
        self.numbers_read: dict[str, Array] = {}  # of each column that a formula has read
        self._recoded: Counter[Message] = Counter()
        self._noted_rows: dict[str, Array] = {}
        self._told: dict[Message, None] = {}

    def with_own_notes(self) -> "ReadingLog":
        """A log that shares the problems, and the counts of what is blanked."""
        log = ReadingLog(self.table)
        log.problems = self.problems
        log.blanked = self.blanked
        return log

    def labels(self, column: str) -> Mapping[Any, str]:
        return self.value_labels.get(column, {})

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
        faulty = faulty[~np.isin(rows[faulty], problem.rows)]  # two formulas may read one column
        problem.rows = np.concatenate([problem.rows, rows[faulty]])
        for index in faulty[: ROWS_SHOWN - len(problem.shown)]:
            shown = str(rows[index])
            if values is not None:
                value = values[int(index)].as_py()
                label = label_of(value, self.labels(column))
                shown += f" ({value!r}, labelled {label!r})" if label else f" ({value!r})"
            problem.shown.append(shown)

    def note(self, what: str, count: int | np.integer, code: str = "data") -> None:
        """With a count of rows."""
        if count:
            self._recoded[note(code, what)] += int(count)

    def note_rows(self, what: str, where: Array, rows: Array, code: str = "data") -> None:
        """Each row counts once, though a formula may hold one term twice."""
        if not where.any():
            return
        earlier = self._noted_rows.get(what, rows[:0])
        self._noted_rows[what] = np.union1d(earlier, rows[where])
        self.note(what, len(self._noted_rows[what]) - len(earlier), code)

    def tell(self, message: Message) -> None:
        self._told[message] = None

    def refuse(self) -> None:
        if self.problems:
            raise RsivError(self.refusal())

    def refusal(self) -> str:
        """Of the first problem, as later ones often follow from it. Blank if there is none."""
        for what, problem in self.problems.items():
            rows = f"{counted(len(problem.rows), 'row')}: row {examples(problem.shown)}"
            remedy = problem.remedy
            if self.blanked[problem.column]:
                remedy = (
                    f"{self.blanked_notes([problem.column])[0]} To give codes to some columns "
                    f"only, name them, like{how_to_set('missing_values', '{hours: [99]}')} "
                    f"Otherwise: {remedy}"
                )
            alike = [
                repr(other.column)
                for other in self.problems.values()
                if other.advice == problem.advice and other.column not in ("", problem.column)
            ]
            others = f" The same holds for {', '.join(alike)}." if alike else ""
            return f"{what} in {rows}.{others} {remedy}".strip()
        return ""

    def messages(self) -> list[Message]:
        recoded = [
            note(what.code, f"{what.text}: {counted(count, 'row')}.")
            for what, count in self._recoded.items()
        ]
        return [*recoded, *self._told]

    def blanked_notes(self, columns: Iterable[str]) -> list[str]:
        return [
            f"`missing_values` blanked {counted(self.blanked[name], 'value')} of column {name!r}."
            for name in columns
            if name in self.blanked
        ]
