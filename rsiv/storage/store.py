"""Parquet, for results and for what passes between steps.

What a step makes is one table. Its small side tables, such as its facts and messages, are JSON in
the file's metadata, each under its name. A type lays itself out, with `tables` and `from_tables`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cachetools import LRUCache, cached

from rsiv.errors import LeftOut
from rsiv.storage.arrays import Array
from rsiv.storage.files import atomic_write, signature

FORMAT = 1
MAIN_TABLE = ""  # its name among the side tables
TYPES = "types"  # the key of the side tables' types of columns
LEFT_OUT = "left_out"  # the first column of a table that could not be made
CACHE_BYTES = 128 << 20
Record = TypeVar("Record")
Tables = dict[str, pa.Table | pd.DataFrame | Mapping[str, Any]]  # by name; a mapping is by column


@cached(
    LRUCache(CACHE_BYTES, getsizeof=pa.Table.get_total_buffer_size),
    key=lambda path: (path, signature(path)),  # some network drives give all files one inode
    lock=Lock(),
)
def _read(path: Path) -> pa.Table:
    """A worker's jobs read the same small files again and again. No job can change a Table."""
    # Both defaults hand work to other threads, which takes longer than reading a small file.
    with pq.ParquetFile(path, pre_buffer=False) as file:
        return file.read(use_threads=False)


@dataclass(frozen=True)
class StepFile:
    path: Path

    def read(self, name: str = MAIN_TABLE) -> pa.Table:
        if name == MAIN_TABLE:
            return _read(self.path).replace_schema_metadata()
        metadata = self.schema().metadata
        types = json.loads(metadata[TYPES.encode()])[name]
        return pa.table(json.loads(metadata[name.encode()]), pa.schema(types.items()))

    def has(self, name: str) -> bool:
        return name.encode() in self.schema().metadata

    def frame(self, name: str = MAIN_TABLE) -> pd.DataFrame:
        return self.read(name).to_pandas(use_threads=False)

    def arrays(self, name: str = MAIN_TABLE) -> dict[str, Array]:
        table = self.read(name)
        return {column: table[column].to_numpy() for column in table.column_names}

    def records(self, kind: type[Record], name: str = MAIN_TABLE) -> list[Record]:
        """In a side table, lists become tuples."""
        if name == MAIN_TABLE:
            return [kind(**row) for row in self.read().to_pylist()]
        columns = json.loads(self.schema().metadata[name.encode()])
        rows = zip(*(map(_frozen, values) for values in columns.values()), strict=True)
        return [kind(**dict(zip(columns, row, strict=True))) for row in rows]

    def column(self, name: str) -> pa.ChunkedArray:
        if self._is_small:
            return _read(self.path)[name]
        with pq.ParquetFile(self.path) as file:
            return file.read([name], use_threads=False)[name]

    def schema(self) -> pa.Schema:
        return _read(self.path).schema if self._is_small else pq.read_schema(self.path)

    def left_out(self) -> LeftOut | None:
        if self.schema().names != [LEFT_OUT, "is_pending"]:
            return None
        return LeftOut(*self.read().to_pylist()[0].values())

    @property
    def _is_small(self) -> bool:
        return self.path.stat().st_size < CACHE_BYTES / 8  # which leaves room to decompress it


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def as_columns(kind: Any, records: Sequence[Any]) -> dict[str, list[Any]]:
    """A table with a row for each of these instances of a dataclass."""
    names = [field.name for field in fields(kind)]
    return {name: [getattr(record, name) for record in records] for name in names}


def as_table(table: pa.Table | pd.DataFrame | Mapping[str, Any]) -> pa.Table:
    return table if isinstance(table, pa.Table) else pa.table(dict(table.items()))


def load(kind: Any, path: Path | str) -> Any:
    """An instance of `kind`, or the reason why there is none."""
    file = StepFile(Path(path))
    if left_out := file.left_out():
        return left_out
    if kind is pd.DataFrame:
        frame = _read(file.path).to_pandas(use_threads=False)
        frame.attrs = {}  # they are for users, and pandas would copy them at each step
        return frame
    return kind.from_tables(file)


def save(value: Any, path: Path | str, synthetic: bool) -> None:
    """A DataFrame is a result: it is stored as it is, and `pandas.read_parquet` gives its `attrs`
    back."""
    attrs = {"rsiv_format": FORMAT, "synthetic": synthetic}
    if isinstance(value, pd.DataFrame):
        result = value.reset_index(drop=True)
        result.attrs = attrs | value.attrs
        with atomic_write(path) as partial:
            result.to_parquet(partial, index=False)
    elif isinstance(value, LeftOut):
        reason = {LEFT_OUT: [value.reason], "is_pending": [value.is_pending]}
        save_tables({MAIN_TABLE: reason}, path, attrs)
    else:
        save_tables(value.tables(), path, attrs)


def save_tables(tables: Tables, path: Path | str, attrs: Mapping[str, Any]) -> None:
    beside = {name: as_table(table) for name, table in tables.items()}
    main = beside.pop(MAIN_TABLE)
    metadata: dict[str, Any] = {name: table.to_pydict() for name, table in beside.items()}
    metadata[TYPES] = {
        name: {field.name: str(field.type) for field in table.schema}
        for name, table in beside.items()
    }
    metadata["PANDAS_ATTRS"] = attrs
    main = main.replace_schema_metadata({key: json.dumps(one) for key, one in metadata.items()})
    with atomic_write(path) as partial:
        pq.write_table(main, partial, use_dictionary=False, write_statistics=False)
