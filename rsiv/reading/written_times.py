"""Dates and durations in text. The dates of Parquet, Excel and pandas arrive as such text too."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.dates import DAY, EPOCH, Clock, since_1960
from rsiv.reading.values import as_codes, mask
from rsiv.storage.arrays import Array

SAMPLE_VALUES = 1000
MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september"]
MONTHS += ["october", "november", "december"]
MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(MONTHS, 1)
    for spelling in (name, name[:3], name[:4], str(number), f"{number:02}")
}
YEAR = r"(?P<year>\d{4})"
ANY_YEAR = r"(?P<year>\d{4}|\d\d)"  # two digits show a date, but do not say which
MONTH_NAME = rf"(?P<month>{'|'.join(filter(str.isalpha, MONTH_NUMBERS))})\.?"
DAY_OF_MONTH = r"(?P<day>\d\d?)"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
CLOCK = r"(?P<hour>\d+):(?P<minute>[0-5]\d)"
SECOND = r":(?P<second>[0-5]\d(?:[.,]\d+)?)"
HALF = r" ?(?P<half>[ap]m)?"
# The zone is left aside: the day is the one on the clock that is shown.
ZONE = r"(?: ?(?:z|[a-z]{2,4}t|utc)?(?:[-+]\d\d(?::?\d\d)?)?(?: \(.*\))?)"
TIME = rf"(?:(?:[ t:]|, | at ){CLOCK}(?:{SECOND})?{HALF}{ZONE})?"
DATE_FORMS = [
    rf"{YEAR}[-/.](?P<month>\d\d?)[-/.]{DAY_OF_MONTH}{TIME}",
    rf"{WEEKDAY}{DAY_OF_MONTH}[-/ ]?{MONTH_NAME}[-/, ]*{ANY_YEAR}{TIME}",
    rf"{WEEKDAY}{MONTH_NAME}[- ]{DAY_OF_MONTH},?[- ]{ANY_YEAR}{TIME}",
    rf"{WEEKDAY}{MONTH_NAME} {DAY_OF_MONTH} {CLOCK}{SECOND}{ZONE} {YEAR}",
]
YEAR_LAST = {
    "day": rf"{DAY_OF_MONTH}[-/.](?P<month>\d\d?)[-/.]{YEAR}{TIME}",
    "month": rf"(?P<month>\d\d?)[-/.]{DAY_OF_MONTH}[-/.]{YEAR}{TIME}",
}
LIKE_DATE = rf"^(?:{'|'.join([*DATE_FORMS, YEAR_LAST['day']])}|\d\d?/\d\d?/\d\d{TIME})$"
DURATION = rf"^(?:(?P<days>-?\d+) days?,? )?(?P<sign>[-+])?{CLOCK}{SECOND}{HALF}$"
# Dates without a time are words under `adjust` and `by`, unless Stata or ISO would write them so.
NO_WORD = r"^(\d{4}-\d\d-\d\d|\d\d[A-Za-z]{3}\d{4})$|\d:\d\d"
OFFSET = (
    r":\d\d(?:[.,]\d+)?(?: ?[ap]m)? ?"
    r"(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hour>\d\d):?(?P<minute>\d\d)?)(?: |$)"
)
BEFORE_FIRST_DAY = "00:00:00"  # what a spreadsheet's date cell gives for a number up to 0
EXCEL_EPOCH = Clock("1899-12-30")


def written_clock(text: pa.Array) -> Clock | None:
    """That of a column's values, none missing, if most of the first are dates or durations."""
    first = text[:SAMPLE_VALUES]
    if not _most(first, r"[\dA-Za-z][-/:. ]\w+[-/:., ]+\d|\d[A-Za-z]{3}\d"):  # a quick look
        return None
    if _most(_plain(first), DURATION):
        return Clock("", is_written=True)
    if _most(_plain(first), LIKE_DATE):
        return Clock(EPOCH, is_written=True, first=_order(_plain(pc.unique(text))))
    return None


