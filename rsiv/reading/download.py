"""Fetching a public file, whole and verified or not at all."""

import http.client
import os
import shutil
import urllib.request
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.storage.files import atomic_write, sha256_of


def download(url: str, sha256: str, target: Path | str) -> None:
    """Whatever is at `target` already is left alone."""
    if os.path.lexists(target):
        return
    try:
        with atomic_write(target) as partial:
            with urllib.request.urlopen(url, timeout=60) as response, open(partial, "wb") as file:
                shutil.copyfileobj(response, file)
            digest = sha256_of(partial)
            if digest != sha256:
                raise ValueError(f"it is cut off or is another file, with SHA-256 {digest}")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise RsivError(
            f"The download failed ({error}). Get the file from\n    {url}\nand put it at\n"
            f"    {target}\nIts SHA-256 should be {sha256}."
        ) from None
