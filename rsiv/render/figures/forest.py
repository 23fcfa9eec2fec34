"""Many outcomes' effects in one figure.

All is drawn in one pair of axes, in inches from the top left, because axes are what a figure's
time goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rsiv.render.figures.style import (
    BLUE,
    GREY,
    SHADING,
    Style,
    add_footnote,
    add_legend,
    legend_height,
    marker_for,
    palette,
    panels,
    wrapped,
)
from rsiv.render.figures.ticks import POINTS_PER_INCH
from rsiv.render.text import digits_for, level_text, number
from rsiv.storage.arrays import Array

# In inches.
LABELS_WIDTH = 1.5
LABEL_INDENT = 0.04
NARROWEST_COLUMN = 1.2
NARROWEST_BODY = 4 * NARROWEST_COLUMN
NUMBERED_LINE = 0.23  # the height of an interval with its estimate printed above it
BARE_LINE = 0.085
TEXT_LINE = 0.14
NUMBER_RISE = 0.065
HALF_DIGIT = 0.034
PADDING = 0.05
WIDE_PADDING = 2.5 * PADDING  # of a band, if there are few
AXIS_HEIGHT = 0.6
MARGIN = 0.2

REACH = 0.43  # of the longest bar from zero, as a share of its column's width
FEW_BANDS = 8
LABEL_LETTERS = 25
SERIES_LETTERS = 34
CLOSE_LINES: Style = {"linespacing": 1.05}


@dataclass(frozen=True)
class ForestBands:
    """Where things stand from the top down."""

    tops: Array  # (bands,)
    heights: Array  # (bands,)
    y: Array  # (effects,)
    numbered: Array  # (effects,) whether its estimate is printed


@dataclass(frozen=True)
class ForestColumns:
    """Where things stand from the left."""

    width: float  # of each
    centres: Array  # (columns,)
    zero: Array  # (effects,) the centre of its column
    estimate: Array  # (effects,)
    interval: Array  # (effects, 2)


def forest_figure(
    effects: pd.DataFrame,
    labels: Sequence[str],
    level: float,
    scales: str,
    footnote: str = "",
    numbers_all: bool = True,
) -> Figure:
    """A stripe for each `band` (a place in `labels`), a panel for each `column`, a colour for each
    `series`. Outcomes differ in unit, so values are printed, and each has an axis of its own
    for each `scale`; `scales` says so in words. Without `numbers_all`, only the first series has
    its estimates printed."""
    labels = [wrapped(label, LABEL_LETTERS) for label in labels]
    titles = effects["column"].unique()
    head = PADDING + max(map(_text_height, titles))
    bands = _place_bands(effects, labels, head, numbers_all)
    columns = _place_columns(effects)
    width = LABELS_WIDTH + columns.width * len(titles)
    bottom = head + bands.heights.sum()

    with panels(1, 1, width + MARGIN, bottom + AXIS_HEIGHT) as (figure, (ax,)):
        ax.set(xlim=(0, width), ylim=(bottom, 0), yticks=[], frame_on=False)
        ax.set_xticks(columns.centres, ["0"] * len(titles))
        ax.set_xlabel(f"Numbers are estimates in the outcome's unit. {scales}")
        for label, middle in zip(labels, bands.tops + bands.heights / 2, strict=True):
            ax.text(LABEL_INDENT, middle, label, size=9.5, va="center", **CLOSE_LINES)
        ax.barh(bands.tops[::2], width, bands.heights[::2], align="edge", color=SHADING, zorder=0)
        ax.vlines(columns.centres - columns.width / 2, head, bottom, "white", lw=2, zorder=0.5)
        # Zero is marked at each interval, since a whole line would run through the numbers.
        mark_size = POINTS_PER_INCH * BARE_LINE
        ax.plot(columns.zero, bands.y, "|", color="black", ms=mark_size, mew=0.6, zorder=1)
        for centre, title in zip(columns.centres, titles, strict=True):
            ax.text(centre, head - PADDING, title, size=9, ha="center", va="bottom", **CLOSE_LINES)
        series_keys = _draw_intervals(ax, effects, bands, columns)
        _print_estimates(ax, effects, bands, columns)

        key: Style = {"marker": "o", "ms": 4, "lw": 1.2, "color": GREY if series_keys else BLUE}
        handles = [*series_keys.values(), Line2D([], [], **key), Line2D([], [], mfc="white", **key)]
        names = [*series_keys, f"{level_text(level)} interval excludes zero", "Includes zero"]
        add_legend(figure, handles, names, ncols=3, fontsize=9, columnspacing=1.2)
        figure.set_figheight(bottom + AXIS_HEIGHT + legend_height(figure) + MARGIN)
        if footnote:
            add_footnote(figure, footnote)
    return figure


def _place_bands(
    effects: pd.DataFrame, labels: Sequence[str], head: float, numbers_all: bool
) -> ForestBands:
    """Each band has a line for each series, and is at least as tall as its label."""
    series, names = pd.factorize(effects["series"])
    numbered_series = len(names) if numbers_all else 1
    lines = np.where(np.arange(len(names)) < numbered_series, NUMBERED_LINE, BARE_LINE)
    padding = WIDE_PADDING if len(labels) <= FEW_BANDS else PADDING
    heights = padding + np.array([max(lines.sum(), _text_height(label)) for label in labels])
    tops = head + heights.cumsum() - heights
    first_lines = tops + (heights - lines.sum()) / 2
    y = first_lines[effects["band"].to_numpy()] + lines.cumsum()[series] - BARE_LINE / 2
    return ForestBands(tops, heights, y, numbered=series < numbered_series)


def _place_columns(effects: pd.DataFrame) -> ForestColumns:
    """The largest value on each scale of each outcome nearly reaches its column's edge."""
    column, titles = pd.factorize(effects["column"])
    width = max(NARROWEST_COLUMN, NARROWEST_BODY / len(titles))
    centres = LABELS_WIDTH + width * (np.arange(len(titles)) + 0.5)
    values = effects[["estimate", "ci_low", "ci_high"]].to_numpy(float)
    scale = effects.groupby(["outcome", "scale"]).ngroup().to_numpy()
    largest = np.full(len(effects), np.finfo(float).tiny)
    np.fmax.at(largest, scale, np.nanmax(np.abs(values), axis=1))
    x = centres[column, None] + REACH * width * values / largest[scale, None]
    return ForestColumns(width, centres, centres[column], estimate=x[:, 0], interval=x[:, 1:])


