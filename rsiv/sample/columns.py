"""Reading each variable, raw or derived, as numbers or as categories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.messages import Message, note
from rsiv.reading.batch import Batch
from rsiv.reading.formats import RawTable
from rsiv.reading.formula import resolve
from rsiv.reading.ids import GroupIndex
from rsiv.reading.values import is_text, label_of, mask
from rsiv.sample.rows import CheckedRows, RowReader, messages_of, with_derived
from rsiv.settings.data import Variable

MAX_CATEGORIES = 50  # of a column that gets a row, a column or a dummy for each
USUAL_MISSING_CODES = {-9, -77, -88, -97, -98, -99, -888, -999, -9999, 999, 9999, 99999}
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
            values = {text: self.categories.index(text) for text in sorted(self.categories)}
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
        self._undecided = variable.read_as == "either"
        if variable.read_as == "category":
            self._index = reader.index(variable.name)

    @property
    def index(self) -> GroupIndex | None:
        """Of its categories, if it has any."""
        return self._index

    def read(self, rows: CheckedRows) -> Array:
        name = self._variable.name
        known = {derived: rows.batch.columns[derived] for derived in self._reader.formulas}
        batch = with_derived(replace(rows.raw, log=self._log), self._formulas, known)
        if self._variable.read_as == "condition":
            condition = batch.evaluate(name)
            what = f"Not in the subgroup because {name} depends on a missing value"
            self._log.note(what, np.isnan(condition).sum())
            return condition
        if self._undecided and self._holds_words(batch):
            self._index = self._reader.index(name)
        self._undecided = False
        if self._index is not None:
            return self._index.numbers(batch.columns[name])
        values = batch.finite(name)
        self._note_likely_codes(values)
        return values

    def finish(self) -> Column:
        name = self._variable.name
        stored = self._reader.table.columns
        texts = [stored[raw].note for raw in self._raw_names if stored[raw].note]
        messages = [note("data", text) for text in texts + self._log.notes()]
        if self._index is None:
            return Column(name, None, self._log.labels(name), messages)
        messages += messages_of(self._index)
        return Column(name, self._index.ids.to_pylist(), self._log.labels(name), messages)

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

    def _note_likely_codes(self, values: Array) -> None:
        """A -99 at the edge of the data, or a label such as "Refused", often means missing."""
        name = self._variable.name
        labels = self._log.labels(name)
        for edge in (np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)):
            if edge in USUAL_MISSING_CODES and edge not in labels:
                what = f"{edge:g} in {name!r} is used as a number (see `missing_values`)"
                self._log.note(what, np.count_nonzero(values == edge))
        for code, label in labels.items():
            if code not in (0, 1):
                what = f"The labelled value {code} ({label!r}) of {name!r} is used as a number"
                self._log.note(what, np.count_nonzero(values == code))


def dummies(column: Column, values: Array) -> dict[str, Array]:
    """A column of words as a dummy for each category, named like "region: North". Any other is
    given as it is."""
    if column.categories is None:
        return {column.name: values}
    return {
        f"{column.name}: {label}": np.where(values < 0, np.nan, values == position)
        for label, position in column.named_values().items()
    }


def _spelt(number: float) -> str:
    """A 0.3 that was stored as float32 is still 0.3."""
    single = np.float32(number) if abs(number) < 1e7 else np.nan
    return str(single if float(single) == number else number).removesuffix(".0")
