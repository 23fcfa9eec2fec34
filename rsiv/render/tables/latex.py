"""A table laid out for a portrait page: labels wrap, and columns that do not fit go to a further
panel, so that the type stays legible.

Widths are estimates in digits, and hold for LaTeX's narrow default page at 10 to 12 points.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING

from rsiv.render.text import Cell, Markup, to_latex, to_text

if TYPE_CHECKING:
    from rsiv.render.tables.table import Table

PAGE, PAGE_IN_SMALL, GAP = 77, 70, 1.6  # in \footnotesize, in \small, and between columns
TIGHT_LABEL, EASY_LABEL = 14, 22  # the first column's width to avoid a split, and in a split
TALL_LINES, PAGE_LINES = 32, 42
LETTERS = {  # in Computer Modern; capitals and all others take 1.5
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
WORDS = re.compile(r"(?<=\w\w-)|(?<= )")
Panel = tuple[str, list[str], list[str]]  # the kinds of its columns, its head and its body


def as_latex(table: Table) -> str:
    needs = _column_widths(table)
    label = max(_width(row[0]) for row in [table.header, *table.rows] if len(row) > 1)
    fits = table.whole or sum(needs[1:]) + min(label, TIGHT_LABEL) <= PAGE
    least = min(label, TIGHT_LABEL if fits else EASY_LABEL)
    split = [list(range(1, len(needs)))] if fits else _split(table, needs, PAGE - least)
    taken = max(sum(needs[at] for at in columns) for columns in split)
    room = max(least, min(label, PAGE - taken))
    # Spare room goes to wider gaps, and then to the headings, which wrap less.
    spare = (PAGE_IN_SMALL - room - taken) / max(map(len, split))
    gap, spare = (0.6, spare - GAP / 2) if spare >= GAP / 2 else (0.4, 0)
    opening = r"{@{\extracolsep{\fill}}l" if split[1:] else "{@{}l"  # several are of one width
    panels = [
        (
            opening + "rc"[table.centred] * len(columns) + "@{}}",
            _head(table, columns, needs, spare),
            _body(table, columns, room, room + taken),
        )
        for columns in split
    ]
    lines = sum(len(head) + len(body) for _, head, body in panels)
    lines += sum(map(len, [table.caption, *table.notes])) // PAGE + 3
    small = lines <= TALL_LINES and room + taken <= PAGE_IN_SMALL
    size = r"\small" if small else r"\footnotesize"
    size += rf"\setlength{{\tabcolsep}}{{{gap}em}}"
    caption = rf"\caption{{{to_latex(table.caption)}}}"
    write = _across_pages if lines > PAGE_LINES and not table.whole else _floating
    return "\n".join(write(panels, size, caption, " ".join(map(to_latex, table.notes)))) + "\n"


def _floating(panels: list[Panel], size: str, caption: str, notes: str) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs,graphicx}."
    yield from (r"\begin{table}[htbp]\centering" + size, caption)
    name, width = ("tabular*", r"{\linewidth}") if panels[1:] else ("tabular", "")
    for kinds, head, body in panels:
        # Shrunk only on a page that is narrower than was allowed for.
        yield r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield from (rf"\begin{{{name}}}{width}{kinds}", *head, *body, r"\bottomrule")
        yield rf"\end{{{name}}}}}\par\smallskip"
    yield from (rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}", r"\end{table}")


def _across_pages(panels: list[Panel], size: str, caption: str, notes: str) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX to align."
    yield r"\begingroup" + size + r"\setlength{\LTpost}{\smallskipamount}"
    if panels[1:]:
        yield r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}"
    for at, (kinds, head, body) in enumerate(panels):
        if at:  # each longtable takes a number
            yield from (r"\addtocounter{table}{-1}", r"\begin{longtable}" + kinds)
        else:
            yield from (r"\begin{longtable}" + kinds, caption + r" \\", *head, r"\endfirsthead")
        yield from (*head, r"\endhead", *body, r"\bottomrule", r"\end{longtable}")
    yield rf"\noindent\sloppy {notes}\par\endgroup"


def _width(cell: Cell) -> float:
    if isinstance(cell, str):
        return _text_width(to_text(cell))
    return 3 if cell.latex.startswith("$\\") else _text_width(cell.text.replace("-", "−"))


@lru_cache(maxsize=10_000)
def _text_width(text: str) -> float:
    return sum(LETTERS.get(letter, 1.5) for letter in text)


def _wrap(cell: Cell, room: float) -> list[str]:
    if isinstance(cell, Markup) or _width(cell) <= room:
        return [to_latex(cell)]
    lines = [""]
    for word in WORDS.split(to_text(cell)):
        if lines[-1] and _text_width(lines[-1] + word.rstrip()) > room:
            lines.append("")
        for piece in word if _text_width(word.rstrip()) > room else [word]:
            if _text_width(lines[-1] + piece.rstrip()) > room:
                lines.append("")
            lines[-1] += piece
    return [to_latex(line) for line in lines if line.strip()]


def _heading_width(cell: Cell) -> float:
    """For two or three lines. A name with no spaces is broken rather than given the page."""
    if isinstance(cell, Markup):
        return _width(cell)
    words = map(str.rstrip, WORDS.split(to_text(cell)))
    return min(EASY_LABEL, max(_width(cell) / 2.2, *map(_text_width, words)))


def _column_widths(table: Table) -> list[float]:
    """Of each column with its gap."""
    columns = zip(*(row for row in [table.header, *table.rows] if len(row) > 1), strict=True)
    needs = [GAP + max(_heading_width(title), *map(_width, cells), 1) for title, *cells in columns]
    for title, columns_under in table.spans(range(1, len(needs))):
        wanted = GAP + _heading_width(title)
        short = max(0, wanted - sum(needs[at] for at in columns_under))
        for at in columns_under:
            needs[at] += short / len(columns_under)
    return needs


def _split(table: Table, needs: list[float], room: float) -> list[list[int]]:
    """The columns of each panel: few panels of like width, which keep spans whole if they fit."""
    units = []
    for title, under in table.spans(range(1, len(needs))):
        parts = math.ceil(len(under) / max(1, room // max(needs[at] for at in under)))
        whole = sum(needs[at] for at in under) <= room
        size = 1 if not title else len(under) if whole else math.ceil(len(under) / parts)
        units += [under[at : at + size] for at in range(0, len(under), size)]

    def packed(limit: int) -> list[list[int]]:
        panels = [units[0]]
        for unit in units[1:]:
            if sum(needs[at] for at in panels[-1] + unit) <= limit:
                panels[-1] = panels[-1] + unit
            else:
                panels.append(unit)
        return panels

    return min(map(packed, range(int(room / 3), int(room) + 1)), key=len)


def _stacked(cell: Cell, room: float, side: str) -> str:
    lines = _wrap(cell, room + 0.01)
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _head(table: Table, columns: Sequence[int], needs: list[float], spare: float) -> list[str]:
    spans, rules, head = [""], [], [r"\toprule"]
    for title, under in table.spans(columns):
        text = _stacked(title, sum(needs[at] for at in under) - GAP, "c")
        spans.append(rf"\multicolumn{{{len(under)}}}{{c}}{{{text}}}")
        if title:
            first = columns.index(under[0]) + 2
            rules.append(rf"\cmidrule(lr){{{first}-{first + len(under) - 1}}}")
    if rules:
        head += [" & ".join(spans) + r" \\", "".join(rules)]
    side = "rc"[table.centred]
    titles = [_stacked(table.header[at], needs[at] - GAP + spare, side) for at in columns]
    return [*head, " & ".join([to_latex(table.header[0]), *titles]) + r" \\", r"\midrule"]


def _body(table: Table, columns: Sequence[int], room: float, whole: float) -> list[str]:
    """A row with no label continues the one above: its label runs on, and no page parts them."""
    starts, lines = list[int](), list[str]()
    for at, row in enumerate(table.rows):
        starts.append(at if row[0] or not at else starts[-1])
    for start, members in groupby(range(len(starts)), starts.__getitem__):
        rows = [table.rows[at] for at in members]
        if len(rows[0]) == 1:
            opening = rf"\multicolumn{{{len(columns) + 1}}}{{@{{}}l@{{}}}}"
            lines += [r"\addlinespace"] if start else []
            lines += [
                rf"{opening}{{\textit{{{line}}}}} \\*"
                for line in _wrap(rows.pop(0)[0], min(PAGE_IN_SMALL, max(whole, 45)))
            ]
            if not rows:
                continue
        labels = _wrap(rows[0][0], room)
        height = max(len(labels), len(rows))
        for at in range(height):
            cells = [to_latex(rows[at][column]) if at < len(rows) else "" for column in columns]
            ending = r" \\*" if at < height - 1 else r" \\[2pt]" if height > 1 else r" \\"
            lines.append(" & ".join([labels[at] if at < len(labels) else "", *cells]) + ending)
    return lines
