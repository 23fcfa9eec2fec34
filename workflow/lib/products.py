"""Where a study's steps are, and removing the files that it no longer has."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from receipts import OUTDATED, REPORT, ours

from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.settings.variants import has_own_sample
from rsiv.storage.files import PARTIAL, remove
from rsiv.study.products import PERSONAL_DATA, result_tables

# Personal data that would go stale.
OF_EARLIER_RELEASES = (
    f"{PERSONAL_DATA}/steps",
    f"{PERSONAL_DATA}/people*.parquet",
    ".snakemake/rsiv/copies",
)


def sample_folder(name: str, study: Study, outcome: str) -> str:
    """Where the steps of an outcome's sample are."""
    steps = f"results/{name}/steps"
    return f"{steps}/{file_name(outcome)}" if has_own_sample(study, outcome) else steps


def specification_folder(specification: str) -> str:
    """Within an outcome's folder. The study itself has none."""
    return f"specification_{file_name(specification)}/" if specification else ""


def may_replace(name: str, study: Study, path: Path) -> bool:
    """Whether a run of the study might overwrite or delete the file."""
    parts = ["steps", "tables", "figures", *(f"{table}.parquet" for table in result_tables(study))]
    places = [
        Path(PERSONAL_DATA.format(study=name)),
        *(Path("results", name, part) for part in parts),
    ]
    return any(path.resolve().is_relative_to(place.resolve()) for place in places)


def remove_leftovers(studies: Mapping[str, Study], jobs: Sequence[Any]) -> None:
    """Delete the workflow's own files that a clean build would no longer make. The jobs show
    which steps those are wherever they lead up to a report."""
    outputs = {Path(path) for job in jobs for path in job.output}
    wanted = outputs | {folder for path in outputs for folder in path.parents}
    leftovers = [
        path
        for job in ours(jobs)
        for report in map(Path, job.output)
        if report.name == REPORT
        for path in report.parent.glob("steps/**/*")
        if path not in wanted
    ]
    for name, study in studies.items():
        unwanted = [table for table, has in result_tables(study).items() if not has]
        leftovers += [Path("results", name, f"{table}.parquet") for table in unwanted]
    leftovers += [report.with_name(OUTDATED) for report in Path("results").glob(f"*/{REPORT}")]
    for folder in ("results/**", "resources", "personal_data/**"):
        leftovers += Path().glob(f"{folder}/{PARTIAL}*")
    for pattern in OF_EARLIER_RELEASES:
        for name in studies:
            leftovers += Path().glob(pattern.format(study=name))
    for path in leftovers:
        remove(path)
