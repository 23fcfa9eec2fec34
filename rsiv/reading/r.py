"""R's data frames, with the labels of haven, foreign and their like."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Column, Sheet, choose, in_batches
from rsiv.reading.kinds import unpacked
from rsiv.reading.r_objects import NA_INTEGER, RObject, parse
from rsiv.reading.values import as_label, decoded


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
    return Sheet(
        [_described(frames[name], at, one, encoding) for at, one in enumerate(headers[name])],
        in_batches(lambda at: _values(vectors[at], encoding)),
    )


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


def _described(frame: RObject, at: int, name: str, encoding: str | None) -> Column:
    vector = frame.load()[at]
    if vector.kind not in ("numbers", "strings") or np.prod(vector.get("dim")[1:]) != 1:
        return Column(name, unreadable="holds a list or a matrix, not one number or text a row")

    def of_frame(attribute: str) -> list[str]:
        """foreign and readstata13 keep labels by position, which is stale once columns change."""
        texts = _texts(frame, attribute, encoding)
        return texts[at : at + 1] if len(texts) == len(frame.load()) else []

    label = _texts(vector, "label", encoding) + of_frame("var.labels") + of_frame("variable.labels")
    tables = _members(frame.attributes.get(b"label.table", RObject()), encoding)
    candidates = [vector.attributes.get(key) for key in (b"labels", b"value.labels")]
    labels: dict[Any, str] = {}
    for codes in [*candidates, *map(tables.get, of_frame("val.labels"))]:
        if getattr(codes, "kind", "") in ("numbers", "strings") and not vector.get("levels"):
            words = _texts(codes, "names", encoding)
            labels |= dict(zip(_values(codes, encoding).to_pylist(), words, strict=False))
    return Column(name, label[0] if label else "", labels)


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
    if "factor" in classes:
        levels = _values(vector.attributes[b"levels"], encoding)
        return levels.take(pa.array(values - 1, mask=missing))
    missing |= np.isin(values, vector.get("na_values"))  # as SPSS declared them
    if len(bounds := vector.get("na_range")):
        missing |= (bounds[0] <= values) & (values <= bounds[1])
    return pa.array(values, mask=missing)
