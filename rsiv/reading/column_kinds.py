"""A reader's last act: it blanks the missing codes, and finds which columns hold time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.batch import Batch
from rsiv.reading.dates import Clock
from rsiv.reading.log import ReadingLog
from rsiv.reading.missing_codes import is_declared
from rsiv.reading.values import as_codes, is_text, mask
from rsiv.reading.written_times import BEFORE_FIRST_DAY, SAMPLE_VALUES, days_of_codes, written_clock
from rsiv.storage.arrays import Array

MissingCodes = Sequence[str | float]


class ColumnKinds:
    def __init__(
        self, codes: Mapping[str, MissingCodes], are_by_column: bool, may_be_time: Iterable[str]
    ) -> None:
        """Codes of all columns are only counted: `ValueReader` blanks them, derived ones too."""
        self._codes = codes
        self._are_by_column = are_by_column
        self._undecided = set(may_be_time)  # until their first values
        self._written: dict[str, Clock | None] = {}

    def settled(self, batch: Batch) -> Batch:
        for name, codes in self._codes.items():
            declared = is_declared(batch.columns[name], codes, batch.reader)
            if declared.any() or self._are_by_column:  # a column's own codes should occur
                batch.log.blanked[name] += int(declared.sum())
            if self._are_by_column:
                batch = _blanked(batch, name, declared)
        for name in self._undecided - batch.clocks.keys():
            self._decide(batch, name)
        batch = replace(batch, clocks=self._written | batch.clocks)
        for name, codes in self._codes.items():
            if (clock := batch.clocks.get(name)) and clock.is_date:
                declared = _is_code_as_date(batch, name, codes)
                if declared.any():
                    batch.log.blanked[name] += int(declared.sum())
                    batch = _blanked(batch, name, declared)
        return batch

    def _decide(self, batch: Batch, name: str) -> None:
        column = batch.columns[name]
        if not is_text(column):
            return
        text = batch.reader.text(column[:SAMPLE_VALUES]).drop_null()
        if not len(text) or written_clock(text):  # any row may show whether the day comes first
            text = batch.reader.text(column).drop_null()
        if len(text):
            self._written[name] = written_clock(text)
            self._undecided.remove(name)


def _blanked(batch: Batch, name: str, where: Array) -> Batch:
    column = pc.if_else(where, None, batch.columns[name])
    return replace(batch, columns=batch.columns | {name: column})


def _is_code_as_date(batch: Batch, name: str, codes: MissingCodes) -> Array:
    days = replace(batch, log=ReadingLog()).times(name).in_days().numbers
    is_code = np.isin(days, days_of_codes(codes))
    _, numbers = as_codes(codes)
    if is_text(batch.columns[name]) and any(number <= 0 for number in numbers):
        is_code |= mask(pc.equal(batch.columns[name], pa.scalar(BEFORE_FIRST_DAY)))
    return is_code
