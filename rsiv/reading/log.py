"""The record of a pass over the data: what was wrong, what was recoded, what was dropped."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.formats import RawTable
from rsiv.reading.values import label_of
from rsiv.wording import counted, examples


@dataclass
class Problem:
    advice: str
    count: int = 0
    shown: list[str] = field(default_factory=list)


@dataclass
class Step:
    """What is left after a rule that drops rows."""

    people: int = 0
    groups: Array = field(default_factory=lambda: np.zeros(0, int))


class ReadingLog:
    """Problems wait for the end of the pass, so that their counts cover the whole file."""

    def __init__(self, table: RawTable | None = None) -> None:
        self.table = table  # for labels, and for the causes that only a whole row shows
        self.problems: dict[str, Problem] = {}
        self.recoded: Counter[str] = Counter()
        self.matches: Counter[str] = Counter()  # of quoted text in formulas
        self.steps: dict[str, Step] = {}

    def labels(self, name: str) -> Mapping[Any, str]:
        return self.table.value_labels.get(name, {}) if self.table else {}

    def problem(
        self, what: str, advice: str, where: Array, rows: Array, values: pa.Array | None = None
    ) -> None:
        if not where.any():
            return
        at, name = np.flatnonzero(where), ""
        if self.table:
            name = next((one for one in self.table.strays.batch if f"column {one!r}" in what), "")
            if what not in self.problems:
                advice = self.table.strays.advice(advice, name, rows[at[0]], rows[at[-1]])
        problem = self.problems.setdefault(what, Problem(advice))
        problem.count += len(at)
        for index in at[: max(0, 6 - len(problem.shown))]:
            value = None if values is None else values[int(index)].as_py()
            label = f", labelled {word!r}" if (word := label_of(value, self.labels(name))) else ""
            problem.shown.append(f"{rows[index]}" + (f" ({value!r}{label})" if values else ""))

    def note(self, what: str, count: int | np.integer) -> None:
        if count:
            self.recoded[what] += int(count)

    def step(self, reason: str, groups_left: Array) -> None:
        step = self.steps.setdefault(reason, Step())
        step.people += len(groups_left)
        present = np.flatnonzero(np.bincount(groups_left[groups_left >= 0]))
        step.groups = np.union1d(step.groups, present)

    def close(self) -> list[str]:
        """Refuse for the first problem, which later ones often follow from; else the notes."""
        for what, problem in self.problems.items():
            raise RsivError(
                f"{what} in {counted(problem.count, 'row')}: row {examples(problem.shown)}. "
                f"{problem.advice}".strip()
            )
        notes = [f"{what}: {counted(count, 'row')}." for what, count in self.recoded.items()]
        return notes + [f"No row has {what}." for what, count in self.matches.items() if not count]
