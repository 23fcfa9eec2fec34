"""Many outcomes' effects in one figure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rsiv.render.figures.style import (
    BLUE,
    GREY,
    MARKERS,
    Style,
    add_footnote,
    add_legend,
    legend_height,
    palette,
    panels,
    wrapped,
)
from rsiv.render.text import digits_for, level_text, number

# In inches.
LABELS, COLUMN, NUMBERED, BARE, TEXT, PADDING, MARGINS = 1.5, 1.2, 0.23, 0.085, 0.14, 0.05, 0.6
MAX_NUMBERED = 24  # lines; with more, only an outcome's first series gets its numbers


def forest_figure(
    effects: pd.DataFrame, labels: Sequence[str], level: float, scales: str, footnote: str = ""
) -> Figure:
    """A band for each `row` (a place in `labels`), a panel for each `column`, a colour for each
    `series`. Outcomes differ in unit, so values are printed, and each has an axis of its own
    for each `scale`; `scales` says so in words.

    All is drawn in one pair of axes, in inches, because axes are what a figure's time goes on."""
    row, labels = effects["row"].to_numpy(), [wrapped(text, 25) for text in labels]
    column, titles = pd.factorize(effects["column"])
    kind, series = pd.factorize(effects["series"])
    values = effects[["estimate", "ci_low", "ci_high"]].to_numpy(float)

    numbered = len(series) if len(series) * len(labels) <= MAX_NUMBERED else 1
    lines = np.where(np.arange(len(series)) < numbered, NUMBERED, BARE)
    heights = PADDING * (2.5 if len(labels) <= 8 else 1) + np.array(
        [max(lines.sum(), TEXT * (text.count("\n") + 1)) for text in labels]
    )
    head = PADDING + TEXT * max(title.count("\n") + 1 for title in titles)
    tops = head + heights.cumsum() - heights
    y = (tops + (heights - lines.sum()) / 2)[row] + lines.cumsum()[kind] - BARE / 2
    pitch = max(COLUMN, 4 * COLUMN / len(titles))
    zeros = LABELS + pitch * (np.arange(len(titles)) + 0.5)
    scale = effects.groupby(["outcome", "scale"]).ngroup().to_numpy()
    reach = np.full(len(effects), np.finfo(float).tiny)
    np.fmax.at(reach, scale, np.nanmax(np.abs(values), axis=1))
    x = zeros[column, None] + 0.43 * pitch * values / reach[scale, None]
    width, bottom = LABELS + pitch * len(titles), head + heights.sum()

    with panels(1, 1, width + 0.2, bottom + MARGINS) as (figure, (ax,)):
        ax.set(xlim=(0, width), ylim=(bottom, 0), yticks=[], frame_on=False)
        ax.set_xticks(zeros, ["0"] * len(zeros))
        ax.set_xlabel(f"Numbers are estimates in the outcome's unit. {scales}")
        for at, text in enumerate(labels):
            ax.text(0.04, tops[at] + heights[at] / 2, text, size=9.5, va="center", **_face(text))
        shaded = np.column_stack([tops, heights])[::2]
        ax.barh(shaded[:, 0], width, shaded[:, 1], align="edge", color="#ededed", zorder=0)
        ax.vlines(zeros - pitch / 2, head, bottom, "white", lw=2, zorder=0.5)
        # Zero is marked at each interval, since a whole line would run through the numbers.
        ax.plot(zeros[column], y, "|", color="black", ms=72 * BARE, mew=0.6, zorder=1)
        for zero, title in zip(zeros, titles, strict=True):
            ax.text(zero, head - PADDING, title, size=9, ha="center", va="bottom", **_face(title))

        excludes, keys = values[:, 1] * values[:, 2] > 0, {}
        for at, (name, colour) in enumerate(zip(series, palette(len(series)), strict=True)):
            own = kind == at
            bars = np.column_stack([x[own, 1:], np.full(own.sum(), np.nan)]).ravel()
            ax.plot(bars, y[own].repeat(3), color=colour, lw=1.2)  # one broken line
            mark: Style = {"ls": "", "marker": MARKERS[at % len(MARKERS)], "color": colour, "ms": 4}
            ax.plot(x[own & excludes, 0], y[own & excludes], **mark)
            ax.plot(x[own & ~excludes, 0], y[own & ~excludes], mfc="white", **mark)
            if name:
                keys[wrapped(name, 34)] = Line2D([], [], **mark)

        errors = effects["std_error"].to_numpy(float)
        digits = [digits_for(errors[row == at]) for at in range(len(labels))]
        for at in np.flatnonzero(kind < numbered).tolist():
            text = number(values[at, 0], digits[row[at]]).html
            slack = max(pitch / 2 - 0.034 * len(text), 0)  # so that it stays in its panel
            middle = np.clip(x[at, 0], zeros[column[at]] - slack, zeros[column[at]] + slack)
            ax.text(middle, y[at] - 0.065, text, size=9, ha="center", family="rsiv Serif")

        key: Style = {"marker": "o", "ms": 4, "lw": 1.2, "color": GREY if keys else BLUE}
        handles = [*keys.values(), Line2D([], [], **key), Line2D([], [], mfc="white", **key)]
        names = [*keys, f"{level_text(level)} interval excludes zero", "Includes zero"]
        add_legend(figure, handles, names, ncols=3, fontsize=9, columnspacing=1.2)
        figure.set_figheight(bottom + MARGINS + legend_height(figure) + 0.2)
        if footnote:
            add_footnote(figure, footnote)
    return figure


def _face(text: str) -> Style:
    """ASCII needs no font to fall back on, and each is a search at each pass."""
    return {"linespacing": 1.05} | ({"family": "rsiv Serif"} if text.isascii() else {})
