"""The regression that authors publish: weights, 20 covariates, 500 strata and clustered errors."""

import importlib.util
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import apart, run, seconds

ROWS, GROUPS, STRATA = 1_000_000, 10_000, 500
FILE_ROWS = (1_500_000, 4_500_000)  # both of several batches
COVARIATES = [f"x{at}" for at in range(20)]
OPTIONS: dict[str, Any] = {
    **{"outcome": "y", "group": "g", "saturation": "s", "offer": "z"},
    **{"sampling_weight": "w", "strata": "block", "cluster": "g", "correction": "stata"},
}


def draw_people(rows: int) -> Any:
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    g = rng.integers(GROUPS, size=rows)
    s, block = g % 5 / 4, g // (GROUPS // STRATA)
    z = (rng.random(rows) < s).astype("int8")
    x = {name: rng.standard_normal(rows).round(3) for name in COVARIATES}
    y = 0.2 * z - 0.1 * s + x["x0"] + rng.standard_normal(GROUPS)[g] + rng.standard_normal(rows)
    w = rng.uniform(0.5, 2, rows).round(3)
    ids = {"id": np.arange(rows), "g": g, "block": block}
    return pd.DataFrame(ids | {"s": s, "z": z, "w": w, "y": y.round(3)} | x)


def against_pyfixest(scale: float) -> None:
    if not importlib.util.find_spec("pyfixest"):
        print("regression: skipped. It needs `.venv/bin/pip install -e '.[bench]'`, for pyfixest.")
        return
    import numpy as np
    import pyfixest

    import rsiv

    people = draw_people(round(ROWS * scale))
    # The peer gets its dummies ready made, and keeps nothing that the errors do not need.
    sides = {"unoffered_vs_control": 0, "offered_vs_control": 1}
    cells = [(name, s) for name, z in sides.items() for s in (0.25, 0.5, 0.75, 1) if z or s < 1]
    dummies = {
        f"c{at}": (people.s == s) & (people.z == sides[e]) for at, (e, s) in enumerate(cells)
    }
    prepared = people.assign(**{name: one.astype(float) for name, one in dummies.items()})

    def ours() -> Any:
        table = rsiv.itt(people, adjust=COVARIATES, **OPTIONS).tidy()
        rows = [table[(table.effect == name) & (table.saturation == s)] for name, s in cells]
        return np.vstack([row[["estimate", "std_error"]] for row in rows])

    def peer() -> Any:
        fit = pyfixest.feols(
            f"y ~ {' + '.join([*dummies, *COVARIATES])} | block",
            prepared,
            weights="w",
            vcov={"CRV1": "g"},
            ssc=pyfixest.ssc(k_fixef="full"),
            copy_data=False,
            lean=True,
        )
        return np.column_stack([fit.coef()[list(dummies)], fit.se()[list(dummies)]])

    np.testing.assert_allclose(ours(), peer(), rtol=1e-7)
    own, other = seconds(ours, peer, rounds=3)
    print(
        f"rsiv.itt, {len(people):,} rows, {len(COVARIATES)} covariates, {STRATA} strata: "
        f"{own:.2f} s against {other:.2f} s for pyfixest: {other / own:.1f}x"
    )


def write_files(folder: Path, rows: int) -> None:
    import pyarrow as pa
    import pyarrow.csv

    people = draw_people(rows)
    people.to_parquet(folder / "people.parquet")
    people.to_stata(folder / "people.dta", write_index=False)
    pyarrow.csv.write_csv(pa.table(people), folder / "people.csv")


def memory(scale: float) -> None:
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in OPTIONS.items()]
    for rows in (round(rows * scale) for rows in FILE_ROWS):
        with tempfile.TemporaryDirectory() as folder:
            apart(write_files, Path(folder), rows)
            for path in sorted(Path(folder).iterdir()):
                line = [sys.executable, "-m", "rsiv", "itt", path, *flags, "--adjust", *COVARIATES]
                plain, checked = run(line), run([*line, "--person", "id"])
                print(
                    f"rsiv itt, {rows:,} rows of {path.suffix}: {plain[1]:.0f} MB, "
                    f"{plain[0]:.1f} s; with --person {checked[1]:.0f} MB, {checked[0]:.1f} s"
                )
