"""Tables in memory: pandas, polars and Arrow."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.sheet import Sheet, StoredColumn, in_one_chunk


def read_frame(table: Any, hint: list[str]) -> Sheet:
    """The index of a pandas DataFrame gives columns too, where `hint` names them."""
    if isinstance(table, pd.DataFrame):
        in_index = [name for name in table.index.names if name in hint and name not in table]
        return _pandas_sheet(table.reset_index(in_index) if in_index else table)
    if isinstance(table, pa.Table | pa.RecordBatch):
        declared = categorical_columns(table.schema)
        categorical = [name in declared for name in table.column_names]
        return _sheet(
            table.column_names, categorical, lambda column: _unchunked(table.column(column))
        )
    if hasattr(table, "get_column"):  # polars
        categorical = [str(dtype).startswith(("Categorical", "Enum")) for dtype in table.dtypes]
        return _sheet(
            table.columns,
            categorical,
            lambda column: _unchunked(table.to_series(column).to_arrow()),
        )
    raise RsivError(
        "data must be a pandas DataFrame or a path, or else a polars DataFrame (collect a "
        f"lazy one) or an Arrow table, not {type(table)}."
    )


def categorical_columns(schema: pa.Schema) -> set[str]:
    """Parquet keeps a pandas Categorical of numbers as numbers, and only pandas' notes tell."""
    noted = (schema.pandas_metadata or {}).get("columns", [])
    names = {column["field_name"] for column in noted if column["pandas_type"] == "categorical"}
    return names | {field.name for field in schema if pa.types.is_dictionary(field.type)}


def _pandas_sheet(table: pd.DataFrame) -> Sheet:
    categorical = [isinstance(dtype, pd.CategoricalDtype) for dtype in table.dtypes]
    return _sheet(table.columns, categorical, lambda column: as_arrow(table.iloc[:, column]))


def _sheet(
    names: Iterable[object], categorical: list[bool], column_at: Callable[[int], pa.Array]
) -> Sheet:
    columns = [
        StoredColumn(str(name), is_categorical=is_categorical)
        for name, is_categorical in zip(names, categorical, strict=True)
    ]
    return Sheet(columns, in_one_chunk(column_at))


def _unchunked(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def as_arrow(column: pd.Series | list[Any]) -> pa.Array:
    """A column that mixes kinds of values becomes text."""
    with suppress(pa.ArrowException, OverflowError, TypeError):
        if isinstance(column, pd.Series) and _is_complete_numbers(column):
            return pa.array(column.values)  # many times quicker than Arrow's search for blanks
        converted = _unchunked(pa.array(column, from_pandas=True))
        # Arrow would take a -99 among dates for a date, and cut the times that follow a date.
        if not (pa.types.is_temporal(converted.type) and _is_mixed(column)):
            return converted
    return pa.array([_as_text(value) for value in column], pa.string())


def _is_mixed(column: pd.Series | list[Any]) -> bool:
    if isinstance(column, pd.Series) and column.dtype != object:
        return False
    return len(set(map(type, pd.Series(column, dtype=object).dropna()))) > 1


def _is_complete_numbers(column: pd.Series) -> bool:
    dtype = column.dtype
    if not isinstance(dtype, np.dtype):  # one of pandas' own types
        return False
    if dtype == np.float64:
        return not np.isnan(column.values).any()
    return dtype.kind in "ib"


def _as_text(value: Any) -> str | None:
    if pd.isna(value) is True:  # for a list, isna gives an array
        return None
    if not (isinstance(value, float | Decimal) and math.isfinite(value)):
        return str(value)
    if value == int(value):
        return str(int(value))
    # 812.125 as 812125e-3: a true number must not depend on the decimal mark of the text.
    parts = Decimal(str(value)).as_tuple()
    sign = "-" if parts.sign else ""
    digits = "".join(map(str, parts.digits))
    return f"{sign}{digits}e{parts.exponent}"
