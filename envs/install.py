"""Bring .venv in line with the pinned requirements. Standard library only; called by ./run,
and by hand on Windows.
"""

import hashlib
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PROGRAMS = VENV / ("Scripts" if WINDOWS else "bin")
PYTHON = PROGRAMS / ("python.exe" if WINDOWS else "python")
PIP = PYTHON.with_stem("pip")
PINS = ROOT / "envs" / "requirements.txt"
NEEDS_COMPILER = (
    "From Python 3.14 on, `immutables` needs a C compiler. If you have none, install Python 3.13 "
    "and delete .venv."
)


def install() -> None:
    # The folder counts too: an environment that was moved still points at its old place.
    wanted = hashlib.sha256(
        PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    ).hexdigest()
    stamp = VENV / "installed"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing the pinned packages into .venv ...", file=sys.stderr)
    stamp.unlink(missing_ok=True)
    if not (PYTHON.exists() and PIP.exists()):
        shutil.rmtree(PROGRAMS, ignore_errors=True)  # may link to a Python that is gone
        venv.create(VENV, with_pip=True, symlinks=not WINDOWS)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--requirement", str(PINS)], check=True)
    subprocess.run([*pip, "--no-deps", "--no-build-isolation", "--editable", str(ROOT)], check=True)
    stamp.write_text(wanted)


if __name__ == "__main__":
    VENV.mkdir(exist_ok=True)
    with open(VENV / "install.lock", "w") as lock:
        if not WINDOWS:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)  # a second ./run waits for the first to install
        try:
            install()
        except subprocess.CalledProcessError:
            if sys.version_info >= (3, 14):
                print(NEEDS_COMPILER, file=sys.stderr)
            sys.exit("error: the installation failed; see above. The same command tries again.")
