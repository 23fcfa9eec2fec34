"""Numbering groups across batches. An id is its text, so "01" is not "1"."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.values import ValueReader, is_text
from rsiv.wording import examples

MAX_GROUPS = 500_000
MAX_DIRECT_ID = 1 << 24
NO_GROUP = -1


class GroupIndex:
    def __init__(self, name: str, reader: ValueReader, words_are_missing: bool) -> None:
        self.name, self.reader, self.words_are_missing = name, reader, words_are_missing
        self.ids = pa.array([], pa.string())
        # Stored values that have been met, so that each is turned into text only once.
        self._seen, self._seen_numbers = self.ids, np.zeros(0, np.int32)
        self._by_integer = np.zeros(0, np.int32)
        self._coarse = ""  # the type of float that holds an id too large for it

    def __len__(self) -> int:
        return len(self.ids)

    def numbers(self, column: pa.Array) -> Array:
        """Each row's position in `ids`, or NO_GROUP."""
        if not len(column):
            return np.zeros(0, np.int32)
        if pa.types.is_integer(column.type) and not column.null_count:
            ids = column.to_numpy()
            if ids.min() >= 0 and (largest := int(ids.max())) < MAX_DIRECT_ID:
                return self._look_up(ids, largest)
        if column.type != self._seen.type:
            self._seen, self._seen_numbers = column[:0], np.zeros(0, np.int32)
        found = pc.index_in(column, self._seen)
        if found.null_count:
            new = pc.unique(column.filter(found.is_null()))
            self._seen = pa.concat_arrays([self._seen, new])
            self._seen_numbers = np.concatenate([self._seen_numbers, self._register(new)])
            found = pc.index_in(column, self._seen)
        return self._seen_numbers.take(found.to_numpy())

    def look_alikes(self) -> list[str]:
        """A note on ids that may be one group written in two ways."""
        if not is_text(self._seen) or not len(self._seen):
            return []
        plain = pc.replace_substring_regex(pc.utf8_lower(self.ids), r"\.0+$", "")
        first = pc.index_in(plain, plain).to_numpy()
        pairs = [
            f"{self.ids[first[at]].as_py()!r} and {self.ids[at].as_py()!r}"
            for at in np.flatnonzero(first != np.arange(len(first)))[:6]
        ]
        return [f"These ids count as different groups: {examples(pairs)}."] if pairs else []

    def warnings(self) -> list[str]:
        warning = (
            f"Column {self.name!r} holds ids as {self._coarse}, which cannot tell whole numbers "
            "this large apart, so different ids may have been merged. Make the column again "
            "from its source, as text or integers (in Stata, `long` or a string)."
        )
        return [warning] if self._coarse else []

    def _look_up(self, ids: Array, largest: int) -> Array:
        """Small integers index a table directly, several times faster than hashing."""
        if (lacking := largest + 1 - len(self._by_integer)) > 0:
            self._by_integer = np.pad(self._by_integer, (0, lacking), constant_values=NO_GROUP)
        numbers = self._by_integer.take(ids)
        if numbers.min() < 0:
            new = pc.unique(pa.array(ids[numbers < 0]))
            # While every id has come this way, one that the table lacks is certainly new.
            if len(self._seen) or self.reader.missing_numbers:
                self._by_integer[new.to_numpy()] = self._register(new)
            else:
                self._by_integer[new.to_numpy()] = len(self) + np.arange(len(new))
                self._extend(new.cast(pa.string()))
            numbers = self._by_integer.take(ids)
        return numbers

    def _register(self, distinct: pa.Array) -> Array:
        text = self.reader.text(distinct, self.words_are_missing)
        if pa.types.is_floating(distinct.type):
            sizes = np.abs(distinct.filter(text.is_valid()).to_numpy())
            if (np.spacing(sizes[np.isfinite(sizes)]) > 1).any():
                self._coarse = str(sizes.dtype)
        if is_text(distinct):  # a doubled or non-breaking space must not split a group
            text = pc.replace_substring_regex(text, r"[\s\pZ]+", " ")
        self._extend(pc.unique(text.filter(pc.invert(pc.is_in(text, self.ids)))).drop_null())
        return pc.index_in(text, self.ids).fill_null(NO_GROUP).to_numpy()

    def _extend(self, new: pa.Array) -> None:
        self.ids = pa.concat_arrays([self.ids, new])
        if len(self) > MAX_GROUPS:
            raise RsivError(
                f"column {self.name!r} has more than {MAX_GROUPS:,} groups, which is the limit. "
                "Is it the id of a person, not of a group?"
            )