def _draw_intervals(
    ax: Axes, effects: pd.DataFrame, bands: ForestBands, columns: ForestColumns
) -> dict[str, Line2D]:
    """Returns the legend's key for each series that has a name."""
    series, names = pd.factorize(effects["series"])
    excludes_zero = effects["ci_low"].to_numpy(float) * effects["ci_high"].to_numpy(float) > 0
    keys = {}
    for index, (name, colour) in enumerate(zip(names, palette(len(names)), strict=True)):
        rows = series == index
        breaks = np.full(rows.sum(), np.nan)  # one broken line is far quicker than many
        bars = np.column_stack([columns.interval[rows], breaks]).ravel()
        ax.plot(bars, bands.y[rows].repeat(3), color=colour, lw=1.2)
        mark: Style = {"ls": "", "marker": marker_for(index), "color": colour, "ms": 4}
        filled = rows & excludes_zero
        hollow = rows & ~excludes_zero
        ax.plot(columns.estimate[filled], bands.y[filled], **mark)
        ax.plot(columns.estimate[hollow], bands.y[hollow], mfc="white", **mark)
        if name:
            keys[wrapped(name, SERIES_LETTERS)] = Line2D([], [], **mark)
    return keys


def _print_estimates(
    ax: Axes, effects: pd.DataFrame, bands: ForestBands, columns: ForestColumns
) -> None:
    band = effects["band"].to_numpy()
    estimates = effects["estimate"].to_numpy(float)
    errors = effects["std_error"].to_numpy(float)
    digits = [digits_for(errors[band == index]) for index in range(len(bands.tops))]
    for row in np.flatnonzero(bands.numbered).tolist():
        text = number(estimates[row], digits[band[row]]).html
        slack = max(columns.width / 2 - HALF_DIGIT * len(text), 0)  # so that it stays in its panel
        x = np.clip(columns.estimate[row], columns.zero[row] - slack, columns.zero[row] + slack)
        ax.text(x, bands.y[row] - NUMBER_RISE, text, size=9, ha="center")


def _text_height(text: str) -> float:
    return TEXT_LINE * (text.count("\n") + 1)
