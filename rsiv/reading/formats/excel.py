"""Workbooks."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from rsiv.errors import RsivError
from rsiv.reading.formats.frames import as_arrow
from rsiv.reading.formats.sniffing import unpacked, unsupported
from rsiv.reading.sheet import (
    HEADER_SEARCH_ROWS,
    Sheet,
    StoredColumn,
    choose,
    header_score,
    in_one_chunk,
)

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Grid:
    """A worksheet's values, with those of merged cells filled downwards."""

    rows: list[list[Any]]
    merges: list[tuple[int, int]]  # the row and column where each starts


def read_excel(path: Path, hint: list[str], sheet: str | None) -> Sheet:
    try:
        with unpacked(path) as stream:
            book = CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise RsivError("the workbook has a password. Save a copy without one.") from None
    names = [tab.name for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    if not names:
        raise unsupported("a document without worksheets")
    name = _choose_sheet(book, names, hint, sheet)
    grid = _read_grid(book, name, row_limit=None)
    rows_above = _header_position(grid.rows, hint) + 1
    header = grid.rows[rows_above - 1]
    rows = grid.rows[rows_above:]
    columns = [StoredColumn(str(entry).removesuffix(".0")) for entry in header]
    for top, left in grid.merges:
        if top >= rows_above:
            columns[left].note = (
                f"Merged cells in column {columns[left].name!r} were read as holding their "
                "value in each of their rows."
            )

    def column_at(position: int) -> pa.Array:
        values = [None if row[position] == "" else row[position] for row in rows]
        return as_arrow(values)

    notes = []
    if len(names) > 1 or rows_above > 1:
        notes.append(f"Read sheet {name!r} from row {rows_above}.")
    return Sheet(columns, in_one_chunk(column_at), first_row=rows_above + 1, notes=notes)


def _choose_sheet(
    book: CalamineWorkbook, names: list[str], hint: list[str], stated: str | None
) -> str:
    if stated is None and len(names) == 1:
        return names[0]
    headers: dict[str, list[Any]] = {name: [] for name in names}
    if stated is None:
        for name in names:
            rows = _read_grid(book, name, HEADER_SEARCH_ROWS).rows
            headers[name] = rows[_header_position(rows, hint)]
    return choose(headers, hint, stated, "sheet")


def _header_position(rows: list[list[Any]], hint: list[str]) -> int:
    scores = [header_score(row, hint) for row in rows[:HEADER_SEARCH_ROWS]]
    return scores.index(max(scores))


def _read_grid(book: CalamineWorkbook, name: str, row_limit: int | None) -> Grid:
    """With `row_limit`, a sheet that is too large is no error, as it may be of no interest."""
    try:
        worksheet = book.get_sheet_by_name(name)
    except CalamineError as error:
        if "Cell limit" not in str(error):
            raise
        if row_limit:
            return Grid(rows=[[]], merges=[])
        raise _too_large(name) from None
    if not row_limit and math.prod(last + 1 for last in worksheet.end or ()) > MAX_CELLS:
        raise _too_large(name)
    rows = worksheet.to_python(skip_empty_area=False, nrows=row_limit) or [[]]
    merges = []
    for (top, left), (bottom, _) in worksheet.merged_cell_ranges or ():
        if top < min(bottom, len(rows)) and left < len(rows[0]):
            merges.append((top, left))
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return Grid(rows, merges)


def _too_large(name: str) -> RsivError:
    return RsivError(
        f"sheet {name!r} spans more than the limit of {MAX_CELLS:,} cells. Delete any stray "
        "cells far from the data, or save it as CSV, which has no limit."
    )
