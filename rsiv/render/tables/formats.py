"""A table written as text, Markdown, HTML, LaTeX or CSV."""

import csv
import io
import math
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from rsiv.render.tables.latex import as_latex
from rsiv.render.tables.table import Table, is_panel_title
from rsiv.render.text import to_html, to_markdown, to_text
from rsiv.storage.files import atomic_write
from rsiv.wording.spreadsheets import to_spreadsheet

TEXT_GAP = "  "  # between columns of text
NOTE_WIDTH = 100


def as_text(table: Table) -> str:
    widths = [max(len(to_text(entry)) for entry in column) for column in table.columns()]

    def width_of(columns: list[int]) -> int:
        return sum(widths[column] + len(TEXT_GAP) for column in columns) - len(TEXT_GAP)

    upper_titles = []
    for span in table.spans(range(len(widths))):
        title = to_text(span.title)
        shortfall = max(0, len(title) - width_of(span.columns))
        for column in span.columns:
            widths[column] += math.ceil(shortfall / len(span.columns))
        upper_titles.append(title.center(width_of(span.columns), "_" if title else " "))
    upper = TEXT_GAP.join(upper_titles).rstrip()

    header, *rows = (
        TEXT_GAP.join([label.ljust(widths[0]), *map(str.rjust, entries, widths[1:])]).rstrip()
        for label, *entries in table.escaped(to_text)
    )
    head = [upper, header] if upper else [header]
    rule = "-" * width_of(list(range(len(widths))))
    notes = [textwrap.fill(note, NOTE_WIDTH, subsequent_indent="  ") for note in table.footnotes]
    return "\n".join([to_text(table.caption), rule, *head, rule, *rows, rule, *notes])


def as_markdown(table: Table) -> str:
    header, *rows = table.escaped(to_markdown)
    others = len(header) - 1
    for column, title in enumerate(table.over):  # in Markdown no heading spans columns
        header[column] = ": ".join(filter(None, [to_markdown(title), header[column]]))
    alignment = [":--"] + ["--:"] * others
    rows = [[f"*{row[0]}*"] + [""] * others if is_panel_title(row) else row for row in rows]
    lines = ["| " + " | ".join(row) + " |" for row in [header, alignment, *rows]]
    parts = [
        f"**{to_markdown(table.caption)}**",
        "\n".join(lines),
        *map(to_markdown, table.footnotes),
    ]
    return "\n\n".join(parts) + "\n"


def as_html(table: Table) -> str:
    header, *rows = table.escaped(to_html)

    def line(row: list[str], tag: str) -> str:
        if is_panel_title(row):
            style = 'style="text-align:left" class="panel"'
            return f'<tr><th colspan="{len(header)}" {style}>{row[0]}</th></tr>'
        rest = "".join(f"<{tag}>{entry}</{tag}>" for entry in row[1:])
        return f'<tr><{tag} style="text-align:left">{row[0]}</{tag}>{rest}</tr>'

    upper = ""
    if any(table.over):
        style = 'class="span" style="text-align:center"'
        titles = "".join(
            f'<th colspan="{len(span.columns)}" {style}>{to_html(span.title)}</th>'
            for span in table.spans(range(len(header)))
        )
        upper = f"<tr>{titles}</tr>"
    return "\n".join(
        [
            f'<div class="table"><table><caption>{to_html(table.caption)}</caption>',
            f"<thead>{upper}{line(header, 'th')}</thead><tbody>",
            *(line(row, "td") for row in rows),
            "</tbody></table>",
            *(f'<p class="note">{to_html(note)}</p>' for note in table.footnotes),
            "</div>",
        ]
    )


def as_csv(data: pd.DataFrame) -> str:
    values = data.to_numpy(object)  # so that whole numbers beside a blank do not turn into decimals
    rows = np.where(pd.isna(values), "", values)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(to_spreadsheet, row) for row in [data.columns, *rows])
    return text.getvalue()


def write_tables(tables: dict[str, Table], folder: Path | str) -> None:
    with atomic_write(folder) as partial:
        partial.mkdir()
        for name, table in tables.items():
            texts = {"tex": as_latex(table), "md": as_markdown(table), "csv": as_csv(table.data)}
            for suffix, text in texts.items():
                (partial / f"{name}.{suffix}").write_text(text, encoding="utf-8")
