"""Self-contained HTML pages: figures are embedded, and nothing is fetched."""

import base64
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import jinja2
import markupsafe
import yaml

from rsiv.files import atomic_write
from rsiv.render.tables.table import as_html
from rsiv.render.text import level_text, to_html
from rsiv.wording import by_kind, counted

PACKAGES = ("rsiv", "snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib")


def write_page(
    template: str, path: Path | str, figures: Path | str, settings: Any, **context: Any
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "table": lambda table: markupsafe.Markup(as_html(table)),
        "cell": lambda cell: markupsafe.Markup(to_html(cell)),
        "level": level_text,
        "counted": counted,
        "foremost": _foremost,
        "sections": lambda page: re.findall(r'<h2 id="([\w-]+)">', page),
    }
    page = environment.get_template(template).render(
        images={png.stem: _embedded(png) for png in Path(figures).glob("*.png")},
        settings=settings,
        settings_text=yaml.safe_dump(
            dict(settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions={"Python": platform.python_version()} | {p: _version(p) for p in PACKAGES},
        **context,
    )
    with atomic_write(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _foremost(warnings: list[str], room: int) -> tuple[list[str], list[str]]:
    """The first warning of each kind, while they fit in `room` characters, and all the others."""
    kinds, shown = by_kind(warnings), list[str]()
    for first, *_ in kinds:
        if not shown or (len(shown) < 3 and sum(map(len, [*shown, first])) <= room):
            shown.append(first)
    return shown, [one for alike in kinds for one in alike if one not in shown]


def _embedded(png: Path) -> dict[str, Any]:
    content = png.read_bytes()
    pixels = int.from_bytes(content[16:20])  # the width, in a PNG's header
    return {"data": base64.b64encode(content).decode(), "width": round(pixels * 0.6)}


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
