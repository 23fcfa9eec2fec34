"""Which files a folder's studies have."""

from pathlib import Path

from rsiv.settings.study import Study

PERSONAL_DATA = "personal_data/{study}"  # not in results/, as it holds every person's row
CLEANED = PERSONAL_DATA + "/cleaned"
# What tables, figures and the report read: results as they are, and the findings behind the others.
PLAIN_RESULTS = ("std_errors", "effects", "itt_tests", "families", "bounds")
UNSHOWN_RESULTS = ("covariance", "curves")


def study_files() -> list[Path]:
    """In the working folder."""
    return sorted(Path().glob("[!.]*.yaml")) + sorted(Path().glob("[!.]*.yml"))


def result_tables(study: Study) -> dict[str, bool]:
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
        "specifications": bool(study.specifications),
        "specifications_itt": bool(study.specifications) and treatment and itt,
        "specifications_effects": bool(study.specifications) and treatment,
        "power": study.power is not None,
        "families": len(study.outcome) > 1,
    }


def rendered_from(name: str, study: Study) -> dict[str, str]:
    """The files that a study's tables, figures and report are made from."""
    steps = ["preparation", "data_file", "cells", "sample"]
    if study.tabled_baseline:
        steps.append("baseline")
    if study.wants_treatment:
        steps.append("treatment_sample")
    if study.wants_treatment or (study.sample.takeup and not study.outcome):
        steps.append("takeup")
    wanted = [
        table for table, has in result_tables(study).items() if has and table not in UNSHOWN_RESULTS
    ]
    steps += [table for table in wanted if table not in PLAIN_RESULTS]
    paths = {step: f"results/{name}/steps/{step}.parquet" for step in steps}
    return paths | {
        table: f"results/{name}/{table}.parquet" for table in wanted if table in PLAIN_RESULTS
    }
