"""Columns in memory. Each holds numbers, text, dates or durations, whatever the format."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.dates import DATES, DURATIONS, Clock, as_written, placeholders_among
from rsiv.reading.ids import NO_GROUP, GroupIndex
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, is_text, mask
from rsiv.reading.written_times import BEFORE_FIRST_DAY, written_days, written_offsets
from rsiv.storage.arrays import Array
from rsiv.wording.messages import warning

MOST_PLACEHOLDERS = 5


@dataclass(frozen=True)
class Values:
    numbers: Array  # one for each row, or one for all; NaN where missing
    clock: Clock | None = None  # if they are dates or durations
    lost_times: bool = False  # whether date() has made whole days of them

    @property
    def is_date(self) -> bool:
        return self.clock is not None and self.clock.is_date

    def in_days(self) -> "Values":
        if self.clock is None:
            return self
        days = self.clock.days(self.numbers)
        return replace(self, numbers=days, clock=DATES if self.is_date else DURATIONS)


@dataclass(frozen=True)
class Dataset:
    columns: dict[str, pa.Array]
    rows: Array  # the row numbers that messages cite
    reader: ValueReader
    log: ReadingLog
    clocks: dict[str, Clock | None] = field(default_factory=dict)
    words_are_missing: bool = True  # or else NA is an id

    def where(self, keep: Array) -> Self:
        if keep.all():
            return self
        selection = pa.array(keep)
        columns = {name: column.filter(selection) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])

    def only(self, names: Iterable[str]) -> Self:
        return replace(self, columns={name: self.columns[name] for name in names})

    def with_column(self, name: str, column: pa.Array, clock: Clock | None) -> Self:
        columns = self.columns | {name: column}
        return replace(self, columns=columns, clocks=self.clocks | {name: clock})

    def index(self, name: str, limit: int | None = None) -> GroupIndex:
        """A numbering of one column's categories."""
        return GroupIndex(name, self.columns[name], self.reader, self.words_are_missing, limit)

    def codes(self, name: str) -> Array:
        """A number for each distinct value, or NO_GROUP. For people's ids, which need no names."""
        column = self.columns[name]
        values = column if pa.types.is_integer(column.type) else self.reader.text(column)
        rank = pc.rank(values, "ascending", tiebreaker="dense")  # hashing takes far more memory
        return np.where(mask(values.is_valid()), rank.to_numpy().astype(np.int32), NO_GROUP)

    def numbers(self, name: str) -> Array:
        values, bad = self.reader.numbers(self.columns[name], name)
        if bad is not None:
            advice = (
                "If such values mean missing, list them under `missing_values`. For numbers with "
                "thousands separators, state `decimal`. To turn text into numbers, use `derived`."
            )
            if clock := self.clocks.get(name):
                advice = f"For a number of days, derive {days_formula(name, clock)}."
            what = f"column {name!r} is not a number"
            self.log.problem(what, advice, bad, self.rows, name, self.columns[name])
        return values

    def finite(self, name: str) -> Array:
        values = self.numbers(name)
        advice = "Correct those values. If they mean missing, list inf under `missing_values`."
        self.log.problem(f"column {name!r} is infinite", advice, np.isinf(values), self.rows, name)
        return values

    def times(self, name: str) -> Values:
        """Of a column that has a clock."""
        column = self.columns[name]
        clock = self.clocks[name]
        assert clock is not None
        values = self._written(name, clock) if is_text(column) else Values(self.finite(name), clock)
        if clock.is_date and len(found := placeholders_among(values.in_days().numbers)):
            listed = ", ".join(map(as_written, found[:MOST_PLACEHOLDERS]))
            text = (
                f"Column {name!r} has dates far from all others, which are used as they are. If "
                f"they mean missing, set `missing_values` to {{{name}: [{listed}]}}."
            )
            self.log.tell(warning("likely_code", text))
        return values

    def utc_offsets(self, name: str) -> Array:
        """In days, and NaN where a column does not say."""
        column = self.columns[name]
        clock = self.clocks.get(name)
        if is_text(column):
            return written_offsets(column)
        if not (clock and clock.zone):
            return np.array(np.nan)
        stored = self.numbers(name)
        return clock.days(stored) - replace(clock, zone="").days(stored)

    def _written(self, name: str, clock: Clock) -> Values:
        column = self.columns[name]
        coded = column.dictionary_encode(null_encoding="encode")
        text = self.reader.text(coded.dictionary)
        days = written_days(text, clock)
        positions = coded.indices.to_numpy()
        unreadable = np.isnan(days) & mask(text.is_valid())
        what = f"column {name!r} is not {'a date' if clock.is_date else 'a duration'}"
        advice = (
            "Write dates like 2019-01-31 or 31jan2019, which can be read in one way only, and "
            "durations like 1:30:00. If such values mean missing, list them under `missing_values`."
        )
        if unreadable.any() and BEFORE_FIRST_DAY in text.filter(pa.array(unreadable)).to_pylist():
            advice += f" A spreadsheet gives {BEFORE_FIRST_DAY} for a code such as -99 among dates."
        self.log.problem(what, advice, unreadable[positions], self.rows, name, column)
        if clock.first:
            what = f"Dates in column {name!r} were read with the {clock.first} first"
            self.log.note_rows(what, np.isfinite(days[positions]), self.rows)
        return Values(days[positions], clock)


def days_formula(text: str, clock: Clock) -> str:
    """The plain form of a date or a duration as a number."""
    return f'days(date("1960-01-01"), {text})' if clock.is_date else f"days({text})"
