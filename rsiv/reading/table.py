"""The one way in: a table in memory or any supported file, as the wanted columns."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.dates import Clock
from rsiv.reading.formats.delimited import read_delimited
from rsiv.reading.formats.excel import read_excel
from rsiv.reading.formats.frames import as_arrow, read_frame
from rsiv.reading.formats.labelled import read_labelled
from rsiv.reading.formats.parquet import read_folder, read_parquet
from rsiv.reading.formats.r import read_r
from rsiv.reading.formats.sniffing import MAX_MEGABYTES, format_of, megabytes_held, on_disk
from rsiv.reading.sheet import Sheet, locate
from rsiv.reading.strays import StrayRows, extra_headers
from rsiv.reading.values import is_text, simplified
from rsiv.wording.phrases import counted

ARROW_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
MAX_TEXT_BYTES = 2_000_000_000  # in one column; Arrow counts them in 32 bits


class RawTable:
    """Some columns of a sheet, by the names that the user gave.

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
        self._wanted = wanted
        self._encoding = encoding
        # In a sheet with a header row, a total is mostly called so in the first column.
        first = {self.header[0]: 0} if sheet.first_row > 1 else {}
        self._read = first | self._positions
        self._order = sorted(set(self._read.values()))
        self.first_row = sheet.first_row  # as the user's software numbers it; final once read
        self.stray_rows = StrayRows({}, self.first_row)

    def read(self) -> dict[str, pa.Array]:
        """The whole columns."""
        stored = whole_columns(self.sheet, self._order)
        if not len(stored[0]):
            raise RsivError("there are no rows of data.")
        [columns] = self._data([stored])
        self.stray_rows = StrayRows(columns, self.first_row)
        return {name: columns[name] for name in self._positions}

    def chunks(self) -> Iterator[dict[str, pa.Array]]:
        """For a roster, all of whose columns are copied, and need never be held at once."""
        return self._data(self.sheet.chunks(self._order))

    @property
    def notes(self) -> list[str]:
        """They may grow as the columns are read."""
        return list(dict.fromkeys([*self.sheet.notes, *self._own_notes]))

    def _data(self, chunks: Iterable[list[pa.Array]]) -> Iterator[dict[str, pa.Array]]:
        for number, chunk in enumerate(chunks):
            stored = {name: chunk[self._order.index(at)] for name, at in self._read.items()}
            for name, column in stored.items():
                if pa.types.is_duration(column.type):
                    self.clocks[name] = Clock("", ARROW_UNITS[column.type.unit])
            columns = {
                name: _typed(column, name, name in self.columns, self._encoding)
                for name, column in stored.items()
            }
            yield columns if number else self._below_headers(columns)

    def _below_headers(self, columns: dict[str, pa.Array]) -> dict[str, pa.Array]:
        skipped = extra_headers({name: columns[name] for name in self._wanted})
        if skipped:
            self._own_notes.append(
                f"Skipped as part of the header: {counted(skipped, 'row')} of words, "
                f"from row {self.sheet.first_row}."
            )
        self.first_row = self.sheet.first_row + skipped
        return {name: column[skipped:] for name, column in columns.items()}


def whole_columns(sheet: Sheet, positions: list[int]) -> list[pa.Array]:
    pieces: dict[int, list[pa.Array]] = {position: [] for position in positions}
    for chunk in sheet.chunks(positions):
        for position, piece in zip(positions, chunk, strict=True):
            pieces[position].append(piece)
    columns = []
    for position in positions:
        columns.append(joined(pieces.pop(position), sheet.columns[position].name))
        pa.default_memory_pool().release_unused()  # or the pieces would count beside the whole
    return columns


def joined(pieces: Sequence[pa.Array], name: str) -> pa.Array:
    """Of one column. The files of a folder may each give it another type."""
    if len(pieces) < 2:
        return pieces[0] if pieces else pa.array([], pa.string())
    pieces = [
        one.dictionary_decode() if pa.types.is_dictionary(one.type) else one for one in pieces
    ]
    if sum(piece.nbytes for piece in filter(is_text, pieces)) > MAX_TEXT_BYTES:
        raise RsivError(
            f"column {name!r} holds over 2 GB of text, which is the limit. Save numbers as "
            "numbers, in Parquet or Stata."
        )
    with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
        tables = [pa.table({name: piece}) for piece in pieces]
        return pa.concat_tables(tables, promote_options="permissive")[name].combine_chunks()
    return as_arrow([value for piece in pieces for value in piece.to_pylist()])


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


def parsed_once(sheet: Sheet, positions: Sequence[int]) -> Sheet:
    """The same sheet, with these columns held in memory."""
    first = [0] if sheet.first_row > 1 else []  # RawTable reads it too
    order = sorted({*first, *positions})
    held = dict(zip(order, whole_columns(sheet, order), strict=True))

    def chunks(wanted: list[int]) -> Iterator[list[pa.Array]]:
        if not set(wanted) <= held.keys():
            return sheet.chunks(wanted)
        return iter([[held[position] for position in wanted]])

    return replace(sheet, chunks=chunks)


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
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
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
    """`hint` names columns by which to find the header."""
    if not isinstance(data, str | os.PathLike):
        return read_frame(data, hint)
    path = Path(data).expanduser()
    if path.is_dir():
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
        return read_delimited(path, hint, encoding)
    if kind == "R":
        return read_r(path, hint, encoding, sheet)
    if kind == "Excel":
        return read_excel(path, hint, sheet)
    path = on_disk(path, unpack_in)
    if kind == "Parquet":
        return read_parquet(path)
    return read_labelled(path, kind, encoding)
