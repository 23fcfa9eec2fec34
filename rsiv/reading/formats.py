"""The one way in: a DataFrame or any supported file, as batches of the wanted columns."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, locate
from rsiv.reading.frames import read_frame
from rsiv.reading.kinds import MAX_MEGABYTES, kind_of
from rsiv.reading.values import simplified


@dataclass(frozen=True)
class RawTable:
    """Keyed by the names that the user gave. Notes and warnings grow as batches are read."""

    batches: Iterator[dict[str, pa.Array]]
    header: list[str]
    first_row: int
    is_text: bool
    comma_separated: bool
    variable_labels: Mapping[str, str]
    value_labels: Mapping[str, Mapping[Any, str]]
    notes: list[str]
    warnings: list[str]


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Name the file in any error. Readers raise all manner of types for a damaged one."""
    try:
        yield
    except RsivError as error:
        raise type(error)(f"{origin}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:
        raise RsivError(
            f"{origin} cannot be read. It may be cut off, damaged, or not in the format "
            f"that its name says ({type(error).__name__}: {error})."
        ) from error


def open_table(
    data: object,
    wanted: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    optional: Callable[[str], bool] | None = None,
) -> RawTable:
    """Columns whose names satisfy `optional` come too, unless they would cause an error."""
    source = open_sheet(data, wanted, encoding, sheet)
    header = [column.name.strip() for column in source.columns]
    try:
        positions = locate(header, wanted)
    except RsivError as error:
        raise RsivError(" ".join([str(error), *source.notes])) from None
    used = {name: source.columns[at] for name, at in positions.items()}
    for name, column in used.items():
        if column.unreadable:
            raise RsivError(f"column {name!r} holds {column.unreadable}, not one value a row.")
    source.notes += dict.fromkeys(column.note for column in used.values() if column.note)
    for at, name in enumerate(header):
        readable = not source.columns[at].unreadable
        if optional and optional(name) and readable and header.count(name) == 1:
            positions.setdefault(name, at)

    def batches() -> Iterator[dict[str, pa.Array]]:
        order = sorted(set(positions.values()))
        for batch in source.read(order):
            yield {
                name: _typed(batch[order.index(at)], name, name in used)
                for name, at in positions.items()
            }

    return RawTable(
        batches(),
        header,
        source.first_row,
        source.is_text,
        source.comma_separated,
        {name: column.label for name, column in used.items() if column.label},
        {name: column.value_labels for name, column in used.items() if column.value_labels},
        source.notes,
        [],
    )


def _typed(column: pa.Array, name: str, needed: bool) -> pa.Array:
    try:
        return simplified(column)
    except pa.ArrowException:
        if needed:
            raise RsivError(f"column {name!r} holds {column.type}, not numbers or text.") from None
        return pa.nulls(len(column), pa.string())


def open_sheet(data: object, hint: list[str], encoding: str | None, sheet: str | None) -> Sheet:
    if isinstance(data, pd.DataFrame):
        return read_frame(data, hint)
    if not isinstance(data, str | os.PathLike):
        raise RsivError(f"data must be a pandas DataFrame or a path, not {type(data)}.")
    path = Path(data).expanduser()
    if not path.is_file():
        raise RsivError("this is a folder, not a file." if path.is_dir() else "no such file.")
    if path.stat().st_size == 0:
        raise RsivError("the file is empty.")
    kind, megabytes = kind_of(path), path.stat().st_size / 1e6
    if megabytes > MAX_MEGABYTES.get(kind, megabytes):
        raise RsivError(
            f"{kind} files are read whole, so the limit is {MAX_MEGABYTES[kind]} MB, and this "
            f"one has {megabytes:,.0f} MB. Save it as Parquet, CSV or Stata, which have no limit."
        )
    match kind:  # each library is imported only for its own files
        case "Parquet":
            from rsiv.reading.parquet import read_parquet

            return read_parquet(path)
        case "Stata" | "SPSS":
            from rsiv.reading.labelled import read_spss, read_stata

            return read_stata(path) if kind == "Stata" else read_spss(path)
        case "Excel":
            from rsiv.reading.excel import read_excel

            return read_excel(path, hint, sheet)
        case "R":
            from rsiv.reading.r import read_r

            return read_r(path, hint, sheet)
    from rsiv.reading.delimited import read_delimited

    return read_delimited(path, hint, encoding)
