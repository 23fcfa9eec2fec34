"""One step of preparation: a formula, with its record of what it did to the rows."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rsiv.formulas.evaluation import Collected, evaluate
from rsiv.formulas.syntax import COMPARISONS, SUMMARIES, Term, parse
from rsiv.reading.dataset import Dataset, Values
from rsiv.reading.log import ReadingLog
from rsiv.sample.checks.constants import Search, searches_in
from rsiv.sample.checks.second_column import doubts, refuse_extremes_by_id
from rsiv.sample.checks.unlike_stata import column_ranges, note_lettered_missing
from rsiv.sample.coding import misread_constants
from rsiv.settings.data import Source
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


@dataclass(frozen=True)
class Preparation:
    """What all formulas did."""

    steps: list[Prepared]
    warnings: list[Message]


class Step:
    """`run` it once. Then it has its `prepared`, `searches` and `messages`."""

    prepared: Prepared

    def __init__(
        self, option: Option, name: str, formula: str, source: Source, log: ReadingLog
    ) -> None:
        self.option = option
        self.name = name
        self.formula = formula
        self.term = parse(formula)
        self.collected = Collected()
        self.log = log.with_own_notes()
        self.searches: list[Search] = []
        self._source = source
        self._doubts: list[Message] = []
        refuse_extremes_by_id(self.term, source)

    @property
    def summaries(self) -> list[Term]:
        """The inner ones first."""
        terms = [term for term in self.term.walk(skip=["at"]) if term.function in SUMMARIES]
        return terms[::-1]

    def run(self, dataset: Dataset, before_keep: Dataset | None = None) -> Values:
        dataset = replace(dataset, log=self.log)
        values = evaluate(dataset, self.term, self.collected)
        if dataset.reader.missing_numbers and self.option == "derived":
            blanked = np.isin(values.numbers, dataset.reader.missing_numbers)
            self.log.note(f"`missing_values` blanked the derived {self.name!r}", blanked.sum())
            values = replace(values, numbers=np.where(blanked, np.nan, values.numbers))
        self.prepared = self._tally(values)
        note_lettered_missing(self.term, dataset)
        self.searches = searches_in(self.term, dataset, before_keep)
        if len(dataset.rows):
            header = self.log.table.header if self.log.table else []
            columns = [*header, *(self._source.derived or {}), *dataset.columns]
            self._doubts = doubts(self.term, dataset, self.collected, self._source)
            self._doubts += column_ranges(self.term, list(dict.fromkeys(columns)))
        return values

    def rehearse(self, dataset: Dataset) -> Values:
        """Takes its summaries over these rows, and records nothing."""
        unlogged = replace(dataset, log=ReadingLog(self.log.table))
        return evaluate(unlogged, self.term, self.collected)

    def messages(self) -> list[Message]:
        messages = self.log.messages() + self._doubts
        for search in self.searches:
            messages += search.messages(self.log) + misread_constants(search, self._source)
        return messages

    def _tally(self, values: Values) -> Prepared:
        numbers = values.in_days().numbers if values.is_date else values.numbers
        present = numbers[~np.isnan(numbers)]
        true = int(np.count_nonzero(present))
        is_condition = self.option != "derived" or self.term.function in GIVE_TRUTH
        has_range = len(present) and not is_condition
        with np.errstate(over="ignore"):
            mean = float(present.mean()) if has_range else math.nan
        return Prepared(
            option=self.option,
            name=self.name,
            formula=self.formula,
            rows=len(numbers),
            missing=len(numbers) - len(present),
            dropped=len(numbers) - true if self.option == "keep" else None,
            true=true if is_condition else None,
            mean=mean,
            min=float(present.min()) if has_range else math.nan,
            max=float(present.max()) if has_range else math.nan,
            is_date=values.is_date,
        )
