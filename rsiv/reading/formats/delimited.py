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
from rsiv.reading.formats.sniffing import unpacked, unsupported
from rsiv.reading.sheet import HEADER_SEARCH_ROWS, Sheet, StoredColumn, header_score
from rsiv.reading.values import BYTES, as_label, redecoded
from rsiv.wording.phrases import counted, how_to_set

SEPARATORS = ",;\t| "
BLOCK_BYTES = 1 << 22
TYPICAL_ROW_BYTES = 64
MAX_FIELD_BYTES = 1 << 23
MAX_HEADER_LINES = 5  # a quoted name may hold line breaks
MAX_NULL_SHARE = 0.001  # of the characters. With more, or with NULL_RUN, a file is not text.
NULL_RUN = "\0" * 8
SAMPLE_BYTES = 400
SAMPLE_LINES = 1000
SHOWN_CHARACTERS = 60
LINE = r"[^\r\n]*(\r\n|\r|\n)|[^\r\n]+"  # with its break, if it has one
ESCAPED_QUOTE = r'\\"("[,;\t| \r\n]|\w)'
END = "\uffff"  # put after the last line, where only an open quote takes it in
KNOWN_ENDINGS = {
    "csv", "tsv", "parquet", "dta",
    "xlsx", "xlsm", "xlsb", "xls", "ods", "sav", "zsav", "sas7bdat", "xpt", "rds", "rda", "rdata"
}  # fmt: skip
BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class TextScan:
    """What one pass over the text shows before it is parsed."""

    encoding: str
    head: str  # the first block
    line_breaks: int
    ends_in_line_break: bool
    has_escapes: bool  # a quote written \" inside a quoted value


@dataclass(frozen=True)
class HeaderCandidate:
    separator: str
    fields: list[str]
    last_line: int  # counted from 1


@dataclass(frozen=True)
class RowFormat:
    """Where the rows under the header are, and how they are written."""

    encoding: str
    offset: int  # in bytes
    lines_above: int
    lines_below: int
    separator: str
    escape: str | None
    aligned: bool = False  # with runs of spaces
    width: int = 0  # fields in a row

    def parse(self, lines: Iterable[str]) -> Any:
        if self.aligned:
            lines = (line.strip(" \r\n") + "\n" for line in lines)
        return csv.reader(
            lines, delimiter=self.separator, skipinitialspace=self.aligned, escapechar=self.escape
        )


def read_delimited(path: Path, hint: list[str], encoding: str | None) -> Sheet:
    """`hint` names columns by which to find the header, and with it the separator."""
    notes: list[str] = []
    scan = _scan_in_some_encoding(path, encoding, notes)
    if not scan.head.strip("\ufeff \t\r\n"):
        raise RsivError("the file is empty.")
    if scan.head.count("\0") > MAX_NULL_SHARE * len(scan.head) or NULL_RUN in scan.head:
        raise _not_text(path)
    line_count = scan.line_breaks
    if not scan.ends_in_line_break:
        line_count += 1
        notes.append("The last line has no line break. Check that the file was not cut off there.")

    csv.field_size_limit(max(csv.field_size_limit(), MAX_FIELD_BYTES))
    needed = HEADER_SEARCH_ROWS + SAMPLE_LINES + 1
    lines = [line[0] for line in islice(re.finditer(LINE, scan.head), needed)]
    header = _find_header(lines[:HEADER_SEARCH_ROWS], hint, scan.encoding)
    *titles, header_line = lines[: header.last_line]
    if any(title.strip("\ufeff \r\n" + header.separator) for title in titles):
        notes.append(f"The header is on line {header.last_line}; the lines above it were skipped.")

    row_format = RowFormat(
        encoding=scan.encoding,
        offset=len("".join(lines[: header.last_line]).encode(scan.encoding)),
        lines_above=header.last_line,
        lines_below=line_count - header.last_line,
        separator=header.separator,
        escape="\\" if scan.has_escapes and header_line.startswith('"') else None,  # as R writes
    )
    # The block may end in the middle of a line, and the sample in the middle of a row.
    sample = [line for line in lines[header.last_line : -1][:SAMPLE_LINES] if line.strip()]
    names = header.fields
    if header.separator == " ":
        aligned = replace(row_format, aligned=True)
        names = next(aligned.parse([header_line.lstrip("\ufeff")]))
        rows = list(aligned.parse(sample))
        # Unless the rows are then regular, a second space may stand for a blank value.
        is_regular = len(set(map(len, rows))) == 1 and len(rows[0]) >= len(names)
        if is_regular and rows != list(row_format.parse(sample)):
            row_format = aligned
    names = _fit_to_rows(names, list(row_format.parse(sample))[:-1], notes)
    row_format = replace(row_format, width=len(names))

    return Sheet(
        [StoredColumn(name) for name in _decode_names(names, scan.encoding)],
        lambda positions: _chunks(path, row_format, positions, notes),
        first_row=header.last_line + 1,
        comma_separated=header.separator == ",",
        notes=notes,
    )


