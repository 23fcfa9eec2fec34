"""Before and after a run: loading studies, showing refusals, removing what is out of date."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rsiv.errors import RsivError
from rsiv.files import PARTIAL, remove
from rsiv.settings.study import Study

RSIV_RESULTS = ("estimates", "covariance", "std_errors", "effects", "curves")
ITT_RESULTS = ("itt", "itt_tests")


@contextmanager
def refusing() -> Iterator[None]:
    """End with the message alone, without Snakemake's traceback."""
    try:
        yield
    except RsivError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would wrap an exception; it holds no lock yet


def load_studies(paths: Iterable[Path | str]) -> dict[str, Study]:
    studies: dict[str, Study] = {}
    for path in paths:
        study = Study.load(path)
        if studies.setdefault(study.name, study) is not study:
            raise RsivError(f"two study files are named {study.name}. Rename one.")
    if not studies:
        raise RsivError(f"{Path.cwd()} has no study file (*.yaml). `rsiv init` writes one.")
    return studies


def existing(path: str, study: str) -> str:
    if not os.path.isfile(path):
        raise RsivError(f"study {study}: there is no data file {path}, seen from {Path.cwd()}.")
    return path


def stored_tables(study: Study) -> dict[str, str]:
    """What a study's tables, figures and report are made from."""
    steps, results = ["cells", "sample"], list[str]()
    if study.wants("rsiv"):
        steps += ["shares", "takeup"]
        results += RSIV_RESULTS
    if study.wants("itt"):
        results += ITT_RESULTS
    if study.regressors:
        results.append("compliance")
    if "power" in study.settings:
        results.append("power")
    paths = {name: f"results/{study.name}/steps/{name}.parquet" for name in steps}
    return paths | {name: f"results/{study.name}/{name}.parquet" for name in results}


def remove_leftovers(studies: Iterable[Study], config: Mapping[str, Any]) -> None:
    """Delete the workflow's own files that a clean build would no longer make."""
    for study in studies:
        folder, wanted = Path("results", study.name), list(stored_tables(study).values())
        steps = ["sums", *(ITT_RESULTS if study.wants("itt") else ())]
        steps += [f"fit_{name}" for name in study.fits if study.wants("rsiv")]
        wanted += [f"{folder}/steps/{o}/{step}.parquet" for o in study.outcomes for step in steps]
        optional = (*RSIV_RESULTS, *ITT_RESULTS, "compliance", "power")
        _keep_only(wanted, folder, [folder / f"{name}.parquet" for name in optional])
    if "simulation" in config:
        main, small = config["simulation"], config["small_groups"]
        for name, firsts, seconds in (
            ("simulation", main["groups"], range(1, main["jobs"] + 1)),
            ("small_groups", small["group_sizes"], range(len(small["kappas"]))),
        ):
            wanted = [f"results/{name}/steps/{a}_{b}.parquet" for a in firsts for b in seconds]
            _keep_only(wanted, Path("results", name), [])
    for partial in [*Path("results").rglob(f"{PARTIAL}*"), *Path("resources").glob(f"{PARTIAL}*")]:
        remove(partial)


def _keep_only(wanted: list[str], folder: Path, others: list[Path]) -> None:
    for path in {*others, *folder.glob("steps/**/*.parquet")} - set(map(Path, wanted)):
        remove(path)
    for subfolder in folder.glob("steps/*"):
        if subfolder.is_dir() and not any(subfolder.iterdir()):
            subfolder.rmdir()
