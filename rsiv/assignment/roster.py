"""Reading the list of people from which an experiment is drawn."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.columns import plain
from rsiv.reading.dates import as_written
from rsiv.reading.formats import RawTable, naming_file, open_sheet
from rsiv.reading.ids import GroupIndex
from rsiv.reading.summaries import MAX_BY_CATEGORIES
from rsiv.reading.values import ValueReader, is_text, mask
from rsiv.settings.data import listed
from rsiv.settings.planning import Draw
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import counted, examples

CODE_NOT_NUMBER = r"^\s*(\+|0\d|-?\d{16})"  # a number would lose its sign or its digits
LARGEST_WHOLE = 2**53  # that a float holds exactly


@dataclass(frozen=True)
class Roster:
    people: pd.DataFrame  # with all its columns
    ids: pd.DataFrame  # stratum, group and person, spelt as every format spells them
    value_labels: dict[str, Mapping[Any, str]]  # by column
    warnings: list[str]


def read_roster(draw: Draw) -> Roster:
    person = listed(draw.person)
    names = list(dict.fromkeys([draw.group, *person, *filter(None, [draw.strata])]))
    with naming_file(draw.origin):
        sheet = open_sheet(draw.data, names, draw.encoding, draw.sheet)
        header = [column.name.strip() for column in sheet.columns]
        _refuse_earlier_draw(header, draw)
        is_frame = isinstance(draw.data, pd.DataFrame)
        table = RawTable(
            sheet, names, [] if is_frame else list(filter(None, header)), draw.encoding
        )
        batches = [pa.table(batch) for batch in table]
        if not sum(map(len, batches)):
            raise RsivError("there are no rows of data.")
        stored = pa.concat_tables(batches, promote_options="permissive")
        reader = ValueReader(None, sheet.comma_separated, None)
        columns = {name: stored[name].combine_chunks() for name in table.columns}
        rows = np.arange(len(stored)) + table.first_row
        if is_frame:
            people = draw.data
        else:
            filled = np.any([mask(reader.text(one).is_valid()) for one in columns.values()], axis=0)
            columns = {name: column.filter(pa.array(filled)) for name, column in columns.items()}
            rows = rows[filled]
            people = _as_frame(table, columns, reader, names)

        indexes = {
            name: GroupIndex(name, reader, not is_frame, MAX_BY_CATEGORIES) for name in names
        }
        spelt = {name: _spelt(index, columns[name], rows) for name, index in indexes.items()}
        ids = pd.DataFrame(
            {
                "stratum": spelt[draw.strata] if draw.strata else "",
                "group": spelt[draw.group],
                "person": list(map("\0".join, zip(*(spelt[name] for name in person), strict=True))),
            }
        )
        _check(ids, rows, draw)
    warnings = table.notes
    for name in filter(None, [draw.group, draw.strata]):
        warnings += indexes[name].look_alikes() + indexes[name].warnings()
    return Roster(people, ids, table.value_labels, warnings)


def _refuse_earlier_draw(header: list[str], draw: Draw) -> None:
    for name in header:
        if plain(name) in draw.added_columns:
            raise RsivError(
                f"there is a column {name!r} already, and a draw replaces none. Rename it, or draw "
                "from the roster as it was before."
            )


def _spelt(index: GroupIndex, column: pa.Array, rows: Array) -> Array:
    """7.0 is 7, and an accent is the same however it is encoded."""
    numbers = index.numbers(column)
    if np.any(numbers < 0):
        raise RsivError(
            f"column {index.name!r} is missing in {counted(int(np.sum(numbers < 0)), 'row')}: "
            f"{examples(rows[numbers < 0])}. Fill it in, or take these rows out. In a file, "
            "NA and NULL are missing too."
        )
    ids = [re.sub(r"^(-?\d+)\.0+$", r"\1", text) for text in index.ids.to_pylist()]
    return np.array([unicodedata.normalize("NFC", text) for text in ids], object)[numbers]


def _check(ids: pd.DataFrame, rows: Array, draw: Draw) -> None:
    is_repeat = ids.duplicated(["group", "person"]).to_numpy()
    if is_repeat.any():
        raise RsivError(
            f"`person` ({examples(map(repr, listed(draw.person)))}) is repeated within a group in "
            f"{counted(is_repeat.sum(), 'row')}: {examples(rows[is_repeat])}. Keep one row for "
            "each person. If they are different people, add a column to `person`."
        )
    strata = ids.groupby("group")["stratum"].nunique()
    if spanning := list(strata.index[strata > 1]):
        raise RsivError(
            f"the strata column {draw.strata!r} varies within {counted(len(spanning), 'group')}: "
            f"{examples(map(repr, spanning))}. A group lies in one stratum. If the strata number "
            "their groups alike, make ids that are unique."
        )


def _as_frame(
    table: RawTable, columns: dict[str, pa.Array], reader: ValueReader, ids: list[str]
) -> pd.DataFrame:
    """A file's columns in its own order, with numbers as numbers and dates written out."""
    frame = {}
    for name in filter(None, table.header):
        column = columns[name]
        clock = table.clocks.get(name)
        if clock and clock.is_date:
            days = clock.days(reader.numbers(column, name)[0])
            column = pa.array([None if np.isnan(day) else as_written(day) for day in days])
        elif is_text(column):
            column = _as_numbers(column, name, reader, only_whole=plain(name) in map(plain, ids))
        if pa.types.is_floating(column.type):
            values = column.to_numpy(zero_copy_only=False)
            if np.all(np.abs(values) < LARGEST_WHOLE) and np.all(values % 1 == 0):
                column = column.cast(pa.int64())
        frame[name] = column.to_pandas(integer_object_nulls=True)
    return pd.DataFrame(frame)


def _as_numbers(text: pa.Array, name: str, reader: ValueReader, only_whole: bool) -> pa.Array:
    """It stays text unless all of it is plainly numbers."""
    keeps_text = CODE_NOT_NUMBER + (r"|[^\d.]|\.\d*[1-9]" if only_whole else "")
    if not mask(pc.match_substring_regex(text, keeps_text)).any():
        with suppress(RsivError):  # its decimal mark is in doubt
            numbers, unreadable = reader.numbers(text, name)
            if unreadable is None or not unreadable.any():
                return pa.array(numbers, from_pandas=True)
    return text
