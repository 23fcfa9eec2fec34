"""R's data frames, with the labels of haven, foreign and their like."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, StoredColumn, choose, in_batches
from rsiv.reading.kinds import unpacked
from rsiv.reading.r_objects import NA_INTEGER, RObject, parse
from rsiv.reading.values import as_label, decoded

VECTORS = ("numbers", "strings")


def read_r(path: Path, hint: list[str], encoding: str | None, sheet: str | None) -> Sheet:
    with unpacked(path) as stream:
        size = stream.seek(0, 2)  # asked for at once, the bytes are not held twice
        stream.seek(0)
        stored, native = parse(stream.read(size))
    encoding = encoding or native
    objects = {path.stem: stored} if _is_frame(stored) else _members(stored, encoding)
    frames = {name: one for name, one in objects.items() if _is_frame(one)}
    if not frames:
        raise RsivError("the file holds no data frame. In R, save as.data.frame() of the data.")
    headers = {name: _texts(frame, "names", encoding) for name, frame in frames.items()}
    name = choose(headers, hint, sheet, "data frame")
    vectors = frames[name].load()
    described = _described(frames[name], headers[name], encoding)
    return Sheet(list(described), in_batches(lambda at: _values(vectors[at], encoding)))


def _is_frame(stored: object) -> bool:
    is_list = isinstance(stored, RObject) and stored.kind == "list"
    return is_list and "data.frame" in _texts(stored, "class", None)


def _texts(stored: Any, attribute: str, encoding: str | None) -> list[str]:
    found = stored.attributes.get(attribute.encode())
    words = found.load() if isinstance(found, RObject) and found.kind == "strings" else []
    return [as_label(word, encoding) if isinstance(word, bytes) else "" for word in words]


def _members(stored: RObject, encoding: str | None) -> dict[str, Any]:
    members = stored.load() if stored.kind == "list" else []
    names = dict(enumerate(_texts(stored, "names", encoding)))
    return {names.get(at) or str(at + 1): member for at, member in enumerate(members)}


def _row_count(frame: RObject) -> int:
    """R writes the row names 1 to n as (NA, −n)."""
    names = frame.attributes.get(b"row.names")
    if names is None:
        return max((vector.length for vector in frame.load()), default=0)
    if names.kind == "numbers" and names.length == 2 and names.load()[0] == NA_INTEGER:
        return abs(int(names.load()[1]))
    return names.length


def _described(frame: RObject, names: list[str], encoding: str | None) -> Iterator[StoredColumn]:
    def by_position(attribute: str) -> list[str]:
        """As foreign and readstata13 keep labels. They are stale once columns come or go."""
        texts = _texts(frame, attribute, encoding)
        return texts if len(texts) == len(names) else [""] * len(names)

    rows = _row_count(frame)
    tables = _members(frame.attributes.get(b"label.table", RObject()), encoding)
    extras = map(by_position, ("val.labels", "var.labels", "variable.labels"))
    for name, vector, table, *titles in zip(names, frame.load(), *extras, strict=True):
        if vector.kind not in VECTORS or np.prod(vector.get("dim")[1:]) != 1:
            yield StoredColumn(
                name, unreadable="holds a list or a matrix, not one number or text a row"
            )
            continue
        if vector.length != rows:  # as in a `bit` column, which packs 32 rows into a number
            yield StoredColumn(name, unreadable=f"holds {vector.length:,} values for {rows:,} rows")
            continue
        labels: dict[Any, str] = {}
        for codes in (*map(vector.attributes.get, (b"labels", b"value.labels")), tables.get(table)):
            if getattr(codes, "kind", "") in VECTORS and b"levels" not in vector.attributes:
                words = _texts(codes, "names", encoding)
                labels |= zip(_values(codes, encoding).to_pylist(), words, strict=False)
        labels.pop(None, None)
        title = next(filter(None, _texts(vector, "label", encoding) + titles), "")
        yield StoredColumn(name, title, labels)


def _values(vector: Any, encoding: str | None) -> pa.Array:
    if vector.kind == "strings":
        values = vector.load()
        if declared := set(vector.get("na_values")):
            values = [None if value in declared else value for value in values]
        return decoded(pa.array(values, pa.large_binary()), encoding)
    values, classes = vector.load(), _texts(vector, "class", None)
    values = values.astype(values.dtype.newbyteorder("="))
    if "integer64" in classes:  # kept in the bits of doubles, with the smallest for NA
        return pa.array(values.view(np.int64), mask=values.view(np.int64) == -(2**63))
    missing = np.isnan(values) if values.dtype.kind == "f" else values == NA_INTEGER
    if "factor" in classes and b"levels" in vector.attributes:
        levels = _values(vector.attributes[b"levels"], encoding)
        missing |= (values < 1) | (values > len(levels))
        return levels.take(pa.array(np.where(missing, 0, values - 1).astype(int), mask=missing))
    missing |= np.isin(values, vector.get("na_values"))  # as SPSS declared them
    if len(bounds := vector.get("na_range")):
        missing |= (bounds[0] <= values) & (values <= bounds[1])
    return pa.array(values, mask=missing)
