"""Which files a study has, and removing those that it no longer has."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from receipts import OUTDATED, REPORT

from rsiv.files import PARTIAL, remove
from rsiv.settings.study import Study, file_name

RSIV_RESULTS = ("estimates", "covariance", "std_errors", "effects", "curves")
ALL_RESULTS = (
    *RSIV_RESULTS,
    *("itt", "itt_tests", "compliance", "balance", "attrition", "subgroups", "specifications"),
    *("specifications_itt", "power", "families"),
)
# With a dot, which no outcome's folder has.
OWN_STEPS = ("design.figures", "overview.figures", "warnings.txt")


def results(study: Study) -> dict[str, bool]:
    """Every result table, and whether the study asks for it."""
    return {
        **dict.fromkeys(RSIV_RESULTS, study.wants("rsiv")),
        **dict.fromkeys(("itt", "itt_tests"), study.wants("itt")),
        "compliance": bool(study.regressors),
        "balance": bool(study.baseline),
        "attrition": True,
        "subgroups": bool(study.by),
        "specifications": bool(study.variants),
        "specifications_itt": bool(study.variants) and study.wants("rsiv") and study.wants("itt"),
        "power": study.power is not None,
        "families": len(study.outcome) > 1,
    }


def may_replace(name: str, path: Path) -> bool:
    """Whether a run of the study of this name might overwrite or delete the file."""
    folder = Path("results", name).resolve()
    own = ["steps", "tables", "figures", *(f"{table}.parquet" for table in ALL_RESULTS)]
    return any(path.resolve().is_relative_to(folder / part) for part in own)


def stored_tables(name: str, study: Study) -> dict[str, str]:
    """What a study's tables, figures and report are made from."""
    steps = ["cells", "sample", *(("shares", "takeup") if study.wants("rsiv") else ())]
    paths = {step: f"results/{name}/steps/{step}.parquet" for step in steps}
    return paths | {k: f"results/{name}/{k}.parquet" for k, has in results(study).items() if has}


def outcome_steps(study: Study) -> list[str]:
    fits = ["combined", *(f"fit_{name}" for name in study.fits)]
    variants = [f"by_{file_name(name)}" for name in study.by]
    variants += [f"specification_{file_name(name)}" for name in study.variants]
    return ["sums", *variants, *["itt"] * study.wants("itt"), *fits * study.wants("rsiv")]


def remove_leftovers(studies: Mapping[str, Study], config: Mapping[str, Any]) -> None:
    """Delete the workflow's own files that a clean build would no longer make."""
    for name, study in studies.items():
        folder = Path("results", name)
        stored = [Path(path).name for path in stored_tables(name, study).values()]
        _keep_only(folder / "steps", [*stored, *study.outcomes, *OWN_STEPS])
        for outcome in study.outcomes:
            steps = [f"{step}.parquet" for step in outcome_steps(study)]
            _keep_only(folder / "steps" / outcome, [*steps, "figures"])
        for table in (table for table, has in results(study).items() if not has):
            remove(folder / f"{table}.parquet")
    if "simulation" in config:
        main, small = config["simulation"], config["small_groups"]
        for name, firsts, seconds in (
            ("simulation", main["groups"], range(1, main["jobs"] + 1)),
            ("small_groups", small["group_sizes"], range(len(small["kappas"]))),
        ):
            wanted = (f"{a}_{b}.parquet" for a in firsts for b in seconds)
            _keep_only(Path("results", name, "steps"), wanted)
    for report in Path("results").glob(f"*/{REPORT}"):
        remove(report.with_name(OUTDATED))
    for partial in [*Path("results").rglob(f"{PARTIAL}*"), *Path("resources").glob(f"{PARTIAL}*")]:
        remove(partial)


def _keep_only(folder: Path, wanted: Iterable[str]) -> None:
    for path in set(folder.glob("*")) - {folder / name for name in wanted}:
        remove(path)
