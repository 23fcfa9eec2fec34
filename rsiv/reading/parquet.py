"""Parquet: a file, or a folder of files."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.errors import RsivError
from rsiv.reading import columns
from rsiv.reading.columns import Sheet, StoredColumn, read_ahead
from rsiv.reading.frames import categorical_columns
from rsiv.storage.files import parquet_files
from rsiv.wording.phrases import counted, examples

WIDE = 8  # columns; batches are shorter for each so many


def read_parquet(path: Path) -> Sheet:
    schema = pq.read_schema(path)
    names = schema.names

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        return read_ahead(_batches(path, [names[position] for position in positions], {}))

    return Sheet(_stored_columns(names, schema), batches)


def read_folder(folder: Path) -> Sheet:
    """Subfolders such as village=01 give a column, as text, so that 01 is not 1."""
    files = {path: _partitions(path.relative_to(folder)) for path in parquet_files(folder)}
    if not files:
        raise RsivError("this is a folder, and it holds no Parquet files.")
    headers = {path: [*pq.read_schema(path).names, *parts] for path, parts in files.items()}
    names = list(dict.fromkeys(name for header in headers.values() for name in header))
    stored = _stored_columns(names, pq.read_schema(next(iter(files))))
    for path, header in headers.items():
        for column in stored:
            if column.name not in header:
                column.unreadable = f"is absent from {path.relative_to(folder)}"

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for path, parts in files.items():
            yield from _batches(path, [names[position] for position in positions], parts)

    listed = examples((path.relative_to(folder) for path in files), 3)
    notes = [f"Read {counted(len(files), 'Parquet file')} as one table: {listed}."]
    return Sheet(stored, lambda positions: read_ahead(batches(positions)), notes=notes)


def open_buffered(path: Path) -> pq.ParquetFile:
    """So that memory does not depend on the size of a row group."""
    return pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)


def batch_rows(width: int) -> int:
    return max(1, columns.BATCH_ROWS // (1 + width // WIDE))


def _stored_columns(names: list[str], schema: pa.Schema) -> list[StoredColumn]:
    categorical = categorical_columns(schema)
    return [StoredColumn(name, is_categorical=name in categorical) for name in names]


def _partitions(path: Path) -> dict[str, str]:
    pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
    return {
        unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, value in pairs
    }


def _batches(path: Path, names: list[str], parts: dict[str, str]) -> Iterator[list[pa.Array]]:
    with open_buffered(path) as file:
        stored = [name for name in names if name in file.schema_arrow.names]
        for batch in file.iter_batches(batch_rows(len(stored)), columns=stored, use_threads=False):
            yield [
                batch.column(name) if name in stored else pa.repeat(parts[name], len(batch))
                for name in names
            ]
