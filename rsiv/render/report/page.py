"""Self-contained HTML pages: figures are embedded, and nothing is fetched."""

import base64
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import jinja2
import markupsafe
import yaml

from rsiv.render.report.tables import HtmlTable
from rsiv.render.tables.formats import as_html
from rsiv.render.tables.table import Table
from rsiv.render.text import level_text, to_html
from rsiv.storage.files import atomic_write
from rsiv.wording.messages import Message, by_code
from rsiv.wording.phrases import counted

PACKAGES = ("rsiv", "snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib")
MOST_UNFOLDED = 3  # warnings
UNFOLDED_CHARACTERS = 360
PNG_WIDTH_BYTES = slice(16, 20)
IMAGE_SCALE = 0.6  # the page's pixels to a figure's


@dataclass(frozen=True)
class FoldedWarnings:
    shown: list[Message]
    folded: list[Message]


@dataclass(frozen=True)
class EmbeddedImage:
    data: str  # in base 64
    width: int  # on the page


def write_page(
    template: str, path: Path | str, figures: Path | str, settings: Any, **context: Any
) -> None:
    versions = {"Python": platform.python_version()}
    versions |= {package: _version(package) for package in PACKAGES}
    page = compiled_template(template).render(
        images={png.stem: _embedded(png) for png in Path(figures).glob("*.png")},
        settings=settings,
        settings_text=yaml.safe_dump(
            dict(settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions=versions,
        **context,
    )
    with atomic_write(path) as partial:
        partial.write_text(page, encoding="utf-8")


@cache
def compiled_template(template: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "table": _as_markup,
        "entry": lambda entry: markupsafe.Markup(to_html(entry)),
        "level": level_text,
        "counted": counted,
        "fold": _fold,
        "section_ids": lambda page: re.findall(r'<h2 id="([\w-]+)">', page),
    }
    return environment.get_template(template)


def _as_markup(table: Table | HtmlTable) -> markupsafe.Markup:
    return markupsafe.Markup(table.html if isinstance(table, HtmlTable) else as_html(table))


def _fold(warnings: Sequence[Message]) -> FoldedWarnings:
    """The first warning of each code is shown, while they fit in a few lines."""
    shown: list[Message] = []
    folded: list[Message] = []
    for first, *others in by_code(warnings):
        length = sum(len(str(warning)) for warning in [*shown, first])
        if not shown or (len(shown) < MOST_UNFOLDED and length <= UNFOLDED_CHARACTERS):
            shown.append(first)
        else:
            folded.append(first)
        folded += others
    return FoldedWarnings(shown, folded)


def _embedded(png: Path) -> EmbeddedImage:
    content = png.read_bytes()
    pixels = int.from_bytes(content[PNG_WIDTH_BYTES])
    return EmbeddedImage(base64.b64encode(content).decode(), round(pixels * IMAGE_SCALE))


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
