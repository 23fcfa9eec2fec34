"""A reader's last act: it blanks the missing codes, and finds which columns hold time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.dataset import Dataset
from rsiv.reading.dates import Clock
from rsiv.reading.log import ReadingLog
from rsiv.reading.missing_codes import is_declared
from rsiv.reading.values import as_codes, is_text, mask
from rsiv.reading.written_times import BEFORE_FIRST_DAY, SAMPLE_VALUES, days_of_codes, written_clock
from rsiv.storage.arrays import Array

MissingCodes = Sequence[str | float]


def with_kinds(
    dataset: Dataset,
    codes_of: Mapping[str, MissingCodes],
    are_by_column: bool,
    may_be_time: Iterable[str],
) -> Dataset:
    """Codes of all columns are only counted: `ValueReader` blanks them, derived ones too."""
    for name, codes in codes_of.items():
        declared = is_declared(dataset.columns[name], codes, dataset.reader)
        if declared.any() or are_by_column:  # a column's own codes should occur
            dataset.log.blanked[name] += int(declared.sum())
        if are_by_column:
            dataset = _blanked(dataset, name, declared)
    written = {name: _written_clock(dataset, name) for name in {*may_be_time} - {*dataset.clocks}}
    dataset = replace(dataset, clocks=written | dataset.clocks)
    for name, codes in codes_of.items():
        if (clock := dataset.clocks.get(name)) and clock.is_date:
            declared = _is_code_as_date(dataset, name, codes)
            if declared.any():
                dataset.log.blanked[name] += int(declared.sum())
                dataset = _blanked(dataset, name, declared)
    return dataset


def _written_clock(dataset: Dataset, name: str) -> Clock | None:
    column = dataset.columns[name]
    if not is_text(column):
        return None
    text = dataset.reader.text(column[:SAMPLE_VALUES]).drop_null()
    if not len(text) or written_clock(text):  # any row may show whether the day comes first
        text = dataset.reader.text(column).drop_null()
    return written_clock(text) if len(text) else None


def _blanked(dataset: Dataset, name: str, where: Array) -> Dataset:
    column = pc.if_else(where, None, dataset.columns[name])
    return replace(dataset, columns=dataset.columns | {name: column})


def _is_code_as_date(dataset: Dataset, name: str, codes: MissingCodes) -> Array:
    days = replace(dataset, log=ReadingLog()).times(name).in_days().numbers
    is_code = np.isin(days, days_of_codes(codes))
    _, numbers = as_codes(codes)
    if is_text(dataset.columns[name]) and any(number <= 0 for number in numbers):
        is_code |= mask(pc.equal(dataset.columns[name], pa.scalar(BEFORE_FIRST_DAY)))
    return is_code