def written_days(text: pa.Array, clock: Clock) -> Array:
    """NaN where it is missing, or cannot be read."""
    text = _plain(text)
    if not clock.is_date:
        return _duration(_fields(text, DURATION)) / DAY
    milliseconds = np.full(len(text), np.nan)
    for form in [YEAR_LAST[clock.first]] if clock.first else DATE_FORMS:
        unread = np.isnan(milliseconds)
        milliseconds[unread] = _moment(_fields(text.filter(pa.array(unread)), f"^{form}$"))
    return milliseconds / DAY


def written_offsets(text: pa.Array) -> Array:
    """The days by which a time is ahead of UTC, and NaN if it does not say."""
    fields = _fields(_plain(text), OFFSET)
    sign = np.where(mask(pc.equal(fields["sign"], "-")), -1, 1)
    return sign * (_number(fields, "hour") + _number(fields, "minute") / 60) / 24


def days_of_codes(codes: Iterable[Any]) -> Array:
    """Missing codes as they may stand among dates: 1900-01-01 itself, and 999 as the day in 1902
    that a spreadsheet shows for it."""
    words, numbers = as_codes(codes)
    serials = np.array([number + (number < 60) for number in numbers if number > 0])
    written = written_days(pa.array(words, pa.string()), Clock(EPOCH))
    return np.concatenate([written, EXCEL_EPOCH.days(serials)])


def _plain(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.ascii_lower(text), r"[\s\pZ]+", " ")


def _most(text: pa.Array, pattern: str) -> bool:
    return bool(mask(pc.match_substring_regex(text, pattern)).sum() > len(text) / 2)


def _order(text: pa.Array) -> Literal["day", "month", ""]:
    """17/03/2019 shows it. Beside other forms it does not: a spreadsheet swaps what it can."""
    if mask(pc.match_substring_regex(text, f"^(?:{'|'.join(DATE_FORMS)})$")).any():
        return ""
    fields = _fields(text, f"^{YEAR_LAST['day']}$")
    first_is_day = (_number(fields, "day") > len(MONTHS)).any()
    second_is_day = (_number(fields, "month") > len(MONTHS)).any()
    if first_is_day == second_is_day:
        return ""
    return "day" if first_is_day else "month"


def _fields(text: pa.Array, pattern: str) -> dict[str, pa.Array]:
    """By the pattern's names: null where it does not match, and blank for a part left out."""
    found = pc.extract_regex(text, pattern)
    return {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}


def _number(fields: Mapping[str, pa.Array], name: str) -> Array:
    digits = pc.if_else(pc.equal(fields[name], ""), "0", fields[name])
    return pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


def _time(fields: Mapping[str, pa.Array]) -> Array:
    """Hours, minutes and seconds, as milliseconds."""
    hour = _number(fields, "hour")
    if "half" in fields:
        is_afternoon = mask(pc.equal(fields["half"], "pm"))
        has_half = mask(pc.not_equal(fields["half"], ""))
        of_half_day = np.where(hour <= 12, hour % 12 + 12 * is_afternoon, np.nan)
        hour = np.where(has_half, of_half_day, hour)
    seconds = (hour * 60 + _number(fields, "minute")) * 60 + _number(fields, "second")
    return np.round(seconds * 1000)


def _duration(fields: Mapping[str, pa.Array]) -> Array:
    sign = np.where(mask(pc.equal(fields["sign"], "-")), -1, 1)
    return _number(fields, "days") * DAY + sign * _time(fields)


def _moment(fields: Mapping[str, pa.Array]) -> Array:
    """Milliseconds since 1960."""
    spelling = pc.index_in(fields["month"], pa.array(list(MONTH_NUMBERS)))
    month = pa.array(MONTH_NUMBERS.values()).take(spelling).to_numpy(zero_copy_only=False)
    year = _number(fields, "year")
    months = (year - 1970) * 12 + month - 1
    start = since_1960(months.astype("datetime64[M]"))
    end = since_1960((months + 1).astype("datetime64[M]"))
    midnight = start + (_number(fields, "day") - 1) * DAY
    time = _time(fields)
    is_real = (year >= 100) & (start <= midnight) & (midnight < end) & (time < DAY)
    return np.where(is_real, midnight + time, np.nan)
