"""`rsiv run` on a study of the usual size: a wide Stata file, covariates, subgroups, variants."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT, in_another_process, report_costs, run_study, scaled, typical

GROUPS = 200
GROUP_SIZE = 100
COLUMNS = 630
OUTCOMES = 20
STRATA = 8
ROUNDS = 3
COVARIATES = [f"x{number}" for number in range(15)]
CATEGORIES = {"female": 2, "young": 2, "schooling": 4}
MOVED_SHARE = 0.2
MISSING_SHARES = {"complete": 0.0, "5% of each outcome missing": 0.05}
TOLERANCE = 1e-9
COMPARED = ["estimate", "std_error"]
REQUIRED_TABLES = {"estimates", "itt", "specifications", "subgroups"}
STUDY: dict[str, Any] = {
    "data": "../people.dta",
    "group": "village",
    "saturation": "saturation",
    "offer": "offer",
    "takeup": "takeup",
    "adjust": COVARIATES,
    "sampling_weight": "weight",
    "strata": "stratum",
    "by": list(CATEGORIES),
    "specifications": {
        "bare": {"adjust": None},
        "stayers": {"keep": "moved == 0"},
        "small_group": {"estimator": "small_group"},
    },
}


def write_people(path: Path, outcomes: list[str], missing_share: float) -> None:
    import numpy as np
    import pandas as pd

    import rsiv

    rng = np.random.default_rng(0)
    people = rsiv.simulate(groups=GROUPS, group_size=GROUP_SIZE)
    size = len(people)
    columns = {name: people[name] for name in ("saturation", "offer", "takeup")}
    columns["village"] = people["group"]
    # Each stratum has as many groups at every saturation.
    rank_in_saturation = people.groupby("saturation")["group"].rank(method="dense")
    columns["stratum"] = rank_in_saturation.astype(int) % STRATA
    columns["weight"] = rng.uniform(0.5, 2, size)
    columns["moved"] = (rng.random(size) < MOVED_SHARE).astype("int8")
    for name, count in CATEGORIES.items():
        columns[name] = rng.integers(count, size=size, dtype="int8")
    for name in COVARIATES:
        columns[name] = rng.standard_normal(size, dtype="float32")
    covariates = np.column_stack([columns[name] for name in COVARIATES])
    for name in outcomes:
        slopes = rng.normal(scale=0.2, size=len(COVARIATES))
        outcome = people["outcome"] + covariates @ slopes + rng.standard_normal(size)
        columns[name] = outcome.mask(rng.random(size) < missing_share)
    for number in range(len(columns), COLUMNS):
        columns[f"unused{number}"] = rng.standard_normal(size, dtype="float32")
    pd.DataFrame(columns).to_stata(path, write_index=False, version=118)


def check_same_results(folder: Path, release_folder: Path) -> None:
    """Every result of the release's that has estimates and errors, row by row."""
    import numpy as np
    import pandas as pd

    compared = set()
    for path in release_folder.glob("results/*/*.parquet"):
        before = pd.read_parquet(path)
        if set(COMPARED) <= set(before.columns):
            now = pd.read_parquet(folder / path.relative_to(release_folder))
            np.testing.assert_allclose(
                now[COMPARED], before[COMPARED], rtol=0, atol=TOLERANCE, err_msg=path.name
            )
            compared.add(path.stem)
    if not compared >= REQUIRED_TABLES:
        raise RuntimeError(f"the release gave no {sorted(REQUIRED_TABLES - compared)}")
    print(f"  The same to {TOLERANCE:g}: {', '.join(sorted(compared))}", flush=True)


def main(release: Path, scale: float) -> None:
    outcomes = [f"y{number}" for number in range(scaled(OUTCOMES, scale, least=2))]
    study = STUDY | {"outcome": outcomes}
    for case, missing_share in MISSING_SHARES.items():
        with tempfile.TemporaryDirectory() as scratch:
            in_another_process(write_people, Path(scratch, "people.dta"), outcomes, missing_share)
            now = []
            before = []
            for turn in range(scaled(ROUNDS, scale)):
                folder = Path(scratch, f"now_{turn}")
                release_folder = Path(scratch, f"before_{turn}")
                now.append(run_study(study, folder, ROOT))
                before.append(run_study(study, release_folder, release))
            title = f"A real study, {len(outcomes)} outcomes, {case}"
            report_costs(title, typical(now), typical(before))
            in_another_process(check_same_results, folder, release_folder)
