"""From a DataFrame to batches of Arrow columns."""

import math
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa

from rsiv.reading.columns import Column, Sheet, in_batches


def read_frame(frame: pd.DataFrame, hint: list[str]) -> Sheet:
    if levels := [name for name in frame.index.names if name in hint and name not in frame]:
        frame = frame.reset_index(levels)
    return Sheet(
        [Column(str(name)) for name in frame], in_batches(lambda at: as_arrow(frame.iloc[:, at]))
    )


def as_arrow(column: pd.Series | list[Any]) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        return pa.array([_as_text(value) for value in column], pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _as_text(value: Any) -> str | None:
    if pd.isna(value):
        return None
    if not (isinstance(value, float) and math.isfinite(value)):
        return str(value)
    if value.is_integer():
        return str(int(value))
    # 812.125 as 812125e-3: a true number must not depend on the text cells' decimal mark.
    sign, digits, exponent = Decimal(str(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
