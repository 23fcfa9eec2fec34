"""One step of preparation: a formula, with its record of what it did to the rows."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rsiv.reading.batch import Batch, Values
from rsiv.reading.evaluation import Collected, evaluate
from rsiv.reading.formula import COMPARISONS, parse
from rsiv.reading.log import ReadingLog
from rsiv.reading.searches import searches_in
from rsiv.sample.coding import misread_constants
from rsiv.sample.second_column import doubts, refuse_extremes_by_id
from rsiv.sample.unlike_stata import column_ranges, note_lettered_missing
from rsiv.settings.data import Source
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message

Option = Literal["derived", "keep", "eligible", "subgroup"]
GIVE_TRUTH = (*COMPARISONS, "and", "or", "not", "missing", "present")


@dataclass(frozen=True)
class Prepared:
    """A row of the table `preparation`."""

    option: Option
    name: str  # of a derived column
    formula: str
    rows: int  # that it saw
    missing: int
    dropped: int | None  # by `keep`
    true: int | None  # of a condition; anything else has the next three
    mean: float
    min: float
    max: float
    is_date: bool  # then those count days since 1960


class Step:
    def __init__(
        self, option: Option, name: str, formula: str, source: Source, log: ReadingLog
    ) -> None:
        self.option = option
        self.name = name
        self.formula = formula
        self.term = parse(formula)
        self.collected = Collected()
        self.log = log.with_own_notes()
        self.searches = searches_in(self.term)
        self._source = source
        self._doubts: list[Message] | None = None
        self._rows = 0
        self._present = 0
        self._true = 0
        self._total = 0.0
        self._least = math.nan
        self._most = math.nan
        self._is_date = False
        refuse_extremes_by_id(self.term, source)

    def run(self, batch: Batch, is_last_pass: bool) -> Values:
        """Only the last pass is recorded, since summaries are missing before it."""
        if not is_last_pass:
            return evaluate(batch, self.term, self.collected)
        self.log.last_numbers.clear()
        values = evaluate(replace(batch, log=self.log), self.term, self.collected)
        if batch.reader.missing_numbers and self.option == "derived":
            blanked = np.isin(values.numbers, batch.reader.missing_numbers)
            self.log.note(f"`missing_values` blanked the derived {self.name!r}", blanked.sum())
            values = replace(values, numbers=np.where(blanked, np.nan, values.numbers))
        self._is_date |= values.is_date
        self._tally(values.in_days().numbers if values.is_date else values.numbers)
        note_lettered_missing(self.term, replace(batch, log=self.log))
        for search in self.searches:
            search.add(batch)
        if self._doubts is None and len(batch.rows):
            self._doubts = doubts(self.term, batch, self.collected, self._source)
            header = self.log.table.header if self.log.table else []
            columns = [*header, *(self._source.derived or {}), *batch.columns]
            self._doubts += column_ranges(self.term, list(dict.fromkeys(columns)))
        return values

    def messages(self) -> list[Message]:
        messages = self.log.messages() + (self._doubts or [])
        for search in self.searches:
            messages += search.messages(self.log) + misread_constants(search, self._source)
        return messages

    def prepared(self) -> Prepared:
        is_condition = self.option != "derived" or self.term.function in GIVE_TRUTH
        has_range = self._present and not is_condition
        return Prepared(
            option=self.option,
            name=self.name,
            formula=self.formula,
            rows=self._rows,
            missing=self._rows - self._present,
            dropped=self._rows - self._true if self.option == "keep" else None,
            true=self._true if is_condition else None,
            mean=self._total / self._present if has_range else math.nan,
            min=self._least if has_range else math.nan,
            max=self._most if has_range else math.nan,
            is_date=self._is_date,
        )

    def _tally(self, numbers: Array) -> None:
        present = numbers[~np.isnan(numbers)]
        self._rows += len(numbers)
        self._present += len(present)
        self._true += int(np.count_nonzero(present))
        with np.errstate(over="ignore"):
            self._total += float(present.sum())
        self._least = float(np.fmin.reduce(present, initial=self._least))
        self._most = float(np.fmax.reduce(present, initial=self._most))
