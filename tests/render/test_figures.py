import itertools
import re
import shutil
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, experiment, fit
from matplotlib.transforms import Bbox
from PIL import Image
from pypdfium2 import PdfDocument
from pypdfium2.raw import FPDF_PAGEOBJ_TEXT

import rsiv
from rsiv.render.figures.results import curves_figure, itt_figure
from rsiv.render.figures.style import write_figures

LONG = r"Household's TOTAL monthly earnings in $ of 2010, net of $\x$ and transfers, " * 2
PAIR = ["treated_always_takers", "untreated_population"]


def curves(scale=1.0, low=0.0, high=0.6):
    dbar = np.linspace(low, high, 11)
    y = scale * (1 - 3 * dbar)
    one = pd.DataFrame({"dbar": dbar, "estimate": y, "ci_low": y - scale, "ci_high": y + scale})
    return pd.concat(one.assign(curve=name) for name in PAIR)


def pair(label="Wage", footnote="", **shape):
    return curves_figure(curves(**shape), PAIR, np.linspace(0, 0.6, 13), label, 0.95, footnote)


def effects(saturations=(0, 0.25, 0.5, 0.75, 1)):
    return rsiv.itt(experiment(saturations=saturations), **ROLES).tidy()


def with_arms():
    table = effects()
    unoffered = table[table["effect"].isin(["mean_unoffered", "unoffered_vs_control"])]
    table = pd.concat(
        [table, unoffered.assign(effect=unoffered["effect"].str.replace("unoffered", "ineligible"))]
    )
    return pd.concat(table.assign(arm=arm) for arm in (r"_cash $\x$", LONG[:60]))


def points(ax):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() in list("so^D")])


def texts_in(pdf):
    """Each piece of text, with its box in points, as a PDF reader finds them."""
    with closing(PdfDocument(pdf)) as document:
        page = document[0]
        letters = page.get_textpage()
        texts = []
        for piece in page.get_objects([FPDF_PAGEOBJ_TEXT]):
            box = piece.get_bounds() if hasattr(piece, "get_bounds") else piece.get_pos()
            texts.append((letters.get_text_bounded(*box).strip(), Bbox.from_extents(*box)))
        return texts


@pytest.mark.parametrize(
    "draw",
    [
        lambda: pair(LONG, LONG, scale=1e6),
        lambda: pair(LONG[:60].upper(), scale=1e-5, low=0.3, high=0.32),
        lambda: pair("women who own a home and a meadow now " * 3),
        lambda: itt_figure(with_arms(), LONG, 0.95),
        lambda: itt_figure(effects((0, 0.05, 0.1, 0.5, 1)), "Wage", 0.95),
    ],
)
@pytest.mark.parametrize("stamp", [None, "Synthetic data"])
def test_no_text_is_clipped_or_overlaps(draw, stamp, tmp_path):
    write_figures([("one", figure := draw())], tmp_path / "out", stamp)
    boxes = texts_in(tmp_path / "out/one.pdf")
    assert len(boxes) > 20
    page = Bbox.from_bounds(0, 0, *figure.get_size_inches() * 72)
    for words, box in boxes:
        assert all(page.contains(*corner) for corner in box.corners()), words
    for (words, box), (others, other) in itertools.combinations(boxes, 2):
        assert not box.overlaps(other), (words, others)


def test_saved_tick_labels_stand_at_their_values(tmp_path):
    write_figures([("one", figure := pair(scale=1e6))], tmp_path / "out")
    figure.set_dpi(72)
    ax = figure.axes[0]
    texts = texts_in(tmp_path / "out/one.pdf")
    assert "1e6" in dict(texts)
    numbers = [
        (float(words.replace("−", "-")), box)
        for words, box in texts
        if re.fullmatch(r"−?[\d.]+", words) and box.x0 < ax.bbox.x1
    ]
    beside = [(value, box) for value, box in numbers if box.x1 < ax.bbox.x0]
    under = [(value, box) for value, box in numbers if box.y1 < ax.bbox.y0 - 5]
    assert len(beside) >= 3
    assert len(under) >= 3
    for value, box in beside:
        assert ax.transData.transform((0, value * 1e6))[1] == pytest.approx(
            box.intervaly.mean(), abs=1
        )
    for value, box in under:
        assert ax.transData.transform((value, 0))[0] == pytest.approx(box.intervalx.mean(), abs=1)


