"""The one way in: a table in memory or any supported file, as batches of the wanted columns."""

import errno
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, locate
from rsiv.reading.dates import Clock
from rsiv.reading.frames import read_frame
from rsiv.reading.kinds import MAX_MEGABYTES, format_of, megabytes_held, on_disk
from rsiv.reading.strays import StrayRows, extra_headers
from rsiv.reading.values import simplified
from rsiv.storage.spool import Spool
from rsiv.wording.phrases import counted

ARROW_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class RawTable:
    """Some columns of a sheet, by the names that the user gave. Iterate once for the batches.

    `wanted` are the columns that show where the data begin, and `also` any others.
    """

    def __init__(
        self,
        sheet: Sheet,
        wanted: Sequence[str],
        also: Sequence[str] = (),
        encoding: str | None = None,
    ) -> None:
        self.sheet = sheet
        self.header = [column.name.strip() for column in sheet.columns]
        self._positions = positions_of(sheet, [*wanted, *also])
        self.columns = {name: sheet.columns[position] for name, position in self._positions.items()}
        self.value_labels: dict[str, Mapping[Any, str]] = {
            name: _by_code(column.value_labels) for name, column in self.columns.items()
        }
        self.clocks = {name: column.clock for name, column in self.columns.items() if column.clock}
        self._own_notes = [note for name in wanted if (note := self.columns[name].note)]
        self.stray_rows = StrayRows()
        self.first_row = sheet.first_row  # as the user's software numbers it

        self._batches = self._typed_batches(encoding)
        if top := next(self._batches, None):
            skipped = extra_headers({name: top[name] for name in wanted})
            if skipped:
                self._own_notes.append(
                    f"Skipped as part of the header: {counted(skipped, 'row')} of words, "
                    f"from row {sheet.first_row}."
                )
            self.first_row += skipped
            top = {name: column[skipped:] for name, column in top.items()}
            self._batches = chain([top], self._batches)

    def __iter__(self) -> Iterator[dict[str, pa.Array]]:
        row = self.first_row
        for batch in self._batches:
            self.stray_rows.batch = batch
            self.stray_rows.first_row = row
            row += len(next(iter(batch.values())))
            yield {name: batch[name] for name in self._positions}

    @property
    def notes(self) -> list[str]:
        """They may grow as batches are read."""
        return list(dict.fromkeys([*self.sheet.notes, *self._own_notes]))

    def _typed_batches(self, encoding: str | None) -> Iterator[dict[str, pa.Array]]:
        # In a sheet with a header row, a total is mostly called so in the first column.
        first = {self.header[0]: 0} if self.sheet.first_row > 1 else {}
        positions = first | self._positions
        order = sorted(set(positions.values()))
        for batch in self.sheet.read(order):
            stored = {name: batch[order.index(position)] for name, position in positions.items()}
            for name, column in stored.items():
                if pa.types.is_duration(column.type):
                    self.clocks[name] = Clock("", ARROW_UNITS[column.type.unit])
            yield {
                name: _typed(column, name, name in self.columns, encoding)
                for name, column in stored.items()
            }


def header_of(
    data: object, hint: list[str], encoding: str | None = None, sheet: str | None = None
) -> list[str]:
    columns = open_sheet(data, hint, encoding, sheet).columns
    return [column.name.strip() for column in columns if column.name.strip()]


def positions_of(sheet: Sheet, names: Sequence[str]) -> dict[str, int]:
    """Refuses a column that is absent, repeated or unreadable."""
    try:
        positions = locate([column.name for column in sheet.columns], names)
    except RsivError as error:
        raise RsivError(" ".join([str(error), *sheet.notes])) from None
    for name, position in positions.items():
        if reason := sheet.columns[position].unreadable:
            raise RsivError(f"column {name!r} {reason}.")
    return positions


def parsed_once(sheet: Sheet, positions: Sequence[int], folder: Path) -> Sheet:
    """The same sheet, for several passes over some of its columns. Large ones wait in `folder`."""
    first = [0] if sheet.first_row > 1 else []  # RawTable reads it too
    order = sorted({*first, *positions})
    spool: Spool[list[pa.Array]] = Spool(folder=folder)
    for batch in sheet.read(order):
        spool.append(batch, sum(column.nbytes for column in batch))

    def read(wanted: list[int]) -> Iterator[list[pa.Array]]:
        if not set(wanted) <= set(order):
            return sheet.read(wanted)
        return ([batch[order.index(position)] for position in wanted] for batch in spool)

    return replace(sheet, read=read)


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
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # a bad seek
            cause = "The system refused"
        elif isinstance(error, NotImplementedError) or "not supported" in str(error):
            cause = "This variety of its format is not supported; save it in another"
        raise RsivError(
            f"{origin} cannot be read. {cause} ({type(error).__name__}: {error})."
        ) from error


def _by_code(labels: Mapping[Any, str]) -> dict[Any, str]:
    """The order of labels is the order of categories, and a file need not keep them in any."""
    return dict(sorted(labels.items(), key=lambda pair: (isinstance(pair[0], str), pair[0])))


def _typed(column: pa.Array, name: str, needed: bool, encoding: str | None) -> pa.Array:
    try:
        return simplified(column, encoding)
    except pa.ArrowException:
        if needed:
            raise RsivError(f"column {name!r} holds {column.type}, not numbers or text.") from None
        return pa.nulls(len(column), pa.string())


def open_sheet(
    data: object,
    hint: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    unpack_in: Path | None = None,
) -> Sheet:
    """`hint` names columns by which to find the header. Each library is imported only for its
    own files."""
    if not isinstance(data, str | os.PathLike):
        return read_frame(data, hint)
    path = Path(data).expanduser()
    if path.is_dir():
        from rsiv.reading.parquet import read_folder

        return read_folder(path)
    if not path.is_file():
        raise RsivError("no such file.")
    kind = format_of(path)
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
    path = on_disk(path, unpack_in)
    if kind == "Parquet":
        from rsiv.reading.parquet import read_parquet

        return read_parquet(path)
    from rsiv.reading.labelled import read_labelled

    return read_labelled(path, kind, encoding)