@contextmanager
def _open_text(path: Path, encoding: str, offset: int = 0) -> Iterator[io.TextIOWrapper]:
    with unpacked(path) as stream:
        stream.seek(offset)
        yield io.TextIOWrapper(stream, encoding, newline="")


def _scan_in_some_encoding(path: Path, stated: str | None, notes: list[str]) -> TextScan:
    """The encoding that the file shows, or else the stated one, or else UTF-8, or else bytes."""
    encoding = _evident_encoding(path)
    if not encoding and stated:
        encoding = codecs.lookup(stated).name.removesuffix("-sig")
    with suppress(UnicodeError):
        return _scan(path, encoding or "utf-8")
    if encoding:
        raise RsivError(
            f"the file is not valid {encoding} text. It is cut off, or it has another encoding, "
            f"which you can state like{how_to_set('encoding', 'cp1250')}"
        )
    # Digits and separators are the same in every code page, and distinct ids stay so.
    notes.append("Text that is not UTF-8 was read as cp1252. If names look wrong, set `encoding`.")
    return _scan(path, BYTES)


def _evident_encoding(path: Path) -> str | None:
    """From a byte-order mark, or from the zero that is every other byte of plain UTF-16."""
    with unpacked(path) as stream:
        start = stream.read(SAMPLE_BYTES)
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) <= len(start) / 4:  # at most half of the zeros that UTF-16 would have
        return None
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    is_lopsided = min(even_zeros, odd_zeros) <= max(even_zeros, odd_zeros) / 8
    if not is_lopsided:
        raise _not_text(path)
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _scan(path: Path, encoding: str) -> TextScan:
    head = ""
    last_character = ""
    line_breaks = 0
    has_escapes = False
    with _open_text(path, encoding) as text:
        while block := text.read(BLOCK_BYTES):
            head = head or block
            line_breaks += block.count("\n")
            if "\r" in block:
                line_breaks += block.count("\r") - block.count("\r\n")
            if last_character == "\r" and block[0] == "\n":  # one break, split between blocks
                line_breaks -= 1
            if '\\"' in block and re.search(ESCAPED_QUOTE, block):  # the first test is faster
                has_escapes = True
            last_character = block[-1]
    ends_in_line_break = last_character in ("\r", "\n")
    return TextScan(encoding, head, line_breaks, ends_in_line_break, has_escapes)


def _not_text(path: Path) -> RsivError:
    endings = path.name.lower().split(".")[1:]
    if KNOWN_ENDINGS.intersection(endings):
        return RsivError("it is damaged, or is not in the format that its name says.")
    return unsupported("a binary file of an unknown kind")


def _find_header(lines: list[str], hint: list[str], encoding: str) -> HeaderCandidate:
    """Any title has spaces, so they separate only where nothing else finds as many names."""

    def rank(candidate: HeaderCandidate) -> tuple[int, bool, int]:
        score = header_score(_decode_names(candidate.fields, encoding), hint)
        by_spaces = candidate.separator == " "
        may_be_title = by_spaces and score.matches < min(2, len(hint))
        matches = 0 if may_be_title else score.matches
        return matches, not by_spaces, score.filled

    return max(_header_candidates(lines), key=rank)


def _header_candidates(lines: list[str]) -> Iterator[HeaderCandidate]:
    for separator in SEPARATORS:
        for start in range(len(lines)):  # afresh at each line: a title may hold a stray quote
            rest = (line.lstrip("\ufeff") for line in lines[start : start + MAX_HEADER_LINES])
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
            fields = next(reader, [])
            yield HeaderCandidate(separator, fields, last_line=start + reader.line_num)


def _decode_names(names: list[str], encoding: str) -> list[str]:
    if encoding != BYTES:
        return names
    return [as_label(name.encode(BYTES), None) for name in names]


def _fit_to_rows(names: list[str], rows: list[list[str]], notes: list[str]) -> list[str]:
    """The header, where the rows have more fields or fewer for a harmless reason."""
    widths = Counter(map(len, rows))
    width = widths.most_common(1)[0][0] if rows else len(names)
    rows = [row for row in rows if len(row) == width]
    if width < len(names) and not any(names[width:]):
        return names[:width]
    surplus = (field for row in rows for field in row[len(names) :])
    if width > len(names) and not any(field.strip() for field in surplus):
        return names + [""] * (width - len(names))
    if width == len(names) + 1 and len({row[0] for row in rows}) == len(rows):
        notes.append("The first field of each row has no header, and was read as a row name.")
        return ["", *names]
    return names


