"""Workbooks."""

from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from rsiv.reading.columns import HEADER_SEARCH_ROWS, Column, Sheet, choose, header_score, in_batches
from rsiv.reading.frames import as_arrow
from rsiv.reading.values import simplified


def read_excel(path: Path, hint: list[str], sheet: str | None) -> Sheet:
    with CalamineWorkbook.from_path(path) as book:

        def rows_of(name: str, limit: int | None) -> list[list[Any]]:
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limit)

        tops = {name: rows_of(name, HEADER_SEARCH_ROWS) or [[]] for name in book.sheet_names}
        headers = {
            name: max(top, key=lambda row: header_score(row, hint)) for name, top in tops.items()
        }
        name = choose(headers, hint, sheet, "sheet")
        above = tops[name].index(headers[name]) + 1
        rows = rows_of(name, None)[above:]
    return Sheet(
        [Column(str(cell)) for cell in headers[name]],
        in_batches(
            lambda at: simplified(as_arrow([None if row[at] == "" else row[at] for row in rows]))
        ),
        first_row=above + 1,
        is_text=True,
        notes=[f"Read sheet {name!r} from row {above}."] if len(tops) > 1 or above > 1 else [],
    )
