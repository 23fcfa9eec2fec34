"""Bring .venv in line with the pinned requirements. Standard library only; called by ./run."""

import fcntl
import hashlib
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
PINS = ROOT / "envs" / "requirements.txt"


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
    if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()):
        shutil.rmtree(VENV / "bin", ignore_errors=True)  # may link to a Python that is gone
        venv.create(VENV, with_pip=True, symlinks=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--requirement", str(PINS)], check=True)
    subprocess.run([*pip, "--no-deps", "--no-build-isolation", "--editable", str(ROOT)], check=True)
    stamp.write_text(wanted)


if __name__ == "__main__":
    VENV.mkdir(exist_ok=True)
    with open(VENV / "install.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # a second ./run waits for the first to install
        try:
            install()
        except subprocess.CalledProcessError:
            sys.exit("error: the installation failed; see above. Run ./run again to retry.")
