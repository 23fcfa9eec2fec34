"""A slow file, parsed once and kept as Parquet that `open_table` cannot tell from it."""

import json
from dataclasses import fields
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.files import atomic_write
from rsiv.reading.formats import naming_file, open_sheet
from rsiv.reading.parquet import COPY_KEY


def copy_data(
    original: str, hint: list[str], encoding: str | None, sheet: str | None, target: str
) -> None:
    with atomic_write(target) as partial, naming_file(original):
        write_copy(original, hint, encoding, sheet, partial)


def write_copy(
    data: Path | str, hint: list[str], encoding: str | None, sheet: str | None, target: Path
) -> None:
    """`hint` names columns by which to find the header. Call inside `naming_file`."""
    source = open_sheet(data, hint, encoding, sheet)
    readable = [at for at, column in enumerate(source.columns) if not column.unreadable]
    facts = {one.name: getattr(source, one.name) for one in fields(source) if one.name != "read"}
    facts["columns"] = [
        {**vars(column), "value_labels": list(column.value_labels.items())}
        for column in source.columns
    ]
    names = list(map(str, readable))
    parts = (pa.table(batch, names) for batch in (source.read(readable) if readable else ()))
    first = next(parts, pa.table({name: pa.nulls(0) for name in names}))
    with pq.ParquetWriter(target, first.schema.with_metadata({COPY_KEY: json.dumps(facts)})) as out:
        for part in chain([first], parts):
            out.write_table(part.cast(first.schema))