def _chunks(
    path: Path, row_format: RowFormat, positions: list[int], notes: list[str]
) -> Iterator[list[pa.Array]]:
    if row_format.aligned:
        chunks = _aligned_chunks(path, row_format, positions)
    else:
        chunks = _separated_chunks(path, row_format, positions, notes)
    for chunk in chunks:
        if row_format.encoding == BYTES:
            chunk = [redecoded(column, None) for column in chunk]
        yield chunk


def _separated_chunks(
    path: Path, row_format: RowFormat, positions: list[int], notes: list[str]
) -> Iterator[list[pa.Array]]:
    """Every column as text. A row of the wrong width is an error, unless it is blank."""
    if row_format.lines_below < 1:
        return
    ragged_rows = []

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged_rows.append(row)
        return "error" if row.text.strip(" \t\x1a" + row_format.separator) else "skip"

    names = [str(position) for position in range(row_format.width)]
    needed = [names[position] for position in positions]
    reading = pyarrow.csv.ReadOptions(
        column_names=names, encoding=row_format.encoding, block_size=BLOCK_BYTES, use_threads=False
    )
    parsing = pyarrow.csv.ParseOptions(
        delimiter=row_format.separator,
        escape_char=row_format.escape or False,
        newlines_in_values=True,
        ignore_empty_lines=False,  # so that rows keep their line numbers
        invalid_row_handler=on_ragged,
    )
    converting = pyarrow.csv.ConvertOptions(
        include_columns=needed, column_types=dict.fromkeys(needed, pa.string())
    )
    rows_read = 0
    with unpacked(path) as stream:
        stream.seek(row_format.offset)
        try:
            for chunk in pyarrow.csv.open_csv(stream, reading, parsing, converting):
                rows_read += chunk.num_rows
                yield chunk.columns
        except pa.ArrowInvalid:
            _check_quotes(path, row_format)
            if not ragged_rows:
                raise
            row = ragged_rows[-1]
            raise _wrong_width(row_format, row.number, row.actual_columns, row.text) from None
    quoted_breaks = row_format.lines_below - rows_read - len(ragged_rows)
    if quoted_breaks > 0:
        _check_quotes(path, row_format)
        notes.append(f"Quoted values hold {counted(quoted_breaks, 'line break')}.")


def _aligned_chunks(
    path: Path, row_format: RowFormat, positions: list[int]
) -> Iterator[list[pa.Array]]:
    """Arrow's parser cannot take a run of spaces as one separator."""

    def wanted_fields(number: int, row: list[str]) -> list[str]:
        if row and len(row) != row_format.width:
            raise _wrong_width(row_format, number, len(row), " ".join(row))
        return [row[position] if row else "" for position in positions]

    _check_quotes(path, row_format)
    with _open_text(path, row_format.encoding, row_format.offset) as text:
        rows = starmap(wanted_fields, enumerate(row_format.parse(text), 1))
        while block := list(islice(rows, BLOCK_BYTES // TYPICAL_ROW_BYTES)):
            yield [pa.array(column) for column in zip(*block, strict=True)]


def _wrong_width(row_format: RowFormat, number: int, width: int, text: str) -> RsivError:
    return RsivError(
        f"row {row_format.lines_above + number} has {counted(width, 'field')} where the header "
        f"has {row_format.width}: {text[:SHOWN_CHARACTERS]!r}. The file is cut off, or this is a "
        f"total or footnote to remove, or a value holds {row_format.separator!r} without quotes."
    )


def _check_quotes(path: Path, row_format: RowFormat) -> None:
    """A stray quote, such as a ditto mark, makes one value of all the rows up to the next."""
    first_line = row_format.lines_above + 1  # of the row that is being read
    row = [""]
    with _open_text(path, row_format.encoding, row_format.offset) as text, suppress(csv.Error):
        reader = row_format.parse(chain(text, ["\n", END]))
        for row in reader:
            if row and row[-1].rstrip().endswith(END):
                break
            last_line = row_format.lines_above + reader.line_num
            if last_line > first_line and _swallows_rows(row, row_format):
                raise RsivError(
                    f"stray quotes on lines {first_line} and {last_line} swallow the rows between."
                )
            first_line = last_line + 1
    if row != [END] and first_line < row_format.lines_above + row_format.lines_below:
        raise RsivError(f"a quote is never closed, and swallows all from line {first_line} on.")


def _swallows_rows(row: list[str], row_format: RowFormat) -> bool:
    """Whether a value of several lines has as many separators as that many rows would."""
    per_row = row_format.width - 1
    for value in row:
        per_line = [line.count(row_format.separator) for line in re.split(r"\r\n?|\n", value)]
        breaks = len(per_line) - 1
        full_rows = per_line[1:-1].count(per_row)
        if breaks and (sum(per_line) == breaks * per_row or full_rows > max(1, breaks / 2)):
            return True
    return False
