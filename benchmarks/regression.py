"""The regression that authors publish: weights, 20 covariates, 500 strata and clustered errors."""

import importlib.util
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import (
    ROOT,
    Call,
    Task,
    against_release,
    as_flags,
    in_another_process,
    run_python,
    scaled,
    time_tasks,
)

ROWS = 1_000_000
FILE_ROWS = (1_500_000, 4_500_000)
GROUPS = 10_000
STRATA = 500
ROUNDS = 5
SATURATIONS = [0, 0.25, 0.5, 0.75, 1]
COVARIATES = [f"x{number}" for number in range(20)]
EFFECTS = {0: "unoffered_vs_control", 1: "offered_vs_control"}  # by offer
CONDITIONS = [(z, s) for z in EFFECTS for s in SATURATIONS[1:] if z == 1 or s < 1]
OPTIONS: dict[str, Any] = {
    "outcome": "y",
    "group": "g",
    "saturation": "s",
    "offer": "z",
    "sampling_weight": "w",
    "strata": "block",
    "cluster": "g",
    "correction": "stata",
}


def draw_people(rows: int) -> Any:
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    g = rng.integers(GROUPS, size=rows)
    s = np.take(SATURATIONS, g % len(SATURATIONS))
    block = g // (GROUPS // STRATA)
    z = (rng.random(rows) < s).astype("int8")
    x = {name: rng.standard_normal(rows).round(3) for name in COVARIATES}
    y = 0.2 * z - 0.1 * s + x["x0"] + rng.standard_normal(GROUPS)[g] + rng.standard_normal(rows)
    w = rng.uniform(0.5, 2, rows).round(3)
    ids = {"id": np.arange(rows), "g": g, "block": block}
    return pd.DataFrame(ids | {"s": s, "z": z, "w": w, "y": y.round(3)} | x)


def prepare_rsiv(rows: int) -> Call:
    import numpy as np

    import rsiv

    people = draw_people(rows)

    def estimates_and_errors() -> Any:
        table = rsiv.itt(people, adjust=COVARIATES, **OPTIONS).tidy()
        effects = [
            table[(table.effect == EFFECTS[z]) & (table.saturation == s)] for z, s in CONDITIONS
        ]
        return np.vstack([effect[["estimate", "std_error"]] for effect in effects])

    return estimates_and_errors


def prepare_pyfixest(rows: int) -> Call:
    """It gets its dummies ready made, and keeps nothing that the errors do not need."""
    import numpy as np
    import pyfixest

    people = draw_people(rows)
    dummies = [f"condition{number}" for number in range(len(CONDITIONS))]
    for name, (z, s) in zip(dummies, CONDITIONS, strict=True):
        people[name] = ((people.z == z) & (people.s == s)).astype(float)

    def estimates_and_errors() -> Any:
        fit = pyfixest.feols(
            f"y ~ {' + '.join(dummies + COVARIATES)} | block",
            people,
            weights="w",
            vcov={"CRV1": "g"},
            ssc=pyfixest.ssc(k_fixef="full"),
            copy_data=False,
            lean=True,
        )
        return np.column_stack([fit.coef()[dummies], fit.se()[dummies]])

    return estimates_and_errors


def in_memory(release: Path, scale: float) -> None:
    """`rsiv.itt` on a DataFrame, against the release and, if it is installed, pyfixest."""
    import numpy as np

    rows = scaled(ROWS, scale)
    tasks = [Task(partial(prepare_rsiv, rows), checkout) for checkout in (ROOT, release)]
    if importlib.util.find_spec("pyfixest"):
        tasks.append(Task(partial(prepare_pyfixest, rows)))
    now, before, *peers = time_tasks(tasks, scaled(ROUNDS, scale))
    np.testing.assert_allclose(now.result, before.result, rtol=0, atol=1e-9)
    title = f"rsiv.itt, {rows:,} rows, {len(COVARIATES)} covariates, {STRATA} strata"
    print(f"{title}: {against_release(now.seconds, before.seconds, 's')}")
    for peer in peers:
        np.testing.assert_allclose(now.result, peer.result, rtol=1e-7)
        print(f"  pyfixest takes {peer.seconds:.2f} s, {peer.seconds / now.seconds:.1f} times that")
    if not peers:
        print("  pyfixest was skipped. It needs `.venv/bin/pip install -e '.[bench]'`.")


def write_files(folder: Path, rows: int) -> None:
    import pyarrow as pa
    import pyarrow.csv

    people = draw_people(rows)
    people.to_parquet(folder / "people.parquet")
    people.to_stata(folder / "people.dta", write_index=False)
    pyarrow.csv.write_csv(pa.table(people), folder / "people.csv")


def weigh(title: str, arguments: list[object], release: Path) -> None:
    """Only the memory is wanted, so the two sides run at once."""
    with ThreadPoolExecutor() as pool:
        now, before = pool.map(partial(run_python, arguments), [ROOT, release])
    print(f"{title}: {against_release(now.megabytes, before.megabytes, 'MB')}", flush=True)


def memory(release: Path, scale: float) -> None:
    """The peak of `rsiv itt` on files, which should grow in step with their rows."""
    for full_rows in FILE_ROWS:
        rows = scaled(full_rows, scale)
        with tempfile.TemporaryDirectory() as folder:
            in_another_process(write_files, Path(folder), rows)
            for path in sorted(Path(folder).iterdir()):
                title = f"rsiv itt, {rows:,} rows of {path.suffix}"
                arguments = ["-m", "rsiv", "itt", path, *as_flags(OPTIONS), "--adjust", *COVARIATES]
                weigh(title, arguments, release)
                weigh(f"{title}, with --person", [*arguments, "--person", "id"], release)
