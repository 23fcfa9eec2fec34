"""A table laid out for a portrait page: labels wrap, and columns that do not fit go to a further
panel, so that the type stays legible.

Widths are estimates in digits, and hold for LaTeX's narrow default page at 10 to 12 points.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING

from rsiv.render.text import Cell, Markup, to_latex, to_text

if TYPE_CHECKING:
    from rsiv.render.tables.table import Table

PAGE, PAGE_IN_SMALL, GAP = 77, 70, 1.6  # in \footnotesize, in \small, and between columns
TIGHT_LABEL, EASY_LABEL = 14, 22  # the first column's width to avoid a split, and in a split
TALL_LINES, PAGE_LINES = 32, 42
WIDE, WIDEST, NARROW = map(re.compile, (r"[A-Zw+<#&-]|[^ -ÿ]", "[MWm%@]", r"[.,:' il\[\]]"))


def as_latex(table: Table) -> str:
    needs = _column_widths(table)
    label = max(_width(row[0]) for row in [table.header, *table.rows] if len(row) > 1)
    lines, widest, panels = 0, 0.0, []
    for columns in _split(table, needs, label):
        taken = sum(needs[at] for at in columns)
        room = max(TIGHT_LABEL, min(label, PAGE - taken))
        head, body = _head(table, columns, needs), _body(table, columns, room, room + taken)
        panels.append(("{@{}l" + "rc"[table.centred] * len(columns) + "@{}}", head, body))
        lines, widest = lines + len(head) + len(body) + 1, max(widest, room + taken)
    lines += sum(map(len, [table.caption, *table.notes])) // PAGE + 3
    caption = rf"\caption{{{to_latex(table.caption)}}}"
    notes = " ".join(map(to_latex, table.notes))
    size = r"\small" if lines <= TALL_LINES and widest <= PAGE_IN_SMALL else r"\footnotesize"
    size += r"\setlength{\tabcolsep}{0.4em}"
    if lines > PAGE_LINES:  # a float would run off the page
        parts = [r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX to align."]
        parts.append(r"\begingroup" + size)
        for at, (kinds, head, body) in enumerate(panels):
            parts += [r"\addtocounter{table}{-1}"] if at else []  # each longtable takes a number
            parts += [r"\begin{longtable}" + kinds, *([] if at else [caption + r" \\"])]
            parts += [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
            parts += [*body, r"\end{longtable}"]
        parts.append(rf"\noindent\sloppy {notes}\par\endgroup")
    else:
        parts = [r"% Needs \usepackage{booktabs,graphicx}."]
        parts += [r"\begin{table}[htbp]\centering" + size, caption]
        for kinds, head, body in panels:
            # Shrunk only on a page that is narrower than was allowed for.
            parts.append(
                r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
            )
            parts += [r"\begin{tabular}" + kinds, *head, *body, r"\bottomrule"]
            parts.append(r"\end{tabular}}\par\smallskip")
        parts += [rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}", r"\end{table}"]
    return "\n".join(parts) + "\n"


def _width(cell: Cell) -> float:
    return _text_width(to_text(cell))


@lru_cache(maxsize=10_000)
def _text_width(text: str) -> float:
    wide, widest, narrow = (len(kind.findall(text)) for kind in (WIDE, WIDEST, NARROW))
    return len(text) + 0.55 * wide + 0.7 * widest - 0.35 * narrow


def _wrap(cell: Cell, room: float) -> list[str]:
    if isinstance(cell, Markup) or _width(cell) <= room:
        return [to_latex(cell)]
    text = to_text(cell)
    for letters in range(int(1.3 * room), 0, -1):
        lines = textwrap.wrap(text, letters)
        if max(map(_text_width, lines)) <= room:
            break
    return list(map(to_latex, lines))


def _longest_word(cell: Cell) -> float:
    """A name with no spaces is broken rather than allowed to take the page."""
    return min(EASY_LABEL, max(map(_text_width, re.split(r"(?<=-)| ", to_text(cell)))))


def _column_widths(table: Table) -> list[float]:
    """Of each column with its gap. A heading takes about three lines at most."""
    columns = zip(*(row for row in [table.header, *table.rows] if len(row) > 1), strict=True)
    needs = [
        GAP + max(_longest_word(title), min(_width(title) / 3, EASY_LABEL), *map(_width, cells), 1)
        for title, *cells in columns
    ]
    for title, columns_under in table.spans(range(1, len(needs))):
        wanted = GAP + max(_longest_word(title), min(_width(title) / 3, EASY_LABEL))
        short = max(0, wanted - sum(needs[at] for at in columns_under))
        for at in columns_under:
            needs[at] += short / len(columns_under)
    return needs


def _split(table: Table, needs: list[float], label: float) -> list[list[int]]:
    """The columns of each panel: few panels of like width, which keep spans whole if they fit."""
    columns = list(range(1, len(needs)))
    if sum(needs[1:]) + min(label, TIGHT_LABEL) <= PAGE:
        return [columns]
    room, units = int(PAGE - min(label, EASY_LABEL)), []
    for title, under in table.spans(columns):
        whole = title and sum(needs[at] for at in under) <= PAGE - min(label, TIGHT_LABEL)
        units += [under] if whole else [[at] for at in under]

    def packed(limit: int) -> list[list[int]]:
        panels = [units[0]]
        for unit in units[1:]:
            if sum(needs[at] for at in panels[-1] + unit) <= limit:
                panels[-1] = panels[-1] + unit
            else:
                panels.append(unit)
        return panels

    limits = range(room // 2, int(PAGE - min(label, TIGHT_LABEL)) + 1)
    return min(map(packed, limits), key=len)


def _stacked(cell: Cell, room: float, side: str) -> str:
    lines = _wrap(cell, room + 0.01)
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _head(table: Table, columns: Sequence[int], needs: list[float]) -> list[str]:
    spans, rules, head = [""], [], [r"\toprule"]
    for title, under in table.spans(columns):
        text = _stacked(title, sum(needs[at] for at in under) - GAP, "c")
        spans.append(rf"\multicolumn{{{len(under)}}}{{c}}{{{text}}}")
        if title:
            first = columns.index(under[0]) + 2
            rules.append(rf"\cmidrule(lr){{{first}-{first + len(under) - 1}}}")
    if rules:
        head += [" & ".join(spans) + r" \\", "".join(rules)]
    # Spare room goes to the headings, which then wrap less.
    spare = max(0, PAGE_IN_SMALL - needs[0] - sum(needs[at] for at in columns)) / len(columns)
    side = "rc"[table.centred]
    titles = [_stacked(table.header[at], needs[at] - GAP + spare, side) for at in columns]
    return [*head, " & ".join([to_latex(table.header[0]), *titles]) + r" \\", r"\midrule"]


def _body(table: Table, columns: Sequence[int], room: float, whole: float) -> list[str]:
    """A row with no label continues the one above: its label runs on, and no page parts them."""
    starts, lines = [], list[str]()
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
