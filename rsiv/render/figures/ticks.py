"""The marks and numbers along a saved figure's axes.

Matplotlib gives each tick three lines and two texts, and works them out again at each pass. That is
most of what a figure costs, so here one artist draws all of an axis's ticks.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from rsiv.render.figures.fonts import fonts_for

POINTS_PER_INCH = 72
MEASURING_DPI = 720
# In points.
FONT_SIZE = 10
ASCENT = 7.5  # of a line of text
MARK_LENGTH = 3.5
MARK_WIDTH = 0.8
LABEL_DISTANCE = 7  # from the axis


class TicklessAxes(Axes):
    """For a figure that is only saved. Other axes make four ticks as they are set up."""

    def clear(self) -> None:
        for axis in (self.xaxis, self.yaxis):
            vars(axis).update(majorTicks=[], minorTicks=[], reset_ticks=lambda: None)
        super().clear()
        self.spines[["left", "bottom"]].set_position(("outward", 0))  # making a tick would do this


@dataclass(frozen=True)
class TickLabel:
    words: str
    font: FontProperties
    width: float  # in points


class Ticks(Artist):
    """Those that are in view when it is made, up to rounding. It draws only into a PDF, whose unit
    is the point."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        places = np.array(axis.get_majorticklocs(), float)
        formatter = axis.get_major_formatter()
        words = np.array(formatter.format_ticks(list(places)), str)
        low, high = sorted(axis.get_view_interval())
        in_view = np.abs(places - places.clip(low, high)) <= 1e-9 * (high - low)
        self.factor = formatter.get_offset()  # what the labels leave out, such as 1e6
        self.labels = [_measured(label) for label in words[in_view].tolist()]
        self._places = places[in_view]
        self._axis = axis

    def draw(self, renderer: RendererBase) -> None:
        ax = self._axis.axes
        edge = np.zeros_like(self._places)
        widths = np.array([label.width for label in self.labels])
        if self._axis is ax.xaxis:
            starts = ax.get_xaxis_transform().transform(np.column_stack([self._places, edge]))
            ends = starts - [0, MARK_LENGTH]
            left = starts[:, 0] - widths / 2
            baseline = starts[:, 1] - LABEL_DISTANCE - ASCENT
        else:
            starts = ax.get_yaxis_transform().transform(np.column_stack([edge, self._places]))
            ends = starts - [MARK_LENGTH, 0]
            left = starts[:, 0] - LABEL_DISTANCE - widths
            baseline = starts[:, 1] - ASCENT / 2

        pen = renderer.new_gc()
        pen.set_linewidth(MARK_WIDTH)
        vertices = np.hstack([starts, ends]).reshape(-1, 2)
        marks = Path(vertices, [Path.MOVETO, Path.LINETO] * len(starts))
        renderer.draw_path(pen, marks, IdentityTransform())
        for x, y, label in zip(left, baseline, self.labels, strict=True):
            renderer.draw_text(pen, x, y, label.words, label.font, 0, is_math_text(label.words))


@lru_cache(maxsize=1000)
def _measured(words: str) -> TickLabel:
    """A study's figures have much the same numbers."""
    font = FontProperties(family=fonts_for(words).families, size=FONT_SIZE)
    measurer = RendererAgg(1, 1, MEASURING_DPI)
    pixels, _, _ = measurer.get_text_width_height_descent(words, font, is_math_text(words))
    return TickLabel(words, font, width=pixels * POINTS_PER_INCH / MEASURING_DPI)
