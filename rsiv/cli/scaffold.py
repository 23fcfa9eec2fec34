"""`rsiv init`: a folder that runs as it is, and shows what to change."""

import shlex
import shutil
import sys
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.simulation.people import write_example
from rsiv.storage.files import atomic_write

EXAMPLE_SEED = 2
NOT_FOR_GIT = (b"personal_data/", b"logs/", b".snakemake/")


def write_study_folder(folder: Path) -> None:
    study = folder / "study.yaml"
    data = folder / "synthetic.csv"
    for path in (study, data):
        if path.exists():
            raise RsivError(f"{path} exists already, and was left as it is.")
    write_example(data, seed=EXAMPLE_SEED)
    with atomic_write(study) as partial:
        shutil.copyfile(Path(__file__).with_name("study_template.yaml"), partial)
    keep_out_of_git(folder / ".gitignore")
    print(f"Wrote {study} and {data}. Next: rsiv run {quoted(folder)}")


def quoted(path: Path) -> str:
    """For this machine's shell."""
    return f'"{path}"' if sys.platform == "win32" else shlex.quote(str(path))


def keep_out_of_git(gitignore: Path) -> None:
    """The user's own lines stay as they are, in whatever encoding."""
    own = gitignore.read_bytes() if gitignore.exists() else b""
    missing = [line for line in NOT_FOR_GIT if line not in own.splitlines()]
    with open(gitignore, "ab") as file:
        if own and not own.endswith(b"\n"):
            file.write(b"\n")
        file.writelines(line + b"\n" for line in missing)
