"""The style that all figures share, and how they are saved."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsiv.files import written_whole
from rsiv.render.text import one_line

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
)
GREY = "#666666"
MARKERS = "osD^vPX"
Style = dict[str, Any]
STYLE: Style = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # both ship with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a label such as $x$ is the user's text
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "figure.constrained_layout.use": True,
}


@contextmanager
def panels(
    rows: int, columns: int, width: float = 6.5, height: float = 2.9
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Sizes are in inches; 6.5 is the text width of a letter page."""
    with plt.style.context(["default", STYLE]):
        figure, axes = plt.subplots(rows, columns, figsize=(width, height * rows), squeeze=False)
        yield figure, list(axes.flat)


def wrapped(label: str, width: int = 36) -> str:
    return textwrap.fill(one_line(label), width)


def save(figure: Figure, path: Path, kind: str) -> None:
    undated = {"CreationDate": None} if kind == "pdf" else None  # two builds give one file
    with plt.style.context(["default", STYLE]):
        figure.savefig(path, format=kind, dpi=200, metadata=undated)


def write_figures(
    figures: Iterable[tuple[str, Figure]], folder: Path | str, stamp: str | None = None
) -> None:
    with written_whole(folder) as partial:
        partial.mkdir()
        for name, figure in figures:
            if stamp:
                font = {"family": STYLE["font.family"], "size": 9}
                figure.suptitle(stamp, x=0.995, ha="right", color=ORANGE, **font)
            save(figure, partial / f"{name}.png", "png")
            figure.set_layout_engine("none")  # keep the layout just found
            save(figure, partial / f"{name}.pdf", "pdf")
            plt.close(figure)
