"""A finished figure, laid out once for saving.

Matplotlib's layout and axes work out every tick again at each pass, which is most of what a figure
costs. Here ticks become plain lines and texts, in places that are found once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.transforms import Transform, offset_copy

from rsiv.render.figures.fonts import set_fonts

POINTS_PER_INCH = 72
# In points, for text of size 10.
EDGE = 4  # left of the figure, and above a row of panels
RIGHT = 10  # right of a panel
FOOT = 36  # under a panel
LABEL_GAP = 4  # between the numbers and the upright label
TEXT_PAD = 3
TICK = 7
LINE = 12
TITLE = 13
TITLE_PAD = 6
ROUGH_MARGIN = 4 * LINE  # beside a panel, before its labels are measured
TICK_STYLE: dict[str, Any] = {"ls": "", "color": "black", "ms": 3.5, "mew": 0.8}
X_TICK: dict[str, Any] = TICK_STYLE | {"marker": TICKDOWN}
Y_TICK: dict[str, Any] = TICK_STYLE | {"marker": TICKLEFT}


@dataclass(frozen=True)
class AxisTicks:
    places: np.ndarray
    labels: list[str]
    factor: str  # what the labels leave out, such as 1e6


@dataclass(frozen=True)
class PanelMargins:
    """The room that a panel's texts need, in points."""

    left: float
    above: float
    label_length: float  # of the upright label


def arrange(figure: Figure, renderer: RendererBase) -> None:
    figure.set_layout_engine(None)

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

    x_ticks = _ticks(ax.xaxis)
    y_ticks = _ticks(ax.yaxis)
    along = ax.get_xaxis_transform()
    up = ax.get_yaxis_transform()
    xs = x_ticks.places
    ys = y_ticks.places
    figure.add_artist(Line2D(xs, np.zeros_like(xs), transform=along, **X_TICK))
    figure.add_artist(Line2D(np.zeros_like(ys), ys, transform=up, **Y_TICK))
    under_ticks = moved(along, 0, -TICK)
    for x, words in zip(xs, x_ticks.labels, strict=True):
        put(x, 0, words, under_ticks, ha="center", va="top")
    beside_ticks = moved(up, -TICK, 0)
    numbers = [
        put(0, y, words, beside_ticks, ha="right", va="center_baseline", parse_math=True)
        for y, words in zip(ys, y_ticks.labels, strict=True)
    ]
    left = TICK + max((size(text)[0] for text in numbers), default=0)

    under_numbers = moved(ax.transAxes, 0, -TICK - LINE - TEXT_PAD)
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


def _ticks(axis: Axis) -> AxisTicks:
    """Those in view, up to rounding."""
    places = np.array(axis.get_majorticklocs(), float)
    formatter = axis.get_major_formatter()
    labels = np.array(formatter.format_ticks(list(places)), str)
    low, high = sorted(axis.get_view_interval())
    in_view = np.abs(places - places.clip(low, high)) <= 1e-9 * (high - low)
    return AxisTicks(places[in_view], labels[in_view].tolist(), formatter.get_offset())
