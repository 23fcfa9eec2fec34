"""One description of a table, written as text, Markdown, HTML, LaTeX or CSV."""

import csv
import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from rsiv.files import atomic_write
from rsiv.render.tables.latex import as_latex as as_latex
from rsiv.render.text import SYNTHETIC, Cell, to_html, to_markdown, to_spreadsheet, to_text


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]  # a row of one cell is the title of a panel
    data: pd.DataFrame  # the same numbers at full precision
    notes: Sequence[str] = field(default_factory=list)
    over: Sequence[str] = ()  # a heading above each of `header`; equal neighbours share one
    centred: bool = False  # in LaTeX, for estimates that stand over their errors
    whole: bool = False  # in LaTeX, shrunk rather than split, to mirror a published table

    def spans(self, columns: Iterable[int]) -> list[tuple[str, list[int]]]:
        """Each upper heading, which may be blank, with those of the columns that it covers."""
        over = self.over or [""] * len(self.header)
        return [(title, list(under)) for title, under in groupby(columns, over.__getitem__)]

    def with_messages(self, warnings: Iterable[str], notes: Iterable[str]) -> "Table":
        added = [*(f"Warning: {one}" for one in warnings), *(f"Note: {one}" for one in notes)]
        return replace(self, notes=[*self.notes, *added])

    def marked_synthetic(self) -> "Table":
        caption = f"{self.caption} ({SYNTHETIC.lower()})"
        return replace(self, caption=caption, data=self.data.assign(synthetic=True))

    def cells(self, escape: Callable[[Cell], str]) -> list[list[str]]:
        return [[escape(cell) for cell in row] for row in [self.header, *self.rows]]


def as_text(table: Table) -> str:
    rows = table.cells(to_text)
    widths = [
        max(map(len, column)) for column in zip(*(r for r in rows if len(r) > 1), strict=True)
    ]
    spans = [(to_text(title), under) for title, under in table.spans(range(len(widths)))]
    for title, under in spans:
        short = len(title) + 2 - sum(widths[at] + 2 for at in under)
        for at in under:
            widths[at] += max(0, -(-short // len(under)))
    upper = "  ".join(
        title.center(sum(widths[at] + 2 for at in under) - 2, "_" if title else " ")
        for title, under in spans
    ).rstrip()
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in table.notes]
    head = [upper, lines[0]] if upper else lines[:1]
    return "\n".join([to_text(table.caption), rule, *head, rule, *lines[1:], rule, *notes])


def as_markdown(table: Table) -> str:
    header, *rows = table.cells(to_markdown)
    others = len(header) - 1
    for at, title in enumerate(table.over):  # Markdown has no spanning cells
        header[at] = ": ".join(filter(None, [to_markdown(title), header[at]]))
    rows = [row if len(row) > 1 else [f"*{row[0]}*", *[""] * others] for row in rows]
    lines = ["| " + " | ".join(row) + " |" for row in [header, [":--", *["--:"] * others], *rows]]
    parts = [f"**{to_markdown(table.caption)}**", "\n".join(lines), *map(to_markdown, table.notes)]
    return "\n\n".join(parts) + "\n"


def as_html(table: Table) -> str:
    header, *rows = table.cells(to_html)

    def line(row: list[str], tag: str) -> str:
        if len(row) == 1:
            style = 'style="text-align:left" class="panel"'
            return f'<tr><th colspan="{len(header)}" {style}>{row[0]}</th></tr>'
        rest = "".join(f"<{tag}>{cell}</{tag}>" for cell in row[1:])
        return f'<tr><{tag} style="text-align:left">{row[0]}</{tag}>{rest}</tr>'

    upper = "".join(
        f'<th colspan="{len(under)}" class="span" style="text-align:center">{to_html(title)}</th>'
        for title, under in table.spans(range(len(header)))
    )
    upper = f"<tr>{upper}</tr>" if any(table.over) else ""
    return "\n".join(
        [
            f'<div class="table"><table><caption>{to_html(table.caption)}</caption>',
            f"<thead>{upper}{line(header, 'th')}</thead><tbody>",
            *(line(row, "td") for row in rows),
            "</tbody></table>",
            *(f'<p class="note">{to_html(note)}</p>' for note in table.notes),
            "</div>",
        ]
    )


def as_csv(data: pd.DataFrame) -> str:
    """As `to_csv` writes it, but quicker for a small table."""
    rows = np.where(data.isna(), "", data.to_numpy(object)).tolist()
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(to_spreadsheet, row) for row in [list(data), *rows]
    )
    return text.getvalue()


def write_tables(tables: dict[str, Table], folder: Path | str) -> None:
    with atomic_write(folder) as partial:
        partial.mkdir()
        for name, table in tables.items():
            texts = {"tex": as_latex(table), "md": as_markdown(table), "csv": as_csv(table.data)}
            for suffix, text in texts.items():
                (partial / f"{name}.{suffix}").write_text(text, encoding="utf-8")
