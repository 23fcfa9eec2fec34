"""R's data frames, with the labels of haven, foreign and their like."""

import os
import zoneinfo
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.dates import Clock
from rsiv.reading.formats.r_objects import NA_INTEGER, RObject, parse
from rsiv.reading.formats.sniffing import unpacked
from rsiv.reading.sheet import Sheet, StoredColumn, choose, in_one_chunk
from rsiv.reading.values import as_label, decoded

VECTORS = ("numbers", "strings")
NA_INTEGER64 = -(2**63)
R_EPOCH = "1970-01-01"
R_UNITS = {"secs": "seconds", "mins": "minutes"}


def read_r(path: Path, hint: list[str], encoding: str | None, sheet: str | None) -> Sheet:
    with unpacked(path) as stream:
        size = stream.seek(0, os.SEEK_END)  # read at once, the bytes are not held twice
        stream.seek(0)
        stored, session_encoding = parse(stream.read(size))
    encoding = encoding or session_encoding
    objects = {path.stem: stored} if _is_frame(stored) else _members(stored, encoding)
    frames = {name: member for name, member in objects.items() if _is_frame(member)}
    if not frames:
        raise RsivError("the file holds no data frame. In R, save as.data.frame() of the data.")
    headers = {name: _texts(frame, "names", encoding) for name, frame in frames.items()}
    name = choose(headers, hint, sheet, "data frame")
    vectors = frames[name].load()
    columns = list(_stored_columns(frames[name], headers[name], encoding))
    return Sheet(columns, in_one_chunk(lambda position: _values(vectors[position], encoding)))


def _is_frame(stored: object) -> bool:
    is_list = isinstance(stored, RObject) and stored.kind == "list"
    return is_list and "data.frame" in _texts(stored, "class", None)


def _texts(stored: Any, attribute: str, encoding: str | None) -> list[str]:
    """An attribute's strings, with "" for NA. Empty if it is absent or is not text."""
    value = stored.attributes.get(attribute.encode())
    if not isinstance(value, RObject) or value.kind != "strings":
        return []
    return [as_label(word, encoding) if isinstance(word, bytes) else "" for word in value.load()]


def _members(stored: RObject, encoding: str | None) -> dict[str, Any]:
    """A list's members by name, or by number where they have none."""
    members = stored.load() if stored.kind == "list" else []
    names = dict(enumerate(_texts(stored, "names", encoding), 1))
    return {names.get(number) or str(number): member for number, member in enumerate(members, 1)}


def _row_count(frame: RObject) -> int:
    """R writes the row names 1 to n as (NA, −n)."""
    names = frame.attributes.get(b"row.names")
    if names is None:
        return max((vector.length for vector in frame.load()), default=0)
    if names.kind == "numbers" and names.length == 2 and names.load()[0] == NA_INTEGER:
        return abs(int(names.load()[1]))
    return names.length


def _stored_columns(
    frame: RObject, names: list[str], encoding: str | None
) -> Iterator[StoredColumn]:
    def by_position(attribute: str) -> list[str]:
        """As foreign and readstata13 keep labels. They are stale once columns come or go."""
        texts = _texts(frame, attribute, encoding)
        return texts if len(texts) == len(names) else [""] * len(names)

    rows = _row_count(frame)
    label_tables = _members(frame.attributes.get(b"label.table", RObject()), encoding)
    table_names = by_position("val.labels")
    stata_labels = by_position("var.labels")
    spss_labels = by_position("variable.labels")
    for position, (name, vector) in enumerate(zip(names, frame.load(), strict=True)):
        if vector.kind not in VECTORS or np.prod(vector.get("dim")[1:]) != 1:
            yield StoredColumn(
                name, unreadable="holds a list or a matrix, not one number or text a row"
            )
        elif vector.length != rows:  # as in a `bit` column, which packs 32 rows into a number
            yield StoredColumn(name, unreadable=f"holds {vector.length:,} values for {rows:,} rows")
        else:
            haven_label = next(filter(None, _texts(vector, "label", encoding)), "")
            label = haven_label or stata_labels[position] or spss_labels[position]
            label_table = label_tables.get(table_names[position])
            yield StoredColumn(
                name,
                label,
                _value_labels(vector, label_table, encoding),
                is_categorical="factor" in _texts(vector, "class", None),
                clock=_clock(vector),
            )


def _clock(vector: RObject) -> Clock | None:
    classes = _texts(vector, "class", None)
    if "Date" in classes:
        return Clock(R_EPOCH)
    if "POSIXct" in classes:
        zones = _texts(vector, "tzone", None)[:1]
        known = zones and zones[0] in zoneinfo.available_timezones()
        return Clock(R_EPOCH, "seconds", zone=zones[0] if known else "")
    if "difftime" in classes:
        [unit] = _texts(vector, "units", None) or ["days"]
        return Clock("", R_UNITS.get(unit, unit))
    return None


def _value_labels(vector: RObject, label_table: Any, encoding: str | None) -> dict[Any, str]:
    """Each package keeps them as a vector of codes, whose names are the labels."""
    if b"levels" in vector.attributes:  # a factor is read as its labels already
        return {}
    attributes = vector.attributes
    labels: dict[Any, str] = {}
    for codes in (attributes.get(b"labels"), attributes.get(b"value.labels"), label_table):
        if isinstance(codes, RObject) and codes.kind in VECTORS:
            words = _texts(codes, "names", encoding)
            labels.update(zip(_values(codes, encoding).to_pylist(), words, strict=False))
    labels.pop(None, None)
    return labels


def _values(vector: RObject, encoding: str | None) -> pa.Array:
    """Null for NA and for the codes that SPSS declared missing. A factor gives its labels."""
    values = vector.load()
    if vector.kind == "strings":
        declared_missing = set(vector.get("na_values"))
        if declared_missing:
            values = [None if value in declared_missing else value for value in values]
        return decoded(pa.array(values, pa.large_binary()), encoding)
    classes = _texts(vector, "class", None)
    values = values.astype(values.dtype.newbyteorder("="))
    if "integer64" in classes:  # kept in the bits of doubles
        integers = values.view(np.int64)
        return pa.array(integers, mask=integers == NA_INTEGER64)
    missing = np.isnan(values) if values.dtype.kind == "f" else values == NA_INTEGER
    if "factor" in classes and b"levels" in vector.attributes:
        categories = _values(vector.attributes[b"levels"], encoding)
        missing |= (values < 1) | (values > len(categories))
        positions = np.where(missing, 0, values - 1).astype(int)
        return categories.take(pa.array(positions, mask=missing))
    missing |= np.isin(values, vector.get("na_values"))
    bounds = vector.get("na_range")
    if len(bounds):
        missing |= (bounds[0] <= values) & (values <= bounds[1])
    return pa.array(values, mask=missing)
