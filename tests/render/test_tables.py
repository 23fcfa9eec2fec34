"""Tables say what was estimated, and fit a page."""

import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, command, experiment, fit

import rsiv
from rsiv import RsivError
from rsiv.render.tables.table import Table, as_csv, as_html, as_latex, as_markdown, as_text
from rsiv.render.text import number, starred

LONG = "Household consumption of NON-DURABLE goods, « last 30 days » & 50% <b> $x$ [é] ~^#|"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def assert_fits_the_page(latex, folder, points=10):
    # Without its \resizebox a table that is too wide overflows, and LaTeX says so.
    (folder / "all.tex").write_text(
        rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs,graphicx,longtable}}"
        r"\renewcommand{\resizebox}[3]{#3}\begin{document}"
        + r"\clearpage ".join(latex)
        + r"\end{document}"
    )
    for _ in range(2):
        line = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all"]
        done = subprocess.run(line, cwd=folder, capture_output=True)
    said = done.stdout.decode(errors="replace")
    assert done.returncode == 0, said[-2000:]
    assert re.findall(r"(?:Overfull|.*too large).*", said) == []


def grid(rows, columns, label):
    """Every number differs."""
    body = [[label]]
    for row in range(rows):
        values = -1000.0 - row * columns - np.arange(columns)
        body.append([label, *(starred(number(value, 1), 0.001) for value in values)])
        body.append(["", *[number(3, 1, "({})")] * columns])
    over = ["", *(f"{label[:40]} {at // 7}" for at in range(columns))]
    header = ["Outcome", *(f"{at}%" for at in range(columns))]
    return Table(LONG, header, body, pd.DataFrame(), [LONG] * 3, over, centred=True)


@needs_latex
@pytest.mark.parametrize("points", [10, 11, 12])
def test_any_shape_fits_a_portrait_page(tmp_path, points):
    shapes = [(2, 1), (2, 5), (2, 15), (7, 4), (13, 3), (20, 16)]
    labels = ["Wage", LONG, "W_" * 40]
    tables = [grid(*shape, label) for shape in shapes for label in labels]
    assert_fits_the_page(map(as_latex, tables), tmp_path, points)


def test_a_split_table_keeps_each_number_under_its_headings():
    panels = as_latex(grid(3, 16, "Wage")).split(r"\endfirsthead")[-1].split(r"\toprule")[1:]
    seen = []
    for panel in panels:
        head, body = panel.split(r"\midrule")
        columns = [int(at) for at in re.findall(r"(\d+)\\%", head)]
        assert {int(span) for span in re.findall(r"Wage (\d)", head)} == {c // 7 for c in columns}
        values = [int(value) for value in re.findall(r"1,(\d+)\.0", body)]
        assert values == [16 * row + column for row in range(3) for column in columns]
        seen += columns
    assert len(panels) > 1
    assert seen == list(range(16))


def test_upper_headings_stay_text_in_every_format():
    table = Table("T", ["", "a", "b"], [["x", "1", "2"]], pd.DataFrame(), over=["", *["<i>|%"] * 2])
    assert re.search(r'colspan="2"[^>]*>&lt;i&gt;\|%<', as_html(table))
    assert r"| &lt;i&gt;\|%: a | &lt;i&gt;\|%: b |" in as_markdown(table)
    assert r"\textbar{}\%} \\" in as_latex(table)
    assert as_text(table).count("<i>|%") == 1


def test_csv_is_what_pandas_writes():
    data = pd.DataFrame(
        {"a": ['x,"y"', None], "b": [0.1 + 0.2, np.nan], "c": [1, -2], "d": [True, False]}
    ).assign(e=pd.array([None, 3], "Int64"))
    for columns in ("abcde", "bc"):
        part = data[list(columns)]
        assert as_csv(part) == part.to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize(
    ("p", "marks"),
    [(0.1, ""), (0.099, "*"), (0.05, "*"), (0.049, "**"), (0.009, "***"), (np.nan, "")],
)
def test_stars(p, marks):
    assert starred(number(1, 0), p).text == "1" + marks
