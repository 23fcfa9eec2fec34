"""Reading a column as text or as numbers, without guessing."""

import re
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.wording import how_to_set

ALWAYS_MISSING = ["", ".", *(f".{letter}" for letter in ascii_lowercase)]
MISSING_WORDS = ["na", "n/a", "#n/a", "nan", "null", "<na>"]
NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
OTHER_MARK = {".": ",", ",": "."}


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_numeric(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def mask(condition: pa.Array) -> Array:
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def simplified(column: pa.Array) -> pa.Array:
    """Every column as integers, floats or strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_boolean(column.type):
        return column.cast(pa.int8())
    return column if is_numeric(column) or is_text(column) else column.cast(pa.string())


class ValueReader:
    """Holds what one file has shown so far of its decimal mark."""

    def __init__(
        self, decimal: str | None, comma_separated: bool, missing_values: Sequence[Any] | None
    ) -> None:
        self.stated, self.mark, self.comma_separated = decimal, decimal, comma_separated
        listed = MISSING_WORDS if missing_values is None else missing_values
        self.missing_words = [str(value).strip().lower() for value in listed]
        numeric = [word for word in self.missing_words if re.match(NUMBER, word)]
        # Also as float32 stores them, which is how Stata keeps -99.9.
        self.missing_numbers = [
            float(kind(word)) for word in numeric for kind in (float, np.float32)
        ]

    def text(self, column: pa.Array, words_are_missing: bool = True) -> pa.Array:
        """Trimmed strings, null where missing."""
        if pa.types.is_integer(column.type) and not self.missing_numbers:
            return column.cast(pa.string())
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        text = pc.utf8_trim_whitespace(column.cast(pa.string()))
        missing = pa.array(ALWAYS_MISSING + (self.missing_words if words_are_missing else []))
        return pc.if_else(pc.is_in(pc.ascii_lower(text), missing), None, text)

    def numbers(self, column: pa.Array, name: str) -> tuple[Array, Array | None]:
        """Floats with NaN where missing, and where the text is no number."""
        unreadable = None
        if is_text(column):
            column, unreadable = self._parse(column, name)
        values = column.to_numpy(zero_copy_only=False).astype(float, copy=False)
        if self.missing_numbers:
            values = np.where(np.isin(values, self.missing_numbers), np.nan, values)
        return values, unreadable

    def _parse(self, column: pa.Array, name: str) -> tuple[pa.Array, Array | None]:
        if self.mark == ".":
            try:
                return column.cast(pa.float64()), None
            except pa.ArrowInvalid:
                pass
        encoded = column.dictionary_encode()
        text = pc.replace_substring(pc.ascii_lower(self.text(encoded.dictionary)), "−", "-")
        for word, digit in (("true", "1"), ("false", "0")):
            text = pc.if_else(pc.equal(text, word), digit, text)
        self.settle_mark(text, name)
        if self.stated:
            separator = f"[{OTHER_MARK[self.stated]} '\u00a0\u202f]"
            grouped = rf"^[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{self.stated}]\d*)?$"
            bare = pc.replace_substring_regex(text, separator, "")
            text = pc.if_else(pc.match_substring_regex(text, grouped), bare, text)
        if self.mark == ",":
            text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        readable = pc.match_substring_regex(text, NUMBER)
        numbers = pc.if_else(readable, text, None).cast(pa.float64())
        return numbers.take(encoded.indices), mask(pc.invert(readable).take(encoded.indices))

    def settle_mark(self, text: pa.Array, name: str) -> None:
        """0,25 proves a decimal comma. 1,250 proves nothing, and must fit what is known."""
        if self.stated:
            return
        marked, doubtful = {}, {}
        for mark in OTHER_MARK:
            pattern = rf"^[+-]?\d*[{mark}]\d+(e[+-]?\d+)?$"
            marked[mark] = text.filter(pc.match_substring_regex(text, pattern))
            thousands = pc.match_substring_regex(marked[mark], r"^[+-]?[1-9]\d{0,2}.\d{3}$")
            doubtful[mark] = mask(thousands).all()
        used = [mark for mark in marked if len(marked[mark])]
        self.mark = self.mark or next((mark for mark in used if not doubtful[mark]), None)
        # Three fixed decimals are common in a comma-separated file; 980 beside 1.641 is not.
        if used == ["."] and self.comma_separated and not self.mark:
            self.mark = None if mask(pc.match_substring_regex(text, r"^[+-]?\d+$")).any() else "."
        if unclear := [mark for mark in used if mark != self.mark]:
            raise RsivError(
                f"column {name!r} holds {marked[unclear[0]][0].as_py()!r}, and it is not clear "
                f"whether {unclear[0]!r} marks decimals or thousands. State which of . and , is "
                "the decimal mark, like" + how_to_set("decimal", f'"{self.mark or "."}"')
            )
