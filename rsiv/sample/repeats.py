"""People who stand in a file more than once, which would make them their own neighbours."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.arrays import Array, grown
from rsiv.messages import Message, warning
from rsiv.reading.formula import names_in, resolve
from rsiv.sample.rows import CheckedRows, RowReader
from rsiv.sample.waves import is_wave
from rsiv.settings.data import listed
from rsiv.wording import how_to_set

VARYING_GROUPS = 0.25  # the share in which a wave must vary
UNEQUAL_GROUPS = 6  # more patterns of head counts than there are saturations


class Repeats:
    """With `person`, repeats are refused. Without it, signs of a panel get a warning."""

    def __init__(self, reader: RowReader, not_waves: Sequence[str] = ()) -> None:
        self._reader = reader
        source = reader.source
        self._person = listed(source.person)
        self._keys: list[Array] = []
        self._row_numbers: list[Array] = []
        columns, formulas = resolve(names_in(source.keep), source.derived or {})
        exempt = {name.casefold() for name in [*columns, *formulas, *not_waves]}
        # For each wave, each group's lowest and highest hash of it.
        self._ranges = {
            name: np.zeros((0, 2))
            for name in reader.table.optional_names
            if name.casefold() not in exempt
        }

    def add(self, rows: CheckedRows) -> None:
        if self._person:
            self._add_keys(rows)
        for name, ranges in self._ranges.items():
            ranges = self._ranges[name] = grown(ranges, len(self._reader.groups), np.nan)
            text = rows.raw.reader.text(rows.raw.columns[name])
            values = np.where(text.is_null().to_numpy(False), np.nan, _hashed(text))
            np.fmin.at(ranges[:, 0], rows.group, values)
            np.fmax.at(ranges[:, 1], rows.group, values)

    def check(self) -> None:
        if not self._keys:
            return
        ordered = np.concatenate(self._keys)
        ordered.sort()  # in place, to spare a copy
        if not (ordered[1:] == ordered[:-1]).any():
            self._keys = []
            return
        keys = np.concatenate(self._keys)
        row_numbers = np.concatenate(self._row_numbers)
        repeated = pd.Index(keys).duplicated()
        original = row_numbers[(keys == keys[repeated.argmax()]).argmax()]
        wave = next(filter(is_wave, self._reader.table.header), "wave")
        advice = (
            f"The first of these repeats row {original}. Keep one row for each person, like"
            f"{how_to_set('keep', f'{wave} == 1')} If they are different people, add a "
            "column to `person`."
        )
        what = f"`person` ({', '.join(map(repr, self._person))}) is repeated within a group"
        self._reader.log.problem(what, advice, repeated, row_numbers)

    def warnings(self, counts: Array, saturation: Array) -> list[Message]:
        """`counts`, (G, kinds), has each group's rows of each kind."""
        signs = [
            f"column {name!r} takes several values within groups"
            for name, ranges in self._ranges.items()
            if np.sum(ranges[:, 0] < ranges[:, 1]) > VARYING_GROUPS * len(counts)
        ]
        multiple = 1 if self._person else np.gcd.reduce(counts.ravel())
        if multiple > 1:
            # Equal groups with fixed numbers of offers have few head counts, and all may be even.
            patterns = len(np.unique(counts, axis=0))
            if patterns >= len(np.unique(saturation)) + UNEQUAL_GROUPS:
                signs.append(f"every head count is a multiple of {multiple}")
        if not signs:
            return []
        text = (
            f"The file looks like a panel: {', and '.join(signs)}. If people have several rows, "
            "the results are wrong: keep one wave with `keep`. To have this checked, and end this "
            "warning, name the people's id under `person`."
        )
        return [warning("panel", text)]

    def _add_keys(self, rows: CheckedRows) -> None:
        """A 64-bit hash and a row number for each person: the one thing that grows with rows."""
        batch = rows.batch
        key = rows.group.astype(np.uint64)
        for name in self._person:
            column = batch.columns[name]
            if not pa.types.is_integer(column.type):
                column = batch.reader.text(column)
            what = f"the person column {name!r} is missing"
            blank = column.is_null().to_numpy(False)
            batch.log.problem(what, "Give everyone an id.", blank, batch.rows, name)
            key = pd.util.hash_array(key) * np.uint64(3) + _hashed(column)
        self._keys.append(key)
        self._row_numbers.append(batch.rows)


def _hashed(column: pa.Array) -> Array:
    if pa.types.is_integer(column.type):
        return pd.util.hash_array(column.fill_null(0).to_numpy().astype(np.int64))
    coded = column.dictionary_encode(null_encoding="encode")
    words = coded.dictionary.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)
    return pd.util.hash_array(words, categorize=False)[coded.indices.to_numpy()]
