"""The style that all figures share, and how they are saved."""

import math
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from pypdfium2 import PdfDocument

from rsiv.render.figures.fonts import FAMILIES, fonts_for, set_fonts, texts_of
from rsiv.render.figures.layout import arrange
from rsiv.render.figures.ticks import POINTS_PER_INCH, TicklessAxes
from rsiv.render.text import LACKING_LETTERS, one_line, undrawn
from rsiv.storage.arrays import Array
from rsiv.storage.files import atomic_write

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#E69F00"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)
GREY = "#666666"
SHADING = "#ededed"
MARKERS = "osD^vPX"
Style = dict[str, Any]
REFERENCE_LINE: Style = {"color": GREY, "lw": 0.7, "ls": "--"}
DPI = 200
PNG_COLOURS = 64
WHITE = 0xFFFFFFFF  # a pixel's four bytes
CAPITAL_EXCESS = 0.6  # by which a capital is wider than a small letter
# In inches.
TEXT_WIDTH = 6.5  # of a letter page
FOOTNOTE_MARGIN = 0.05
FOOTNOTE_LINE = 0.155
LEGEND_MARGIN = 0.1
FOOTNOTE_LETTERS_PER_INCH = 18
UNDATED = {"CreationDate": None}  # two builds give one file
STYLE: Style = {
    "font.family": FAMILIES,
    "mathtext.fontset": "stix",
    "font.size": 10,
    "text.hinting": "no_hinting",  # slow, and of no use at this resolution
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a label such as $x$ is the user's text
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,  # else matplotlib 3.11 embeds a second font in a PDF, for the minus sign
}


def styled() -> AbstractContextManager[Any]:
    """Setting a style is slow, so it is not set twice."""
    return nullcontext() if _is_writing() else matplotlib.style.context(["default", STYLE])


def _is_writing() -> bool:
    """Whether this is inside `write_figures`, which holds the style from one figure to the next."""
    return matplotlib.rcParams["font.family"] == FAMILIES


