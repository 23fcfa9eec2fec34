"""rsiv itself as a wheel, and the versions of all that it runs on."""

import base64
import hashlib
import platform
import re
import shutil
import subprocess
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import Self

import psutil
from packaging.markers import Marker
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rsiv.storage.installation import PACKAGE, WORKFLOW

WHEEL = "Wheel-Version: 1.0\nGenerator: rsiv\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
EXTRAS = r'\(?extra == "[^"]*"(?: or extra == "[^"]*")*\)?'
OF_EXTRA = rf"^{EXTRAS}(?: and |$)| and {EXTRAS}$"  # the part of a marker that is no platform's


@dataclass(frozen=True)
class Machine:
    system: str
    processor: str
    cores: int | None
    gigabytes: float
    python: str
    r: str  # its version, or blank if it is not installed

    @classmethod
    def here(cls) -> Self:
        return cls(
            system=platform.platform(),
            processor=platform.processor() or platform.machine(),
            cores=psutil.cpu_count(),
            gigabytes=psutil.virtual_memory().total / 2**30,
            python=platform.python_version(),
            r=_version_of_r(),
        )


def _version_of_r() -> str:
    if not shutil.which("Rscript"):
        return ""
    done = subprocess.run(["Rscript", "--version"], capture_output=True, errors="replace")
    version = re.search(r"\d+\.\d+\.\d+", done.stdout + done.stderr)
    return version[0] if version else ""


def write_environment(folder: Path) -> str:
    """Returns the wheel's name."""
    wheel = _write_wheel(folder)
    lines = [f"./{wheel}", *sorted(_pins())]
    (folder / "requirements.txt").write_text("\n".join(lines) + "\n", "utf-8")
    return wheel


def _write_wheel(folder: Path) -> str:
    """From the code that is running, since it has no source tree to build from once installed."""
    installed = distribution("rsiv")
    files = {}
    for root, prefix in ((PACKAGE, "rsiv"), (WORKFLOW, "rsiv/_bundle/workflow")):
        for path in sorted(filter(Path.is_file, root.rglob("*"))):
            relative = path.relative_to(root)
            if not any(part == "__pycache__" or part[0] == "." for part in relative.parts):
                files[f"{prefix}/{relative.as_posix()}"] = path.read_bytes()
    about = f"rsiv-{installed.version}.dist-info"
    for name in ("METADATA", "entry_points.txt"):
        files[f"{about}/{name}"] = (installed.read_text(name) or "").encode()
    files[f"{about}/WHEEL"] = WHEEL.encode()
    record = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{about}/RECORD"] = "\n".join([*record, f"{about}/RECORD,,\n"]).encode()

    wheel = f"rsiv-{installed.version}-py3-none-any.whl"
    with zipfile.ZipFile(folder / wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return wheel


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")


def _pins() -> list[str]:
    """The installed version of each package that rsiv needs here, directly or not. One that only
    some platforms need keeps their condition, and passes it on to those that it needs."""
    ways: dict[str, set[frozenset[str]]] = defaultdict(set)  # the conditions on each way to it
    waiting = [(Requirement("rsiv"), frozenset[str]())]
    seen = set()
    while waiting:
        needed, conditions = waiting.pop()
        name = canonicalize_name(needed.name)
        if condition := re.sub(OF_EXTRA, "", str(needed.marker or "")):
            conditions |= {condition}
        ways[name].add(conditions)
        for extra in {"", *needed.extras}:
            if (name, extra, conditions) not in seen:
                seen.add((name, extra, conditions))
                further = map(Requirement, distribution(name).requires or ())
                waiting += [
                    (one, conditions)
                    for one in further
                    if not one.marker or one.marker.evaluate({"extra": extra})
                ]
    del ways["rsiv"]
    return [f"{name}=={distribution(name).version}{_marker(own)}" for name, own in ways.items()]


def _marker(ways: set[frozenset[str]]) -> str:
    least = [way for way in ways if not any(other < way for other in ways)]
    if not all(least):
        return ""
    either = sorted(" and ".join(f"({one})" for one in sorted(way)) for way in least)
    return f" ; {Marker(' or '.join(either))}"
