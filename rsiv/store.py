"""Parquet, for results and for what passes between steps."""

import importlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rsiv.files import atomic_write

FORMAT = 1


def save(value: Any, path: Path | str, synthetic: bool) -> None:
    """A DataFrame is stored as it is, and `pandas.read_parquet` gives its `attrs` back. Any other
    value is one row: a column for each array in it, with the rest as JSON in the metadata."""
    facts = {"rsiv_format": FORMAT, "synthetic": synthetic}
    with atomic_write(path) as partial:
        if isinstance(value, pd.DataFrame):
            table = value.reset_index(drop=True)
            table.attrs = facts | value.attrs
            table.to_parquet(partial, index=False)
        else:
            arrays: list[pa.Array] = []
            metadata = {"rsiv": _flatten(value, arrays), "PANDAS_ATTRS": facts}
            row = {str(at): pa.ListArray.from_arrays([0, len(a)], a) for at, a in enumerate(arrays)}
            stored = pa.table(row, metadata={k: json.dumps(v) for k, v in metadata.items()})
            pq.write_table(stored, partial, use_dictionary=False, write_statistics=False)


def load(path: Path | str) -> Any:
    with pq.ParquetFile(path) as file:
        table = file.read(use_threads=False)
    if b"rsiv" not in (facts := table.schema.metadata):
        frame = table.to_pandas(use_threads=False)
        frame.attrs = json.loads(facts[b"PANDAS_ATTRS"])
        return frame
    return _rebuild(json.loads(facts[b"rsiv"]), [one.chunk(0).flatten() for one in table.columns])


def _flatten(value: Any, arrays: list[pa.Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(pa.array(value.ravel(), from_pandas=value.dtype == object))  # NaN in text
        return {"array": len(arrays) - 1, "shape": value.shape}
    if isinstance(value, pd.DataFrame):
        return {"frame": _flatten({name: value[name].to_numpy() for name in value}, arrays)}
    if is_dataclass(value):
        content = _flatten({one.name: getattr(value, one.name) for one in fields(value)}, arrays)
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": content}
    if isinstance(value, dict):
        return {"map": {key: _flatten(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_flatten(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(node: Any, arrays: list[pa.Array]) -> Any:
    match node:
        case {"array": at, "shape": shape}:
            return arrays[at].to_numpy(zero_copy_only=False).reshape(shape)
        case {"frame": columns}:
            return pd.DataFrame(_rebuild(columns, arrays))
        case {"module": module, "class": name} if module.startswith("rsiv."):
            if is_dataclass(kind := getattr(importlib.import_module(module), name)):
                return kind(**_rebuild(node["fields"], arrays))  # type: ignore[operator]
        case {"map": items}:
            return {key: _rebuild(item, arrays) for key, item in items.items()}
        case list():
            return [_rebuild(item, arrays) for item in node]
    return node
