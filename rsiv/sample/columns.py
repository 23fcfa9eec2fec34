"""Reading each variable, raw or derived, as numbers or as categories."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.batch import Batch, days_formula
from rsiv.reading.dates import as_written
from rsiv.reading.formats import RawTable
from rsiv.reading.formula import resolve
from rsiv.reading.ids import GroupIndex
from rsiv.reading.time_arithmetic import used_as_number
from rsiv.reading.values import NUMBER, in_label_order, is_text, label_of, mask
from rsiv.reading.written_times import NO_WORD
from rsiv.sample.code_watch import CodeWatch
from rsiv.sample.rows import CheckedRows, RowReader, messages_of
from rsiv.settings.data import Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import counted

MAX_CATEGORIES = 50  # of a column that gets a row, a column or a dummy for each
NUMBER_LIKE = r"(?i)^([-+−]?[\d.,' ]*\d[\d.,]*(e[-+]?\d+)?|true|false)$"


@dataclass(frozen=True)
class Column:
    """What is known of one variable. Its values come with the people: floats with NaN where
    missing, or else positions in `categories` with −1 where missing."""

    name: str
    categories: list[str] | None = None
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)

    @property
    def is_too_fine(self) -> bool:
        return len(self.categories or ()) > MAX_CATEGORIES

    @property
    def messages_as_categories(self) -> list[Message]:
        """Without those that doubt whether it is numbers or categories."""
        doubts = ("labelled_number", "dates_as_words")
        return [message for message in self.messages if message.code not in doubts]

    def named_values(self, numbers: Sequence[float] = ()) -> dict[str, float]:
        """Its categories in order, by the names to print. `numbers` are its distinct values, if it
        has no categories."""
        if self.is_too_fine or len(numbers) > MAX_CATEGORIES:
            raise RsivError(
                f"column {self.name!r} has more than {MAX_CATEGORIES} categories. Make coarser "
                "ones with `derived`."
            )
        if self.categories is None:
            values = {_spelt(number): number for number in sorted(numbers)}
        else:
            values = {text: self.categories.index(text) for text in _in_order(self.categories)}
        values = {text: values[text] for text in in_label_order(list(values), self.value_labels)}
        labelled = {label_of(text, self.value_labels) or text: values[text] for text in values}
        return labelled if len(labelled) == len(values) else values


class ColumnReader:
    """One variable, whatever others are read beside it."""

    def __init__(self, reader: RowReader, variable: Variable) -> None:
        self._reader = reader
        self._variable = variable
        self._log = reader.log.with_own_notes()
        self._raw_names, self._formulas = resolve(variable.columns, reader.source.derived or {})
        self._index: GroupIndex | None = None
        self._codes = CodeWatch(variable, self._raw_names, self._formulas)
        self._labelled: Counter[float] = Counter()  # rows with each labelled value
        self._dates: set[float] | None = None  # the first few, if it holds any
        self._has_members = False  # of a subgroup
        self._undecided = variable.read_as == "either"
        if variable.read_as == "category":
            self._index = reader.index(variable.name)

    @property
    def index(self) -> GroupIndex | None:
        """Of its categories, if it has any."""
        return self._index

    def read(self, rows: CheckedRows) -> Array:
        name = self._variable.name
        batch = replace(rows.batch, log=self._log)
        if self._variable.read_as == "condition":
            condition = batch.columns[self._variable.key].to_numpy()
            what = f"Not in the subgroup because {name} depends on a missing value"
            self._log.note(what, np.isnan(condition).sum())
            self._has_members |= bool(np.nan_to_num(condition).any())
            self._watch(np.where(condition == 0, np.nan, condition))
            return condition
        if self._undecided:
            self._decide(batch)
        if self._index is not None:
            return self._index.numbers(batch.columns[name])
        if self._dates is not None:
            return self._days(batch, self._dates)
        values = batch.finite(name)
        if clock := batch.clocks.get(name):
            self._log.tell(used_as_number(name, clock, "In the analysis"))
        self._watch(values)
        for code in self._log.labels(name):
            if code not in (0, 1):
                self._labelled[code] += int(np.count_nonzero(values == code))
        return values

    def finish(self) -> Column:
        name = self._variable.name
        stored = self._reader.table.columns
        own_names = [raw for raw in self._raw_names if raw not in self._reader.design_columns]
        texts = [stored[raw].note for raw in self._raw_names if stored[raw].note]
        texts += self._log.blanked_notes(own_names)
        messages = [note("data", text) for text in texts]
        messages += self._reader.formulas.messages(self._variable) + self._log.messages()
        labels = self._log.labels(name)
        if self._index is not None:
            messages += messages_of(self._index)
            return Column(name, self._index.ids.to_pylist(), labels, messages)
        if self._dates is not None:
            labels = {days: as_written(days) for days in sorted(self._dates)}
            text = f"Column {name!r} holds dates. As a number, it counts days since 1960."
            messages.append(note("labelled_number", text))
        if self._variable.read_as == "condition" and not self._has_members:
            causes = self._reader.formulas.failures(self._variable)
            text = " ".join([f"The subgroup is empty: {name} is true of nobody.", *causes])
            messages.append(warning("empty_subgroup", text))
        for code, count in self._labelled.items():
            if count:
                what = f"The labelled value {code} ({labels[code]!r}) of {name!r}"
                text = f"{what} is used as a number: {counted(count, 'row')}."
                messages.append(note("labelled_number", text))
        return Column(name, None, labels, messages + self._codes.messages(labels))

    def _decide(self, batch: Batch) -> None:
        """Between categories, dates and numbers."""
        name = self._variable.name
        self._undecided = False
        is_raw = name not in self._formulas
        clock = batch.clocks.get(name)
        if is_raw and self._reader.table.columns[name].is_categorical:
            self._index = self._reader.index(name)
        elif clock and clock.is_date and not self._may_be_words(batch):
            self._dates = set()
        elif (clock and clock.is_written and is_raw) or self._holds_words(batch):
            self._index = self._reader.index(name)
            if clock:
                text = (
                    f"Column {name!r} seems to hold {'dates' if clock.is_date else 'durations'}, "
                    "but enters as categories. For a number, derive "
                    f"{days_formula(name, clock)}. For categories, list it under `fixed_effects`."
                )
                self._log.tell(warning("dates_as_words", text))

    def _watch(self, values: Array) -> None:
        self._codes.add(values, self._reader.formulas.last_numbers(self._variable))

    def _may_be_words(self, batch: Batch) -> bool:
        column = batch.columns[self._variable.name]
        if not is_text(column):
            return False
        text = batch.reader.text(pc.unique(column)).drop_null()
        return not mask(pc.match_substring_regex(text, NO_WORD)).all()

    def _days(self, batch: Batch, seen: set[float]) -> Array:
        dates = batch.times(self._variable.name)
        if dates.clock and not dates.clock.is_written:
            self._watch(dates.numbers)
        days = dates.in_days().numbers
        if len(seen) <= MAX_CATEGORIES:
            seen.update(np.unique(days[np.isfinite(days)])[: MAX_CATEGORIES + 1].tolist())
        return days

    def _holds_words(self, batch: Batch) -> bool:
        """Text with no number in it. Numbers with a stray word among them are not categories."""
        name = self._variable.name
        if not is_text(batch.columns[name]):
            return False
        text = batch.reader.text(pc.unique(batch.columns[name])).drop_null()
        if not len(text):  # its first values come later in the file
            table = RawTable(self._reader.table.sheet, self._reader.design_columns, [name])
            later = (batch.reader.text(pc.unique(columns[name])).drop_null() for columns in table)
            text = next(filter(len, later), text)
        return len(text) > 0 and not mask(pc.match_substring_regex(text, NUMBER_LIKE)).any()


def dummies(column: Column, values: Array, numbers: Sequence[float] = ()) -> dict[str, Array]:
    """A dummy for each category, or for each of `numbers`, named like "region: North". A column
    with neither is given as it is."""
    if column.categories is None and not numbers:
        return {column.name: values}
    missing = np.isnan(values) if column.categories is None else values < 0
    return {
        f"{column.name}: {label}": np.where(missing, np.nan, values == value)
        for label, value in column.named_values(numbers).items()
    }


def balance_rows(column: Column, values: Array, numbers: Sequence[float] = ()) -> dict[str, Array]:
    """Its dummies, but of two values only the higher, or a joint test would count it twice."""
    rows = dummies(column, values, numbers)
    if len(rows) != 2:
        return rows
    *_, higher = replace(column, value_labels={}).named_values(numbers).values()
    name = list(rows)[list(column.named_values(numbers).values()).index(higher)]
    return {name: rows[name]}


def _in_order(categories: Sequence[str]) -> list[str]:
    """Numbers by size, so that 2 comes before 10."""
    are_numbers = all(re.match(NUMBER, text) for text in categories)
    return sorted(categories, key=float) if are_numbers else sorted(categories)


def _spelt(number: float) -> str:
    """A 0.3 that was stored as float32 is still 0.3."""
    single = np.float32(number) if abs(number) < 1e7 else np.nan
    return str(single if float(single) == number else number).removesuffix(".0")
