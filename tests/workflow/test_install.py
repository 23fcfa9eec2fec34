"""./run keeps .venv in line with the pins. Tiny local wheels stand in for the real packages."""

import shutil
import subprocess

import pytest
from helpers import ROOT

BACKEND = """
import zipfile

def wheel(folder, name, version):
    path, info = f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\\nName: {name}\\nVersion: {version}"
    with zipfile.ZipFile(f"{folder}/{path}", "w") as archive:
        archive.writestr(f"{name}.py", f"print({version})")
        archive.writestr(f"{info}/METADATA", metadata)
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        archive.writestr(f"{info}/RECORD", "")
    return path

def build_editable(folder, config_settings=None, metadata_directory=None):
    return wheel(folder, "project", 1)
"""


@pytest.mark.thorough
def test_a_changed_pin_updates_the_environment(tmp_path):
    folder = tmp_path / "with space"
    shutil.copytree(ROOT / "envs", folder / "envs")
    shutil.copy(ROOT / "run", folder)
    (folder / "backend.py").write_text(BACKEND)
    (folder / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    )
    exec(BACKEND, backend := {})

    def output(*line):
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr

    for version in (1, 2):
        backend["wheel"](folder, "probe", version)
        (folder / "envs/requirements.txt").write_text(
            f"--no-index\n--find-links ..\nprobe=={version}"
        )
        assert "Installing" in output("./run", "setup")
        assert output(".venv/bin/python", "-c", "import probe") == f"{version}\n"
    assert output("./run", "setup") == ""
