"""`rsiv fit` and the workflow on a large shuffled Parquet file, against a bare scan of it."""

import tempfile
from pathlib import Path

from benchmarks.measure import (
    ROOT,
    Cost,
    as_flags,
    in_another_process,
    report_costs,
    run_python,
    run_study,
    scaled,
    typical,
)

ROW_GROUPS = 50
ROW_GROUP_SIZE = 1_000_000
GROUPS = 200_000
SATURATIONS = [0, 0.25, 0.5, 0.75, 1]
ROUNDS = 5
ROLES = {"outcome": "y", "group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
# Buffered and in large batches, which is faster than the defaults.
SCAN = """import sys, pyarrow.parquet as pq
file = pq.ParquetFile(sys.argv[1], buffer_size=1 << 20, pre_buffer=False)
for batch in file.iter_batches(1 << 19, columns=list("ygszd")): pass"""


def write_file(path: Path, row_groups: int, id_type: str) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    saturation = rng.choice(SATURATIONS, GROUPS)
    complier_share = rng.uniform(0.1, 0.6, GROUPS)
    schema = pa.schema({"g": id_type, "s": "double", "z": "int8", "d": "int8", "y": "double"})
    with pq.ParquetWriter(path, schema) as writer:
        for _ in range(row_groups):
            g = rng.integers(GROUPS, size=ROW_GROUP_SIZE)
            s = saturation[g]
            z = rng.random(ROW_GROUP_SIZE) < s
            d = z & (rng.random(ROW_GROUP_SIZE) < complier_share[g])
            y = 0.2 * d - 0.7 * s * complier_share[g] + rng.standard_normal(ROW_GROUP_SIZE)
            writer.write(pa.table([g, s, z, d, y], schema.names).cast(schema))


def time_fit(title: str, path: Path, release: Path, rounds: int) -> None:
    fit = ["-m", "rsiv", "fit", path, *as_flags(ROLES)]
    scans = []
    fits = []
    release_fits = []
    for _ in range(rounds):
        scans.append(run_python(["-c", SCAN, path], ROOT))
        fits.append(run_python(fit, ROOT))
        release_fits.append(run_python(fit, release))
    report_costs(f"rsiv fit, {title}", typical(fits), typical(release_fits))
    scan = typical(scans).seconds
    print(f"  {typical(fits).seconds / scan:.1f} times a scan, which takes {scan:.1f} s")


def time_run(title: str, path: Path, release: Path, rounds: int) -> None:
    def from_no_results(checkout: Path) -> Cost:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            return run_study(ROLES | {"data": f"../{path.name}"}, Path(folder), checkout)

    runs = []
    release_runs = []
    for _ in range(rounds):
        runs.append(from_no_results(ROOT))
        release_runs.append(from_no_results(release))
    report_costs(f"rsiv run, {title}", typical(runs), typical(release_runs))


def main(release: Path, scale: float) -> None:
    row_groups = scaled(ROW_GROUPS, scale)
    for id_type in ("int64", "string"):
        title = f"{row_groups * ROW_GROUP_SIZE:,} rows with {id_type} ids"
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "large.parquet")
            in_another_process(write_file, path, row_groups, id_type)
            time_fit(title, path, release, scaled(ROUNDS, scale))
            time_run(title, path, release, scaled(ROUNDS, scale))
