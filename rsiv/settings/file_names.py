"""Users' names, in paths."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence

PANELS_ON_A_PAGE = 9
LONGEST_READABLE = 60  # letters; a name may have 255 bytes, and a letter four
WINDOWS_DEVICES = r"con|prn|aux|nul|com\d|lpt\d"  # no file or folder may have these names


def file_name(name: str) -> str:
    """A name that is safe in a path and in LaTeX, and distinct even where case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name) and not re.fullmatch(WINDOWS_DEVICES, name):
        return name
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:30] or "x"
    return f"{stem}-{_short_hash(name)}"


def readable_file_name(name: str, label: str | None) -> str:
    """For a person to read, so letters of any script stay. It is distinct, as `file_name` is."""
    if not label and file_name(name) == name:
        return name
    characters = f"{name} {label or ''}"
    letters = (one if unicodedata.category(one)[0] in "LMN" else "_" for one in characters)
    stem = re.sub("_+", "_", "".join(letters)).strip("_")[:LONGEST_READABLE] or "x"
    return f"{stem}-{_short_hash(name)}"


def _short_hash(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:8]


def scale_up_pages(outcomes: Sequence[str]) -> dict[str, Sequence[str]]:
    """The outcomes of each figure of scale-up curves, so that it fits a journal's page."""
    pages = {}
    for number, start in enumerate(range(0, len(outcomes), PANELS_ON_A_PAGE), 1):
        name = "scale_up" if number == 1 else f"scale_up_{number}"
        pages[name] = outcomes[start : start + PANELS_ON_A_PAGE]
    return pages
