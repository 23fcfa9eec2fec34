"""The files of Stata, SPSS and SAS, whose columns carry labels."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from rsiv.errors import RsivError
from rsiv.reading import sheet
from rsiv.reading.dates import clock_of
from rsiv.reading.formats.frames import as_arrow
from rsiv.reading.sheet import Sheet, StoredColumn
from rsiv.reading.values import BYTES, as_label, redecoded
from rsiv.storage.arrays import Array

READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}
CHUNK_CELLS = 6_000_000
STATA_CHUNK_BYTES = 20_000_000  # larger ones are several times slower to turn into columns
STATA_HEADER_BYTES = 40
UNICODE_STATA = rb"<release>1(1[89]|2\d)"
TRANSPORT_RECORD_BYTES = 80  # a complete SAS transport file is a multiple of this


def read_labelled(path: Path, kind: str, encoding: str | None) -> Sheet:
    read = partial(READERS[kind], path, output_format="dict", disable_datetime_conversion=True)
    # The library stops at one bad byte anywhere, so we take text byte for byte and decode it here.
    _, metadata = read(metadataonly=True, encoding=BYTES)
    if not encoding:
        with suppress(pyreadstat.ReadstatError, UnicodeError):
            _, declared = read(metadataonly=True)
            encoding = declared.file_encoding

    def text(value: Any) -> Any:
        return as_label(value.encode(BYTES), encoding) if isinstance(value, str) else value

    def typed(values: Any, name: str, as_bytes: bool) -> pa.Array:
        column = as_arrow(values).cast(metadata.readstat_variable_types[name])
        return redecoded(column, encoding) if as_bytes else column

    def chunks(positions: list[int]) -> Iterator[list[pa.Array]]:
        names = [metadata.column_names[position] for position in positions]
        row_count = metadata.number_rows  # None if the file does not say
        rows_read = 0
        if kind == "Stata":
            as_bytes = _is_before_unicode(path)  # then pandas too reads text byte for byte
            with suppress(UnicodeDecodeError):  # in a strL; then the slower way goes on
                for frame in _stata_chunks(path, positions, row_count):
                    rows_read += len(frame)
                    yield [typed(frame.iloc[:, i], name, as_bytes) for i, name in enumerate(names)]
        chunk_rows = max(1, CHUNK_CELLS // len(names))
        while rows_read != row_count:
            chunk, _ = read(
                encoding=BYTES, usecols=names, row_offset=rows_read, row_limit=chunk_rows
            )
            new_rows = len(chunk[names[0]])
            rows_read += new_rows
            yield [typed(chunk.pop(name), name, as_bytes=True) for name in names]
            if new_rows < chunk_rows:
                break
        ends_mid_record = kind == "SAS transport" and path.stat().st_size % TRANSPORT_RECORD_BYTES
        if rows_read < (row_count or 0) or ends_mid_record:
            raise RsivError(f"the file is cut off after {rows_read:,} rows.")

    @cache
    def lettered_rows(name: str) -> Array:
        """A read of its own, as few formulas ask. The library gives .r as the text "r"."""
        found = []
        for start in range(0, metadata.number_rows or 0, CHUNK_CELLS):
            options = {"row_offset": start, "row_limit": CHUNK_CELLS, "user_missing": True}
            chunk, _ = read(encoding=BYTES, usecols=[name], **options)
            found += [row for row, one in enumerate(chunk[name], start) if isinstance(one, str)]
        return np.array(found, int)

    stored_columns = []
    for name, label in zip(metadata.column_names, metadata.column_labels, strict=True):
        raw_labels = metadata.variable_value_labels.get(name, {})
        value_labels = {text(code): text(word) for code, word in raw_labels.items()}
        clock = clock_of(kind, metadata.original_variable_types.get(name))
        column = StoredColumn(text(name), text(label or ""), value_labels, clock=clock)
        if kind in ("Stata", "SAS"):
            column.lettered_rows = partial(lettered_rows, name)
        stored_columns.append(column)
    return Sheet(stored_columns, chunks)


def _is_before_unicode(path: Path) -> bool:
    with open(path, "rb") as stream:
        return not re.search(UNICODE_STATA, stream.read(STATA_HEADER_BYTES))


def _stata_chunks(path: Path, positions: list[int], row_count: int) -> Iterator[pd.DataFrame]:
    """pandas is many times faster. It holds every column of a chunk, so wide rows come fewer."""
    chunk_rows = min(sheet.CHUNK_ROWS, 1 + STATA_CHUNK_BYTES * row_count // path.stat().st_size)
    with pd.read_stata(
        path, convert_categoricals=False, convert_dates=False, iterator=True
    ) as reader:
        for _ in range(0, row_count, chunk_rows):
            with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
                names = list(reader.variable_labels())
                frame = reader.read(chunk_rows, columns=[names[position] for position in positions])
            yield frame
