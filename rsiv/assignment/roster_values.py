"""A roster's values as they went in: for the draw's CSV files, and for a DataFrame."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.assignment.roster import Columns, Roster
from rsiv.errors import RsivError
from rsiv.reading.dates import as_written
from rsiv.reading.formats.sniffing import format_of
from rsiv.reading.sheet import plain
from rsiv.reading.table import joined
from rsiv.reading.values import THOUSANDS, ValueReader, is_text, mask
from rsiv.storage.arrays import Array

CODE_NOT_NUMBER = r"^\s*(\+|0\d|-?\d{16}|\d+[eE]\d)"  # a number would lose its sign or its digits
COMMA_NUMBER = r"^[+-]?\d*,?\d+([eE][+-]?\d+)?$"
NUMBER_AMONG_TEXT = r"^-?\d+e-\d+$"  # as rsiv.reading.formats.frames spells an Excel cell
LARGEST_WHOLE = 2**53  # that a float holds exactly


def as_written_out(roster: Roster, decimal_commas: list[str]) -> Iterator[Columns]:
    """In chunks. Text stays text, but the columns with `decimal_commas` get points."""
    is_excel = _format_of(roster) == "Excel"
    for chunk in roster.chunks():
        columns = {name: _plain_values(roster, name, column) for name, column in chunk.items()}
        for name, column in columns.items():
            if name in decimal_commas:
                columns[name] = pc.replace_substring(column, ",", ".")
            elif is_excel and is_text(column) and not _is_id(roster, name):
                columns[name] = _with_plain_decimals(column)
        yield columns


def with_decimal_commas(roster: Roster) -> list[str]:
    """The columns of numbers that have them, in a text file that commas do not separate."""
    if _format_of(roster) != "text" or roster.sheet.comma_separated:
        return []
    numeric = [name for name in roster.names if not _is_id(roster, name)]
    with_comma = set()
    beyond_doubt = set()  # 1,250 may be thousands
    for chunk in roster.chunks():
        for name in list(numeric):
            text = roster.reader.text(chunk[name]).drop_null()
            decimals = text.filter(pc.match_substring(text, ","))
            if not _matches(text, COMMA_NUMBER).all():
                numeric.remove(name)
            if len(decimals):
                with_comma.add(name)
            if not _matches(decimals, THOUSANDS).all():
                beyond_doubt.add(name)
    return [name for name in numeric if name in with_comma] if beyond_doubt & {*numeric} else []


def as_frame(roster: Roster, added: pd.DataFrame) -> pd.DataFrame:
    """With the `added` columns. A file without types has numbers where that loses no code."""
    if roster.is_frame:
        return roster.draw.data.assign(**{name: added[name].to_numpy() for name in added})
    has_no_types = _format_of(roster) in ("text", "Excel")
    parts: dict[str, list[pa.Array]] = {name: [] for name in roster.names}
    for chunk in roster.chunks():
        for name, column in chunk.items():
            parts[name].append(column)
    frame = {}
    for name in roster.names:
        column = joined(parts.pop(name), name)
        if has_no_types and is_text(column):
            column = _as_numbers(column, name, roster.reader, only_whole=_is_id(roster, name))
        frame[name] = _plain_values(roster, name, column).to_pandas(integer_object_nulls=True)
    return pd.DataFrame(frame | dict(added.items()), copy=False)


def _plain_values(roster: Roster, name: str, column: pa.Array) -> pa.Array:
    """Dates written out, and whole numbers without decimals."""
    clock = roster.table.clocks.get(name)
    if clock and clock.is_date:
        days = clock.days(roster.reader.numbers(column, name)[0])
        return pa.array([None if np.isnan(day) else as_written(day) for day in days], pa.string())
    if pa.types.is_floating(column.type):
        values = column.to_numpy(zero_copy_only=False)
        if np.all(np.abs(values) < LARGEST_WHOLE) and np.all(values % 1 == 0):
            return column.cast(pa.int64())
        column = pa.array(values, from_pandas=True)  # NaN is blank
    if pa.types.is_float32(column.type):  # through text, so that 0.3 stays 0.3
        shortest = column.cast(pa.string()).cast(pa.float64())
        is_whole = pc.equal(pc.floor(column), column)  # the text of a large one would be rounded
        return pc.if_else(is_whole, column.cast(pa.float64()), shortest)
    return column


def _as_numbers(text: pa.Array, name: str, reader: ValueReader, only_whole: bool) -> pa.Array:
    """It stays text unless all of it is plainly numbers, and 1.1 does not stand beside 1.10."""
    keeps_text = CODE_NOT_NUMBER + (r"|[^\d.]|\.\d*[1-9]" if only_whole else "")
    if not _matches(text, keeps_text).any():
        with suppress(RsivError):  # its decimal mark is in doubt
            values, unreadable = reader.numbers(text, name)
            numbers = pa.array(values, from_pandas=True)
            spellings = pc.count_distinct(reader.text(text))
            if not np.any(unreadable) and pc.count_distinct(numbers) == spellings:
                return numbers
    return text


def _with_plain_decimals(text: pa.Array) -> pa.Array:
    is_number = _matches(text, NUMBER_AMONG_TEXT)
    numbers = pc.if_else(is_number, text, None).cast(pa.float64())
    return pc.if_else(is_number, numbers.cast(text.type), text)


def _format_of(roster: Roster) -> str:
    path = Path(roster.draw.data).expanduser() if roster.draw.is_file else None
    return format_of(path) if path and path.is_file() else ""


def _is_id(roster: Roster, name: str) -> bool:
    return plain(name) in map(plain, roster.draw.id_columns)


def _matches(text: pa.Array, pattern: str) -> Array:
    return mask(pc.match_substring_regex(text, pattern))
