"""Parquet: a file, or a folder of files."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.errors import RsivError
from rsiv.reading import sheet
from rsiv.reading.formats.frames import categorical_columns
from rsiv.reading.sheet import Sheet, StoredColumn
from rsiv.storage.files import parquet_files
from rsiv.wording.phrases import counted, examples

WIDE = 8  # columns; chunks are shorter for each so many


def read_parquet(path: Path) -> Sheet:
    schema = pq.read_schema(path)
    names = schema.names

    def chunks(positions: list[int]) -> Iterator[list[pa.Array]]:
        return _chunks(path, [names[position] for position in positions], {})

    return Sheet(_stored_columns(names, schema), chunks)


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

    def chunks(positions: list[int]) -> Iterator[list[pa.Array]]:
        for path, parts in files.items():
            yield from _chunks(path, [names[position] for position in positions], parts)

    listed = examples((path.relative_to(folder) for path in files), 3)
    notes = [f"Read {counted(len(files), 'Parquet file')} as one table: {listed}."]
    return Sheet(stored, chunks, notes=notes)


def _stored_columns(names: list[str], schema: pa.Schema) -> list[StoredColumn]:
    categorical = categorical_columns(schema)
    return [StoredColumn(name, is_categorical=name in categorical) for name in names]


def _partitions(path: Path) -> dict[str, str]:
    pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
    return {
        unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, value in pairs
    }


def _chunks(path: Path, names: list[str], parts: dict[str, str]) -> Iterator[list[pa.Array]]:
    # Buffered, so that a wide roster's row group need not fit in memory.
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        stored = [name for name in names if name in file.schema_arrow.names]
        rows = max(1, sheet.CHUNK_ROWS // (1 + len(stored) // WIDE))
        for chunk in file.iter_batches(rows, columns=stored):
            yield [
                chunk.column(name) if name in stored else pa.repeat(parts[name], len(chunk))
                for name in names
            ]
