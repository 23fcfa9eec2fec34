"""Numbering the values of a column. An id is its text, so "01" is not "1"."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.missing_codes import Extremes
from rsiv.reading.values import NUMBER, ValueReader, is_text, label_of, mask
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import examples

MAX_GROUPS = 500_000
MAX_CATEGORIES_OF_BY = 50_000_000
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


class GroupIndex:
    """`ids` has a column's distinct values as text, in the order in which they first appear.
    `numbers` has each row's position in `ids`, or NO_GROUP."""

    def __init__(
        self,
        name: str,
        column: pa.Array,
        reader: ValueReader,
        words_are_missing: bool,
        limit: int | None = None,
    ) -> None:
        """Without `words_are_missing`, NA is an id; nan and its like never are."""
        self.name = name
        self._has_text = is_text(column)
        stored = column.dictionary_encode(null_encoding="encode")  # so that each is spelt once
        text = reader.text(stored.dictionary, real=() if words_are_missing else ("na",))
        self._coarse_storage = _coarse_storage(stored.dictionary, text)
        spelt = _as_ids(stored.dictionary, text).dictionary_encode()
        self.ids = spelt.dictionary
        self.numbers = spelt.indices.fill_null(NO_GROUP).take(stored.indices).to_numpy()
        limit = limit or MAX_GROUPS
        if len(self) > limit:
            raise RsivError(
                f"column {name!r} has more than {limit:,} groups, which is the limit. Is it the id "
                "of a person, not of a group?"
            )

    def __len__(self) -> int:
        return len(self.ids)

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
        storage = self._coarse_storage or _former_storage(self.ids[:SAMPLE_IDS])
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
        extremes = Extremes(self.ids.cast(pa.float64()).to_numpy())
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


def combinations(columns: Sequence[Array]) -> Array:
    """Numbers each row's combination of codes from 0, or gives NO_GROUP if one is negative."""
    numbers = columns[0]
    for codes in columns[1:]:
        is_complete = (numbers >= 0) & (codes >= 0)
        pairs = numbers.astype(np.int64) * (int(codes.max(initial=0)) + 1) + codes
        numbers = np.full(len(pairs), NO_GROUP, np.int32)
        numbers[is_complete] = pd.factorize(pairs[is_complete])[0]
    return numbers


def _as_ids(distinct: pa.Array, text: pa.Array) -> pa.Array:
    """From stored values and their text, which is null where they are missing."""
    if pa.types.is_floating(distinct.type):
        values = pc.if_else(text.is_valid(), distinct, 0).to_numpy().astype(float)
        is_integer = (np.abs(values) < 2**63) & (values == np.round(values)) & (values != 0)
        digits = pa.array(np.where(is_integer, values, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(is_integer, digits, text)  # not 1.2345678901e+10
    # A doubled or non-breaking space must not split a group.
    return pc.replace_substring_regex(text, r"[\s\pZ]+", " ") if is_text(distinct) else text


def _coarse_storage(distinct: pa.Array, text: pa.Array) -> str:
    """The type of float that holds an id too large for it, or ""."""
    if not pa.types.is_floating(distinct.type):
        return ""
    values = distinct.filter(text.is_valid()).to_numpy().astype(float)
    largest = int(np.abs(values[np.isfinite(values)]).max(initial=0))
    storage = "float32" if pa.types.is_float32(distinct.type) else "float64"
    return storage if SPACINGS[storage](largest) > 1 else ""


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
