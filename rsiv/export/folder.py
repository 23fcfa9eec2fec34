"""Putting an export together."""

import contextlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.export.check import write_check
from rsiv.export.draws import share_draw
from rsiv.export.environment import write_environment
from rsiv.export.readme import Package, write_readme
from rsiv.export.results import share_results
from rsiv.export.sources import data_sources
from rsiv.export.studies import Exported, places_of, read_studies, study_text
from rsiv.export.withholding import Withholding
from rsiv.storage.files import PARTIAL, atomic_write, remove
from rsiv.storage.lock import only_run_in
from rsiv.study.products import study_files

PAPER = Path("config/crepon.yaml")  # the study of rsiv's own checkout
UP_TO_DATE = "Nothing to be done"  # what Snakemake's dry run says then
PERSONAL = Path("personal_data")
OF_RUNS = ("results", PERSONAL, "logs", ".snakemake")
UNFINISHED = Path(".snakemake/rsiv/export.txt")  # names the hidden folder that is being written


def export(folder: Path, out: Path, with_data: bool) -> None:
    target = out.resolve()
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise RsivError(f"{out} exists already, and was left as it is. Give --out a new folder.")
    for name in OF_RUNS:
        if target.is_relative_to((folder / name).resolve()):
            raise RsivError(
                f"{out} lies in {folder / name}, where a run replaces files. Give --out a folder "
                "elsewhere."
            )
    with contextlib.chdir(folder):  # study files name their data as seen from there
        studies = read_studies(_up_to_date_studies(folder))
        with only_run_in(Path.cwd()), _appearing_whole(target) as partial:
            package = _write(studies, partial, with_data)
    print(f"Wrote {out}. Complete its README.md where it says [FILL IN].")
    for line in _last_words(package):
        print(line)


@contextlib.contextmanager
def _appearing_whole(target: Path) -> Iterator[Path]:
    """It first removes the copies of the data that a killed export has left."""
    leftovers = list(PERSONAL.glob(f"{PARTIAL}*"))
    if UNFINISHED.exists():
        leftovers.append(Path(os.fsdecode(UNFINISHED.read_bytes())))
    for path in leftovers:
        if path.name.startswith(PARTIAL):
            remove(path)
    with atomic_write(target) as partial:
        with atomic_write(UNFINISHED) as note:
            note.write_bytes(os.fsencode(partial))
        partial.mkdir()
        yield partial
        with contextlib.suppress(FileNotFoundError):  # Windows replaces not even an empty one
            target.rmdir()
    UNFINISHED.unlink()


def _last_words(package: Package) -> Iterator[str]:
    if package.with_data:
        yield "It holds the data, and so a row for each person."
        for source in package.sources:
            if source.unused:
                yield (
                    f"{source.place} has columns that no study uses: {', '.join(source.unused)}. "
                    "If any is personal, such as a name or a phone number, take it out of your "
                    "file, run again and export again."
                )
        for draw in package.draws:
            if not draw.to_repeat:
                yield (
                    f"The draw cannot be repeated from it: {draw.places.assignment} is absent, or "
                    "is not what the seed gives. Add the roster yourself."
                )
    if numbered := package.numbered_columns:
        yield (
            f"Its tables number the categories of {', '.join(numbered)}. To name them, list these "
            "columns under `balance` or `covariates`."
        )
    if named := package.named_columns:
        yield f"Its tables name the categories of {', '.join(named)}. See that none is personal."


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


def _write(studies: list[Exported], target: Path, with_data: bool) -> Package:
    places = places_of(studies)
    copied = {study.file.front.published for study in studies}
    if with_data:
        copied |= {path for study in studies for path in study.data_files}
        copied |= {study.draw_files.labels for study in studies if study.draw_files}
    for path, place in places.items():
        (target / place).parent.mkdir(parents=True, exist_ok=True)
        source = Path(path).expanduser()
        if path in copied and source.exists():  # a draw need have no labels
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target / place)
    shared = {}
    draws = {}
    for study in studies:
        (target / study.path.name).write_bytes(study_text(study, places).encode())
        shared[study.name] = share_results(study, places, target / "results" / study.name)
        if files := study.draw_files:
            withheld = Withholding(study, places).text
            draws[places[files.record]] = share_draw(files, places, target, with_data, withheld)
    package = Package(
        studies=studies,
        shared=shared,
        sources=data_sources(studies, places, unpack_in=PERSONAL),
        draws=list(draws.values()),
        with_data=with_data,
        has_check=with_data and write_check(studies, target / "check"),
        wheel=write_environment(target),
    )
    write_readme(package, places, target)
    return package
