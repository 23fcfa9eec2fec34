"""Rows that hold no data: further headers, totals, and what merged cells leave behind."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.sheet import plain
from rsiv.reading.values import ALWAYS_MISSING, MISSING_WORDS, is_text
from rsiv.wording.phrases import how_to_set

MAX_EXTRA_HEADERS = 5
SHORT_SAMPLE_ROWS = 1000
LONG_SAMPLE_ROWS = 20_000
MAX_CODES = 10  # a column with more distinct values may hold ids
MIN_RUN_VALUES = 4  # distinct values, the blank included, before merged cells are suspected
MIN_RUN_SHARE = 0.9  # of the filled entries, which have a blank below them
ROWS_PER_TOTAL = 5  # at least
DATUM = r"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)? ?%?|yes|no|true|false"
TOTAL = r"(grand |sub[- ]?)?(totale?s?|totaal|gesamt\w*)\b.*|.* (sub)?total"
FOOTER_WORDS = ("sum", "summe", "somme", "suma", "mean", "average")


def extra_headers(table: Mapping[str, pa.Array]) -> int:
    """How many leading rows hold words, such as questions or units, where numbers belong."""
    columns = list(table.values())
    if not any(map(is_text, columns)):
        return 0
    shortest = min(map(len, columns))
    count = 0
    for position in range(min(MAX_EXTRA_HEADERS, shortest)):
        row = [_entry(column, position) for column in columns]
        if not any(row):  # a blank row counts only if a header follows it
            continue
        if not _is_header(row, columns):
            break
        count = position + 1
    return count


def _is_header(row: list[str], columns: list[pa.Array]) -> bool:
    """Whether the row holds only words that do not recur, and some stand above numbers."""
    if any(re.fullmatch(DATUM, entry) for entry in row):
        return False
    is_above_data = False
    for entry, column in zip(row, columns, strict=True):
        if entry:
            below = _entries(column[MAX_EXTRA_HEADERS:SHORT_SAMPLE_ROWS])
            if entry in below:
                return False
            is_above_data = is_above_data or _mostly_data(below)
    return is_above_data


def _entries(column: pa.Array) -> list[str]:
    """The values as plain text, with "" for any that is missing."""
    entries = (plain(value or "") for value in column.cast(pa.string()).to_pylist())
    return ["" if entry in ALWAYS_MISSING or entry in MISSING_WORDS else entry for entry in entries]


def _entry(column: pa.Array, position: int) -> str:
    return _entries(column[position : position + 1])[0]


def _mostly_data(entries: list[str]) -> bool:
    filled = [entry for entry in entries if entry]
    data = [entry for entry in filled if re.fullmatch(DATUM, entry)]
    return len(data) > len(filled) / 2


@dataclass(frozen=True)
class Cause:
    text: str
    certain: bool  # or else the usual advice is given too


@dataclass(frozen=True)
class StrayRows:
    """Looks at a row once it has been refused, for a likelier cause than a wrong code."""

    table: Mapping[str, pa.Array]
    first_row: int

    def cause(self, name: str, first: int, last: int) -> Cause | None:
        """For a fault of column `name`, from row `first` to row `last`."""
        for row in (first, last):
            if text := not_data(self.table, int(row - self.first_row), row):
                return Cause(text, certain=True)
        if name not in self.table:
            return None
        column = self.table[name]
        position = int(first - self.first_row)
        value = column[position].as_py()
        sample = _entries(column[:LONG_SAMPLE_ROWS])
        may_be_ids = len(set(sample)) > MAX_CODES or not _mostly_data(sample)
        if is_text(column) and plain(value) in MISSING_WORDS and may_be_ids:
            text = (
                f"Row {first} holds {value!r}, which is read as missing. If it is a real id or "
                f"category, use{how_to_set('missing_values', '[]')}"
            )
            return Cause(text, certain=False)
        if not _entry(column, position) and _looks_merged(sample):
            text = (
                "The column seems to be filled only in the first row of each block, as merged "
                "cells are. Unmerge them and fill each value down."
            )
            return Cause(text, certain=True)
        if first == last and _is_blank_below(self.table, position):
            return Cause("If this last row is a total or a footnote, remove it.", certain=False)
        return None


def not_data(table: Mapping[str, pa.Array], position: int, row: int) -> str | None:
    """The advice for a row that is no person's. The user's software numbers it `row`."""
    likeness = _likeness(table, position)
    return likeness and f"Row {row} looks like {likeness}. Remove such rows from the data."


def _likeness(table: Mapping[str, pa.Array], position: int) -> str | None:
    """What a row seems to be, if it is not a person's."""
    row = {name: column[position].as_py() for name, column in table.items()}
    if sum(plain(value) == plain(name) for name, value in row.items()) > 1:
        return "the header again"
    for name, value in row.items():
        if re.fullmatch(TOTAL, plain(value)):
            max_rows = len(table[name]) / ROWS_PER_TOTAL
        elif plain(value) in FOOTER_WORDS:
            max_rows = 1
        else:
            continue
        # A word that many rows hold, as a rating of "Average" is, marks no total.
        if pc.equal(table[name], value).true_count <= max_rows:
            return f"a total ({value!r} in column {name!r})"
    return None


def _looks_merged(entries: list[str]) -> bool:
    """Whether the values stand singly, each at the head of a run of blanks."""
    if not entries[0] or len(set(entries)) < MIN_RUN_VALUES:
        return False
    following = [below for entry, below in pairwise(entries) if entry]
    return following.count("") > MIN_RUN_SHARE * len(following)


def _is_blank_below(table: Mapping[str, pa.Array], position: int) -> bool:
    below = slice(position + 1, position + 1 + SHORT_SAMPLE_ROWS)
    return not any(any(_entries(column[below])) for column in table.values())
