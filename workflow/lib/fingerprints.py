"""Digests of data and code. As rule parameters, they rerun a job exactly when content changes."""

import hashlib
import os
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

import rsiv
from rsiv.files import parquet_files, sha256_of, written_whole

PACKAGE = Path(rsiv.__file__).parent
REPORT = PACKAGE / "render" / "report"
# Parsing every file would add a noticeable part to a short run.
IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)
HASH_CACHE = Path(".snakemake/rsiv/sha256")
# Libraries that can change a result, by the name under which they are imported.
LIBRARIES = {
    *("numpy", "scipy", "pandas", "pyarrow", "matplotlib"),
    *("jinja2", "pylatexenc", "pyreadstat", "python_calamine"),
}


def data_fingerprint(path: str) -> str:
    """The file's SHA-256, computed again only when the file system says it was touched."""
    if os.path.isdir(path):
        parts = (f"{one} {data_fingerprint(str(one))}" for one in parquet_files(Path(path)))
        return hashlib.sha256(os.fsencode(" ".join(parts))).hexdigest()
    stat = os.stat(path)
    signature = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino} "
    record = HASH_CACHE / hashlib.sha256(os.fsencode(path)).hexdigest()
    if not (record.exists() and record.read_text().startswith(signature)):
        with written_whole(record) as partial:
            partial.write_text(signature + sha256_of(path))
    return record.read_text().split()[-1]


@cache
def code_of(module: str) -> str:
    """A digest of a module, of all of rsiv that it imports, and of its libraries' versions."""
    files, libraries, waiting = set(), set(), [*_files_of(module), *_files_of("rsiv.store")]
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            for name in _imports(file):
                libraries |= {name.partition(".")[0]} & LIBRARIES
                waiting += _files_of(name)
    if REPORT / "page.py" in files:  # it fills the templates and lists all versions
        files |= set((REPORT / "templates").glob("*.html"))
        libraries |= {"snakemake", *LIBRARIES}
    parts = sorted(map(_digest, files)) + [_version(name) for name in sorted(libraries)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


_digest, _version = cache(sha256_of), cache(version)


@cache
def _imports(file: Path) -> list[str]:
    if file == PACKAGE / "__init__.py":  # it names the whole API, but loads it only on demand
        return []
    return [
        f"{package}.{name}".lstrip(".")
        for package, names in IMPORT.findall(file.read_text("utf-8"))
        for name in re.findall(r"[\w.]+", names)
    ]


@cache
def _files_of(module: str) -> list[Path]:
    parts = module.split(".") if module.startswith("rsiv.") else []
    paths = [PACKAGE.parent.joinpath(*parts[: end + 1]) for end in range(len(parts))]
    return [f for p in paths for f in (p / "__init__.py", p.with_suffix(".py")) if f.is_file()]
