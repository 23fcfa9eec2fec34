"""Digests of data and code. As rule parameters, they rerun a job exactly when content changes."""

import ast
import hashlib
import os
from functools import cache
from importlib.metadata import version
from pathlib import Path

import rsiv
from rsiv.storage.files import atomic_write, parquet_files, sha256_of, signature

PACKAGE = Path(rsiv.__file__).parent
REPORT_CODE = PACKAGE / "render" / "report"
HASH_CACHE = Path(".snakemake/rsiv/sha256")
LARGE = 1 << 20  # bytes
# Libraries that can change a result, by the name under which they are imported.
LIBRARIES = {
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "matplotlib",
    "jinja2",
    "pylatexenc",
    "pypdfium2",
    "pyreadstat",
    "python_calamine",
}
_first_seen: dict[str, str] = {}  # the signatures of the user's files


def fingerprint(path: str) -> str:
    """The SHA-256 of a file, or of a folder's visible files."""
    if os.path.isdir(path):
        return _of_several(sorted(Path(path).glob("[!.]*")))
    return _of_file(path, signature(path))


@cache
def users_fingerprint(path: str) -> str:
    """Of a study file or of data, as the run first saw them. They must stay so until its end."""
    _first_seen[path] = _signature(path)
    return _of_several(parquet_files(Path(path))) if os.path.isdir(path) else fingerprint(path)


def changed_inputs() -> str | None:
    """A refusal, if one of the user's files has been saved since the run began."""
    for path, first in _first_seen.items():
        if _signature(path) != first:
            return f"{path} changed during the run. Run the same command again."
    return None


def _signature(path: str) -> str:
    """Of a file, or of a folder of Parquet files. Blank if it is gone."""
    try:
        if os.path.isdir(path):
            return "".join(f"{file} {signature(file)}" for file in parquet_files(Path(path)))
        return signature(path)
    except OSError:
        return ""


def _of_several(paths: list[Path]) -> str:
    listing = " ".join(f"{path} {fingerprint(str(path))}" for path in paths)
    return hashlib.sha256(os.fsencode(listing)).hexdigest()


@cache
def _of_file(path: str, its_signature: str) -> str:
    """A large file is read again only when the file system says that it was touched."""
    if os.path.getsize(path) < LARGE:
        return sha256_of(path)
    record = HASH_CACHE / hashlib.sha256(os.fsencode(path)).hexdigest()
    if not (record.exists() and record.read_text().startswith(its_signature)):
        with atomic_write(record) as partial:
            partial.write_text(its_signature + sha256_of(path))
    return record.read_text().split()[-1]


@cache
def code_of(module: str) -> str:
    """A digest of a module, of all of rsiv that it imports, and of its libraries' versions."""
    files: set[Path] = set()
    libraries: set[str] = set()
    waiting = [*_files_of(module), *_files_of("rsiv.storage.store")]
    while waiting:
        file = waiting.pop()
        if file not in files:
            files.add(file)
            for name in _imports(file):
                libraries |= {name.partition(".")[0]} & LIBRARIES
                waiting += _files_of(name)
    if REPORT_CODE / "page.py" in files:  # it fills the templates and lists all versions
        files |= set((REPORT_CODE / "templates").glob("*.html"))
        libraries |= {"snakemake", *LIBRARIES}
    parts = sorted(map(_digest, files)) + [_version(name) for name in sorted(libraries)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


_digest = cache(sha256_of)
_version = cache(version)


@cache
def _imports(file: Path) -> list[str]:
    if file.name == "__init__.py":  # it names public functions, which no step calls
        return []
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [one.name for one in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{one.name}" for one in node.names]
    return names


@cache
def _files_of(module: str) -> list[Path]:
    """Its own, if it is one, and those of the packages that hold it."""
    if not module.startswith("rsiv."):
        return []
    package = module.rpartition(".")[0]
    path = os.path.join(PACKAGE.parent, *module.split("."))
    own = [Path(file) for file in (f"{path}/__init__.py", f"{path}.py") if os.path.isfile(file)]
    return (_files_of(package) or [PACKAGE / "__init__.py"]) + own
