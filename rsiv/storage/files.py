"""Checksums, and writing so that a half-written file or folder never has the final name."""

import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsiv.errors import RsivError

PARTIAL = ".partial-"
WRITING_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM)


@contextmanager
def atomic_write(target: Path | str) -> Iterator[Path]:
    """A path to write to, which becomes `target` only if the block succeeds."""
    target = Path(target)
    partial = target.with_name(PARTIAL + secrets.token_hex(6))
    with naming_written(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            refuse_if_open(target)
            os.replace(partial, target)
        finally:
            remove(partial)


@contextmanager
def naming_written(target: Path | str) -> Iterator[None]:
    """The system names no file when a disk is full, and a temporary one when it denies a write."""
    try:
        yield
    except OSError as error:
        names_other_file = error.filename and PARTIAL not in str(error.filename)
        is_within_partial = PARTIAL in str(target)  # whose own target is the one to name
        if error.errno not in WRITING_ERRORS or names_other_file or is_within_partial:
            raise
        raise RsivError(f"{target} cannot be written: {os.strerror(error.errno)}.") from None


def refuse_if_open(path: Path) -> None:
    """Windows neither replaces nor deletes a file that a program has open. Nor does it rename one,
    so giving a file its own name is a harmless test. Of a folder, every file is tested."""
    for file in path.iterdir() if path.is_dir() else [path]:
        try:
            os.rename(file, file)
        except FileNotFoundError:
            pass
        except PermissionError:
            raise RsivError(
                f"{file} is open in another program, or is protected. Close it, and run the same "
                "command again."
            ) from None


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    elif os.path.lexists(path):  # on a read-only disk, even deleting nothing is an error
        path.unlink(missing_ok=True)


def signature(path: Path | str) -> str:
    """Changes whenever the file is saved, even with its old content and date."""
    stat = os.stat(path)
    return f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino} "


def parquet_files(folder: Path) -> list[Path]:
    """As Spark and Arrow do, pass over names that start with . or _."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".parquet", ".pq", ".parq", "")
        and path.is_file()
        and not any(part[0] in "._" for part in path.relative_to(folder).parts if "=" not in part)
    )


def sha256_of(path: Path | str) -> str:
    """For a folder, that of the lines which `sha256sum` prints for its Parquet files."""
    if os.path.isdir(path):
        folder = Path(path)
        names = (file.relative_to(folder).as_posix() for file in parquet_files(folder))
        lines = "".join(f"{sha256_of(folder / name)}  {name}\n" for name in names)
        return hashlib.sha256(os.fsencode(lines)).hexdigest()
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def merge_folders(drawn: list[str], figures: str) -> None:
    """One folder with the visible files of several. The copies keep their dates."""
    with atomic_write(figures) as partial:
        for folder in drawn:
            shutil.copytree(
                folder, partial, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True
            )
