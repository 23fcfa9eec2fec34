"""Which format a file has, and how much it holds."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from rsiv.errors import RsivError
from rsiv.storage.files import PARTIAL, naming_written, remove
from rsiv.wording.phrases import examples

MAX_MEGABYTES = {"Excel": 400, "R": 1000}  # once unpacked; these can only be read whole
MEGABYTE = 1e6
UNPACKED_AT_ONCE = 1 << 22
SIGNATURE_BYTES = 512
PACKING_SIGNATURE_BYTES = 10
MAX_PACKINGS = 3  # R compresses its files itself, and people zip them again
PACKING_RATIO = 10  # a guess, for files whose unpacked size is not counted
XLS_RATIO = 5  # an .xlsx spends this many times the bytes on a cell that an .xls does
MAX_NOTE_BYTES = 40_000  # a smaller .txt beside the data in a zip is taken for a note
ZIP = b"PK\x03\x04"
PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
SIGNATURES = {
    "Parquet": rb"PAR1\x15",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SAS": rb".{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "R": rb"(RD[XAB][23]\r?\n)?([XB]\n.?\0\0\0|A\r?\n[23]\r?\n\d)",
}
UNSUPPORTED = {
    "a Feather or Arrow file": rb"ARROW1|FEA1|\xff{4}",
    "a JSON file": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
    "an HTML or XML file": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d",
    "a database": rb"SQLite format|\0.{3}Standard (Jet|ACE)|.{8}DUCK\x40",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a PDF file": rb"%PDF",
    "an SPSS portable file": rb".{40}ASCII SPSS PORT",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "a 7z, RAR, Zstandard or tar archive": rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar *\0",
    "a Git LFS pointer to a file": rb"version https://git-lfs",
}
NO_DATA = r"(?i)(^|/)(\.|__MACOSX|read.?me)|(/|\.(pdf|docx?|md|do|r|py|log|html?|json))$"


@contextmanager
def unpacked(path: Path | str) -> Iterator[IO[bytes]]:
    """The file's content, from inside any gzip, bzip2, xz or zip."""
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(open(path, "rb"))
        for _ in range(MAX_PACKINGS):
            inner = _open_packing(stream)
            if inner is None:
                break
            stream = stack.enter_context(inner)
        stream.seek(0)
        yield stream


def _open_packing(stream: IO[bytes]) -> IO[bytes] | None:
    """What is inside, or None if the stream is not packed."""
    start = stream.read(PACKING_SIGNATURE_BYTES)
    stream.seek(0)
    for signature, library in PACKINGS.items():
        if re.match(signature, start):
            return library.open(stream)
    return _member(zipfile.ZipFile(stream)) if start.startswith(ZIP) else None


class _Temporary(type(Path())):  # type: ignore[misc]
    """A path that a finalizer can watch."""


def on_disk(path: Path, folder: Path | None = None) -> Path:
    """For libraries that jump about in a file. An unpacked copy lasts as long as its path, in
    `folder` or else in the temporary one."""
    with unpacked(path) as stream:
        if isinstance(stream, io.BufferedReader):
            return path
        with (
            naming_written(f"its unpacked copy in {folder or tempfile.gettempdir()}"),
            tempfile.NamedTemporaryFile(prefix=PARTIAL, dir=folder, delete=False) as target,
        ):
            copy = _Temporary(target.name)
            weakref.finalize(copy, remove, Path(target.name))
            shutil.copyfileobj(stream, target)
    return copy


def _member(archive: zipfile.ZipFile) -> IO[bytes] | None:
    """An archive's one data file, or None for a workbook, which is a zip too."""
    names = archive.namelist()
    if "mimetype" in names or any(name.startswith("xl/") for name in names):
        return None
    if "[Content_Types].xml" in names:
        raise RsivError("this is an Office document, which is not a supported format.")
    data = [name for name in names if not re.search(NO_DATA, name)]
    notes = [name for name in data if re.search(r"(?i)(\.txt|license)$", name)]
    notes = [name for name in notes if archive.getinfo(name).file_size < MAX_NOTE_BYTES]
    data = [name for name in data if name not in notes] or data
    if len(data) != 1:
        raise RsivError(
            f"a zip must hold one data file, and this holds {examples(map(repr, data or names))}. "
            "Unpack it, and name the file to read."
        )
    try:
        return archive.open(data[0])
    except RuntimeError:
        raise RsivError("the zip has a password or an unusual compression. Unpack it.") from None


def format_of(path: Path | str) -> str:
    """By content, since names mislead: many a .xls is text."""
    with unpacked(path) as stream:
        start = stream.read(SIGNATURE_BYTES)
    if not start:
        raise RsivError("the file is empty.")
    for kind, signature in SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for description, signature in UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise unsupported(description)
    return "text"


def unsupported(what: str) -> RsivError:
    return RsivError(
        f"this is {what}, which is not a supported format. Save the data as Parquet, CSV, "
        "Stata, SPSS, SAS, Excel or R."
    )


def megabytes_held(path: Path | str, kind: str) -> float:
    """The size once unpacked: counted up to the limit for `kind`, or guessed if it has none."""
    with unpacked(path) as stream:
        if stream.read(len(ZIP)) == ZIP:
            members = zipfile.ZipFile(stream).infolist()
            return sum(member.file_size for member in members) / MEGABYTE
        if kind not in MAX_MEGABYTES:
            megabytes = os.path.getsize(path) / MEGABYTE
            is_packed = kind == "SPSS" or not isinstance(stream, io.BufferedReader)
            return megabytes * PACKING_RATIO if is_packed else megabytes
        while stream.read(UNPACKED_AT_ONCE) and stream.tell() / MEGABYTE <= MAX_MEGABYTES[kind]:
            pass
        megabytes = stream.tell() / MEGABYTE
        return megabytes * XLS_RATIO if kind == "Excel" else megabytes
