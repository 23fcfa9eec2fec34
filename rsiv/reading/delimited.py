"""Delimited text as people save them: any encoding, separator, line end and title rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from rsiv.errors import RsivError
from rsiv.reading.columns import HEADER_SEARCH_ROWS, Sheet, StoredColumn, header_score, read_ahead
from rsiv.reading.kinds import SLOW_ENDINGS, unpacked, unsupported
from rsiv.reading.values import BYTES, as_label, redecoded
from rsiv.wording import counted, how_to_set

SEPARATORS = ",;\t| "
BLOCK_BYTES = 1 << 22
ESCAPED_QUOTE = r'\\"("[,;\t| \r\n]|\w)'
SAMPLE_LINES = 1000
END = "\uffff"  # put after the last line, where only an open quote takes it in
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
    escapes: bool = False  # a quote written \" inside a quoted value
    last: str = ""

    def names(self, cells: list[str]) -> list[str]:
        is_raw = self.encoding == BYTES
        return [as_label(cell.encode(BYTES), None) for cell in cells] if is_raw else cells


@dataclass(frozen=True)
class Layout:
    """How the rows under the header are written."""

    offset: int
    lines_above: int
    width: int
    separator: str
    aligned: bool  # with runs of spaces
    escape: str | None

    def parse(self, lines: Iterable[str]) -> Any:
        if self.aligned:
            lines = (line.strip(" \r\n") + "\n" for line in lines)
        return csv.reader(
            lines, delimiter=self.separator, skipinitialspace=self.aligned, escapechar=self.escape
        )


def read_delimited(path: Path, hint: list[str], encoding: str | None) -> Sheet:
    notes: list[str] = []
    survey = _decode(path, encoding, notes)
    if not survey.head.strip("\ufeff \t\r\n"):
        raise RsivError("the file is empty.")
    if survey.head.count("\0") > len(survey.head) / 1000 or "\0" * 8 in survey.head:
        raise _not_text(path)
    if survey.last not in "\r\n":
        survey.lines += 1
        notes.append("The last line has no line break. Check that the file was not cut off there.")
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 23))
    lines = io.StringIO(survey.head, newline="").readlines()
    separator, header, used = max(
        (one for mark in SEPARATORS for one in _rows(lines[:HEADER_SEARCH_ROWS], mark)),
        key=lambda one: _score(one[0], survey.names(one[1]), hint),
    )
    if any(line.strip("\ufeff \r\n" + separator) for line in lines[: used - 1]):
        notes.append(f"The header is on line {used}; the lines above it were skipped.")
    offset = len("".join(lines[:used]).encode(survey.encoding))
    escape = "\\" if survey.escapes and lines[used - 1].startswith('"') else None  # R's write.table
    layout = Layout(offset, used, 0, separator, False, escape)
    sample = [line for line in lines[used:-1][:SAMPLE_LINES] if line.strip()]
    if separator == " ":
        aligned = replace(layout, aligned=True)
        header = next(aligned.parse([lines[used - 1].lstrip("\ufeff")]))
        rows = list(aligned.parse(sample))
        # Otherwise a second space may stand for a blank value.
        if len(set(map(len, rows))) == 1 and len(rows[0]) >= len(header):
            layout = layout if rows == list(layout.parse(sample)) else aligned
    header = _fitted(header, list(layout.parse(sample))[:-1], notes)
    layout = replace(layout, width=len(header))
    survey.lines -= used
    read = _aligned_batches if layout.aligned else _batches

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for batch in read(path, survey, layout, positions, notes):
            yield [redecoded(one, None) for one in batch] if survey.encoding == BYTES else batch

    return Sheet(
        [StoredColumn(name) for name in survey.names(header)],
        lambda positions: read_ahead(batches(positions)),
        first_row=used + 1,
        comma_separated=separator == ",",
        notes=notes,
    )


def _score(separator: str, row: list[str], hint: list[str]) -> tuple[int, ...]:
    """Any title has spaces, so they separate only where nothing else finds as many names."""
    matches, filled = header_score(row, hint)
    return (
        matches if separator != " " or matches >= min(2, len(hint)) else 0,
        separator != " ",
        filled,
    )


def _not_text(path: Path) -> RsivError:
    if set(path.name.lower().split(".")[1:]) & {
        "csv",
        "tsv",
        "parquet",
        "dta",
        *SLOW_ENDINGS.split(),
    }:
        return RsivError("it is damaged, or is not in the format that its name says.")
    return unsupported("a binary file of an unknown kind")


def _fitted(header: list[str], rows: list[list[str]], notes: list[str]) -> list[str]:
    """The header, where every row has one field more or fewer for a harmless reason."""
    widths = Counter(map(len, rows))
    width = max(widths, key=widths.__getitem__, default=len(header))
    rows = [row for row in rows if len(row) == width]
    if width < len(header) and not any(header[width:]):
        return header[:width]
    if width > len(header) and not any(cell.strip() for row in rows for cell in row[len(header) :]):
        return header + [""] * (width - len(header))
    if width == len(header) + 1 and len({row[0] for row in rows}) == len(rows):
        notes.append("The first field of each row has no header, and was read as a row name.")
        return ["", *header]
    return header


@contextmanager
def _open_text(path: Path, encoding: str, offset: int = 0) -> Iterator[io.TextIOWrapper]:
    with unpacked(path) as stream:
        stream.seek(offset)
        yield io.TextIOWrapper(stream, encoding, newline="")


def _decode(path: Path, stated: str | None, notes: list[str]) -> Survey:
    with unpacked(path) as stream:
        start = stream.read(400)
    marked = next((name for bom, name in BYTE_ORDER_MARKS.items() if start.startswith(bom)), None)
    if not marked and start.count(0) > len(start) / 4:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) > max(even, odd) / 8:
            raise _not_text(path)
        marked = "utf-16-le" if odd > even else "utf-16-be"
    known = marked or (stated and codecs.lookup(stated).name.removesuffix("-sig"))
    for encoding in [known] if known else ["utf-8", BYTES]:
        try:
            survey = _survey(path, encoding)
        except UnicodeError:
            continue
        if not known and encoding != "utf-8":
            # Digits and separators are the same in every code page, and distinct ids stay so.
            notes.append(
                "Text that is not UTF-8 was read as cp1252. If names look wrong, set `encoding`."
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
            survey.escapes |= '\\"' in block and bool(re.search(ESCAPED_QUOTE, block))
            survey.last = block[-1]
    return survey


def _rows(lines: list[str], separator: str) -> Iterator[tuple[str, list[str], int]]:
    """Candidate headers, each with the number of lines up to its end."""
    for start in range(len(lines)):  # afresh at each line: a title may hold a stray quote
        rest = (line.lstrip("\ufeff") for line in lines[start : start + 5])
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        yield separator, next(reader, []), start + reader.line_num


def _batches(
    path: Path, survey: Survey, layout: Layout, positions: list[int], notes: list[str]
) -> Iterator[list[pa.Array]]:
    if survey.lines < 1:
        return
    ragged, rows = [], 0

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error" if row.text.strip(" \t\x1a" + layout.separator) else "skip"

    names = [str(at) for at in range(layout.width)]
    needed = [names[at] for at in positions]
    with unpacked(path) as stream:
        stream.seek(layout.offset)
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
                    delimiter=layout.separator,
                    escape_char=layout.escape or False,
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
            _check_quotes(path, survey, layout)
            if not ragged:
                raise
            row = ragged[-1]
            raise _ragged(layout, row.number, row.actual_columns, row.text) from None
    if (joined := survey.lines - rows - len(ragged)) > 0:
        _check_quotes(path, survey, layout)
        notes.append(f"Quoted values hold {counted(joined, 'line break')}.")


def _aligned_batches(
    path: Path, survey: Survey, layout: Layout, positions: list[int], notes: list[str]
) -> Iterator[list[pa.Array]]:
    """Arrow's parser cannot take a run of spaces as one separator."""

    def picked(number: int, row: list[str]) -> list[str]:
        if row and len(row) != layout.width:
            raise _ragged(layout, number, len(row), " ".join(row))
        return [row[at] if row else "" for at in positions]

    _check_quotes(path, survey, layout)
    with _open_text(path, survey.encoding, layout.offset) as text:
        rows = starmap(picked, enumerate(layout.parse(text), 1))
        while block := list(islice(rows, BLOCK_BYTES // 64)):
            yield [pa.array(cells) for cells in zip(*block, strict=True)]


def _ragged(layout: Layout, number: int, fields: int, text: str) -> RsivError:
    return RsivError(
        f"row {layout.lines_above + number} has {counted(fields, 'field')} where the header has "
        f"{layout.width}: {text[:60]!r}. The file is cut off, or this is a total or footnote to "
        f"remove, or a value holds {layout.separator!r} without quotes."
    )


def _check_quotes(path: Path, survey: Survey, layout: Layout) -> None:
    """A stray quote, such as a ditto mark, makes one value of all the rows up to the next."""
    line, row, gaps = layout.lines_above, [""], layout.width - 1
    with _open_text(path, survey.encoding, layout.offset) as text, suppress(csv.Error):
        reader = layout.parse(chain(text, ["\n", END]))
        for row in reader:
            first, last = line + 1, layout.lines_above + reader.line_num
            if row and row[-1].rstrip().endswith(END):
                break
            for value in row if last > first else ():
                counts = [part.count(layout.separator) for part in re.split(r"\r\n?|\n", value)]
                inner, whole_rows = len(counts) - 1, counts[1:-1].count(gaps)
                if inner and (sum(counts) == inner * gaps or whole_rows > max(1, inner / 2)):
                    raise RsivError(
                        f"stray quotes on lines {first} and {last} swallow the rows between."
                    )
            line = last
    if row != [END] and line + 1 < layout.lines_above + survey.lines:
        raise RsivError(f"a quote is never closed, and swallows all from line {line + 1} on.")
