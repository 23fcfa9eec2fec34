"""Which files a study has, and removing those that it no longer has."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from receipts import OUTDATED, REPORT

from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.settings.variants import has_own_sample
from rsiv.storage.files import PARTIAL, remove

PERSONAL_DATA = "personal_data/{study}"  # not in results/, as it holds every person's row
CLEANED = PERSONAL_DATA + "/cleaned"
# Personal data that would go stale.
OF_EARLIER_RELEASES = (
    f"{PERSONAL_DATA}/steps",
    f"{PERSONAL_DATA}/people*.parquet",
    ".snakemake/rsiv/copies",
)
# What tables, figures and the report read: results as they are, and the findings behind the others.
PLAIN_RESULTS = ("std_errors", "effects", "itt_tests", "families", "bounds")
UNSHOWN_RESULTS = ("covariance", "curves")


def results(study: Study) -> dict[str, bool]:
    """Every result table, and whether the study asks for it."""
    treatment = study.wants_treatment
    itt = study.wants_itt
    return {
        **dict.fromkeys(("estimates", "covariance", "std_errors", "effects", "curves"), treatment),
        **dict.fromkeys(("itt", "itt_tests", "bounds"), itt),
        "scale_up": itt and study.scale_up is not False,
        "compliance": bool(study.regressors),
        **dict.fromkeys(("balance", "balance_by_arm"), bool(study.baseline)),
        "attrition": bool(study.outcome),
        "subgroups": bool(study.by),
        "specifications": bool(study.variants),
        "specifications_itt": bool(study.variants) and treatment and itt,
        "specifications_effects": bool(study.variants) and treatment,
        "power": study.power is not None,
        "families": len(study.outcome) > 1,
    }


def rendered_from(name: str, study: Study) -> dict[str, str]:
    """The files that a study's tables, figures and report are made from."""
    steps = ["preparation", "data_file", "cells", "sample"]
    if study.wants_treatment:
        steps.append("treatment_sample")
    if study.wants_treatment or (study.sample.takeup and not study.outcome):
        steps.append("takeup")
    if results(study)["scale_up"]:
        steps.append("scale_up_curves")
    wanted = [
        table for table, has in results(study).items() if has and table not in UNSHOWN_RESULTS
    ]
    steps += [table for table in wanted if table not in PLAIN_RESULTS]
    paths = {step: f"results/{name}/steps/{step}.parquet" for step in steps}
    return paths | {
        table: f"results/{name}/{table}.parquet" for table in wanted if table in PLAIN_RESULTS
    }


def sample_folder(name: str, study: Study, outcome: str) -> str:
    """Where the steps of an outcome's sample are."""
    steps = f"results/{name}/steps"
    return f"{steps}/{file_name(outcome)}" if has_own_sample(study, outcome) else steps


def specification_folder(specification: str) -> str:
    """Within an outcome's folder. The study itself has none."""
    return f"specification_{file_name(specification)}/" if specification else ""


def may_replace(name: str, study: Study, path: Path) -> bool:
    """Whether a run of the study might overwrite or delete the file."""
    parts = ["steps", "tables", "figures", *(f"{table}.parquet" for table in results(study))]
    places = [
        Path(PERSONAL_DATA.format(study=name)),
        *(Path("results", name, part) for part in parts),
    ]
    return any(path.resolve().is_relative_to(place.resolve()) for place in places)


def remove_leftovers(studies: Mapping[str, Study], jobs: Iterable[Any]) -> None:
    """Delete the workflow's own files that a clean build would no longer make. The jobs show
    which steps those are wherever they lead up to a report."""
    outputs = {Path(path) for job in jobs for path in job.output}
    wanted = outputs | {folder for path in outputs for folder in path.parents}
    leftovers = [
        path
        for report in outputs
        if report.name == REPORT
        for path in report.parent.glob("steps/**/*")
        if path not in wanted
    ]
    for name, study in studies.items():
        unwanted = [table for table, has in results(study).items() if not has]
        leftovers += [Path("results", name, f"{table}.parquet") for table in unwanted]
    leftovers += [report.with_name(OUTDATED) for report in Path("results").glob(f"*/{REPORT}")]
    for folder in ("results/**", "resources", "personal_data/**"):
        leftovers += Path().glob(f"{folder}/{PARTIAL}*")
    for pattern in OF_EARLIER_RELEASES:
        for name in studies:
            leftovers += Path().glob(pattern.format(study=name))
    for path in leftovers:
        remove(path)
