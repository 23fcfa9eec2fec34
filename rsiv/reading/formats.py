"""The one way in: a table in memory or any supported file, as batches of the wanted columns."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, locate
from rsiv.reading.frames import read_frame
from rsiv.reading.kinds import MAX_MEGABYTES, kind_of, megabytes_held, on_disk
from rsiv.reading.strays import Strays, extra_headers
from rsiv.reading.values import simplified
from rsiv.wording import counted


@dataclass(frozen=True)
class RawTable:
    """Keyed by the names that the user gave. Notes and warnings grow as batches are read."""

    batches: Iterator[dict[str, pa.Array]]
    header: list[str]
    first_row: int  # the number of the first data row, as the user's software shows it
    is_text: bool  # the word NA stands for a missing value even in ids: true of every file
    comma_separated: bool
    variable_labels: Mapping[str, str]
    value_labels: Mapping[str, Mapping[Any, str]]
    notes: list[str]
    warnings: list[str]
    strays: Strays


@contextmanager
def naming_file(origin: str) -> Iterator[None]:
    """Name the file in any error. Readers raise all manner of types for a damaged one."""
    try:
        yield
    except RsivError as error:
        raise type(error)(f"{origin}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:
        cause = "It may be cut off or damaged"
        if isinstance(error, OSError) and error.errno not in (None, 22):  # 22: a seek out of range
            cause = "The system refused"
        elif isinstance(error, NotImplementedError) or "not supported" in str(error):
            cause = "This variety of its format is not supported; save it in another"
        raise RsivError(
            f"{origin} cannot be read. {cause} ({type(error).__name__}: {error})."
        ) from error


def open_table(
    data: object,
    wanted: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    optional: Callable[[str], bool] | None = None,
) -> RawTable:
    """Columns whose names satisfy `optional` come too, unless they would cause an error."""
    source, strays = open_sheet(data, wanted, encoding, sheet), Strays()
    header = [column.name.strip() for column in source.columns]
    try:
        positions = locate(header, wanted)
    except RsivError as error:
        raise RsivError(" ".join([str(error), *source.notes])) from None
    used = {name: source.columns[at] for name, at in positions.items()}
    for name, column in used.items():
        if column.unreadable:
            raise RsivError(f"column {name!r} {column.unreadable}.")
    source.notes += dict.fromkeys(column.note for column in used.values() if column.note)
    for at, name in enumerate(header):
        readable = not source.columns[at].unreadable
        if optional and optional(name) and readable and header.count(name) == 1:
            positions.setdefault(name, at)
    # In a sheet with a header row, a total is mostly called so in the first column.
    first = {header[0]: 0} if source.first_row > 1 else {}
    order = sorted({*positions.values(), *first.values()})
    typed = (
        {
            name: _typed(batch[order.index(at)], name, name in used, encoding)
            for name, at in (first | positions).items()
        }
        for batch in source.read(order)
    )
    skipped = 0
    if top := next(typed, None):
        if skipped := extra_headers({name: top[name] for name in used}):
            source.notes.append(
                f"Skipped as part of the header: {counted(skipped, 'row')} of words, "
                f"from row {source.first_row}."
            )
        top = {name: column[skipped:] for name, column in top.items()}

    def batches(row: int) -> Iterator[dict[str, pa.Array]]:
        for batch in chain([top] if top else [], typed):
            strays.batch, strays.first_row = batch, row
            row += len(batch[wanted[0]])
            yield {name: batch[name] for name in positions}

    return RawTable(
        batches(source.first_row + skipped),
        header,
        source.first_row + skipped,
        isinstance(data, str | os.PathLike),
        source.comma_separated,
        {
            name: one.label
            for name, one in (dict(zip(header, source.columns, strict=True)) | used).items()
            if one.label
        },
        {name: column.value_labels for name, column in used.items() if column.value_labels},
        source.notes,
        [],
        strays,
    )


def _typed(column: pa.Array, name: str, needed: bool, encoding: str | None) -> pa.Array:
    try:
        return simplified(column, encoding)
    except pa.ArrowException:
        if needed:
            raise RsivError(f"column {name!r} holds {column.type}, not numbers or text.") from None
        return pa.nulls(len(column), pa.string())


def open_sheet(data: object, hint: list[str], encoding: str | None, sheet: str | None) -> Sheet:
    """Each library is imported only for its own files."""
    if not isinstance(data, str | os.PathLike):
        return read_frame(data, hint)
    path = Path(data).expanduser()
    if path.is_dir():
        from rsiv.reading.parquet import read_folder

        return read_folder(path)
    if not path.is_file():
        raise RsivError("no such file.")
    kind = kind_of(path)
    if kind in MAX_MEGABYTES and megabytes_held(path, kind) > MAX_MEGABYTES[kind]:
        raise RsivError(
            f"{kind} files are read whole, and this one holds more than the limit of "
            f"{MAX_MEGABYTES[kind]:,} MB once unpacked. Save it as Parquet, CSV or Stata, which "
            "have no limit."
        )
    if kind == "text":
        from rsiv.reading.delimited import read_delimited

        return read_delimited(path, hint, encoding)
    if kind == "R":
        from rsiv.reading.r import read_r

        return read_r(path, hint, encoding, sheet)
    if kind == "Excel":
        from rsiv.reading.excel import read_excel

        return read_excel(path, hint, sheet)
    path = on_disk(path)
    if kind == "Parquet":
        from rsiv.reading.parquet import read_parquet

        return read_parquet(path)
    from rsiv.reading.labelled import read_labelled

    return read_labelled(path, kind, encoding)
