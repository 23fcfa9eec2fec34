"""Looking for a panel in the other columns of a few groups, which are read for the purpose."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from rsiv.formulas.syntax import resolve
from rsiv.reading.sheet import Sheet, plain
from rsiv.reading.values import ValueReader, is_text, simplified
from rsiv.sample.checks import panel_signs as signs
from rsiv.sample.checks.panel_signs import BLANK, Assignment
from rsiv.sample.rows import RowReader
from rsiv.settings.data import listed
from rsiv.storage.arrays import Array

FIRST_COLUMNS = 30  # ids mostly come first,
LAST_COLUMNS = 10  # and a wave that was added on stacking comes last
SAMPLE_GROUPS = 40
SAMPLE_ROWS = 30_000
SEARCHED_ROWS = 1_000_000
FRACTION = re.compile(r"[+-]?\d*[.,]\d*[1-9]\d*(e-\d+)?")
UNEQUAL_GROUPS = 6  # more patterns of head counts than there are saturations


@dataclass(frozen=True)
class SampledRows:
    row: Array  # in the file, ascending
    assignment: Assignment


@dataclass(frozen=True)
class SampledColumn:
    """A column in the sampled rows."""

    name: str
    codes: Array
    values: pa.Array  # by code


def candidates(sheet: Sheet) -> list[int]:
    """The positions that the second read may ask for, beside those of `person`."""
    readable = [
        position
        for position, column in enumerate(sheet.columns)
        if column.name.strip() and not column.unreadable
    ]
    return sorted({*readable[:FIRST_COLUMNS], *readable[-LAST_COLUMNS:]})


def common_factor(counts: Array, saturation: Array) -> int:
    """Of the head counts, (G, kinds), or 1 if the design could explain it."""
    factor = int(np.gcd.reduce(counts.ravel()))
    if factor <= 1:
        return 1
    # Equal groups with fixed numbers of offers have few head counts, and all may be even.
    patterns = len(np.unique(counts, axis=0))
    return factor if patterns >= len(np.unique(saturation)) + UNEQUAL_GROUPS else 1


class PanelSearch:
    def __init__(self, reader: RowReader, not_waves: Sequence[str]) -> None:
        self._source = reader.source
        self._sheet = reader.table.sheet
        self._not_waves = not_waves
        self._rows = reader.rows

    def sign(self, sizes: Array) -> str | None:
        """In words, the clearest that there is. `sizes` has each group's rows."""
        # Among equal groups, a wave shows only beside an id.
        columns = self._read(
            self._positions(listed(self._source.person)), needs_id=not np.ptp(sizes)
        )
        if not columns:
            return None
        rows = self.sample.assignment
        found = [(column.name, signs.repeated_ids(column.codes, rows)) for column in columns]
        repeated = [(name, ids) for name, ids in found if ids is not None]
        # A person's traits recur with her id, but tell fewer people apart.
        repeated.sort(key=lambda pair: -pair[1].max())
        for name, ids in repeated:
            for wave in columns:
                if signs.is_wave_of(wave.codes, ids):
                    return f"column {wave.name!r} tells apart rows with the same {name!r} and offer"
        for wave in columns:
            if signs.splits_evenly(wave.codes, rows):
                return f"column {wave.name!r} has nearly the same head counts at each of its values"
        for name, ids in repeated:
            if signs.recur_equally(ids):
                return f"the values of {name!r} recur within groups, each with the same offer"
        if repeated and self._are_copies(repeated[0][1]):
            return f"rows with the same {repeated[0][0]!r} are copies of each other"
        return None

    def wave_of(self, ids: Array) -> SampledColumn | None:
        """`ids` has a code for each row of the sample."""
        columns = self._read(self._positions([]))
        return next((wave for wave in columns if signs.is_wave_of(wave.codes, ids)), None)

    @cached_property
    def sample(self) -> SampledRows:
        """The first groups with mixed offers, so that a sorted file is not read to its end."""
        rows = self._rows
        end = np.searchsorted(rows.dataset.rows, self._sheet.first_row + SEARCHED_ROWS)
        group = rows.group[:end]
        offer = rows.offer[:end]
        size = np.bincount(group)
        offers = np.bincount(group, offer)
        is_mixed = (offers > 0) & (offers < size)
        chosen = np.flatnonzero(is_mixed if is_mixed.any() else size)[:SAMPLE_GROUPS]
        rows_before = np.cumsum(size[chosen]) - size[chosen]
        fits = rows_before + size[chosen] <= SAMPLE_ROWS
        chosen = chosen[fits | (rows_before == 0)]
        place = np.full(len(size), BLANK)
        place[chosen] = np.arange(len(chosen))
        kept = np.flatnonzero(place.take(group) != BLANK)[:SAMPLE_ROWS]
        renumbered = place.take(group[kept])
        return SampledRows(
            rows.dataset.rows[kept], Assignment(renumbered, offer[kept], rows.kind[kept])
        )

    @cached_property
    def _values(self) -> ValueReader:
        return ValueReader(None, False, self._source.codes_of_all)

    def _are_copies(self, ids: Array) -> bool:
        """Whether the rows of an id agree in every column, as after a file is appended twice."""
        known = ids != BLANK
        whole_rows = ids[known]
        for column in self._read(candidates(self._sheet), with_measures=True):
            whole_rows = signs.crossed(whole_rows, column.codes[known])
        repeats = known.sum() - (ids.max() + 1)
        return bool(whole_rows.max() - ids.max() <= signs.STRAY_SHARE * repeats)

    def _positions(self, among: Sequence[str]) -> list[int]:
        """Of the columns behind `among`, or else of all that have no role."""
        header = [plain(column.name) for column in self._sheet.columns]
        if among:
            wanted = set(map(plain, resolve(among, self._source.derived or {})[0]))
            return [position for position, name in enumerate(header) if name in wanted]
        exempt = set(map(plain, [*self._source.roles.values(), *self._not_waves]))
        return [position for position in candidates(self._sheet) if header[position] not in exempt]

    def _read(
        self, positions: list[int], with_measures: bool = False, needs_id: bool = False
    ) -> list[SampledColumn]:
        """With `needs_id`, none if all are true or false."""
        if not positions or not len(self.sample.row):
            return []
        try:
            pieces = self._sampled_pieces(positions, with_measures, needs_id)
        except Exception:  # readers raise all manner of types, and nobody asked for these columns
            return []
        columns = []
        for position, parts in pieces.items():
            with suppress(pa.ArrowException):  # neither numbers nor text
                columns.append(self._candidate(position, parts))
        return columns

    def _sampled_pieces(
        self, positions: list[int], with_measures: bool, needs_id: bool
    ) -> dict[int, list[pa.Array]]:
        """Each column's sampled rows, chunk by chunk."""
        pieces: dict[int, list[pa.Array]] = {position: [] for position in positions}
        start = self._sheet.first_row
        for chunk in self._sheet.chunks(positions):
            columns = dict(zip(positions, chunk, strict=True))
            if not with_measures:
                pieces = {at: pieces[at] for at in pieces if not _is_measure(columns[at])}
            if all(needs_id and pa.types.is_boolean(columns[at].type) for at in pieces):
                return {}
            end = start + len(chunk[0])
            row = self.sample.row
            wanted = pa.array(row[(row >= start) & (row < end)].astype(np.int64) - start)
            for position, parts in pieces.items():
                parts.append(columns[position].take(wanted))
            if end > row[-1]:
                break
            start = end
        return pieces

    def _candidate(self, position: int, parts: list[pa.Array]) -> SampledColumn:
        column = pa.concat_arrays([simplified(part, self._source.encoding) for part in parts])
        name = self._sheet.columns[position].name.strip()
        stored = column.dictionary_encode(null_encoding="encode")  # so that each is cleaned once
        if pa.types.is_integer(column.type) and not column.null_count:
            return SampledColumn(name, stored.indices.to_numpy(), stored.dictionary)
        cleaned = self._values.text(stored.dictionary).dictionary_encode()
        codes = cleaned.indices.fill_null(BLANK).to_numpy()[stored.indices.to_numpy()]
        return SampledColumn(name, codes, cleaned.dictionary)


def _is_measure(column: pa.Array) -> bool:
    """Whether it starts with a fraction, which no id or wave is. One value keeps this cheap."""
    if not len(column):
        return False
    if pa.types.is_floating(column.type):
        first = column[0].as_py()
        return first is not None and first % 1 > 0
    return is_text(column) and bool(FRACTION.fullmatch(column[0].as_py() or ""))
