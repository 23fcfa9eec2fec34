"""Reading a column as text or as numbers."""

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from string import ascii_lowercase
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import how_to_set

ALWAYS_MISSING = ["", ".", *(f".{letter}" for letter in ascii_lowercase)]
MISSING_WORDS = ["na", "n/a", "#n/a", "nan", "null", "<na>"]
POWER = r"(e[+-]?\d+)?"
NUMBER = rf"^[+-]?((\d+\.?\d*|\.\d+){POWER}|inf|infinity)$"
THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # or three decimals
BYTES = "ISO-8859-1"  # gives a character for each byte, and so never fails
OTHER_MARK = {".": ",", ",": "."}


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_numeric(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def mask(condition: pa.Array) -> Array:
    """Booleans for NumPy, with null as false."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def simplified(column: pa.Array, encoding: str | None = None) -> pa.Array:
    """Every column as integers, floats or strings."""
    stored_type = column.type
    if pa.types.is_dictionary(stored_type):
        return simplified(column.dictionary, encoding).take(column.indices)
    if pa.types.is_boolean(stored_type):
        return column.cast(pa.int8())
    if pa.types.is_duration(stored_type):
        return column.cast(pa.int64())
    if pa.types.is_float16(stored_type):
        return column.cast(pa.float32())
    if pa.types.is_decimal(stored_type) and stored_type.scale:
        return column.cast(pa.string()).cast(pa.float64())  # through text, to round as a CSV does
    if "binary" in str(stored_type) and not pa.types.is_nested(stored_type):
        return decoded(column, encoding)
    return column if is_numeric(column) or is_text(column) else column.cast(pa.string())


def decoded(column: pa.Array, encoding: str | None) -> pa.Array:
    """Text from bytes. Each value is tried by itself, as merged files mix their encodings."""
    try:
        return column.cast(pa.large_string())
    except pa.ArrowInvalid:
        values = column.to_pylist()
        text = {raw: _decode(raw, encoding) for raw in set(values) - {None}}
        return pa.array(list(map(text.get, values)), pa.large_string())


def redecoded(column: pa.Array, encoding: str | None) -> pa.Array:
    """Text that a library was told to read byte for byte."""
    if not is_text(column) or pc.all(pc.string_is_ascii(column)).as_py():
        return column
    coded = column.dictionary_encode()
    distinct = [_decode(value.encode(BYTES), encoding) for value in coded.dictionary.to_pylist()]
    return pa.array(distinct, column.type).take(coded.indices)


def as_label(raw: bytes, encoding: str | None) -> str:
    """Software cuts long labels at a count of bytes, even in the middle of a character."""
    with suppress(UnicodeError):
        text = codecs.getincrementaldecoder("utf-8")().decode(raw)
        if not text.isascii():
            return text
    return _decode(raw, encoding)


def _decode(raw: bytes, encoding: str | None) -> str:
    for candidate in ("utf-8", encoding or "cp1252", "cp1252"):
        with suppress(UnicodeError, LookupError):
            return raw.decode(candidate)
    return raw.decode("latin-1")


def label_of(value: object, labels: Mapping[Any, str]) -> str | None:
    """The label of a code, which may have been turned into text."""
    with suppress(ValueError):
        return labels.get(value) or labels.get(float(str(value)))
    return None


def in_label_order(values: Sequence[str], labels: Mapping[Any, str]) -> list[str]:
    """Those that have labels change places among themselves, into the order of the labels."""
    place = {label: number for number, label in enumerate(labels.values())}
    labelled = {value: label for value in values if (label := label_of(value, labels))}
    reordered = iter(sorted(labelled, key=lambda value: place[labelled[value]]))
    return [next(reordered) if value in labelled else value for value in values]


def as_codes(codes: Iterable[Any]) -> tuple[list[str], list[float]]:
    """Missing codes as words in lower case, and as numbers where they are."""
    words = [str(code).strip().lower() for code in codes]
    numbers = [float(word) for word in words if re.match(NUMBER, word)]
    with np.errstate(over="ignore"):
        singles = np.array(numbers, np.float32).tolist()  # which is how Stata keeps -99.9
    return words, numbers + singles


class ValueReader:
    """Holds what one file has shown so far of its decimal mark."""

    def __init__(
        self, decimal: str | None, comma_separated: bool, missing_values: Sequence[Any] | None
    ) -> None:
        self.stated_mark = decimal
        self.mark = decimal
        self.comma_separated = comma_separated
        listed = MISSING_WORDS if missing_values is None else missing_values
        self.missing_words, self.missing_numbers = as_codes(listed)

    def text(self, column: pa.Array, real: Sequence[str] = ()) -> pa.Array:
        """Trimmed strings, null where missing. Words in `real` are values, whatever they say."""
        if pa.types.is_integer(column.type) and not self.missing_numbers:
            return column.cast(pa.string())
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        text = pc.utf8_trim_whitespace(column.cast(pa.string()))
        missing = ALWAYS_MISSING + [word for word in self.missing_words if word not in real]
        return pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(missing)), None, text)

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
        """Text as numbers, and where it is none. Each distinct value is looked at once."""
        if self.mark == ".":
            with suppress(pa.ArrowInvalid):  # the usual case, and far faster
                return column.cast(pa.float64()), None
        coded = column.dictionary_encode()
        text = pc.ascii_lower(self.text(coded.dictionary))
        text = pc.replace_substring(text, "−", "-")
        # Even where NA has been declared a real id, it is no number.
        text = pc.if_else(pc.is_in(text, pa.array(MISSING_WORDS)), None, text)
        for word, digit in (("true", "1"), ("false", "0")):
            text = pc.if_else(pc.equal(text, word), digit, text)
        self.settle_mark(text, name)
        if self.stated_mark:
            text = _without_thousands_separators(text, self.stated_mark)
        if self.mark == ",":
            text = pc.replace_substring(text, ".", "?")  # so that a point is unreadable
            text = pc.replace_substring(text, ",", ".")
        readable = pc.match_substring_regex(text, NUMBER)
        numbers = pc.if_else(readable, text, None).cast(pa.float64())
        return numbers.take(coded.indices), mask(pc.invert(readable).take(coded.indices))

    def settle_mark(self, text: pa.Array, name: str) -> None:
        """0,25 proves a decimal comma. 1,250 proves nothing, and must fit what is known."""
        if self.stated_mark:
            return
        written_with = {}
        for mark in OTHER_MARK:
            values = text.filter(pc.match_substring_regex(text, rf"^[+-]?\d*[{mark}]\d+{POWER}$"))
            if len(values):
                written_with[mark] = values
        for mark, values in written_with.items():
            if not self.mark and not mask(pc.match_substring_regex(values, THOUSANDS)).all():
                self.mark = mark
        # Three fixed decimals are common in a comma-separated file; 980 beside 1.641 is not.
        if not self.mark and self.comma_separated and list(written_with) == ["."]:
            has_integers = mask(pc.match_substring_regex(text, r"^[+-]?\d+$")).any()
            self.mark = None if has_integers else "."
        for mark, values in written_with.items():
            if mark != self.mark:
                raise RsivError(
                    f"column {name!r} holds {values[0].as_py()!r}, and it is not clear whether "
                    f"{mark!r} marks decimals or thousands. State which of . and , is the decimal "
                    "mark, like" + how_to_set("decimal", f'"{self.mark or "."}"')
                )


def _without_thousands_separators(text: pa.Array, decimal_mark: str) -> pa.Array:
    """They are removed only where they stand before every three digits."""
    separator = f"[{OTHER_MARK[decimal_mark]} '\u00a0\u202f]"
    grouped = rf"^[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{decimal_mark}]\d*)?$"
    bare = pc.replace_substring_regex(text, separator, "")
    return pc.if_else(pc.match_substring_regex(text, grouped), bare, text)
