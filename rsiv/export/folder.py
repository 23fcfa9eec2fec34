"""Putting an export together."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.export.check import write_check
from rsiv.export.environment import write_environment
from rsiv.export.readme import write_readme
from rsiv.export.results import Shared, share_results
from rsiv.export.studies import Exported, places_of, read_studies, study_text
from rsiv.storage.files import atomic_write
from rsiv.study.products import study_files

PAPER = Path("config/crepon.yaml")  # the study of rsiv's own checkout
UP_TO_DATE = "Nothing to be done"  # what Snakemake's dry run says then


def export(folder: Path, out: Path, with_data: bool) -> None:
    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise RsivError(f"{out} exists already, and was left as it is. Give --out a new folder.")
    target = out.resolve()
    with contextlib.chdir(folder):  # study files name their data as seen from there
        studies = read_studies(_up_to_date_studies(folder))
        with atomic_write(target) as partial:
            partial.mkdir()
            shared = _write(studies, partial, with_data)
            with contextlib.suppress(FileNotFoundError):  # Windows replaces not even an empty one
                target.rmdir()
    print(f"Wrote {out}. Complete its README.md where it says [FILL IN].")
    if with_data:
        print("It holds the data, and so a row for each person.")
    if numbered := sorted({name for one in shared for name in one.numbered_columns}):
        print(
            f"Its tables number the categories of {', '.join(numbered)}. To name them, list these "
            "columns under `balance` or `covariates`."
        )
    if named := sorted({name for one in shared for name in one.named_columns}):
        print(f"Its tables name the categories of {', '.join(named)}. See that none is personal.")


def _up_to_date_studies(folder: Path) -> list[Path]:
    paths = study_files()
    dry_run = ["rsiv", "run", ".", "--dry-run"]
    command = f"rsiv run {folder}"
    if not paths and PAPER.exists():
        paths = [PAPER]
        dry_run = ["rsiv.cli.launch", f"results/{PAPER.stem}/report.html", "--dry-run"]
        command = "./run paper"
    if not paths:
        raise RsivError(f"{folder} has no study file (*.yaml).")
    # Snakemake takes over a process, and changes its signals and its imports.
    done = subprocess.run(
        [sys.executable, "-m", *dry_run], capture_output=True, encoding="utf-8", errors="replace"
    )
    said = done.stdout + done.stderr
    if done.returncode or UP_TO_DATE not in said:
        causes = [
            line.removeprefix("error: ") for line in said.splitlines() if line.startswith("error: ")
        ]
        advice = f"the results in {folder} are not up to date. First run `{command}`."
        raise RsivError(" ".join([advice, *causes]))
    return paths


def _write(studies: list[Exported], target: Path, with_data: bool) -> list[Shared]:
    places = places_of(studies)
    copied = {study.file.front.published for study in studies}
    if with_data:
        copied |= {path for study in studies for path in study.data_files}
    for path, place in places.items():
        (target / place).parent.mkdir(parents=True, exist_ok=True)
        if path in copied:
            source = Path(path).expanduser()
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target / place)
    shared = {}
    for study in studies:
        (target / study.path.name).write_bytes(study_text(study.path, places).encode())
        shared[study.name] = share_results(study, places, target / "results" / study.name)
    has_check = with_data and write_check(studies, target / "check")
    wheel = write_environment(target)
    write_readme(
        target, studies, shared, places, with_data=with_data, has_check=has_check, wheel=wheel
    )
    return list(shared.values())
