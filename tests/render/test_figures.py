import itertools
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, experiment, fit
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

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


def drawn_texts(figure):
    own = [text for ax in figure.axes for text in (ax.title, *ax.texts)]
    of_axes = [artist for artist in figure.artists if isinstance(artist, Text)]
    texts = [*own, *of_axes, *figure.texts, *figure.legends[0].findobj(Text)]
    return [text for text in texts if text.get_text()]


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
    FigureCanvasAgg(figure).draw()  # the legend was last placed for the PDF
    boxes = [(text.get_text(), text.get_window_extent()) for text in drawn_texts(figure)]
    assert len(boxes) > 20
    for words, box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), words
    for (words, box), (others, other) in itertools.combinations(boxes, 2):
        assert not box.overlaps(other), (words, others)


def test_saved_tick_labels_stand_at_their_values(tmp_path):
    write_figures([("one", figure := pair(scale=1e6))], tmp_path / "out")
    ax = figure.axes[0]
    texts = drawn_texts(figure)
    assert "1e6" in [text.get_text() for text in texts]
    ticks = [text for text in texts if text.get_verticalalignment() == "center_baseline"]
    assert len(ticks) >= 3
    for text in ticks:
        value = float(text.get_text().replace("−", "-")) * 1e6
        box = text.get_window_extent()
        assert box.y0 < ax.transData.transform((0, value))[1] < box.y1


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
