"""A batch of rows, whose columns are read as numbers or as dates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.reading.dates import ANY_DATE, WRITTEN_DAYS, Calendar, look_like_dates, written_days
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, is_text, mask

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Values:
    numbers: Array  # one for each row, or one for all; NaN where missing
    calendar: Calendar | None = None  # if they are dates


@dataclass(frozen=True)
class Batch:
    columns: dict[str, pa.Array]
    rows: Array  # the row numbers that messages cite
    reader: ValueReader
    log: ReadingLog
    calendars: dict[str, Calendar | None] = field(default_factory=dict)  # of numeric dates

    def where(self, keep: Array) -> Self:
        selection = pa.array(keep)
        columns = {name: column.filter(selection) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])

    def only(self, names: Iterable[str]) -> Self:
        return replace(self, columns={name: self.columns[name] for name in names})

    def with_column(self, name: str, column: pa.Array, calendar: Calendar | None) -> Self:
        columns = self.columns | {name: column}
        return replace(self, columns=columns, calendars=self.calendars | {name: calendar})

    def numbers(self, name: str) -> Array:
        values, bad = self.reader.numbers(self.columns[name], name)
        if bad is not None:
            advice = (
                "If such values mean missing, list them under `missing_values`. For numbers with "
                "thousands separators, state `decimal`. To turn text into numbers, use `derived`."
            )
            what = f"column {name!r} is not a number"
            self.log.problem(what, advice, bad, self.rows, name, self.columns[name])
        return values

    def finite(self, name: str) -> Array:
        values = self.numbers(name)
        advice = (
            "Correct those values, or leave them blank if they are missing. In a formula, write "
            "where(x > 0, ln(x)) or where(x != 0, 1 / x) to get Stata's missing values."
        )
        self.log.problem(f"column {name!r} is infinite", advice, np.isinf(values), self.rows, name)
        return values

    def holds_dates(self, name: str, in_any_form: bool = False) -> bool:
        """Text is judged by its first values. Other forms, like 1/2/2019, will be refused."""
        column = self.columns[name]
        if not is_text(column):
            return self.calendars.get(name) is not None
        text = self.reader.text(column[:SAMPLE_ROWS]).drop_null()
        if not len(text):
            text = self.reader.text(pc.unique(column)).drop_null()
        is_date = look_like_dates(text)
        if in_any_form:
            is_date = is_date | mask(pc.match_substring_regex(text, ANY_DATE))
        return len(text) > 0 and bool(is_date.all())

    def dates(self, name: str) -> Values:
        """Of a column that holds them, or of text that ought to."""
        column = self.columns[name]
        if not is_text(column):
            return Values(self.finite(name), self.calendars[name])
        coded = column.dictionary_encode(null_encoding="encode")
        text = self.reader.text(coded.dictionary)
        days = written_days(text)
        positions = coded.indices.to_numpy()
        unreadable = np.isnan(days) & mask(text.is_valid())
        advice = (
            "Write dates like 2019-01-31 or 31jan2019. If such values mean missing, list them "
            "under `missing_values`."
        )
        what = f"column {name!r} is not a date"
        self.log.problem(what, advice, unreadable[positions], self.rows, name, column)
        return Values(days[positions], WRITTEN_DAYS)
