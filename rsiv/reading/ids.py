"""Numbering groups across batches. An id is its text, so "01" is not "1"."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.lookup import UNKNOWN, TextLookup
from rsiv.reading.missing_codes import Extremes
from rsiv.reading.values import NUMBER, ValueReader, is_text, label_of, mask
from rsiv.storage.arrays import Array, grown
from rsiv.wording.phrases import examples

MAX_GROUPS = 500_000
MAX_DIRECT_ID = 1 << 24
NO_GROUP = -1
# A word with any marks around it, as in ##N/A##; marks alone; a spreadsheet's error; or like -99.
PLACEHOLDER = (
    r"^[^\pL\pN]*(n[./ ]?a|nan|nat|null|none|missing|unknown|(sub)?total|refused|don.?t know"
    r"|not (applicable|available))?[^\pL\pN]*$|^#(div/0|value|ref|name|num)[!?]$|^-\d*9\d*$"
)
INESSENTIAL = r"[\x{300}-\x{36f}\pC]|\.0*$"  # accents, invisible marks, and a final . or .0
SPACINGS = {  # from a whole number to the next that each storage can hold
    "float32": lambda number: 1 << max(0, number.bit_length() - 24),
    "float64": lambda number: 1 << max(0, number.bit_length() - 53),
    "a spreadsheet's 15 digits": lambda number: 10 ** max(0, len(str(number)) - 15),
}
SAMPLE_IDS = 5000
MIN_ROUNDED_IDS = 10  # fewer could fit a storage's spacing by chance
MAX_EXAMPLES = 6
NO_IDS = pa.array([], pa.string())


class GroupIndex:
    """Numbers the ids of one column from 0, in the order in which they first appear."""

    def __init__(
        self, name: str, reader: ValueReader, words_are_missing: bool, limit: int | None = None
    ) -> None:
        """Without `words_are_missing`, NA is an id; nan and its like never are."""
        self.name = name
        self.reader = reader
        self.words_are_missing = words_are_missing
        self.ids = NO_IDS
        self._limit = limit or MAX_GROUPS
        # The numbers of stored values already met, so that each is turned into text only once.
        self._by_integer = np.zeros(0, np.int32)
        self._by_text = TextLookup()
        self._other_values = NO_IDS
        self._other_numbers = np.zeros(0, np.int32)
        self._only_small_integers = not reader.missing_numbers
        self._has_text = False
        self._coarse_storage = ""  # the type of float that holds an id too large for it

    def __len__(self) -> int:
        return len(self.ids)

    def numbers(self, column: pa.Array) -> Array:
        """Each row's position in `ids`, or NO_GROUP."""
        if not len(column):
            return np.zeros(0, np.int32)
        numbers = None
        if pa.types.is_integer(column.type) and not column.null_count:
            numbers = self._number_small_integers(column.to_numpy())
        elif is_text(column):
            numbers = self._number_short_text(column)
        return self._number_any_values(column) if numbers is None else numbers

    def names(self, labels: Mapping[Any, str]) -> list[str]:
        """`ids`, each replaced by its value label if it has one."""
        return [label_of(text, labels) or text for text in self.ids.to_pylist()]

    def look_alikes(self) -> list[str]:
        """Notes on ids that may be one group written in two ways, or no group at all."""
        if self._only_numerals():
            return []
        decomposed = pc.utf8_lower(pc.utf8_normalize(self.ids, "NFKD"))
        plain = pc.replace_substring_regex(decomposed, INESSENTIAL, "")
        first_alike = pc.index_in(plain, plain).to_numpy()
        repeats = np.flatnonzero(first_alike != np.arange(len(self)))
        pairs = [
            f"{self.ids[first_alike[repeat]].as_py()!r} and {self.ids[repeat].as_py()!r}"
            for repeat in repeats[:MAX_EXAMPLES]
        ]
        notes = [f"These ids count as different groups: {examples(pairs)}."] if pairs else []
        return notes + self._placeholders(among_numbers=False)

    def warnings(self) -> list[str]:
        warnings = []
        storage = self._coarse_storage
        if not storage and not self._only_small_integers:  # which any storage holds exactly
            storage = _former_storage(self.ids[:SAMPLE_IDS])
        if storage:
            warnings.append(
                f"Column {self.name!r} has ids that are or were stored as {storage}, which cannot "
                "tell whole numbers this large apart, so different ids may have been merged. Make "
                "the column again from its source, as text or integers (in Stata, `long` or a "
                "string)."
            )
        return warnings + self._placeholders(among_numbers=True) + self._far_codes()

    def _far_codes(self) -> list[str]:
        if not len(self) or not self._only_numbers():
            return []
        extremes = Extremes()
        extremes.add(self.ids.cast(pa.float64()).to_numpy())
        return [
            f"In column {self.name!r}, {code:.15g} counts as a value like any other, though the "
            f"rest run from {extremes.rest}. If it means missing, list it under `missing_values`."
            for code in extremes.far_codes()
        ]

    def _only_numbers(self) -> bool:
        return self._only_numerals() or bool(mask(pc.match_substring_regex(self.ids, NUMBER)).all())

    def _only_numerals(self) -> bool:
        return not self._has_text or bool(pc.all(pc.ascii_is_decimal(self.ids)).as_py())

    def _placeholders(self, among_numbers: bool) -> list[str]:
        """None may be a category among words, but among numbered ids it is a lost one."""
        if self._only_numbers():
            return []
        is_placeholder = pc.match_substring_regex(self.ids, PLACEHOLDER, ignore_case=True)
        words = self.ids.filter(is_placeholder).to_pylist()
        if not words:
            return []
        has_digit = pc.match_substring_regex(self.ids, r"\d")
        others_are_numbered = mask(pc.or_(is_placeholder, has_digit)).all()
        if others_are_numbered != among_numbers:
            return []
        return [
            f"In column {self.name!r}, {examples(map(repr, words))} counts as a value like any "
            "other. If it means missing, list it under `missing_values`."
        ]

    def _number_small_integers(self, values: Array) -> Array | None:
        """They index a table directly, several times faster than hashing. None for others."""
        if values.min() < 0:
            return None
        largest = int(values.max())
        if largest >= MAX_DIRECT_ID:
            return None
        self._by_integer = grown(self._by_integer, largest + 1, NO_GROUP)
        numbers = self._by_integer.take(values)
        if numbers.min() == NO_GROUP:
            is_new = numbers == NO_GROUP
            is_new[1:] &= values[1:] != values[:-1]  # in a sorted file, this leaves one row of each
            new = pc.unique(pa.array(values[is_new]))
            if self._only_small_integers:  # then one that the table lacks is certainly a new id
                self._by_integer[new.to_numpy()] = self._append(new.cast(pa.string()))
            else:
                self._by_integer[new.to_numpy()] = self._register(new)
            numbers = self._by_integer.take(values)
        return numbers

    def _number_short_text(self, column: pa.Array) -> Array | None:
        """None if a string is too long for the lookup."""
        numbers = self._by_text.get(column)
        if numbers is not None and numbers.min() == UNKNOWN:
            unknown_rows = np.flatnonzero(numbers == UNKNOWN)
            new = column.take(unknown_rows).fill_null("").dictionary_encode()
            new_numbers = self._register(new.dictionary)
            self._by_text.add(new.dictionary, new_numbers)
            numbers[unknown_rows] = new_numbers.take(new.indices.to_numpy())
        return numbers

    def _number_any_values(self, column: pa.Array) -> Array:
        """The slowest way, as Arrow hashes all the known values again for each batch."""
        if column.type != self._other_values.type:
            self._other_values = column[:0]
            self._other_numbers = np.zeros(0, np.int32)
        positions = pc.index_in(column, self._other_values)
        if positions.null_count:
            new = pc.unique(column.filter(positions.is_null()))
            self._other_values = pa.concat_arrays([self._other_values, new])
            self._other_numbers = np.concatenate([self._other_numbers, self._register(new)])
            positions = pc.index_in(column, self._other_values)
        return self._other_numbers.take(positions.to_numpy())

    def _register(self, distinct: pa.Array) -> Array:
        """The numbers of stored values not met before. Their text may be a known id."""
        self._only_small_integers = False
        coded = self._as_text(distinct).dictionary_encode()
        # Hashing the few new ids and probing with the many old ones is the cheaper way round.
        positions = pc.index_in(self.ids, coded.dictionary).fill_null(-1).to_numpy()
        known = np.flatnonzero(positions >= 0)
        numbers = np.full(len(coded.dictionary) + 1, NO_GROUP, np.int32)  # the last is for null
        numbers[positions[known]] = known
        new = np.flatnonzero(numbers[:-1] == NO_GROUP)
        numbers[new] = self._append(coded.dictionary.take(new))
        return numbers[coded.indices.fill_null(-1).to_numpy()]

    def _as_text(self, distinct: pa.Array) -> pa.Array:
        """Stored values as ids, null where missing. Keeps what the warnings need to know."""
        text = self.reader.text(distinct, real=() if self.words_are_missing else ("na",))
        if pa.types.is_floating(distinct.type):
            values = pc.if_else(text.is_valid(), distinct, 0).to_numpy().astype(float)
            largest = int(np.abs(values[np.isfinite(values)]).max(initial=0))
            storage = "float32" if pa.types.is_float32(distinct.type) else "float64"
            if SPACINGS[storage](largest) > 1:
                self._coarse_storage = storage
            is_integer = (np.abs(values) < 2**63) & (values == np.round(values)) & (values != 0)
            digits = pa.array(np.where(is_integer, values, 0).astype(np.int64)).cast(pa.string())
            text = pc.if_else(is_integer, digits, text)  # not 1.2345678901e+10
        if is_text(distinct):
            self._has_text = True
            if not pc.all(pc.ascii_is_alnum(text)).as_py():
                # A doubled or non-breaking space must not split a group.
                text = pc.replace_substring_regex(text, r"[\s\pZ]+", " ")
        return text

    def _append(self, new_ids: pa.Array) -> Array:
        """Add ids, and return their numbers."""
        first = len(self)
        self.ids = pa.concat_arrays([self.ids, new_ids])
        if len(self) > self._limit:
            raise RsivError(
                f"column {self.name!r} has more than {self._limit:,} groups, which is the limit. "
                "Is it the id of a person, not of a group?"
            )
        return np.arange(first, len(self))


def _former_storage(ids: pa.Array) -> str:
    """The coarse storage whose traces the ids bear, though they were saved another way, or ""."""
    longest = pc.max(pc.binary_length(ids)).as_py() or 0
    if longest < len("1.2E+9"):
        return ""
    is_scientific = mask(pc.match_substring_regex(ids, r"^\d[.,]\d+[eE]\+\d+$"))
    if is_scientific.sum() > len(ids) / 2:
        return f"rounded numbers such as {ids[0].as_py()}"
    long_ids = ids.filter(pc.match_substring_regex(ids, r"^\d{8,30}(\.0+)?$")).to_pylist()
    integers = sorted({int(text.partition(".")[0]) for text in long_ids})
    for storage, spacing in SPACINGS.items():
        large = [number for number in integers if spacing(number) > 1]
        if len(large) < MIN_ROUNDED_IDS or any(number % spacing(number) for number in large):
            continue
        # Ids that are round on purpose are further apart than the storage would force.
        if any(high - low == spacing(low) for low, high in pairwise(large)):
            return storage
    return ""