@pytest.mark.parametrize("draw", [pair, lambda: itt_figure(effects(), "Wage", 0.95)])
def test_axes_without_ticks_are_saved_like_any_others(draw, tmp_path):
    made = [draw()]

    def figures():
        yield "ordinary", made[0]
        made.append(draw())
        yield "tickless", made[1]

    write_figures(figures(), out := tmp_path / "out")
    assert [bool(figure.axes[0].xaxis.majorTicks) for figure in made] == [True, False]
    assert (out / "tickless.pdf").read_bytes() == (out / "ordinary.pdf").read_bytes()


def test_files_do_not_depend_on_the_process_or_its_past(tmp_path):
    write_figures([("other", pair(LONG + "γ")), ("one", pair())], tmp_path / "here")
    curves().to_parquet(tmp_path / "curves.parquet")
    script = f"""
import sys, numpy as np, pandas as pd
from rsiv.render.figures.results import curves_figure
from rsiv.render.figures.style import write_figures
curves, takeup = pd.read_parquet("curves.parquet"), np.linspace(0, 0.6, 13)
write_figures([("one", curves_figure(curves, {PAIR}, takeup, "Wage", 0.95))], "there")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for name in ("one.png", "one.pdf"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


def test_the_png_is_small_and_the_pdf_is_vector_text(tmp_path):
    write_figures([("one", pair(r"Durée γ $\x$"))], out := tmp_path / "out")
    with Image.open(out / "one.png") as png:
        assert png.size == (1300, 580)
        assert png.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert (out / "one.png").stat().st_size < 24_000
    pdf = (out / "one.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert b"/Subtype /Image" not in pdf
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    assert r"Durée γ $\x$" in subprocess.check_output(["pdftotext", out / "one.pdf", "-"]).decode()


def test_a_plot_belongs_to_pyplot(people, tmp_path):
    import matplotlib.pyplot as plt

    figure = fit(people).plot()
    assert plt.gcf() is figure
    figure.savefig(tmp_path / "plot.svg")
    plt.close(figure)


@pytest.mark.parametrize(
    ("saturations", "title", "drawn"),
    [
        ((0, 0.5, 1), "Spillover, or total if offered", "{}_vs_control"),
        ((0.25, 0.5, 0.75), "Spillover", "spillover_{}"),
        ((0, 1), "Mean outcome", "mean_{}"),
        ((0.5,), "Direct effect of an offer", "direct"),
    ],
)
def test_the_last_panel_is_the_spillover_if_there_is_one(saturations, title, drawn):
    table = effects(saturations)
    ax = itt_figure(table, "y", 0.95).axes[-1]
    rows = table[table["effect"].isin([drawn.format("unoffered"), drawn.format("offered")])]
    assert ax.get_title() == title
    np.testing.assert_array_equal(points(ax)[:, 1], rows["estimate"])
    np.testing.assert_allclose(points(ax)[:, 0], rows["saturation"], atol=0.03)
    bars = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "_"])
    np.testing.assert_array_equal(bars.reshape(-1, 3)[:, :2], rows[["ci_low", "ci_high"]])


def test_arms_and_the_ineligible_are_drawn_apart_and_other_effects_are_not():
    table = with_arms()
    others = table.head(2).assign(effect=["overall", "offered_vs_arm"], saturation=7, arm="Other")
    figure = itt_figure(pd.concat([table, others]), "y", 0.95)
    x = points(figure.axes[0])[:, 0]
    assert len(set(x)) == table["effect"].str.startswith("mean_").sum()
    assert max(ax.get_xlim()[1] for ax in figure.axes) < 1.3
    legend = {text.get_text() for text in figure.legends[0].texts}
    assert {"Ineligible", r"_cash $\x$"} <= legend
    assert "Other" not in legend


def test_a_narrow_curve_keeps_the_axis_and_the_rug_to_its_range():
    ax = pair(low=0.29, high=0.41).axes[0]
    np.testing.assert_allclose(ax.get_xlim(), (0.29, 0.41), atol=0.01)
    np.testing.assert_allclose(ax.lines[1].get_xdata(), (0.3, 0.35, 0.4))
