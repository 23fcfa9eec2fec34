"""Digests of data and code. As rule parameters, they rerun a job exactly when content changes."""

import ast
import hashlib
import os
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

import rsiv
from rsiv.files import sha256_of, written_whole

PACKAGE = Path(rsiv.__file__).parent
SCRIPTS = Path(__file__).parents[1] / "scripts"
HASH_CACHE = Path(".snakemake/rsiv/sha256")
# Libraries that can change a result, by the name under which they are imported.
LIBRARIES = {
    *("numpy", "scipy", "pandas", "pyarrow", "statsmodels", "matplotlib"),
    *("jinja2", "pylatexenc", "pyreadstat", "python_calamine"),
}


def data_fingerprint(path: str) -> str:
    """The file's SHA-256, computed again only when the file system says it was touched."""
    stat = os.stat(path)
    signature = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino} "
    record = HASH_CACHE / hashlib.sha256(os.fsencode(path)).hexdigest()
    if not (record.exists() and record.read_text().startswith(signature)):
        with written_whole(record) as partial:
            partial.write_text(signature + sha256_of(path))
    return record.read_text().split()[-1]


def code_of(script: str) -> str:
    """A digest of the script, of all of rsiv that it imports, and of its libraries' versions."""
    files, libraries, waiting = set(), set(), [SCRIPTS / f"{script}.py"]
    while waiting:
        if (file := waiting.pop()) in files:
            continue
        files.add(file)
        for module in _imports(file):
            libraries |= {module.partition(".")[0]} & LIBRARIES
            waiting += _files_of(module)
    if PACKAGE / "render" / "report" / "page.py" in files:
        files |= set((PACKAGE / "render" / "report" / "templates").glob("*.html"))
        libraries |= {"snakemake", *LIBRARIES}
    parts = sorted(map(_digest, files)) + [_version(name) for name in sorted(libraries)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


_digest, _version = cache(sha256_of), cache(version)


@cache
def _imports(file: Path) -> list[str]:
    if file == PACKAGE / "__init__.py":  # it names the whole API, but loads it only on demand
        return []
    found = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [f"{node.module}.{alias.name}" for alias in node.names]
    return found


def _files_of(module: str) -> Iterator[Path]:
    path = PACKAGE.parent if module.split(".")[0] == "rsiv" else SCRIPTS
    for part in module.split("."):
        path /= part
        yield from filter(Path.is_file, [path / "__init__.py", path.with_suffix(".py")])
