"""Workbooks."""

import math
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from rsiv.errors import RsivError
from rsiv.reading.columns import (
    HEADER_SEARCH_ROWS,
    Sheet,
    StoredColumn,
    choose,
    header_score,
    in_batches,
)
from rsiv.reading.frames import as_arrow
from rsiv.reading.kinds import unpacked, unsupported
from rsiv.reading.values import simplified

MAX_CELLS = 20_000_000


def read_excel(path: Path, hint: list[str], sheet: str | None) -> Sheet:
    try:
        with unpacked(path) as stream:
            book = CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise RsivError("the workbook has a password. Save a copy without one.") from None
    names = [one.name for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    if not names:
        raise unsupported("a document without worksheets")
    name = names[0]
    if len(names) > 1 or sheet is not None:
        tops = {
            one: _rows(book, one, HEADER_SEARCH_ROWS)[0] if sheet is None else [[]] for one in names
        }
        name = choose(
            {one: top[_header(top, hint)] for one, top in tops.items()}, hint, sheet, "sheet"
        )
    rows, merges = _rows(book, name, None)
    above = _header(rows, hint) + 1
    described = [StoredColumn(str(cell).removesuffix(".0")) for cell in rows[above - 1]]
    for top, at in merges:
        if top >= above:
            described[at].note = (
                f"Merged cells in column {described[at].name!r} were read as holding their "
                "value in each of their rows."
            )
    del rows[:above]

    def column_at(at: int) -> pa.Array:
        return simplified(as_arrow([None if row[at] == "" else row[at] for row in rows]))

    notes = [f"Read sheet {name!r} from row {above}."] if len(names) > 1 or above > 1 else []
    return Sheet(described, in_batches(column_at), first_row=above + 1, notes=notes)


def _header(rows: list[list[Any]], hint: list[str]) -> int:
    scores = [header_score(row, hint) for row in rows[:HEADER_SEARCH_ROWS]]
    return scores.index(max(scores))


def _rows(
    book: CalamineWorkbook, name: str, limit: int | None
) -> tuple[list[list[Any]], list[tuple[int, int]]]:
    """The cells, with merged ones filled downwards; and the row and column where those start."""
    try:
        cells = book.get_sheet_by_name(name)
        too_large = math.prod(last + 1 for last in cells.end or ()) > MAX_CELLS
    except CalamineError as error:
        if not (too_large := "Cell limit" in str(error)):
            raise
        if limit:  # this sheet may be of no interest
            return [[]], []
    if too_large and not limit:
        raise RsivError(
            f"sheet {name!r} spans more than the limit of {MAX_CELLS:,} cells. Delete any stray "
            "cells far from the data, or save it as CSV, which has no limit."
        )
    rows, merges = cells.to_python(skip_empty_area=False, nrows=limit) or [[]], []
    for (top, left), (bottom, _) in cells.merged_cell_ranges or ():
        if top < min(bottom, len(rows)) and left < len(rows[0]):
            merges.append((top, left))
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows, merges
