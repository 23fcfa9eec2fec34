"""Dates and durations of any format. Dates are in days since 1 January 1960, as Stata counts."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rsiv.storage.arrays import Array

EPOCH = "1960-01-01"
DAY = 86_400_000  # milliseconds
YEAR = 365.25  # days
ZERO_DAYS = (0, 3653)  # the first days of 1960 and of 1970
UNITS = {  # in milliseconds
    "weeks": 7 * DAY,
    "days": DAY,
    "hours": 3_600_000,
    "minutes": 60_000,
    "seconds": 1000,
    "milliseconds": 1,
    "microseconds": 1e-3,
    "nanoseconds": 1e-6,
}


@dataclass(frozen=True)
class Clock:
    """How a column's numbers count time. A duration has no epoch."""

    epoch: str
    unit: str = "days"
    zone: str = ""  # if the numbers are in UTC, and the days are those of this time zone
    is_written: bool = False  # so the user has never seen the numbers
    first: Literal["day", "month", ""] = ""  # in 1/2/2019, if the column shows it

    @property
    def is_date(self) -> bool:
        return bool(self.epoch)

    def __str__(self) -> str:
        return f"{self.unit} since {self.epoch}" if self.is_date else self.unit

    def milliseconds(self, numbers: Array) -> Array:
        """Since 1960 for a date. They are whole, so that every format gives the same."""
        counted = np.round(numbers * UNITS[self.unit])
        if self.zone:
            moments = pd.to_datetime(np.ravel(counted), unit="ms", utc=True, errors="coerce")
            local = moments.tz_convert(self.zone).tz_localize(None).to_numpy("datetime64[ms]")
            return since_1960(local).reshape(counted.shape)
        return counted + since_1960(np.array(self.epoch or EPOCH, "datetime64[ms]"))

    def days(self, numbers: Array) -> Array:
        return self.milliseconds(numbers) / DAY


DATES = Clock(EPOCH)
DURATIONS = Clock("")
SECONDS = Clock("", "seconds")
SAS_FORMATS = {
    "DATETIME|DATEAMPM|[BE]8601DT|IS8601DT": Clock(EPOCH, "seconds"),
    r"(DATE|YYMMDD|MMDDYY|DDMMYY|WEEKDAT|WORDDAT|MONYY|[BE]8601DA|IS8601DA)": DATES,
    "TIME|HHMM|MMSS|TOD|[BE]8601TM": SECONDS,
}
DISPLAY_FORMATS = {
    "Stata": {"%-?t?d": DATES, "%-?t[cC]": Clock(EPOCH, "milliseconds")},
    "SPSS": {"[AEJS]?DATE|YMDHMS": Clock("1582-10-14", "seconds"), "[DM]?TIME": SECONDS},
    "SAS": SAS_FORMATS,
    "SAS transport": SAS_FORMATS,
}


def clock_of(kind: str, display_format: str | None) -> Clock | None:
    """Stata, SPSS and SAS store a date as a number, and only its format tells."""
    for pattern, clock in DISPLAY_FORMATS[kind].items():
        if re.match(pattern, display_format or ""):
            return clock
    return None


def since_1960(moments: Array) -> Array:
    """In milliseconds, and NaN where missing."""
    return (moments - np.datetime64(EPOCH)) / np.timedelta64(1, "ms")


def placeholders_among(days: Array) -> Array:
    """Dates that stand for a missing one: far from the rest, and either in no survey's time or
    the day that some software counts as zero."""
    days = days[~np.isnan(days)]
    years = days / YEAR + 1960
    distance = np.abs(years - np.median(years)) if len(days) else years
    is_impossible = ((years < 1905) | (years > 2100)) & (distance > 60)
    is_zero = np.isin(days, ZERO_DAYS) & (distance > 20)
    return np.unique(days[is_impossible | is_zero])


def as_written(days: float) -> str:
    """The date, and the time unless it is midnight."""
    moment = np.datetime64(EPOCH) + np.timedelta64(round(days * DAY / 1000), "s")
    return str(moment).replace("T", " ").removesuffix(" 00:00:00")
