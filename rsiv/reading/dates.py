"""Dates and timestamps of any format, as days since 1 January 1960, which is how Stata counts."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.reading.values import mask

EPOCH = np.datetime64("1960-01-01")
SECONDS_A_DAY = 86_400
CLOCK = r"([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
ISO_DATE = rf"\d{{4}}-\d\d-\d\d{CLOCK}"
STATA_DATE = rf"\d\d[A-Za-z]{{3}}\d{{4}}{CLOCK}"  # as `export delimited` writes it
ANY_DATE = r"^(\d{1,2}[-/. ]\w{1,9}[-/. ]\d{4}|\d{4}[/.]\d\d?[/.]\d\d?)\b"
ZONE = r"(:\d\d(?:\.\d+)?) ?(Z|UTC|[-+]\d\d(:?\d\d)?)$"


@dataclass(frozen=True)
class Calendar:
    """How a column's numbers count time."""

    epoch: str
    units_a_day: int = 1
    zone: str = ""  # if the numbers are in UTC, and the days are those of this time zone
    from_text: bool = False  # so the user has never seen the numbers

    def days(self, numbers: Array) -> Array:
        days = numbers / self.units_a_day + (np.datetime64(self.epoch) - EPOCH).astype(float)
        if not self.zone:
            return days
        moments = pd.to_datetime(np.ravel(numbers), unit="s", utc=True, errors="coerce")
        return _days_of(moments.tz_convert(self.zone).tz_localize(None)).reshape(days.shape)


DAYS = Calendar("1960-01-01")
WRITTEN_DAYS = Calendar("1960-01-01", from_text=True)
SAS_SECONDS = Calendar("1960-01-01", SECONDS_A_DAY)
SAS_FORMATS = {
    "DATETIME|DATEAMPM|[BE]8601DT|IS8601DT": SAS_SECONDS,
    r"(DATE|YYMMDD|MMDDYY|DDMMYY|WEEKDAT|WORDDAT|MONYY|[BE]8601DA|IS8601DA)": DAYS,
}
DISPLAY_FORMATS = {
    "Stata": {"%-?t?d": DAYS, "%-?t[cC]": Calendar("1960-01-01", 1000 * SECONDS_A_DAY)},
    "SPSS": {"[AEJS]?DATE|YMDHMS": Calendar("1582-10-14", SECONDS_A_DAY)},
    "SAS": SAS_FORMATS,
    "SAS transport": SAS_FORMATS,
}


def calendar_of(kind: str, display_format: str | None) -> Calendar | None:
    """Stata, SPSS and SAS store a date as a number, and only its format tells."""
    for pattern, calendar in DISPLAY_FORMATS[kind].items():
        if re.match(pattern, display_format or ""):
            return calendar
    return None


def look_like_dates(text: pa.Array) -> Array:
    """Whether each is written as one. Dates of Parquet, Excel and pandas arrive as such text."""
    return mask(pc.match_substring_regex(_local(text), f"^({ISO_DATE}|{STATA_DATE})$"))


def written_days(text: pa.Array) -> Array:
    """NaN where it is missing, or is no date."""
    local = pd.Series(_local(text).to_numpy(zero_copy_only=False), dtype=object)
    local = local.where(look_like_dates(text))
    days = np.full(len(text), np.nan)
    for form in ("ISO8601", "%d%b%Y", "%d%b%Y %H:%M", "%d%b%Y %H:%M:%S", "%d%b%Y %H:%M:%S.%f"):
        unread = np.isnan(days)
        days[unread] = _days_of(pd.to_datetime(local[unread], format=form, errors="coerce"))
    return days


def as_written(days: float) -> str:
    """The date, and the time unless it is midnight."""
    moment = EPOCH + np.timedelta64(round(days * SECONDS_A_DAY), "s")
    return str(moment).replace("T", " ").removesuffix(" 00:00:00")


def _local(text: pa.Array) -> pa.Array:
    """Without the time zone: the day is the one on the clock that is shown."""
    return pc.replace_substring_regex(text, ZONE, r"\1")


def _days_of(moments: pd.Series | pd.DatetimeIndex) -> Array:
    return (moments.to_numpy("datetime64[ms]") - EPOCH) / np.timedelta64(1, "D")
