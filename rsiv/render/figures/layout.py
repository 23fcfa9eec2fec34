"""A finished figure, laid out once for saving.

Matplotlib's layout and axes work out every tick again at each pass, which is most of what a figure
costs. Here ticks become plain lines and texts, in places that are found once.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Transform, offset_copy

# In points, for text of size 10.
EDGE, GAP, TICK, LINE, TITLE, FOOT, RIGHT = 4, 4, 7, 12, 13, 36, 10


def arrange(figure: Figure, renderer: RendererBase) -> None:
    figure.set_layout_engine(None)
    width, height = figure.get_size_inches() * 72
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    top = height - LINE * bool(figure.get_suptitle())
    bottom = figure.legends[0].get_window_extent(renderer).y1 * 72 / figure.dpi
    # A panel's rough size is enough to choose its ticks by.
    wide = (width - LINE * figure.axes[0].get_ylabel().count("\n")) / columns - 4 * LINE
    tall = (top - bottom) / rows - FOOT - TITLE
    left, head = np.zeros(columns), np.zeros(rows)
    for at, ax in enumerate(figure.axes):
        row, column = divmod(at, columns)
        ax.set_position((0, 0, wide / width, tall / height))
        beside, above, label = _flatten(ax, renderer)
        left[column] = max(left[column], beside + (RIGHT if column else EDGE))
        head[row] = max(head[row], above + EDGE, label + EDGE - tall - TITLE)
    wide = (width - left.sum() - RIGHT) / columns
    tall = (top - bottom - head.sum()) / rows - FOOT
    for at, ax in enumerate(figure.axes):
        row, column = divmod(at, columns)
        x = left[: column + 1].sum() + column * wide
        y = top - head[: row + 1].sum() - row * (tall + FOOT) - tall
        ax.set_position((x / width, y / height, wide / width, tall / height))


def _flatten(ax: Axes, renderer: RendererBase) -> tuple[float, float, float]:
    """Replace both axes by what they show. Returns the room needed to the left and above, and
    the length of the upright label."""

    def moved(frame: Transform, x: float, y: float) -> Transform:
        return offset_copy(frame, ax.figure, x, y, "points")  # type: ignore[arg-type]

    def size(text: Text) -> np.ndarray:
        return np.array(text.get_window_extent(renderer).size) * 72 / ax.figure.dpi

    def put(x: float, y: float, words: str, frame: Transform, **style: Any) -> Text:
        text = Text(x, y, words, transform=frame, clip_on=False, **style)
        if words.isascii():
            text.set_fontfamily(text.get_fontfamily()[0])  # each fallback is a search at each pass
        ax.add_artist(text)
        return text

    mark: dict[str, Any] = {"ls": "", "color": "black", "ms": 3.5, "mew": 0.8, "clip_on": False}
    (xs, x_labels, x_power), (ys, y_labels, y_power) = _ticks(ax.xaxis), _ticks(ax.yaxis)
    along, up = ax.get_xaxis_transform(), ax.get_yaxis_transform()
    ax.add_artist(Line2D(xs, 0 * xs, marker=3, transform=along, **mark))  # a tick down
    ax.add_artist(Line2D(0 * ys, ys, marker=0, transform=up, **mark))  # a tick left
    along, up = moved(along, 0, -TICK), moved(up, -TICK, 0)
    for x, words in zip(xs, x_labels, strict=True):
        put(x, 0, words, along, ha="center", va="top")
    numbers = [
        put(0, y, words, up, ha="right", va="center_baseline", parse_math=True)
        for y, words in zip(ys, y_labels, strict=True)
    ]
    beside = TICK + max((size(text)[0] for text in numbers), default=0)
    under = moved(ax.transAxes, 0, -TICK - LINE - 3)
    math = ax.xaxis.label.get_parse_math()
    put(0.5, 0, ax.get_xlabel(), under, ha="center", va="top", parse_math=math)
    put(1, 0, x_power, under, ha="right", va="top")
    put(0, 1, y_power, moved(ax.transAxes, 0, 3), va="bottom")
    length = 0
    if words := ax.get_ylabel():
        frame = moved(ax.transAxes, -beside - GAP, 0)
        label = put(
            0, 0.5, words, frame, ha="center", va="bottom", rotation=90, rotation_mode="anchor"
        )
        thickness, length = size(label)
        beside += GAP + thickness
    ax.xaxis.set_visible(False)
    ax.yaxis.set_visible(False)
    ax.set_title(ax.get_title(), y=1, pad=6 + LINE * bool(y_power))
    return beside, LINE * bool(y_power) + TITLE * bool(ax.get_title()), length


def _ticks(axis: Axis) -> tuple[np.ndarray, list[str], str]:
    """The ticks in view, their labels, and what these leave out, such as 1e6."""
    places, formatter = np.array(axis.get_majorticklocs(), float), axis.get_major_formatter()
    labels = np.array(formatter.format_ticks(list(places)), str)
    low, high = sorted(axis.get_view_interval())
    seen = np.abs(places - places.clip(low, high)) <= 1e-9 * (high - low)
    return places[seen], labels[seen].tolist(), formatter.get_offset()
