"""Rows that hold no data: further headers, totals, and what merged cells leave behind."""

import re
from collections.abc import Mapping
from itertools import takewhile

import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.columns import plain
from rsiv.reading.values import ALWAYS_MISSING, MISSING_WORDS, is_text
from rsiv.wording import how_to_set

MAX_EXTRA_HEADERS = 5
SAMPLE_ROWS = 1000
DATUM = r"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)? ?%?|yes|no|true|false"
TOTAL = r"(grand |sub[- ]?)?(totale?s?|totaal|gesamt\w*)\b.*|.* (sub)?total"
SUMMARIES = ("sum", "summe", "somme", "suma", "mean", "average")


def extra_headers(batch: Mapping[str, pa.Array]) -> int:
    """How many leading rows hold words, such as questions or units, where numbers belong."""

    def is_header(at: int) -> bool | None:
        row = [(_cells(column[at : at + 1])[0], column) for column in batch.values()]
        if any(re.fullmatch(DATUM, cell) for cell, _ in row):
            return False
        filled = [(cell, _cells(one[MAX_EXTRA_HEADERS:SAMPLE_ROWS])) for cell, one in row if cell]
        if any(cell in below for cell, below in filled):
            return False
        return any(_mostly_data(below) for _, below in filled) if filled else None

    verdicts = map(is_header, range(min(MAX_EXTRA_HEADERS, *map(len, batch.values()))))
    leading = takewhile(lambda verdict: verdict is not False, verdicts)
    return max((at + 1 for at, verdict in enumerate(leading) if verdict), default=0)


def _cells(column: pa.Array) -> list[str]:
    cells = (plain(cell or "") for cell in column.cast(pa.string()).to_pylist())
    return ["" if cell in ALWAYS_MISSING or cell in MISSING_WORDS else cell for cell in cells]


def _mostly_data(cells: list[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(DATUM, cell)) for cell in cells) > sum(map(bool, cells))


class Strays:
    """Looks at a row once it has been refused, for a likelier cause than a wrong code."""

    def __init__(self) -> None:
        self.batch: Mapping[str, pa.Array] = {}
        self.first_row = 0

    def advice(self, usual: str, name: str, first: int, last: int) -> str:
        """For a fault of column `name`, from row `first` to row `last` of the current batch."""
        size = max(map(len, self.batch.values()), default=0)
        if not 0 <= first - self.first_row <= last - self.first_row < size:
            return usual
        for row in (first, last):
            if cause := _not_data(self.batch, int(row - self.first_row)):
                return f"Row {row} looks like {cause}. Remove such rows from the data."
        if name not in self.batch:
            return usual
        column, at = self.batch[name], first - self.first_row
        cell, sample = column[at].as_py(), _cells(column[: 20 * SAMPLE_ROWS])
        may_be_ids = len(set(sample)) > 10 or not _mostly_data(sample)
        if is_text(column) and plain(cell) in MISSING_WORDS and may_be_ids:
            return (
                f"Row {first} holds {cell!r}, which is read as missing. If it is a real id or "
                f"category, use{how_to_set('missing_values', '[]')} Otherwise: {usual}"
            )
        if not _cells(column[at : at + 1])[0] and _heads_runs(sample):
            return (
                "The column seems to be filled only in the first row of each block, as merged "
                "cells are. Unmerge them and fill each value down."
            )
        below = (_cells(one[at + 1 : at + 1 + SAMPLE_ROWS]) for one in self.batch.values())
        if first == last and not any(map(any, below)):
            return f"If this last row is a total or a footnote, remove it. Otherwise: {usual}"
        return usual


def _not_data(batch: Mapping[str, pa.Array], at: int) -> str | None:
    cells = {name: column[at].as_py() for name, column in batch.items()}
    if sum(plain(cell) == plain(name) for name, cell in cells.items()) > 1:
        return "the header again"
    for name, cell in cells.items():
        # A word that many rows hold, as a rating of "Average" is, marks no total.
        most = (
            len(batch[name]) / 5 if re.fullmatch(TOTAL, plain(cell)) else plain(cell) in SUMMARIES
        )
        if most and pc.equal(batch[name], cell).true_count <= most:
            return f"a total ({cell!r} in column {name!r})"
    return None


def _heads_runs(cells: list[str]) -> bool:
    filled = [at for at, cell in enumerate(cells[:-1]) if cell]
    alone = sum(not cells[at + 1] for at in filled)
    return bool(cells[0]) and len(set(cells)) > 3 and alone > 0.9 * len(filled)
