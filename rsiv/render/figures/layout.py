"""A finished figure, laid out once for saving.

Matplotlib's own layout measures every text again at each pass. Here the places are found once.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.offsetbox import OffsetBox
from matplotlib.text import Text
from matplotlib.transforms import Transform, offset_copy

from rsiv.render.figures.fonts import set_fonts
from rsiv.render.figures.ticks import LABEL_DISTANCE, POINTS_PER_INCH, Ticks

# In points, for text of size 10.
EDGE = 4  # left of the figure, and above a row of panels
RIGHT = 10  # right of a panel
FOOT = 36  # under a panel
LABEL_GAP = 4  # between the numbers and the upright label
TEXT_PAD = 3
LINE = 12
TITLE = 13
TITLE_PAD = 6
ROUGH_MARGIN = 4 * LINE  # beside a panel, before its labels are measured


@dataclass(frozen=True)
class PanelMargins:
    """The room that a panel's texts need, in points."""

    left: float
    above: float
    label_length: float  # of the upright label


def arrange(figure: Figure, renderer: RendererBase) -> None:
    figure.set_layout_engine(None)
    # A legend is boxes within boxes, and each would measure all that it holds.
    for box in figure.legends[0].findobj(OffsetBox):
        box.get_bbox = cache(box.get_bbox)  # type: ignore[method-assign]

    width, height = figure.get_size_inches() * POINTS_PER_INCH
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    top = height - LINE if figure.get_suptitle() else height
    bottom = figure.legends[0].get_window_extent(renderer).y1 * POINTS_PER_INCH / figure.dpi

    # A panel's rough size is enough to choose its ticks by.
    further_label_lines = figure.axes[0].get_ylabel().count("\n")
    panel_width = (width - LINE * further_label_lines) / columns - ROUGH_MARGIN
    panel_height = (top - bottom) / rows - FOOT - TITLE
    left = np.zeros(columns)
    above = np.zeros(rows)
    for index, ax in enumerate(figure.axes):
        row, column = divmod(index, columns)
        ax.set_position((0, 0, panel_width / width, panel_height / height))
        margins = _flatten(figure, ax, renderer)
        overhang = margins.label_length + EDGE - panel_height - TITLE
        left[column] = max(left[column], margins.left + (RIGHT if column else EDGE))
        above[row] = max(above[row], margins.above + EDGE, overhang)

    panel_width = (width - left.sum() - RIGHT) / columns
    panel_height = (top - bottom - above.sum()) / rows - FOOT
    for index, ax in enumerate(figure.axes):
        row, column = divmod(index, columns)
        x = left[: column + 1].sum() + column * panel_width
        y = top - above[: row + 1].sum() - row * (panel_height + FOOT) - panel_height
        ax.set_position((x / width, y / height, panel_width / width, panel_height / height))


def _flatten(figure: Figure, ax: Axes, renderer: RendererBase) -> PanelMargins:
    """Replace both axes by what they show."""

    def moved(frame: Transform, x: float, y: float) -> Transform:
        return offset_copy(frame, figure, x, y, "points")

    def size(text: Text) -> np.ndarray:
        return np.array(text.get_window_extent(renderer).size) * POINTS_PER_INCH / figure.dpi

    def put(x: float, y: float, words: str, frame: Transform, **style: Any) -> Text:
        text = Text(x, y, words, transform=frame, **style)
        set_fonts(text)
        figure.add_artist(text)  # a panel would work out a frame to clip it to
        return text

    x_ticks = Ticks(ax.xaxis)
    y_ticks = Ticks(ax.yaxis)
    figure.add_artist(x_ticks)
    figure.add_artist(y_ticks)
    left = LABEL_DISTANCE + max((label.width for label in y_ticks.labels), default=0)

    under_numbers = moved(ax.transAxes, 0, -LABEL_DISTANCE - LINE - TEXT_PAD)
    parse_math = ax.xaxis.label.get_parse_math()
    put(0.5, 0, ax.get_xlabel(), under_numbers, ha="center", va="top", parse_math=parse_math)
    if x_ticks.factor:
        put(1, 0, x_ticks.factor, under_numbers, ha="right", va="top")
    if y_ticks.factor:
        put(0, 1, y_ticks.factor, moved(ax.transAxes, 0, TEXT_PAD), va="bottom")
    label_length = 0
    if ax.get_ylabel():
        beside_numbers = moved(ax.transAxes, -left - LABEL_GAP, 0)
        upright = {"ha": "center", "va": "bottom", "rotation": 90, "rotation_mode": "anchor"}
        label = put(0, 0.5, ax.get_ylabel(), beside_numbers, **upright)
        thickness, label_length = size(label)
        left += LABEL_GAP + thickness
    ax.xaxis.set_visible(False)
    ax.yaxis.set_visible(False)

    above = LINE if y_ticks.factor else 0
    ax.set_title(ax.get_title(), y=1, pad=TITLE_PAD + above)
    if ax.get_title():
        above += TITLE
    return PanelMargins(left, above, label_length)
