"""The files of Stata and SPSS, whose columns carry labels."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyreadstat

from rsiv.errors import RsivError
from rsiv.reading import columns
from rsiv.reading.columns import Column, Sheet
from rsiv.reading.frames import read_frame


def _described(meta: Any) -> list[Column]:
    return [
        Column(name, label or "", meta.variable_value_labels.get(name, {}))
        for name, label in zip(meta.column_names, meta.column_labels, strict=True)
    ]


def _in_order(frame: pd.DataFrame, names: list[str]) -> Iterator[list[pa.Array]]:
    return read_frame(frame, []).read([list(frame).index(name) for name in names])


def read_stata(path: Path) -> Sheet:
    # pandas reads the rows in fast chunks, but does not say which labels belong to a column.
    meta = pyreadstat.read_dta(path, metadataonly=True)[1]
    row_bytes = max(1, path.stat().st_size // max(1, meta.number_rows or 1))

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        names, rows = [meta.column_names[at] for at in positions], 0
        with pd.read_stata(
            path,
            columns=names,
            convert_categoricals=False,
            convert_dates=False,
            chunksize=min(columns.BATCH_ROWS, 1 + 50_000_000 // row_bytes),
        ) as reader:
            for chunk in reader:
                rows += len(chunk)
                yield from _in_order(chunk, names)
        if rows != meta.number_rows:
            raise RsivError(f"the file is cut off: it has {rows:,} of {meta.number_rows:,} rows.")

    return Sheet(_described(meta), batches)


def read_spss(path: Path) -> Sheet:
    meta = pyreadstat.read_sav(path, metadataonly=True)[1]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        names = [meta.column_names[at] for at in positions]
        frame = pyreadstat.read_sav(path, usecols=names, disable_datetime_conversion=True)[0]
        return _in_order(frame, names)

    return Sheet(_described(meta), batches)
