"""Parquet: a file, a folder of files, or our own copy of a slow file."""

import json
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.errors import RsivError
from rsiv.files import parquet_files
from rsiv.reading import columns
from rsiv.reading.columns import Sheet, StoredColumn, read_ahead
from rsiv.wording import counted, examples

COPY_KEY = b"rsiv_copy"


def read_parquet(path: Path) -> Sheet:
    schema = pq.read_schema(path)
    stored, described = schema.names, [StoredColumn(name) for name in schema.names]
    if facts := json.loads((schema.metadata or {}).get(COPY_KEY, "{}")):
        described = [
            StoredColumn(**one | {"value_labels": dict(one["value_labels"])})
            for one in facts.pop("columns")
        ]
        stored = [str(at) for at in range(len(described))]
    return Sheet(
        described,
        lambda wanted: read_ahead(_batches(path, [stored[at] for at in wanted], {})),
        **facts,
    )


def read_folder(folder: Path) -> Sheet:
    """Subfolders such as village=01 give a column, as text, so that 01 is not 1."""
    files = {path: _partitions(path.relative_to(folder)) for path in parquet_files(folder)}
    if not files:
        raise RsivError("this is a folder, and it holds no Parquet files.")
    described: dict[str, StoredColumn] = {}
    held = {path: [*pq.read_schema(path).names, *parts] for path, parts in files.items()}
    for names in held.values():
        described |= {name: StoredColumn(name) for name in names if name not in described}
    for path, names in held.items():
        for name in described.keys() - names:
            described[name].unreadable = f"is absent from {path.relative_to(folder)}"

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for path, parts in files.items():
            yield from _batches(path, [list(described)[at] for at in positions], parts)

    listed = examples((path.relative_to(folder) for path in files), 3)
    notes = [f"Read {counted(len(files), 'Parquet file')} as one table: {listed}."]
    return Sheet(list(described.values()), lambda wanted: read_ahead(batches(wanted)), notes=notes)


def _partitions(path: Path) -> dict[str, str]:
    pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
    return {unquote(k): unquote(v).replace("__HIVE_DEFAULT_PARTITION__", "") for k, v in pairs}


def _batches(path: Path, names: list[str], parts: dict[str, str]) -> Iterator[list[pa.Array]]:
    # Buffered, so that memory does not depend on the size of a row group.
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        stored = [name for name in names if name in file.schema_arrow.names]
        rows = max(1, columns.BATCH_ROWS // (1 + len(stored) // 8))  # fewer if they are wide
        for batch in file.iter_batches(rows, columns=stored, use_threads=False):
            yield [
                batch.column(name) if name in stored else pa.repeat(parts[name], len(batch))
                for name in names
            ]
