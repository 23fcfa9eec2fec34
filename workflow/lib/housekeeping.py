"""Before and after a run: loading studies, finding their data, and showing refusals."""

import atexit
import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import products
import receipts
from fingerprints import changed_inputs, users_fingerprint
from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod

from rsiv.errors import RsivError
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.storage.lock import only_run_in
from rsiv.study.loading import StudyFile, read_study_file

LONGEST_WINDOWS_PATH = 259  # the 260th character marks its end
# Characters beyond an output's own path: for the files in a folder, and for temporary names.
ROOM_IN_FOLDER = 70
ROOM_BESIDE_FILE = 15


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


def refuse_conda(workflow: Any) -> None:
    if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
        raise WorkflowError(
            "--sdm conda is not supported: every job runs in the Python that started the run. "
            "Leave the flag out. To use conda, install rsiv with pip in a conda environment."
        )


def hold_lock() -> None:
    """So that plain `snakemake` and `rsiv run` exclude each other. Snakemake's own lock already
    guards against a plain run on another machine."""
    held = ExitStack()
    atexit.register(held.close)
    try:
        held.enter_context(only_run_in(Path.cwd(), unlock=True))
    except RsivError as error:
        raise WorkflowError(str(error)) from None


def make_way_for(jobs: Sequence[Any]) -> None:
    try:
        if limits_paths():
            refuse_long_paths(Path.cwd(), [path for job in jobs for path in job.output])
        receipts.discard(receipts.ours(jobs))
    except RsivError as error:
        raise WorkflowError(str(error)) from None


def limits_paths() -> bool:
    """Windows does, unless its owner has enabled long paths."""
    if sys.platform != "win32":
        return False
    are_long_paths_enabled = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
    if are_long_paths_enabled is None:
        return True
    are_long_paths_enabled.restype = ctypes.c_bool
    return not are_long_paths_enabled()


def refuse_long_paths(folder: Path, outputs: Iterable[Any]) -> None:
    lengths = [
        len(str(folder / path)) + (ROOM_IN_FOLDER if path.is_directory else ROOM_BESIDE_FILE)
        for path in outputs
    ]
    excess = max(lengths, default=0) - LONGEST_WINDOWS_PATH
    if excess > 0:
        raise RsivError(
            f"Windows allows paths of {LONGEST_WINDOWS_PATH} characters, and results in {folder} "
            f"may need {excess} more. Move the folder to a shorter path, such as C:\\study, or "
            "turn on Windows' setting LongPathsEnabled."
        )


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
