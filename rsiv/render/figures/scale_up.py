"""Each outcome's scale-up curve, over the experiment's own points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, PercentFormatter

from rsiv.render.figures.results import MARKER_SIZE, draw_points, moved_apart
from rsiv.render.figures.style import (
    GREY,
    REFERENCE_LINE,
    TEXT_WIDTH,
    add_legend,
    legend_height,
    palette,
    panels,
    wrapped,
)
from rsiv.render.tables.names import arm_name
from rsiv.render.tables.records import ResultRow, by_outcome, distinct, grouped, records
from rsiv.render.text import level_text
from rsiv.storage.arrays import Array

MOST_COLUMNS = 3
BAND_OPACITY = 0.16
LABEL_LETTERS = 26
# In inches.
SINGLE_WIDTH = 4.6
ROW_HEIGHTS = {1: 2.9, 2: 2.6, 3: 2.2}  # by the number of columns


def scale_up_figure(
    curves: pd.DataFrame, points: pd.DataFrame, labels: Mapping[str, str], level: float
) -> Figure:
    """A panel for each outcome, and a colour for each arm. `points` are the `overall` effects."""
    along = records(curves)
    tried = by_outcome(records(points))
    arms = distinct(row.arm for row in along)
    colours = dict(zip(arms, palette(len(arms)), strict=True))
    columns = 2 if len(labels) == 4 else min(len(labels), MOST_COLUMNS)
    width = TEXT_WIDTH if columns > 1 else SINGLE_WIDTH
    with panels(len(labels), columns, width, ROW_HEIGHTS[columns]) as (figure, axes):
        for ax, (outcome, rows) in zip(axes, by_outcome(along).items(), strict=True):
            ax.axhline(0, **REFERENCE_LINE)
            for arm, curve in grouped(rows, lambda row: row.arm).items():
                _draw_curve(ax, curve, colours[arm])
            _draw_tried(ax, tried.get(outcome, []), colours)
            ax.xaxis.set_major_locator(FixedLocator([0, 0.5, 1]))
            ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            ax.set_xlim(0, 1.04)
            ax.set_xlabel("Share offered")
            ax.set_ylabel(wrapped(f"Change in: {labels[outcome]}", LABEL_LETTERS))
        keys = _keys(colours, level, any(row.extrapolated for row in along), bool(tried))
        add_legend(figure, list(keys.values()), list(keys), ncols=2 + (columns > 1), fontsize=9)
        figure.set_figheight(figure.get_figheight() + legend_height(figure))
    return figure


def _intervals(rows: Sequence[ResultRow]) -> Array:
    """(rows, 3): each estimate and its interval."""
    return np.array([[row.estimate, row.ci_low, row.ci_high] for row in rows])


def _draw_curve(ax: Axes, curve: Sequence[ResultRow], colour: Any) -> None:
    share = np.array([row.saturation for row in curve])
    estimate, low, high = _intervals(curve).T
    tried = sum(not row.extrapolated for row in curve)
    ax.fill_between(share, low, high, color=colour, alpha=BAND_OPACITY, lw=0)
    ax.plot(share[:tried], estimate[:tried], color=colour)
    ax.plot(share[tried - 1 :], estimate[tried - 1 :], ":", color=colour)


def _draw_tried(ax: Axes, points: Sequence[ResultRow], colours: Mapping[str, Any]) -> None:
    by_arm = grouped((row for row in points if row.arm in colours), lambda row: row.arm)
    shares = [np.array([row.saturation for row in rows]) for rows in by_arm.values()]
    for (arm, rows), x in zip(by_arm.items(), moved_apart(shares) if shares else [], strict=True):
        draw_points(ax, x, _intervals(rows), colours[arm], "o")


def _keys(
    colours: Mapping[str, Any], level: float, extrapolates: bool, has_points: bool
) -> dict[str, Any]:
    colour = GREY if len(colours) > 1 else next(iter(colours.values()))
    keys: dict[str, Any] = {"Scale-up curve": Line2D([], [], color=colour)}
    if extrapolates:
        keys["Extrapolated"] = Line2D([], [], ls=":", color=colour)
    keys[f"{level_text(level)} band"] = Patch(color=colour, alpha=BAND_OPACITY, lw=0)
    if has_points:
        keys["As tried, with interval"] = Line2D(
            [], [], ls="", marker="o", ms=MARKER_SIZE, color=colour
        )
    if len(colours) > 1:
        for arm, own in colours.items():
            keys[wrapped(arm_name(arm), LABEL_LETTERS)] = Line2D([], [], color=own, lw=4)
    return keys
