"""Parquet, for results and for what passes between steps.

What a step makes is one or more plain tables: NAME.parquet, and NAME.PART.parquet for each further
part. A type says how it is laid out, with the methods `tables` and `from_tables`.
"""

import hashlib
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
FIRST_PART = ""  # the part that has the plain name
LEFT_OUT = "left_out"  # the first column of a table that could not be made
CACHE_BYTES = 24 << 20
COMPRESSED_BYTES = 1 << 20  # for a smaller table, that nearly doubles the time of writing
Record = TypeVar("Record")
Tables = dict[str, pd.DataFrame | Mapping[str, Any]]  # by part; a mapping is by column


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
class StepFiles:
    """Reads the parts of what a step made."""

    path: Path  # of the first part

    def of_part(self, part: str) -> Path:
        return self.path.with_suffix(f".{part}.parquet") if part else self.path

    def read(self, part: str = FIRST_PART) -> pa.Table:
        return _read(self.of_part(part))

    def frame(self, part: str = FIRST_PART) -> pd.DataFrame:
        frame = self.read(part).to_pandas(use_threads=False)
        frame.attrs = {}  # they are for users, and pandas would copy them at each step
        return frame

    def arrays(self, part: str = FIRST_PART) -> dict[str, Array]:
        table = self.read(part)
        return {name: table[name].to_numpy() for name in table.column_names}

    def records(self, kind: type[Record], part: str = FIRST_PART) -> list[Record]:
        return [kind(**row) for row in self.read(part).to_pylist()]

    @property
    def is_small(self) -> bool:
        """Whether the first part may be read whole, whatever it holds."""
        return self.path.stat().st_size < CACHE_BYTES / 2

    def schema(self) -> pa.Schema:
        return self.read().schema if self.is_small else pq.read_schema(self.path)

    def left_out(self) -> LeftOut | None:
        if self.schema().names != [LEFT_OUT, "is_pending"]:
            return None
        return LeftOut(*self.read().to_pylist()[0].values())


def as_columns(kind: Any, records: Sequence[Any]) -> dict[str, list[Any]]:
    """A table with a row for each of these instances of a dataclass."""
    names = [field.name for field in fields(kind)]
    return {name: [getattr(record, name) for record in records] for name in names}


def load(kind: Any, path: Path | str) -> Any:
    """An instance of `kind`, or the reason why there is none."""
    files = StepFiles(Path(path))
    if left_out := files.left_out():
        return left_out
    return files.frame() if kind is pd.DataFrame else kind.from_tables(files)


def save(value: Any, paths: Sequence[Path | str], synthetic: bool) -> None:
    """`paths` has the parts in order. A DataFrame is a result: it is stored as it is, and
    `pandas.read_parquet` gives its `attrs` back."""
    attrs = {"rsiv_format": FORMAT, "synthetic": synthetic}
    files = StepFiles(Path(paths[0]))
    if isinstance(value, pd.DataFrame):
        result = value.reset_index(drop=True)
        result.attrs = attrs | value.attrs
        with atomic_write(files.path) as partial:
            result.to_parquet(partial, index=False)
    elif isinstance(value, LeftOut):
        for path in paths:
            _write({LEFT_OUT: [value.reason], "is_pending": [value.is_pending]}, Path(path), attrs)
    else:
        save_tables(value.tables(), files, attrs)


def save_tables(tables: Tables, files: StepFiles, attrs: Mapping[str, Any]) -> None:
    """The first part holds a digest of the others, so that a later step need only watch that."""
    digest = hashlib.sha256()
    for part, table in tables.items():
        if part != FIRST_PART:
            digest.update(_write(table, files.of_part(part), attrs))
    if FIRST_PART in tables:
        _write(tables[FIRST_PART], files.path, attrs, other_parts=digest.hexdigest())


def _write(
    table: pd.DataFrame | Mapping[str, Any], path: Path, attrs: Mapping[str, Any], **metadata: str
) -> pa.Buffer:
    stored = pa.table(dict(table.items()), metadata={"PANDAS_ATTRS": json.dumps(attrs), **metadata})
    sink = pa.BufferOutputStream()
    compression = "snappy" if stored.get_total_buffer_size() > COMPRESSED_BYTES else "none"
    pq.write_table(
        stored, sink, compression=compression, use_dictionary=False, write_statistics=False
    )
    content = sink.getvalue()
    with atomic_write(path) as partial:
        partial.write_bytes(content)
    return content
