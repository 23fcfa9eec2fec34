"""The one way in: a DataFrame or any supported file, as batches of the wanted columns."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from rsiv.data.columns import (
    BATCH_ROWS,
    HEADER_SEARCH_ROWS,
    RawTable,
    header_score,
    locate,
    read_ahead,
)
from rsiv.data.source import Source
from rsiv.errors import RsivError, examples, how_to_set, suggest

# These formats can only be read whole.
MAX_MEGABYTES = {"Excel": 50, "R": 100, "SPSS": 200}


@contextmanager
def blaming(source: Source) -> Iterator[None]:
    """Name the file in any error. Readers raise all manner of types for a damaged one."""
    try:
        yield
    except RsivError as error:
        raise type(error)(f"{source.origin}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:
        raise RsivError(
            f"{source.origin} cannot be read. It may be cut off, damaged, or not in the format "
            f"that its name says ({type(error).__name__}: {error})."
        ) from error


def open_table(source: Source, wanted: list[str]) -> RawTable:
    if isinstance(source.data, pd.DataFrame):
        return RawTable(_frame_batches(source.data, wanted))
    if not isinstance(source.data, str | os.PathLike):
        raise RsivError(f"data must be a pandas DataFrame or a path, not {type(source.data)}.")
    path = Path(source.data).expanduser()
    if not path.is_file():
        raise RsivError("this is a folder, not a file." if path.is_dir() else "no such file.")
    if path.stat().st_size == 0:
        raise RsivError("the file is empty.")
    match path.suffix.lower():
        case ".parquet" | ".pq":
            return RawTable(read_ahead(_parquet_batches(path, wanted)))
        case ".dta":
            return _read_stata(path, wanted)
        case ".sav" | ".zsav":
            return _read_spss(path, wanted)
        case ".xlsx" | ".xlsm" | ".xlsb" | ".xls" | ".ods":
            return _read_excel(path, wanted, source.sheet)
        case ".rds" | ".rda" | ".rdata":
            return _read_r(path, wanted, source.sheet)
    from rsiv.data.delimited import read_delimited

    return read_delimited(path, wanted, source.encoding)


def _frame_batches(frame: pd.DataFrame, wanted: list[str]) -> Iterator[dict[str, pa.Array]]:
    if levels := [name for name in frame.index.names if name in wanted and name not in frame]:
        frame = frame.reset_index(levels)
    columns = {name: frame.iloc[:, at] for name, at in locate(list(frame), wanted).items()}
    for start in range(0, len(frame), BATCH_ROWS):
        yield {name: _arrow(one.iloc[start : start + BATCH_ROWS]) for name, one in columns.items()}


def _arrow(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        return pa.array([_as_text(value) for value in column], pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _as_text(value: Any) -> str | None:
    if pd.isna(value):
        return None
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _parquet_batches(path: Path, wanted: list[str]) -> Iterator[dict[str, pa.Array]]:
    import pyarrow.parquet as pq

    # Buffered, so that memory does not depend on the size of a row group.
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        header = file.schema_arrow.names
        names = {name: header[at] for name, at in locate(header, wanted).items()}
        for batch in file.iter_batches(
            BATCH_ROWS, columns=list(set(names.values())), use_threads=False
        ):
            yield {name: batch.column(stored) for name, stored in names.items()}


def _labelled(meta: Any, wanted: list[str]) -> tuple[list[str], dict[str, Mapping[Any, str]]]:
    """The stored names of the wanted columns of a Stata or SPSS file, and their value labels."""
    names = {name: meta.column_names[at] for name, at in locate(meta.column_names, wanted).items()}
    labels = {name: meta.variable_value_labels.get(stored, {}) for name, stored in names.items()}
    return sorted(set(names.values())), labels


def _read_stata(path: Path, wanted: list[str]) -> RawTable:
    import pyreadstat

    # pandas reads the rows in fast chunks, but does not say which labels belong to a column.
    meta = pyreadstat.read_dta(path, metadataonly=True)[1]
    names, labels = _labelled(meta, wanted)
    row_bytes = max(1, path.stat().st_size // max(1, meta.number_rows or 1))

    def batches() -> Iterator[dict[str, pa.Array]]:
        rows = 0
        with pd.read_stata(
            path,
            columns=names,
            convert_categoricals=False,
            convert_dates=False,
            chunksize=min(BATCH_ROWS, 1 + 50_000_000 // row_bytes),
        ) as reader:
            for chunk in reader:
                rows += len(chunk)
                yield from _frame_batches(chunk, wanted)
        if rows != meta.number_rows:
            raise RsivError(f"the file is cut off: it has {rows:,} of {meta.number_rows:,} rows.")

    return RawTable(batches(), value_labels=labels)


def _read_spss(path: Path, wanted: list[str]) -> RawTable:
    import pyreadstat

    _check_size(path, "SPSS")
    names, labels = _labelled(pyreadstat.read_sav(path, metadataonly=True)[1], wanted)
    frame = pyreadstat.read_sav(path, usecols=names, disable_datetime_conversion=True)[0]
    return RawTable(_frame_batches(frame, wanted), value_labels=labels)


def _read_excel(path: Path, wanted: list[str], sheet: str | None) -> RawTable:
    from python_calamine import CalamineWorkbook

    _check_size(path, "Excel")
    with CalamineWorkbook.from_path(path) as book:

        def rows_of(name: str, limit: int | None) -> list[list[Any]]:
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limit)

        tops = {name: rows_of(name, HEADER_SEARCH_ROWS) or [[]] for name in book.sheet_names}
        headers = {
            name: max(top, key=lambda row: header_score(row, wanted)) for name, top in tops.items()
        }
        name = _choose(headers, wanted, sheet, "sheet")
        above = tops[name].index(headers[name]) + 1
        rows = rows_of(name, None)[above:]
    batch = {
        column: pa.array([_as_text(row[at]) for row in rows], pa.string())
        for column, at in locate(headers[name], wanted).items()
    }
    notes = [f"Read sheet {name!r} from row {above}."] if len(tops) > 1 or above > 1 else []
    return RawTable(iter([batch]), above + 1, is_text=True, notes=notes)


def _read_r(path: Path, wanted: list[str], sheet: str | None) -> RawTable:
    import rdata

    _check_size(path, "R")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # classes such as tbl_df fall back to data.frame
        stored = (rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda)(path)
    objects = stored if isinstance(stored, dict) else {path.stem: stored}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise RsivError("the file holds no data frame.")
    name = _choose({name: list(one) for name, one in frames.items()}, wanted, sheet, "data frame")
    return RawTable(_frame_batches(frames[name], wanted))


def _choose(headers: dict[str, list[Any]], wanted: list[str], stated: str | None, noun: str) -> str:
    """The one sheet or data frame that has the columns."""
    if stated is not None:
        if stated not in headers:
            raise RsivError(f"there is no {noun} {stated!r}. {suggest(stated, headers)}")
        return stated
    matches = {name: header_score(header, wanted)[0] for name, header in headers.items()}
    best = [name for name in headers if matches[name] == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise RsivError(
            f"more than one {noun} has these columns: {examples(map(repr, best))}. "
            f"Choose one, like{how_to_set('sheet', best[0])}"
        )
    return best[0]


def _check_size(path: Path, kind: str) -> None:
    if (megabytes := path.stat().st_size / 1e6) > MAX_MEGABYTES[kind]:
        raise RsivError(
            f"{kind} files are read whole, so the limit is {MAX_MEGABYTES[kind]} MB, and this "
            f"one has {megabytes:,.0f} MB. Save it as Parquet, CSV or Stata, which have no limit."
        )
