"""Users' names, in paths."""

import hashlib
import re

WINDOWS_DEVICES = r"con|prn|aux|nul|com\d|lpt\d"  # no file or folder may have these names


def file_name(name: str) -> str:
    """A name that is safe in a path and in LaTeX, and distinct even where case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name) and not re.fullmatch(WINDOWS_DEVICES, name):
        return name
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:30] or "x"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
