"""Reading the list of people from which an experiment is drawn. Only their ids are held."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.assignment.ids import id_index, spelt
from rsiv.errors import RsivError
from rsiv.reading.sheet import Sheet, plain
from rsiv.reading.strays import FOOTER_WORDS, TOTAL, not_data
from rsiv.reading.table import RawTable, joined, naming_file, open_sheet
from rsiv.reading.values import ValueReader, is_text, mask
from rsiv.settings.data import listed
from rsiv.settings.planning import Draw
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import counted, examples

Columns = dict[str, pa.Array]
PLAIN_TOTAL = r"(grand |sub[- ]?)?total"  # no one's name


class Roster:
    """`ids` has the columns of the group, the person and the strata, spelt as every format spells
    them. `warnings` has any reasons to doubt them."""

    def __init__(self, draw: Draw) -> None:
        self.draw = draw
        self.is_frame = isinstance(draw.data, pd.DataFrame)
        with naming_file(draw.origin):
            sheet = open_sheet(draw.data, draw.id_columns, draw.encoding, draw.sheet)
            self.sheet, self._unnamed = _with_all_named(sheet)
            self._refuse_earlier_draw()
            self.reader = ValueReader(None, sheet.comma_separated, None)
            self.table = self._new_table()
            stored = self._read_ids()
            self._row_numbers = np.flatnonzero(self._is_filled) + self.table.first_row
            indexes = [
                id_index(name, stored[name], self.reader, not self.is_frame)
                for name in draw.id_columns
            ]
            self.ids = pd.DataFrame({one.name: spelt(one) for one in indexes})
            self._refuse_stray_rows(stored)
            self._refuse_bad_ids()
        self.warnings = self.table.notes
        for index in indexes:
            if index.name in [draw.group, *listed(draw.strata)]:
                self.warnings += index.look_alikes() + index.warnings()

    @property
    def names(self) -> list[str]:
        """In the file's order. A column with neither a name nor a value is none."""
        return [name for name in self.table.header if name not in self._unnamed]

    def chunks(self) -> Iterator[Columns]:
        """All its columns as they are stored, read anew, without the rows that are empty."""
        start = 0
        with naming_file(self.draw.origin):
            for chunk in self._new_table().chunks():
                end = start + len(chunk[self.draw.group])
                is_filled = pa.array(self._is_filled[start:end])
                yield {name: chunk[name].filter(is_filled) for name in self.names}
                start = end

    def _new_table(self) -> RawTable:
        others = [] if self.is_frame else [column.name.strip() for column in self.sheet.columns]
        return RawTable(self.sheet, self.draw.id_columns, others, self.draw.encoding)

    def _refuse_earlier_draw(self) -> None:
        for column in self.sheet.columns:
            if plain(column.name) in self.draw.added_columns:
                raise RsivError(
                    f"there is a column {column.name.strip()!r} already, and a draw replaces none. "
                    "Rename it, or draw from the roster as it was before."
                )

    def _read_ids(self) -> Columns:
        """With the first column, where a total is mostly called so."""
        first = [] if self.is_frame else self.table.header[:1]
        names = list(dict.fromkeys([*first, *self.draw.id_columns]))
        pieces: dict[str, list[pa.Array]] = {name: [] for name in names}
        filled = []
        for chunk in self.table.chunks():
            for name in names:
                pieces[name].append(chunk[name])
            filled.append(self._filled_rows(chunk))
            self._unnamed = {
                name
                for name in self._unnamed
                if name in chunk and not self._present(chunk[name]).any()
            }
        if not any(map(np.any, filled)):
            raise RsivError("there are no rows of data.")
        self._is_filled = np.concatenate(filled)
        is_filled = pa.array(self._is_filled)
        return {name: joined(pieces[name], name).filter(is_filled) for name in names}

    def _filled_rows(self, chunk: Columns) -> Array:
        is_filled = self._present(chunk[self.draw.group]) | self.is_frame
        doubtful = np.flatnonzero(~is_filled)
        for column in chunk.values() if len(doubtful) else ():
            is_filled[doubtful] |= self._present(column.take(doubtful))
        return is_filled

    def _present(self, column: pa.Array) -> Array:
        return mask(self.reader.text(column).is_valid())

    def _refuse_stray_rows(self, stored: Columns) -> None:
        """A study sees such a row by its saturation. Here something else must be odd about it,
        since a person may well be called Suma."""
        is_alone = ~self.ids.duplicated(self.draw.group, keep=False).to_numpy()
        is_odd = is_alone | self.ids.isna().any(axis=1).to_numpy()
        for name, column in stored.items():
            if not is_text(column):
                continue
            words = pc.utf8_lower(pc.utf8_trim_whitespace(column))
            is_among_numbers = _is_one_of(words, r"[\d.]+").mean() > 0.5
            is_total = _is_one_of(words, TOTAL, *FOOTER_WORDS) & (is_odd | is_among_numbers)
            is_header = mask(pc.equal(words, plain(name)))
            for position in np.flatnonzero(is_header | is_total | _is_one_of(words, PLAIN_TOTAL)):
                if cause := not_data(stored, int(position), self._row_numbers[position]):
                    raise RsivError(f"column {name!r} holds {column[position].as_py()!r}. {cause}")

    def _refuse_bad_ids(self) -> None:
        draw = self.draw
        for name, column in self.ids.items():
            if column.isna().any():
                raise RsivError(
                    f"column {name!r} is missing in {self._rows(column.isna())}. Fill it in, or "
                    "take these rows out. In a file, NA and NULL are missing too."
                )
        is_repeat = self.ids.duplicated(draw.person_columns)
        if is_repeat.any():
            raise RsivError(
                f"`person` ({examples(map(repr, listed(draw.person)))}) is repeated within a group "
                f"in {self._rows(is_repeat)}. Keep one row for each person. If they are different "
                "people, add a column to `person`."
            )
        for name in listed(draw.strata):
            strata = self.ids[name].groupby(self.ids[draw.group]).nunique()
            if spanning := list(strata.index[strata > 1]):
                raise RsivError(
                    f"the strata column {name!r} varies within {counted(len(spanning), 'group')}: "
                    f"{examples(map(repr, spanning))}. A group lies in one stratum. If the strata "
                    "number their groups alike, make ids that are unique."
                )

    def _rows(self, where: pd.Series) -> str:
        return f"{counted(where.sum(), 'row')}: {examples(self._row_numbers[where.to_numpy()])}"


def _with_all_named(sheet: Sheet) -> tuple[Sheet, set[str]]:
    """And the names that were made up."""
    columns = [
        column if column.name.strip() else replace(column, name=f"(column {number})")
        for number, column in enumerate(sheet.columns, 1)
    ]
    made_up = {one.name for one in columns} - {one.name for one in sheet.columns}
    return replace(sheet, columns=columns), made_up


def _is_one_of(words: pa.Array, *patterns: str) -> Array:
    return mask(pc.match_substring_regex(words, f"^({'|'.join(patterns)})$"))
