"""Numbering groups across batches. An id is its text, so "01" is not "1"."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.lookup import UNKNOWN, TextLookup
from rsiv.reading.values import MISSING_WORDS, ValueReader, is_text, label_of, mask
from rsiv.wording import examples

MAX_GROUPS = 500_000
MAX_DIRECT_ID = 1 << 24
NO_GROUP = -1
PLACEHOLDERS = [*MISSING_WORDS, "none", "nat", "missing", "unknown", "total", "subtotal"]
SPACINGS = {  # between the whole numbers that each can hold
    "float32": lambda number: 1 << max(0, number.bit_length() - 24),
    "float64": lambda number: 1 << max(0, number.bit_length() - 53),
    "a spreadsheet's 15 digits": lambda number: 10 ** max(0, len(str(number)) - 15),
}


class GroupIndex:
    def __init__(
        self, name: str, reader: ValueReader, words_are_missing: bool, limit: int | None = None
    ) -> None:
        """Without `words_are_missing`, NA is an id; nan and its like never are."""
        self.name, self.reader, self.words_are_missing = name, reader, words_are_missing
        self.ids, self._limit = pa.array([], pa.string()), limit or MAX_GROUPS
        # Stored values that have been met, so that each is turned into text only once.
        self._seen, self._seen_numbers = self.ids, np.zeros(0, np.int32)
        self._by_integer, self._by_text = np.zeros(0, np.int32), TextLookup()
        self._only_small_integers, self._has_text = not reader.missing_numbers, False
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
        if is_text(column) and (numbers := self._by_text.get(column)) is not None:
            if numbers.min() == UNKNOWN:
                lacking = np.flatnonzero(numbers == UNKNOWN)
                new = column.take(lacking).fill_null("").dictionary_encode()
                self._by_text.add(new.dictionary, known := self._register(new.dictionary))
                numbers[lacking] = known.take(new.indices.to_numpy())
            return numbers
        if column.type != self._seen.type:
            self._seen, self._seen_numbers = column[:0], np.zeros(0, np.int32)
        found = pc.index_in(column, self._seen)
        if found.null_count:
            new = pc.unique(column.filter(found.is_null()))
            self._seen = pa.concat_arrays([self._seen, new])
            self._seen_numbers = np.concatenate([self._seen_numbers, self._register(new)])
            found = pc.index_in(column, self._seen)
        return self._seen_numbers.take(found.to_numpy())

    def names(self, labels: Mapping[Any, str]) -> list[str]:
        """`ids`, each replaced by its value label if it has one."""
        return [label_of(one, labels) or one for one in self.ids.to_pylist()]

    def look_alikes(self) -> list[str]:
        """Notes on ids that may be one group written in two ways, or no group at all."""
        if not self._has_text or pc.all(pc.ascii_is_decimal(self.ids)).as_py():
            return []
        plain = pc.replace_substring_regex(pc.utf8_lower(self.ids), r"\.0+$", "")
        first = pc.index_in(plain, plain).to_numpy()
        pairs = [
            f"{self.ids[first[at]].as_py()!r} and {self.ids[at].as_py()!r}"
            for at in np.flatnonzero(first != np.arange(len(first)))[:6]
        ]
        notes = [f"These ids count as different groups: {examples(pairs)}."] if pairs else []
        return notes + self._placeholders(among_numbers=False)

    def warnings(self) -> list[str]:
        coarse = self._coarse or self._rounding()
        warning = (
            f"Column {self.name!r} has ids that are or were stored as {coarse}, which cannot tell "
            "whole numbers this large apart, so different ids may have been merged. Make the "
            "column again from its source, as text or integers (in Stata, `long` or a string)."
        )
        return ([warning] if coarse else []) + self._placeholders(among_numbers=True)

    def _placeholders(self, among_numbers: bool) -> list[str]:
        """None may be a category among words, but among numbered ids it is a lost one."""
        if not self._has_text or pc.all(pc.ascii_is_decimal(self.ids)).as_py():
            return []
        is_word = pc.is_in(pc.ascii_lower(self.ids), pa.array(PLACEHOLDERS))
        if not (words := self.ids.filter(is_word).to_pylist()):
            return []
        numbered = mask(pc.or_(is_word, pc.match_substring_regex(self.ids, r"\d"))).all()
        remark = (
            f"In column {self.name!r}, {examples(map(repr, words))} counts as a value like any "
            "other. If it means missing, list it under `missing_values`."
        )
        return [remark] if numbered == among_numbers else []

    def _rounding(self) -> str:
        """The traces that coarse storage leaves, even after the ids were saved another way."""
        sample = self.ids[:5000]
        if (pc.max(pc.binary_length(sample)).as_py() or 0) < len("1.2E+9"):
            return ""
        if 2 * mask(pc.match_substring_regex(sample, r"^\d[.,]\d+[eE]\+\d+$")).sum() > len(sample):
            return f"rounded numbers such as {sample[0].as_py()}"
        long = sample.filter(pc.match_substring_regex(sample, r"^\d{8,30}(\.0+)?$")).to_pylist()
        whole = sorted({int(one.partition(".")[0]) for one in long})
        for storage, spacing in SPACINGS.items():
            large = [number for number in whole if spacing(number) > 1]
            fit = len(large) >= 10 and not any(number % spacing(number) for number in large)
            if fit and any(high - low == spacing(low) for low, high in pairwise(large)):
                return storage
        return ""

    def _look_up(self, ids: Array, largest: int) -> Array:
        """Small integers index a table directly, several times faster than hashing."""
        if (lacking := largest + 1 - len(self._by_integer)) > 0:
            self._by_integer = np.pad(self._by_integer, (0, lacking), constant_values=NO_GROUP)
        numbers = self._by_integer.take(ids)
        if numbers.min() < 0:
            new = pc.unique(pa.array(ids[numbers < 0]))
            if self._only_small_integers:  # then one that the table lacks is certainly new
                self._by_integer[new.to_numpy()] = len(self) + np.arange(len(new))
                self._extend(new.cast(pa.string()))
            else:
                self._by_integer[new.to_numpy()] = self._register(new)
            numbers = self._by_integer.take(ids)
        return numbers

    def _register(self, distinct: pa.Array) -> Array:
        self._only_small_integers = False
        text = self.reader.text(distinct, () if self.words_are_missing else ("na",))
        if pa.types.is_floating(distinct.type):
            values = pc.if_else(text.is_valid(), distinct, 0).to_numpy().astype(float)
            storage = "float32" if pa.types.is_float32(distinct.type) else "float64"
            if SPACINGS[storage](int(np.abs(values[np.isfinite(values)]).max(initial=0))) > 1:
                self._coarse = storage
            whole = (np.abs(values) < 2**63) & (values == np.round(values)) & (values != 0)
            digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
            text = pc.if_else(whole, digits, text)  # not 1.2345678901e+10
        if is_text(distinct):
            self._has_text = True
            if not pc.all(pc.ascii_is_alnum(text)).as_py():
                # A doubled or non-breaking space must not split a group.
                text = pc.replace_substring_regex(text, r"[\s\pZ]+", " ")
        # Hashing the few new ids and probing with the many old ones is the cheaper way round.
        coded = text.dictionary_encode()
        places = pc.index_in(self.ids, coded.dictionary).fill_null(-1).to_numpy()
        numbers = np.full(len(coded.dictionary) + 1, NO_GROUP, np.int32)
        numbers[places[places >= 0]] = np.flatnonzero(places >= 0)
        new = np.flatnonzero(numbers[:-1] == NO_GROUP)
        numbers[new] = len(self) + np.arange(len(new))
        self._extend(coded.dictionary.take(new))
        return numbers[coded.indices.fill_null(-1).to_numpy()]

    def _extend(self, new: pa.Array) -> None:
        self.ids = pa.concat_arrays([self.ids, new])
        if len(self) > self._limit:
            raise RsivError(
                f"column {self.name!r} has more than {self._limit:,} groups, which is the limit. "
                "Is it the id of a person, not of a group?"
            )
