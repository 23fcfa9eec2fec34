"""rsiv itself as a wheel, and the versions of all that it runs on."""

import base64
import hashlib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rsiv.cli.launch import PACKAGE, WORKFLOW

WHEEL = "Wheel-Version: 1.0\nGenerator: rsiv\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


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
    some platforms need keeps its condition."""
    pins: dict[str, str] = {}
    waiting = [Requirement("rsiv")]
    seen = set()
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        installed = distribution(name)
        condition = str(needed.marker or "")
        if not condition or "extra" in condition:
            pins[name] = f"{name}=={installed.version}"
        pins.setdefault(name, f"{name}=={installed.version} ; {condition}")
        for extra in {"", *needed.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                further = map(Requirement, installed.requires or ())
                waiting += [
                    one
                    for one in further
                    if not one.marker or one.marker.evaluate({"extra": extra})
                ]
    del pins["rsiv"]
    return list(pins.values())
