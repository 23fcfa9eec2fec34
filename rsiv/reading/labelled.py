"""The files of Stata, SPSS and SAS, whose columns carry labels."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyreadstat

from rsiv.errors import RsivError
from rsiv.reading import columns
from rsiv.reading.columns import Sheet, StoredColumn, sliced
from rsiv.reading.frames import as_arrow
from rsiv.reading.values import BYTES, as_label, redecoded

READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}
CHUNK_CELLS = 6_000_000


def read_labelled(path: Path, kind: str, encoding: str | None) -> Sheet:
    read = partial(READERS[kind], path, output_format="dict", disable_datetime_conversion=True)
    # The library stops at one bad byte anywhere, so we take text byte for byte and decode it here.
    meta = read(metadataonly=True, encoding=BYTES)[1]
    with suppress(pyreadstat.ReadstatError, UnicodeError):
        encoding = encoding or read(metadataonly=True)[1].file_encoding

    def text(value: Any) -> Any:
        return as_label(value.encode(BYTES), encoding) if isinstance(value, str) else value

    def typed(values: Any, name: str, as_bytes: bool) -> pa.Array:
        column = as_arrow(values).cast(meta.readstat_variable_types[name])
        return redecoded(column, encoding) if as_bytes else column

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        names, rows = [meta.column_names[at] for at in positions], 0
        if kind == "Stata":
            with suppress(UnicodeDecodeError):  # in a strL; then the slower way goes on
                for frame, as_bytes in _stata_chunks(path, positions, meta.number_rows):
                    rows += len(frame)
                    yield [typed(frame.iloc[:, at], one, as_bytes) for at, one in enumerate(names)]
        size = max(1, CHUNK_CELLS // len(names))
        for start in count(rows, size):
            if rows < start or rows == meta.number_rows:
                break
            values = read(encoding=BYTES, usecols=names, row_offset=start, row_limit=size)[0]
            rows += len(values[names[0]])
            yield from sliced([typed(values.pop(name), name, True) for name in names])
        if rows < (meta.number_rows or 0) or (kind == "SAS transport" and path.stat().st_size % 80):
            raise RsivError(f"the file is cut off after {rows:,} rows.")

    labels = meta.variable_value_labels
    described = [
        StoredColumn(
            text(name),
            text(label or ""),
            {text(code): text(word) for code, word in labels.get(name, {}).items()},
        )
        for name, label in zip(meta.column_names, meta.column_labels, strict=True)
    ]
    return Sheet(described, batches)


def _stata_chunks(path: Path, positions: list[int], rows: int) -> Iterator[tuple[Any, bool]]:
    """pandas is many times faster. It reads text byte for byte in versions before Unicode."""
    with open(path, "rb") as stream:
        is_old = not re.search(rb"<release>1(1[89]|2\d)", stream.read(40))
    size = min(columns.BATCH_ROWS, 1 + 50_000_000 * rows // path.stat().st_size)
    with pd.read_stata(
        path, convert_categoricals=False, convert_dates=False, iterator=True
    ) as reader:
        for _ in range(0, rows, size):
            with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
                names = list(reader.variable_labels())
                frame = reader.read(size, columns=[names[at] for at in positions])
            yield frame, is_old
