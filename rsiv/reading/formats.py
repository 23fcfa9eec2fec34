"""The one way in: a DataFrame or any supported file, as batches of the wanted columns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading import software
from rsiv.reading.columns import BATCH_ROWS, RawTable, locate, read_ahead
from rsiv.reading.frames import frame_batches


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
    data: object, wanted: list[str], encoding: str | None = None, sheet: str | None = None
) -> RawTable:
    if isinstance(data, pd.DataFrame):
        return RawTable(frame_batches(data, wanted))
    if not isinstance(data, str | os.PathLike):
        raise RsivError(f"data must be a pandas DataFrame or a path, not {type(data)}.")
    path = Path(data).expanduser()
    if not path.is_file():
        raise RsivError("this is a folder, not a file." if path.is_dir() else "no such file.")
    if path.stat().st_size == 0:
        raise RsivError("the file is empty.")
    match path.suffix.lower():
        case ".parquet" | ".pq":
            return RawTable(read_ahead(_parquet_batches(path, wanted)))
        case ".dta":
            return software.read_stata(path, wanted)
        case ".sav" | ".zsav":
            return software.read_spss(path, wanted)
        case ".xlsx" | ".xlsm" | ".xlsb" | ".xls" | ".ods":
            return software.read_excel(path, wanted, sheet)
        case ".rds" | ".rda" | ".rdata":
            return software.read_r(path, wanted, sheet)
    from rsiv.reading.delimited import read_delimited

    return read_delimited(path, wanted, encoding)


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
