"""Codes for a missing value: those that the user declares, and those that only look like one."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.values import NUMBER, ValueReader, as_codes, is_text, mask
from rsiv.storage.arrays import Array

# One digit over and over, perhaps with another at the end: 99, −666, 997, 9999.9, −9998. Or −9.
LIKELY_CODE = re.compile(r"-?(\d)\1+\d?|-?9\d|-[5-9]|-?(9+[5-8]+|9{2,}0+)")
MOST_CODES = 12  # at one end of a column


def is_declared(column: pa.Array, codes: Iterable[Any], reader: ValueReader) -> Array:
    """Where a column holds one of these codes. 99.0 is the code 99, but the id 099 is not."""
    words, numbers = as_codes(codes)
    if not is_text(column):
        return np.isin(column.to_numpy(zero_copy_only=False), numbers)
    coded = column.dictionary_encode(null_encoding="encode")
    text = pc.ascii_lower(pc.utf8_trim_whitespace(coded.dictionary))
    declared = mask(pc.is_in(text, pa.array(words, text.type)))
    text = pc.replace_substring(text, "−", "-")
    if reader.mark == ",":
        text = pc.replace_substring(text, ".", "?")  # it would mark thousands
    if reader.mark == "," or not (reader.mark or reader.comma_separated):
        text = pc.replace_substring(text, ",", ".")
    is_padded = pc.match_substring_regex(text, r"^0\d")
    is_number = pc.and_not(pc.match_substring_regex(text, NUMBER), is_padded)
    values = pc.if_else(is_number, text, None).cast(pa.float64())
    declared = declared | np.isin(values.to_numpy(zero_copy_only=False), numbers)
    return declared[coded.indices.to_numpy()]


def looks_like_code(number: float) -> bool:
    digits = f"{number:.15g}"
    if float(np.float32(number)) == number:
        if abs(number) >= 1e8 and re.fullmatch(r"-?10+", digits):  # 99999999 as Stata's float
            return True
        digits = np.format_float_positional(np.float32(number), trim="-")
    whole, _, decimals = digits.partition(".")
    return bool(LIKELY_CODE.fullmatch(whole)) and set(decimals) <= {whole[-1]}


class Extremes:
    """The values at a column's two ends that look like codes, and the range of the rest."""

    def __init__(self, values: Array) -> None:
        self.counts: dict[float, int] = {}
        for _ in range(MOST_CODES):
            low = float(np.fmin.reduce(values, initial=np.inf))
            high = float(np.fmax.reduce(values, initial=-np.inf))
            codes = {end for end in (low, high) if np.isfinite(end) and looks_like_code(end)}
            if not codes:
                break
            for code in codes:
                self.counts[code] = int(np.count_nonzero(values == code))
                values = values[values != code]
        self._low = low
        self._high = high

    def far_codes(self) -> list[float]:
        """Further from the rest than its range is wide, or below zero when none of the rest is."""
        width = self._high - self._low
        if width < 0:  # there is no rest
            return []
        far = []
        for code in sorted(self.counts):
            gap = max(self._low - code, code - self._high)
            is_amount = width == 0 and 0 < code < 99  # as in a transfer of 0 or 55
            if code < 0 <= self._low or (gap > width and not is_amount):
                far.append(code)
        return far

    @property
    def rest(self) -> str:
        return f"{self._low:.6g} to {self._high:.6g}"
