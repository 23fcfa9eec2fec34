"""Reading each variable, raw or derived, as numbers or as categories."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.formulas.syntax import resolve
from rsiv.formulas.time_arithmetic import used_as_number
from rsiv.reading.dataset import days_formula
from rsiv.reading.dates import as_written
from rsiv.reading.values import NUMBER, in_label_order, is_text, label_of, mask
from rsiv.reading.written_times import NO_WORD
from rsiv.sample.checks.undeclared_codes import undeclared_codes
from rsiv.sample.rows import RowReader, messages_of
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
    """One variable's `column` and `values`, whatever others are read beside it."""

    def __init__(self, reader: RowReader, variable: Variable) -> None:
        self._reader = reader
        self._variable = variable
        self._derived = reader.source.derived or {}
        self._raw_names, self._formulas = resolve(variable.columns, self._derived)
        self._log = reader.log.with_own_notes()
        self._dataset = replace(reader.rows.dataset, log=self._log)
        self._labels = self._log.labels(variable.name)
        self._categories: list[str] | None = None
        self._doubts: list[Message] = []
        read = {
            "number": self._numbers,
            "category": self._category_numbers,
            "condition": self._condition,
            "either": self._whatever_it_holds,
        }
        self.values = read[variable.read_as]()
        self.column = Column(variable.name, self._categories, self._labels, self._messages())

    def _messages(self) -> list[Message]:
        stored = self._reader.table.columns
        own_names = [raw for raw in self._raw_names if raw not in self._reader.design_columns]
        texts = [stored[raw].note for raw in self._raw_names if stored[raw].note]
        texts += self._log.blanked_notes(own_names)
        messages = [note("data", text) for text in texts]
        messages += self._reader.formulas.messages(self._variable)
        return messages + self._log.messages() + self._doubts

    def _whatever_it_holds(self) -> Array:
        """Categories, dates or numbers."""
        name = self._variable.name
        is_raw = name not in self._formulas
        clock = self._dataset.clocks.get(name)
        if is_raw and self._reader.table.columns[name].is_categorical:
            return self._category_numbers()
        if clock and clock.is_date and not self._may_be_words():
            return self._days()
        if not ((clock and clock.is_written and is_raw) or self._holds_words()):
            return self._numbers()
        if clock:
            text = (
                f"Column {name!r} seems to hold {'dates' if clock.is_date else 'durations'}, but "
                f"enters as categories. For a number, derive {days_formula(name, clock)}. For "
                "categories, list it under `fixed_effects`."
            )
            self._log.tell(warning("dates_as_words", text))
        return self._category_numbers()

    def _numbers(self) -> Array:
        name = self._variable.name
        values = self._dataset.finite(name)
        if clock := self._dataset.clocks.get(name):
            self._log.tell(used_as_number(name, clock, "In the analysis"))
        for code, label in self._labels.items():
            if code not in (0, 1) and (count := int(np.sum(values == code))):
                what = f"The labelled value {code} ({label!r}) of {name!r}"
                text = f"{what} is used as a number: {counted(count, 'row')}."
                self._doubts.append(note("labelled_number", text))
        self._watch(values)
        return values

    def _category_numbers(self) -> Array:
        index = self._dataset.index(self._variable.name)
        self._categories = index.ids.to_pylist()
        self._doubts += messages_of(index)
        return index.numbers

    def _condition(self) -> Array:
        name = self._variable.name
        condition = self._dataset.columns[self._variable.key].to_numpy()
        what = f"Not in the subgroup because {name} depends on a missing value"
        self._log.note(what, np.isnan(condition).sum())
        if not np.nan_to_num(condition).any():
            causes = self._reader.formulas.failures(self._variable)
            text = " ".join([f"The subgroup is empty: {name} is true of nobody.", *causes])
            self._doubts.append(warning("empty_subgroup", text))
        self._watch(np.where(condition == 0, np.nan, condition))
        return condition

    def _days(self) -> Array:
        name = self._variable.name
        dates = self._dataset.times(name)
        days = dates.in_days().numbers
        self._labels = {day: as_written(day) for day in distinct_numbers(days)}
        text = f"Column {name!r} holds dates. As a number, it counts days since 1960."
        self._doubts.append(note("labelled_number", text))
        if dates.clock and not dates.clock.is_written:
            self._watch(dates.numbers)
        return days

    def _watch(self, values: Array) -> None:
        inputs = self._reader.formulas.inputs(self._variable)
        self._doubts += undeclared_codes(
            self._variable, values, inputs, self._derived, self._labels
        )

    def _may_be_words(self) -> bool:
        return not mask(pc.match_substring_regex(self._distinct_text(), NO_WORD)).all()

    def _holds_words(self) -> bool:
        """Text with no number in it. Numbers with a stray word among them are not categories."""
        text = self._distinct_text()
        return len(text) > 0 and not mask(pc.match_substring_regex(text, NUMBER_LIKE)).any()

    def _distinct_text(self) -> pa.Array:
        """Empty for a column of numbers."""
        column = self._dataset.columns[self._variable.name]
        distinct = pc.unique(column) if is_text(column) else column[:0]
        return self._dataset.reader.text(distinct).drop_null()


def distinct_numbers(values: Array) -> list[float]:
    """The lowest, up to one more than can be categories."""
    return list(np.unique(values[np.isfinite(values)])[: MAX_CATEGORIES + 1].tolist())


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
