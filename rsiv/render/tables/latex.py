"""A table laid out for a portrait page: labels wrap, and columns that do not fit go to a further
part, so that the type stays legible.

Widths are estimates in digits, and hold for LaTeX's narrow default page at 10 to 12 points.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

from rsiv.render.tables.table import Table, is_panel_title
from rsiv.render.text import (
    CACHED_TEXTS,
    JOINED_SCRIPTS,
    PDFLATEX_LETTERS,
    SYNTHETIC,
    Entry,
    Markup,
    to_latex,
    to_text,
)
from rsiv.wording.phrases import counted

PAGE = 77  # in \footnotesize
PAGE_IN_SMALL = 70
COLUMN_GAP = 1.6  # between columns
NARROW_TABCOLSEP = 0.4  # in em; it makes one COLUMN_GAP
WIDE_TABCOLSEP = 0.6  # it makes one and a half
TIGHT_LABEL = 14  # the first column may shrink to this, to avoid a split
EASY_LABEL = 22  # and to this in a split table
NARROWEST_PANEL_TITLE = 45
HEADING_LINES = 2.2  # a heading may wrap to two or three lines
WIDTH_TOLERANCE = 0.01  # so that rounding does not wrap a heading that just fits
MOST_LINES_IN_SMALL = 32
PAGE_LINES = 42
SPACING_LINES = 3  # around the caption and the notes
SYMBOL_WIDTH = 3
CAPITAL_WIDTH = 1.5  # and that of any letter not listed below
LETTER_WIDTHS = {  # in Computer Modern
    letter: width
    for letters, width in {
        "il.,:;'[]!fj": 0.58,
        " -()rstI": 0.75,
        "cez*†": 0.9,
        "0123456789ago{}_/": 1,
        "bdhknpquvxy": 1.11,
        "m%M": 1.75,
        "W@": 2.05,
    }.items()
    for letter in letters
}
T1_LETTERS = re.compile(r"\\(k|dh|DH|dj|DJ|ng|NG|th|TH)(?![A-Za-z])")  # as in ą, ð, đ, ŋ and þ
# As babel calls them. Other joined scripts have the name of their language.
LANGUAGES = {"DEVANAGARI": "hindi", "GURMUKHI": "punjabi", "ORIYA": "odia", "MYANMAR": "burmese"}
LINE_BREAKS = re.compile(r"(?<=\w\w-)|(?<= )")


@dataclass(frozen=True)
class Tabular:
    """The labels and some of the columns, as lines of LaTeX."""

    alignment: str
    head: list[str]
    body: list[str]


def as_latex(table: Table) -> str:
    if table.fragment:
        return _fragment(table)
    widths = _column_widths(table)
    longest_label = max(map(_width, table.columns()[0]))
    label_width = min(longest_label, TIGHT_LABEL)
    if table.unsplit or sum(widths[1:]) + label_width <= PAGE:
        parts = [list(range(1, len(widths)))]
    else:
        label_width = min(longest_label, EASY_LABEL)
        parts = _split(table, widths, PAGE - label_width)
    widest_part = max(_total(widths, columns) for columns in parts)
    label_width = max(label_width, min(longest_label, PAGE - widest_part))
    table_width = label_width + widest_part

    # Spare room goes to wider gaps, and then to the headings, which wrap less.
    spare = (PAGE_IN_SMALL - label_width - widest_part) / max(map(len, parts))
    tabcolsep = WIDE_TABCOLSEP if spare >= COLUMN_GAP / 2 else NARROW_TABCOLSEP
    spare_for_headings = max(0, spare - COLUMN_GAP / 2)

    stretch = r"\extracolsep{\fill}" if len(parts) > 1 else ""  # so that parts are of one width
    tabulars = [
        Tabular(
            alignment="{@{" + stretch + "}l" + _alignment(table) * len(columns) + "@{}}",
            head=_head(table, columns, widths, spare_for_headings),
            body=_body(table, columns, label_width, table_width),
        )
        for columns in parts
    ]
    height = sum(len(tabular.head) + len(tabular.body) for tabular in tabulars)
    height += sum(map(len, [table.caption, *table.footnotes])) // PAGE + SPACING_LINES
    fits_in_small = height <= MOST_LINES_IN_SMALL and table_width <= PAGE_IN_SMALL
    size = r"\small" if fits_in_small else r"\footnotesize"
    size += rf"\setlength{{\tabcolsep}}{{{tabcolsep}em}}"
    caption = rf"\caption{{{to_latex(table.caption)}}}"
    if table.label:
        caption += rf"\label{{{table.label}}}"
    notes = " ".join(map(to_latex, table.footnotes))
    write = _across_pages if height > PAGE_LINES and not table.unsplit else _floating
    packages, *body = write(tabulars, size, caption, notes)
    comments = [f"% {to_text(comment)}" for comment in table.messages if table.has_own_note]
    return "\n".join([*_further_needs("".join(body)), packages, *comments, *body]) + "\n"


def _fragment(table: Table) -> str:
    """No row starts with \\multicolumn, which LaTeX refuses at the start of an \\input."""
    blanks = [""] * (len(table.header) - 1)
    lines: list[str] = []
    for row in table.rows:
        entries = list(map(to_latex, row))
        if is_panel_title(row):
            entries = [rf"\rlap{{\textit{{{entries[0]}}}}}", *blanks]
        elif lines and row[0] == table.foot:
            lines.append(r"\midrule")
        lines.append(" & ".join(entries) + r" \\")
    if table.is_synthetic:
        lines.append(" & ".join([rf"\rlap{{\textit{{{SYNTHETIC}}}}}", *blanks]) + r" \\")
    over = table.over or [""] * len(table.header)
    titles = [
        ": ".join(filter(None, map(to_text, pair))) for pair in zip(over, table.header, strict=True)
    ]
    columns = f"% After the labels come {counted(len(blanks), 'column')}: {' | '.join(titles[1:])}"
    comments = [f"% {to_text(comment)}" for comment in [*table.notes, *table.messages]]
    return "\n".join([*_further_needs("".join(lines)), columns, *comments, *lines]) + "\n"


def _further_needs(latex: str) -> list[str]:
    letters = dict.fromkeys(re.findall(f"[^{PDFLATEX_LETTERS}]", latex))
    if not letters:
        return [r"% Needs \usepackage[T1]{fontenc}."] if T1_LETTERS.search(latex) else []
    scripts = [
        unicodedata.name(one, "").split(" ")[0] for one in letters if ord(one) in JOINED_SCRIPTS
    ]
    languages = dict.fromkeys(LANGUAGES.get(script, script.lower()) for script in scripts)
    if not languages:
        return [
            r"% Needs XeLaTeX or LuaLaTeX, not pdflatex, with \usepackage{fontspec} and a font "
            f"that has: {' '.join(letters)}"
        ]
    preamble = [r"\usepackage[english,bidi=basic]{babel}"]
    for language in languages:
        preamble.append(rf"\babelprovide[import,onchar=ids fonts]{{{language}}}")
        preamble.append(rf"\babelfont[{language}]{{rm}}[Renderer=HarfBuzz]{{FONT}}")
    advice = f"Needs LuaLaTeX and these lines, with a FONT that has: {' '.join(letters)}"
    return [f"% {line}" for line in [advice, *preamble]]


def _floating(tabulars: list[Tabular], size: str, caption: str, notes: str) -> list[str]:
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table}[htbp]\centering" + size,
        caption,
    ]
    environment = "tabular*" if len(tabulars) > 1 else "tabular"
    width = r"{\linewidth}" if len(tabulars) > 1 else ""
    for tabular in tabulars:
        lines += [
            # Shrunk only on a page that is narrower than was allowed for.
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{{environment}}}{width}{tabular.alignment}",
            *tabular.head,
            *tabular.body,
            r"\bottomrule",
            rf"\end{{{environment}}}}}\par\smallskip",
        ]
    return [*lines, rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}", r"\end{table}"]


def _across_pages(tabulars: list[Tabular], size: str, caption: str, notes: str) -> list[str]:
    lines = [
        r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX to align.",
        r"\begingroup" + size + r"\setlength{\LTpost}{\smallskipamount}",
    ]
    if len(tabulars) > 1:
        lines.append(r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}")
    for tabular in tabulars:
        opening = r"\begin{longtable}" + tabular.alignment
        if tabular is tabulars[0]:
            lines += [opening, caption + r" \\", *tabular.head, r"\endfirsthead"]
        else:
            lines += [r"\addtocounter{table}{-1}", opening]  # each longtable takes a number
        lines += [*tabular.head, r"\endhead", *tabular.body, r"\bottomrule", r"\end{longtable}"]
    return [*lines, rf"\noindent\sloppy {notes}\par\endgroup"]


def _alignment(table: Table) -> str:
    return "c" if table.centred else "r"


def _total(widths: Sequence[float], columns: Iterable[int]) -> float:
    return sum(widths[column] for column in columns)


def _width(entry: Entry) -> float:
    if isinstance(entry, str):
        return _text_width(to_text(entry))
    is_symbol = entry.latex.startswith("$\\")
    return SYMBOL_WIDTH if is_symbol else _text_width(entry.text.replace("-", "−"))


@lru_cache(maxsize=CACHED_TEXTS)
def _text_width(text: str) -> float:
    return sum(LETTER_WIDTHS.get(letter, CAPITAL_WIDTH) for letter in text)


def _wrap(entry: Entry, room: float) -> list[str]:
    if isinstance(entry, Markup) or _width(entry) <= room:
        return [to_latex(entry)]
    lines = [""]
    for word in LINE_BREAKS.split(to_text(entry)):
        if lines[-1] and _text_width(lines[-1] + word.rstrip()) > room:
            lines.append("")
        pieces = list(word) if _text_width(word.rstrip()) > room else [word]
        for piece in pieces:
            if _text_width(lines[-1] + piece.rstrip()) > room:
                lines.append("")
            lines[-1] += piece
    return [to_latex(line) for line in lines if line.strip()]


def _heading_width(heading: Entry) -> float:
    """Once it is wrapped. A name with no spaces is broken rather than given the page."""
    if isinstance(heading, Markup):
        return _width(heading)
    longest_word = max(_text_width(word.rstrip()) for word in LINE_BREAKS.split(to_text(heading)))
    return min(EASY_LABEL, max(_width(heading) / HEADING_LINES, longest_word))


def _column_widths(table: Table) -> list[float]:
    """Of each column with its gap."""
    widths = [
        COLUMN_GAP + max(_heading_width(heading), *map(_width, entries), 1)
        for heading, *entries in table.columns()
    ]
    for span in table.spans(range(1, len(widths))):
        shortfall = max(0, COLUMN_GAP + _heading_width(span.title) - _total(widths, span.columns))
        for column in span.columns:
            widths[column] += shortfall / len(span.columns)
    return widths


def _split(table: Table, widths: list[float], room: float) -> list[list[int]]:
    """The columns of each part: few parts of like width, which keep spans together if they fit."""
    units = []  # columns that stay together
    for span in table.spans(range(1, len(widths))):
        count = len(span.columns)
        if not span.title:
            size = 1
        elif _total(widths, span.columns) <= room:
            size = count
        else:
            most = max(1, room // max(widths[column] for column in span.columns))
            size = math.ceil(count / math.ceil(count / most))
        units += [span.columns[start : start + size] for start in range(0, count, size)]

    def packed(limit: int) -> list[list[int]]:
        parts = [units[0]]
        for unit in units[1:]:
            if _total(widths, parts[-1] + unit) <= limit:
                parts[-1] = parts[-1] + unit
            else:
                parts.append(unit)
        return parts

    # Of the limits that give the fewest parts, the narrowest makes them most alike.
    limits = range(int(room / 3), int(room) + 1)
    return min(map(packed, limits), key=len)


def _wrapped_heading(heading: Entry, room: float, alignment: str) -> str:
    lines = _wrap(heading, room + WIDTH_TOLERANCE)
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _head(table: Table, columns: Sequence[int], widths: list[float], spare: float) -> list[str]:
    upper = [""]
    rules = []
    for span in table.spans(columns):
        title = _wrapped_heading(span.title, _total(widths, span.columns) - COLUMN_GAP, "c")
        upper.append(rf"\multicolumn{{{len(span.columns)}}}{{c}}{{{title}}}")
        if span.title:
            first = columns.index(span.columns[0]) + 2  # from 1, and after the labels
            last = first + len(span.columns) - 1
            rules.append(rf"\cmidrule(lr){{{first}-{last}}}")
    lower = [to_latex(table.header[0])]
    for column in columns:
        room = widths[column] - COLUMN_GAP + spare
        lower.append(_wrapped_heading(table.header[column], room, _alignment(table)))
    lines = [r"\toprule"]
    if rules:
        lines += [" & ".join(upper) + r" \\", "".join(rules)]
    return [*lines, " & ".join(lower) + r" \\", r"\midrule"]


def _body(
    table: Table, columns: Sequence[int], label_width: float, table_width: float
) -> list[str]:
    title_width = min(PAGE_IN_SMALL, max(table_width, NARROWEST_PANEL_TITLE))
    across = rf"\multicolumn{{{len(columns) + 1}}}{{@{{}}l@{{}}}}"
    lines: list[str] = []
    for rows in _under_one_label(table):
        if is_panel_title(rows[0]):
            if lines:
                lines.append(r"\addlinespace")
            (title,) = rows.pop(0)
            lines += [rf"{across}{{\textit{{{line}}}}} \\*" for line in _wrap(title, title_width)]
        if rows and rows[0][0] == table.foot:
            lines.append(r"\midrule")
        if rows:
            lines += _labelled_lines(rows, columns, label_width)
    return lines


def _under_one_label(table: Table) -> list[list[Sequence[Entry]]]:
    """A row with no label continues the one above."""
    runs: list[list[Sequence[Entry]]] = []
    for row in table.rows:
        if not runs or row[0]:
            runs.append([])
        runs[-1].append(row)
    return runs


def _labelled_lines(
    rows: Sequence[Sequence[Entry]], columns: Sequence[int], label_width: float
) -> list[str]:
    """The label runs on beside the rows, and no page parts them."""
    own = [[to_latex(row[column]) for column in columns] for row in rows]
    labelled = zip_longest(_wrap(rows[0][0], label_width), own)
    lines = [[label or "", *(entries or [""] * len(columns))] for label, entries in labelled]
    endings = [r" \\*"] * (len(lines) - 1) + [r" \\[2pt]" if len(lines) > 1 else r" \\"]
    return [" & ".join(line) + ending for line, ending in zip(lines, endings, strict=True)]
