"""Writing files and folders so that a half-written one never has the final name."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"


@contextmanager
def written_whole(target: Path | str) -> Iterator[Path]:
    """A path to write to, which becomes `target` only if the block succeeds."""
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(PARTIAL + uuid.uuid4().hex)
    try:
        yield partial
        os.replace(partial, target)
    finally:
        remove(partial)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def sha256_of(path: Path | str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def merge_folders(drawn: list[str], figures: str) -> None:
    """One folder with the visible files of several. The copies keep their dates."""
    with written_whole(figures) as partial:
        for folder in drawn:
            shutil.copytree(
                folder, partial, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True
            )
