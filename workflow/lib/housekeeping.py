"""Before and after a run: loading studies, finding their data, and showing refusals."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import products
import receipts
from fingerprints import changed_inputs, users_fingerprint
from snakemake.exceptions import WorkflowError

from rsiv.errors import RsivError
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.study.loading import StudyFile, read_study_file


@contextmanager
def refusing(workflow: Any) -> Iterator[None]:
    """End with the message alone, without Snakemake's traceback."""
    try:
        yield
    except RsivError as error:
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            for report in Path("results").glob(f"*/{receipts.REPORT}"):  # any may be out of date
                receipts.set_aside(report)
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would wrap an exception; it holds no lock yet


def confirm(jobs: Iterable[Any]) -> None:
    """At a run's end. A job on a cluster reads the settings and the data for itself, so it may
    have seen other ones than this process did."""
    refusal = changed_inputs()
    if not refusal and (outdated := receipts.outdated(jobs)):
        refusal = (
            f"{outdated[0].output[0]} or what it is made from changed during the run. Run the "
            "same command again."
        )
    if refusal:
        for report in Path("results").glob(f"*/{receipts.REPORT}"):
            receipts.set_aside(report)
        raise WorkflowError(refusal)


def load_studies(paths: Iterable[Path | str]) -> dict[str, StudyFile]:
    studies: dict[str, StudyFile] = {}
    for path in paths:
        users_fingerprint(str(path))
        name = file_name(Path(path).stem)
        if name in studies:
            raise RsivError(f"two study files are named {name}. Rename one.")
        studies[name] = read_study_file(path)
    if not studies:
        raise RsivError(f"{Path.cwd()} has no study file (*.yaml). `rsiv init` writes one.")
    return studies


def existing(path: str, study: str, studies: Mapping[str, Study]) -> str:
    file = Path(path).expanduser()
    if not file.exists():
        raise RsivError(f"study {study}: there is no data file {path}, seen from {Path.cwd()}.")
    for name, settings in studies.items():
        if products.may_replace(name, settings, file):
            raise RsivError(
                f"study {study}: the data file {path} lies where the results of {name} are "
                "written. Move it elsewhere."
            )
    return os.path.expanduser(path)
