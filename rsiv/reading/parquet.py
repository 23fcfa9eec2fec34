"""Parquet files, among them our own copies of slow files."""

import json
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.reading import columns
from rsiv.reading.columns import Column, Sheet, read_ahead

COPY_KEY = b"rsiv_copy"


def read_parquet(path: Path) -> Sheet:
    schema = pq.read_schema(path)
    stored = schema.names

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        names = [stored[at] for at in positions]
        # Buffered, so that memory does not depend on the size of a row group.
        with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            for batch in file.iter_batches(columns.BATCH_ROWS, columns=names, use_threads=False):
                yield [batch.column(name) for name in names]

    facts = json.loads((schema.metadata or {}).get(COPY_KEY, "{}"))
    described = [Column(name) for name in stored]
    if facts:
        described = [
            Column(**one | {"value_labels": dict(one["value_labels"])})
            for one in facts.pop("columns")
        ]
        stored = [str(at) for at in range(len(described))]
    return Sheet(described, lambda positions: read_ahead(batches(positions)), **facts)
