"""CSV and TSV as people save them: any encoding, separator, line end and title rows."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from rsiv.errors import RsivError
from rsiv.reading.columns import HEADER_SEARCH_ROWS, Column, Sheet, header_score, read_ahead
from rsiv.wording import counted, how_to_set

SEPARATORS = ",;\t|"
BLOCK_BYTES = 1 << 22
BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass
class Survey:
    """What one pass over the text shows before it is parsed."""

    encoding: str
    head: str = ""
    lines: int = 0
    quotes: int = 0
    last: str = ""


def read_delimited(path: Path, hint: list[str], encoding: str | None) -> Sheet:
    notes: list[str] = []
    survey = _decode(path, encoding, notes)
    if not survey.head.strip("\ufeff \t\r\n"):
        raise RsivError("the file is empty.")
    if "\0" in survey.head:
        raise RsivError(
            "it holds NUL bytes, so it is damaged or is not text, and its name does not end like "
            "that of another known format."
        )
    if survey.last not in "\r\n":
        survey.lines += 1
        notes.append("The last line has no line break. Check that the file was not cut off there.")
    lines = io.StringIO(survey.head, newline="").readlines()[:HEADER_SEARCH_ROWS]
    separator, header, used = max(
        (candidate for mark in SEPARATORS for candidate in _rows(lines, mark)),
        key=lambda candidate: header_score(candidate[1], hint),
    )
    if any(line.strip("\ufeff \r\n" + separator) for line in lines[: used - 1]):
        notes.append(f"The header is on line {used}; the lines above it were skipped.")
    offset = len("".join(lines[:used]).encode(survey.encoding))
    survey.lines -= used
    return Sheet(
        [Column(name) for name in header],
        lambda positions: read_ahead(
            _batches(path, survey, offset, separator, len(header), positions, used, notes)
        ),
        first_row=used + 1,
        is_text=True,
        comma_separated=separator == ",",
        notes=notes,
    )


def _open(path: Path) -> io.BufferedIOBase:
    with open(path, "rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else open(path, "rb")


def _open_text(path: Path, encoding: str, offset: int = 0) -> io.TextIOWrapper:
    stream = _open(path)
    stream.seek(offset)
    return io.TextIOWrapper(stream, encoding, newline="")  # type: ignore[arg-type]


def _decode(path: Path, stated: str | None, notes: list[str]) -> Survey:
    with _open(path) as stream:
        start = stream.read(400)
    marked = next((name for bom, name in BYTE_ORDER_MARKS.items() if start.startswith(bom)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    known = marked or (stated and codecs.lookup(stated).name.removesuffix("-sig"))
    for encoding in [known] if known else ["utf-8", "cp1252", "latin-1"]:
        try:
            survey = _survey(path, encoding)
        except UnicodeError:
            continue
        if not known and encoding != "utf-8":
            # Digits and separators are the same in every code page, and distinct ids stay so.
            notes.append(
                f"The file is not UTF-8 and was read as {encoding}. If names look wrong, "
                "set `encoding`."
            )
        return survey
    raise RsivError(
        f"the file is not valid {known} text. It is cut off, or it has another encoding, "
        f"which you can state like{how_to_set('encoding', 'cp1250')}"
    )


def _survey(path: Path, encoding: str) -> Survey:
    survey = Survey(encoding)
    with _open_text(path, encoding) as text:
        while block := text.read(BLOCK_BYTES):
            survey.head = survey.head or block
            survey.lines += block.count("\n") - (survey.last == "\r" and block[0] == "\n")
            if "\r" in block:
                survey.lines += block.count("\r") - block.count("\r\n")
            survey.quotes += block.count('"')
            survey.last = block[-1]
    return survey


def _rows(lines: list[str], separator: str) -> Iterator[tuple[str, list[str], int]]:
    """Candidate headers, each with the number of lines up to its end."""
    for start in range(len(lines)):  # afresh at each line: a title may hold a stray quote
        rest = (line.lstrip("\ufeff") for line in lines[start : start + 5])
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        yield separator, next(reader, []), start + reader.line_num


def _batches(
    path: Path,
    survey: Survey,
    offset: int,
    separator: str,
    width: int,
    positions: list[int],
    lines_above: int,
    notes: list[str],
) -> Iterator[list[pa.Array]]:
    if survey.lines < 1:
        return
    ragged, rows = [], 0

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error" if row.text.strip(" \t\x1a" + separator) else "skip"

    names = [str(at) for at in range(width)]
    needed = [names[at] for at in positions]
    with _open(path) as stream:
        stream.seek(offset)
        try:
            for batch in pyarrow.csv.open_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    column_names=names,
                    encoding=survey.encoding,
                    block_size=BLOCK_BYTES,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=separator,
                    newlines_in_values=True,
                    ignore_empty_lines=False,  # so that rows keep their line numbers
                    invalid_row_handler=on_ragged,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=needed, column_types=dict.fromkeys(needed, pa.string())
                ),
            ):
                rows += batch.num_rows
                yield batch.columns
        except pa.ArrowInvalid:
            if not ragged:
                raise
            row = ragged[-1]
            raise RsivError(
                f"row {lines_above + row.number} has {counted(row.actual_columns, 'field')} where "
                f"the header has {width}: {row.text[:60]!r}. The file is cut off, or this is a "
                f"footnote to remove, or a value holds {separator!r} without quotes."
            ) from None
    if (joined := survey.lines - rows - len(ragged)) > 0:
        if survey.quotes % 2:
            raise RsivError(f"a quote is never closed, and swallows {counted(joined, 'line')}.")
        _check_quoted_lines(path, survey.encoding, offset, separator, width, lines_above)
        notes.append(f"Quoted values hold {counted(joined, 'line break')}.")


def _check_quoted_lines(
    path: Path, encoding: str, offset: int, separator: str, width: int, lines_above: int
) -> None:
    """Two stray quotes, such as ditto marks, make one value of all the rows between them."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * BLOCK_BYTES))
    with _open_text(path, encoding, offset) as text:
        reader = csv.reader(text, delimiter=separator)
        for value in chain.from_iterable(reader):
            inner = len(re.findall(r"\r\n?|\n", value)) if separator in value else 0
            if inner and value.count(separator) == inner * (width - 1):
                last = lines_above + reader.line_num
                raise RsivError(
                    f"stray quotes on lines {last - inner} and {last} swallow the rows between."
                )
