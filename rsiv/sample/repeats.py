"""People who stand in a file more than once, which would make them their own neighbours."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.arrays import Array
from rsiv.reading.formula import names_in, resolve
from rsiv.sample.people import People, PeopleReader
from rsiv.settings.data import listed
from rsiv.wording import how_to_set

# Not birth_year or time_to_market, which describe a person.
WAVE = re.compile(
    r"((survey|svy|data|panel|interview|obs|calendar|time)[\W_]?)?(wave|round|time|period|year)"
    r"([\W_]?(id|n|no|nr|num|number|point|code))?|(.*[\W_])?(wave|round)",
    re.IGNORECASE,
)
CONSEQUENCE = (
    "If people have several rows, the results are wrong: keep one wave with `keep`. To have this "
    "checked, and end this warning, name the people's id under `person`."
)


def is_wave(name: str) -> bool:
    return bool(WAVE.fullmatch(name))


def _hashed(column: pa.Array) -> Array:
    if pa.types.is_integer(column.type):
        return pd.util.hash_array(column.fill_null(0).to_numpy().astype(np.int64))
    coded = column.dictionary_encode(null_encoding="encode")
    words = coded.dictionary.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)
    return pd.util.hash_array(words, categorize=False)[coded.indices.to_numpy()]


class Repeats:
    """With `person`, repeats are refused. Without it, signs of a panel get a warning."""

    def __init__(self, reader: PeopleReader, outcome: str) -> None:
        self.reader, source = reader, reader.source
        self._person = listed(source.person)
        self._keys: list[Array] = []
        self._rows: list[Array] = []
        columns, formulas = resolve(names_in(source.keep), source.derived or {})
        self._exempt = {name.casefold() for name in [*columns, *formulas, outcome]}
        self._range: dict[str, Array] = {}  # each group's lowest and highest hash of a wave

    def add(self, people: People) -> None:
        if self._person:
            return self._add_keys(people)
        for name, column in people.batch.columns.items():
            if is_wave(name) and name.casefold() not in self._exempt:
                known = self._range.get(name, np.zeros((2, 0)))
                known = np.pad(
                    known,
                    ((0, 0), (0, len(self.reader.groups) - known.shape[1])),
                    constant_values=np.nan,
                )
                text = people.batch.reader.text(column)
                values = np.where(text.is_null().to_numpy(False), np.nan, _hashed(text))
                np.fmin.at(known[0], people.group, values)
                np.fmax.at(known[1], people.group, values)
                self._range[name] = known

    def _add_keys(self, people: People) -> None:
        """A 64-bit hash and a row number for each person: the one thing that grows with rows."""
        key = people.group.astype(np.uint64)
        for name in self._person:
            column = people.batch.columns[name]
            if not pa.types.is_integer(column.type):
                column = people.batch.reader.text(column)
            what, advice = f"the person column {name!r} is missing", "Give everyone an id."
            self.reader.log.problem(
                what, advice, column.is_null().to_numpy(False), people.batch.rows
            )
            key = pd.util.hash_array(key) * np.uint64(3) + _hashed(column)
        self._keys.append(key)
        self._rows.append(people.batch.rows)

    def check(self) -> None:
        if not self._keys:
            return
        keys, self._keys = np.concatenate(self._keys), []
        ordered = np.sort(keys)
        if (ordered[1:] == ordered[:-1]).any():
            rows, again = np.concatenate(self._rows), pd.Index(keys).duplicated()
            first = rows[(keys == keys[again.argmax()]).argmax()]
            waves = [name for name in self.reader.table.header if is_wave(name)] or ["wave"]
            advice = (
                f"The first of these repeats row {first}. Keep one row for each person, like"
                f"{how_to_set('keep', f'{waves[0]} == 1')} If they are different people, add a "
                "column to `person`."
            )
            what = f"`person` ({', '.join(map(repr, self._person))}) is repeated within a group"
            self.reader.log.problem(what, advice, again, rows)

    def warnings(self, rows: Array, saturation: Array) -> list[str]:
        """`rows` is each group's number of each kind."""
        signs = [
            f"column {name!r} takes several values within groups"
            for name, (low, high) in self._range.items()
            if np.sum(low < high) > len(rows) / 4
        ]
        multiple = 1 if self._person else np.gcd.reduce(rows.ravel())
        # Equal groups with fixed numbers of offers have few head counts, and all may be even.
        if multiple > 1 and len(np.unique(rows, axis=0)) >= len(np.unique(saturation)) + 6:
            signs.append(f"every head count is a multiple of {multiple}")
        return [f"The file looks like a panel: {', and '.join(signs)}. {CONSEQUENCE}"] * bool(signs)