@contextmanager
def panels(
    count: int, columns: int = 2, width: float = TEXT_WIDTH, height: float = 2.9
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Sizes are in inches, and `height` is a row's."""
    rows = math.ceil(count / columns)
    kind = TicklessAxes if _is_writing() else Axes
    with styled():
        figure = Figure((width, height * rows), layout="constrained")
        grid = figure.add_gridspec(rows, min(count, columns))
        yield figure, [figure.add_subplot(grid[index], axes_class=kind) for index in range(count)]
        for text in texts_of(figure):
            set_fonts(text)


def palette(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib.colormaps["turbo"].resampled(count)(range(count)))


def marker_for(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def wrapped(label: str, width: int = 36) -> str:
    capitals = sum(map(str.isupper, label)) / max(len(label), 1)
    return textwrap.fill(one_line(label), round(width / (1 + CAPITAL_EXCESS * capitals)))


def add_legend(figure: Figure, handles: list[Any], labels: list[str], **style: Any) -> None:
    """Labels are set afterwards, because matplotlib 3.9 drops one that starts with _."""
    legend = figure.legend(handles, [""] * len(labels), loc="outside lower center", **style)
    for text, label in zip(legend.texts, labels, strict=True):
        text.set_text(label)
        set_fonts(text)


def legend_height(figure: Figure) -> float:
    """In inches."""
    return figure.legends[0].get_window_extent(_measurer(figure.dpi)).height / figure.dpi


def add_footnote(figure: Figure, note: str) -> None:
    """In a strip of its own under the legend."""
    width, height = figure.get_size_inches()
    note = wrapped(note, int(FOOTNOTE_LETTERS_PER_INCH * width))
    strip = FOOTNOTE_MARGIN + FOOTNOTE_LINE * len(note.splitlines())
    height += strip
    figure.set_figheight(height)
    figure.text(0.5, FOOTNOTE_MARGIN / height, note, size=8, color=GREY, ha="center", va="bottom")
    figure.legends[0].set_bbox_to_anchor((0, strip / height, 1, 1))
    taken = (strip + LEGEND_MARGIN + legend_height(figure)) / height
    figure.set_layout_engine("constrained", rect=(0, taken, 1, 1 - taken))


def to_pyplot(figure: Figure) -> Figure:
    """Hand a figure to pyplot, for `plt.show()`."""
    import matplotlib.pyplot as plt

    for words in dict.fromkeys(text.get_text() for text in texts_of(figure)):
        if fonts_for(words).lacking:
            warnings.warn(undrawn(one_line(words)), stacklevel=3)
    adopt: Any = lambda **_: figure  # noqa: E731
    plt.figure(FigureClass=adopt)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if shell and "inline" in plt.get_backend():
        _show_once(figure, shell)
    return figure


def _show_once(figure: Figure, shell: Any) -> None:
    """A notebook shows a cell's value, and then all of pyplot's figures. So the figure leaves
    pyplot as it becomes the value."""
    import matplotlib.pyplot as plt

    def show() -> None:
        del vars(figure)["_ipython_display_"]
        plt.close(figure)
        shell.display_pub.publish(*shell.display_formatter.format(figure))

    vars(figure)["_ipython_display_"] = show


def save_figure(figure: Figure, path: Path, kind: str) -> None:
    with styled():
        figure.savefig(path, format=kind, dpi=DPI, metadata=UNDATED if kind == "pdf" else None)


def write_figures(
    figures: Iterable[tuple[str, Figure]], folder: Path | str, stamp: str | None = None
) -> None:
    with atomic_write(folder) as partial, styled():
        partial.mkdir()
        for name, figure in figures:
            if stamp:
                figure.suptitle(stamp, x=0.995, y=0.99, ha="right", color=ORANGE, size=9)
            # The report reads these from the PNG, and so knows what was not drawn.
            lacking = "".join(fonts_for(text.get_text()).lacking for text in texts_of(figure))
            notes = PngInfo()
            if lacking:
                notes.add_text(LACKING_LETTERS, lacking)
            figure.set_dpi(DPI)
            arrange(figure, _measurer(DPI))
            pdf = partial / f"{name}.pdf"
            figure.savefig(pdf, metadata=UNDATED)
            image = _with_few_colours(_pixels(pdf))
            png = partial / f"{name}.png"
            image.save(png, dpi=(DPI, DPI), pnginfo=notes)


@cache
def _measurer(dpi: float) -> RendererAgg:
    """It draws nothing. One serves all figures, as it remembers the sizes of texts."""
    return RendererAgg(1, 1, dpi)


def _pixels(pdf: Path) -> Array:
    """(height, width), each with four bytes. Matplotlib would take ten times as long to draw it."""
    scale = DPI / POINTS_PER_INCH * (1 - 1e-6)  # or rounding up could add a row of pixels
    with closing(PdfDocument(pdf)) as document:
        bitmap = document[0].render(scale, rev_byteorder=True, prefer_bgrx=True)
        return bitmap.to_numpy().view(np.uint32)[..., 0]


def _with_few_colours(pixels: Array) -> Image.Image:
    """A palette makes the file a third of the size, and reports embed every one.

    It is chosen for the inked pixels alone, which is ten times quicker and keeps the paper white.
    """
    is_inked = pixels != WHITE
    ink = Image.fromarray(pixels[is_inked].view(np.uint8).reshape(1, -1, 4)).convert("RGB")
    few = ink.quantize(PNG_COLOURS - 1, Image.Quantize.FASTOCTREE)
    colour_numbers = np.zeros(pixels.shape, np.uint8)
    colour_numbers[is_inked] = np.asarray(few)[0] + 1
    image = Image.fromarray(colour_numbers)
    image.putpalette([255, 255, 255, *(few.getpalette() or [])])
    return image
