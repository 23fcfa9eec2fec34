"""Which files a study has, and removing those that it no longer has."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from receipts import OUTDATED, REPORT

from rsiv.files import PARTIAL, remove
from rsiv.settings.study import Study, file_name
from rsiv.settings.variants import has_own_sample, regression_jobs

PERSONAL_DATA = "personal_data/{study}"  # not in results/, as it holds every person's row
CLEANED = PERSONAL_DATA + "/cleaned"
# They hold sums by the categories of fixed effects, and a category may be one person.
REGRESSIONS = PERSONAL_DATA + "/steps/{outcome}/{specification}regressions"
# What tables, figures and the report read: results as they are, and the findings behind the others.
PLAIN_RESULTS = ("std_errors", "effects", "itt_tests", "families")
UNSHOWN_RESULTS = ("covariance", "curves")


def results(study: Study) -> dict[str, bool]:
    """Every result table, and whether the study asks for it."""
    treatment = study.wants("rsiv")
    itt = study.wants("itt")
    return {
        **dict.fromkeys(("estimates", "covariance", "std_errors", "effects", "curves"), treatment),
        **dict.fromkeys(("itt", "itt_tests"), itt),
        "compliance": bool(study.regressors),
        "balance": bool(study.baseline),
        "attrition": True,
        "subgroups": bool(study.by),
        "specifications": bool(study.variants),
        "specifications_itt": bool(study.variants) and treatment and itt,
        "power": study.power is not None,
        "families": len(study.outcome) > 1,
    }


def rendered_from(name: str, study: Study) -> dict[str, str]:
    """The files that a study's tables, figures and report are made from."""
    steps = ["preparation", "data_file", "cells", "sample"]
    if study.wants("rsiv"):
        steps += ["treatment_sample", "takeup"]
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


def remove_leftovers(studies: Mapping[str, Study], config: Mapping[str, Any]) -> None:
    """Delete the workflow's own files that a clean build would no longer make."""
    for name, study in studies.items():
        _remove_from_study(name, study)
    if "simulation" in config:
        main = config["simulation"]
        draws = [f"{groups}_{job + 1}" for groups in main["groups"] for job in range(main["jobs"])]
        _keep_only(Path("results/simulation/steps"), draws)
        small = config["small_groups"]
        cases = [
            f"{size}_{kappa}"
            for size in small["group_sizes"]
            for kappa in range(len(small["kappas"]))
        ]
        _keep_only(Path("results/small_groups/steps"), cases)
    for report in Path("results").glob(f"*/{REPORT}"):
        remove(report.with_name(OUTDATED))
    for folder in ("results/**", "resources", "personal_data/**"):
        for partial in list(Path().glob(f"{folder}/{PARTIAL}*")):
            remove(partial)
    remove(Path(".snakemake/rsiv/copies"))  # earlier releases kept personal data there


def _remove_from_study(name: str, study: Study) -> None:
    folder = Path("results", name)
    for table, has in results(study).items():
        if not has:
            remove(folder / f"{table}.parquet")
    steps = [step for step in rendered_from(name, study) if step not in PLAIN_RESULTS]
    sample_steps = ["data_file", "cells", "sample"]
    treatment_steps = []
    if study.wants("rsiv"):
        steps.append("shares")
        sample_steps += ["treatment_sample", "takeup", "shares"]
        treatment_steps = ["treatment", *(f"fit_{fit}" for fit in study.fits)]
    _keep_only(folder / "steps", steps, study.outcomes)
    personal = Path(PERSONAL_DATA.format(study=name))
    for path in personal.glob("people*.parquet"):  # they belong in cleaned/, and would go stale
        remove(path)
    _keep_only(personal / "steps", [], study.outcomes)
    subgroups = [f"by_{file_name(column)}" for column in study.by]
    for outcome_folder, outcome in study.outcomes.items():
        specifications = {}
        jobs = regression_jobs(study, outcome)
        job_folders = [specification_folder(job).rstrip("/") for job in jobs]
        _keep_only(personal / "steps" / outcome_folder, [], ["regressions", *job_folders])
        for specification in study.variants:
            wanted = ["coefficients"] if study.wants("rsiv") else []
            if specification in jobs:
                wanted += ["sums", "itt"]
            if wanted:
                specifications[specification_folder(specification).rstrip("/")] = wanted
        place = folder / "steps" / outcome_folder
        own_sample = sample_steps if has_own_sample(study, outcome) else []
        own_steps = ["sums", "itt", *treatment_steps, *subgroups, *own_sample]
        _keep_only(place, own_steps, specifications)
        for subfolder, wanted in specifications.items():
            _keep_only(place / subfolder, wanted)


def _keep_only(folder: Path, steps: Collection[str], subfolders: Collection[str] = ()) -> None:
    """A step's files are STEP.parquet and STEP.PART.parquet."""
    for path in folder.glob("*"):
        wanted = path.name in subfolders if path.is_dir() else path.name.partition(".")[0] in steps
        if not wanted:
            remove(path)
