"""The files of Stata, SPSS, Excel and R."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.columns import (
    BATCH_ROWS,
    HEADER_SEARCH_ROWS,
    RawTable,
    header_score,
    locate,
)
from rsiv.reading.frames import as_arrow, frame_batches
from rsiv.wording import examples, how_to_set, suggest

# These formats can only be read whole.
MAX_MEGABYTES = {"Excel": 50, "R": 100, "SPSS": 200}


def _labelled(meta: Any, wanted: list[str]) -> tuple[list[str], dict[str, Mapping[Any, str]]]:
    """The stored names of the wanted columns of a Stata or SPSS file, and their value labels."""
    names = {name: meta.column_names[at] for name, at in locate(meta.column_names, wanted).items()}
    labels = {name: meta.variable_value_labels.get(stored, {}) for name, stored in names.items()}
    return sorted(set(names.values())), labels


def read_stata(path: Path, wanted: list[str]) -> RawTable:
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
                yield from frame_batches(chunk, wanted)
        if rows != meta.number_rows:
            raise RsivError(f"the file is cut off: it has {rows:,} of {meta.number_rows:,} rows.")

    return RawTable(batches(), value_labels=labels)


def read_spss(path: Path, wanted: list[str]) -> RawTable:
    import pyreadstat

    _check_size(path, "SPSS")
    names, labels = _labelled(pyreadstat.read_sav(path, metadataonly=True)[1], wanted)
    frame = pyreadstat.read_sav(path, usecols=names, disable_datetime_conversion=True)[0]
    return RawTable(frame_batches(frame, wanted), value_labels=labels)


def read_excel(path: Path, wanted: list[str], sheet: str | None) -> RawTable:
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
        column: as_arrow([None if row[at] == "" else row[at] for row in rows])
        for column, at in locate(headers[name], wanted).items()
    }
    notes = [f"Read sheet {name!r} from row {above}."] if len(tops) > 1 or above > 1 else []
    return RawTable(iter([batch]), above + 1, is_text=True, notes=notes)


def read_r(path: Path, wanted: list[str], sheet: str | None) -> RawTable:
    import rdata

    _check_size(path, "R")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # classes such as tbl_df fall back to data.frame
        own: dict[Any, Any] = {
            "integer64": _r_integer64,
            "haven_labelled_spss": _r_without_spss_missing,
        }
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        stored = read(path, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **own})
    objects = stored if isinstance(stored, dict) else {path.stem: stored}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise RsivError("the file holds no data frame.")
    name = _choose({name: list(one) for name, one in frames.items()}, wanted, sheet, "data frame")
    return RawTable(frame_batches(frames[name], wanted))


def _r_integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    """The bit64 package keeps integers in the bits of doubles, with the smallest for NA."""
    integers = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _r_without_spss_missing(values: Any, attributes: Mapping[str, Any]) -> Any:
    column = pd.Series(values)
    missing = column.isin(attributes.get("na_values", ()))
    if "na_range" in attributes:
        missing |= column.between(*attributes["na_range"])
    return column.mask(missing).array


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
