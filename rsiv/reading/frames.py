"""Tables in memory: pandas, polars and Arrow."""

import math
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, StoredColumn, in_batches


def read_frame(table: Any, hint: list[str]) -> Sheet:
    if isinstance(table, pd.DataFrame):
        if levels := [name for name in table.index.names if name in hint and name not in table]:
            table = table.reset_index(levels)
        names, column_at = list(table), lambda at: as_arrow(table.iloc[:, at])
    elif isinstance(table, pa.Table | pa.RecordBatch):
        names, column_at = table.column_names, lambda at: _whole(table.column(at))
    elif hasattr(table, "get_column"):  # polars
        names, column_at = table.columns, lambda at: _whole(table.to_series(at).to_arrow())
    else:
        raise RsivError(
            "data must be a pandas DataFrame or a path, or else a polars DataFrame (collect a "
            f"lazy one) or an Arrow table, not {type(table)}."
        )
    return Sheet([StoredColumn(str(name)) for name in names], in_batches(column_at))


def _whole(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def as_arrow(column: pd.Series | list[Any]) -> pa.Array:
    try:
        return _whole(pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError):  # numbers and text in one column
        return pa.array([_as_text(value) for value in column], pa.string())


def _as_text(value: Any) -> str | None:
    if pd.isna(value) is True:
        return None
    if not (isinstance(value, float | Decimal) and math.isfinite(value)):
        return str(value)
    if value == int(value):
        return str(int(value))
    # 812.125 as 812125e-3: a true number must not depend on the text cells' decimal mark.
    sign, digits, exponent = Decimal(str(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
