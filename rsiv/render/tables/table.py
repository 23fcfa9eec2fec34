"""One description of a table, written as text, Markdown, HTML, LaTeX or CSV."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from rsiv.files import written_whole
from rsiv.render.text import (
    SYNTHETIC,
    Cell,
    to_html,
    to_latex,
    to_markdown,
    to_spreadsheet,
    to_text,
)

WRAP_FROM = 48  # characters in a first column that LaTeX should wrap
TALL_ROWS, PAGE_ROWS = 34, 45


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]  # a row of one cell is the title of a panel
    data: pd.DataFrame  # the same numbers at full precision
    notes: Sequence[str] = field(default_factory=list)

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
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in table.notes]
    return "\n".join([to_text(table.caption), rule, lines[0], rule, *lines[1:], rule, *notes])


def as_markdown(table: Table) -> str:
    header, *rows = table.cells(to_markdown)
    others = len(header) - 1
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

    return "\n".join(
        [
            f'<div class="table"><table><caption>{to_html(table.caption)}</caption>',
            f"<thead>{line(header, 'th')}</thead><tbody>",
            *(line(row, "td") for row in rows),
            "</tbody></table>",
            *(f'<p class="note">{to_html(note)}</p>' for note in table.notes),
            "</div>",
        ]
    )


def as_latex(table: Table) -> str:
    header, *rows = table.cells(to_latex)
    longest = max((len(to_text(row[0])) for row in table.rows if len(row) > 1), default=0)
    first = r"p{0.42\linewidth}" if longest > WRAP_FROM else "l"
    lines = [
        " & ".join(row) + r" \\"
        if len(row) > 1
        else rf"\addlinespace\multicolumn{{{len(header)}}}{{l}}{{\textit{{{row[0]}}}}} \\*"
        for row in rows
    ]
    caption = rf"\caption{{{to_latex(table.caption)}}}"
    columns = "{" + first + "r" * (len(header) - 1) + "}"
    head = [r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
    notes = " ".join(map(to_latex, table.notes))
    if len(rows) > PAGE_ROWS:  # a float would run off the page
        parts = [
            r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX to align.",
            r"\begingroup\footnotesize",
            r"\begin{longtable}" + columns,
            *[caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead"],
            *[*lines, r"\bottomrule", r"\end{longtable}"],
            rf"\noindent {notes}\par\endgroup",
        ]
    else:
        parts = [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table}[htbp]\centering"
            + (r"\footnotesize" if len(rows) > TALL_ROWS else r"\small"),
            caption + r"\smallskip",
            # Shrunk only if it is wider than the text.
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *[r"\begin{tabular}" + columns, *head, *lines, r"\bottomrule", r"\end{tabular}}"],
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}",
            r"\end{table}",
        ]
    return "\n".join(parts) + "\n"


def as_csv(data: pd.DataFrame) -> str:
    text = data.select_dtypes(exclude=["number", "bool"])
    safe = data.assign(**{name: text[name].map(to_spreadsheet) for name in text})
    return safe.to_csv(index=False, lineterminator="\n")


def write_tables(tables: dict[str, Table], folder: Path | str) -> None:
    with written_whole(folder) as partial:
        partial.mkdir()
        for name, table in tables.items():
            texts = {"tex": as_latex(table), "md": as_markdown(table), "csv": as_csv(table.data)}
            for suffix, text in texts.items():
                (partial / f"{name}.{suffix}").write_text(text, encoding="utf-8")
