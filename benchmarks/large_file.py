"""`rsiv fit` and the workflow on a large shuffled Parquet file, against a bare scan of it."""

import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import RELEASE, ROOT, apart, released, run, run_workflow

ROWS, GROUPS, ROW_GROUP = 50_000_000, 200_000, 1_000_000
ROLES = {"outcome": "y", "group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
# Buffered and in large batches, which is faster than the defaults.
SCAN = """import sys, pyarrow.parquet as pq
file = pq.ParquetFile(sys.argv[1], buffer_size=1 << 20, pre_buffer=False)
for batch in file.iter_batches(1 << 19, columns=list("ygszd")): pass"""


def write_file(path: Path, rows: int, id_type: str) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    saturation, compliers = rng.integers(5, size=GROUPS) / 4, rng.uniform(0.1, 0.6, GROUPS)
    types = {"g": id_type, "s": "double", "z": "int8", "d": "int8", "y": "double"}
    with pq.ParquetWriter(path, pa.schema(types)) as writer:
        for _ in range(rows // ROW_GROUP):
            g = rng.integers(GROUPS, size=ROW_GROUP)
            z = rng.random(ROW_GROUP) < saturation[g]
            d = z & (rng.random(ROW_GROUP) < compliers[g])
            y = 0.2 * d - 0.7 * saturation[g] * compliers[g] + rng.standard_normal(ROW_GROUP)
            writer.write(pa.table([g, saturation[g], z, d, y], list(types)).cast(writer.schema))


def main(scale: float) -> None:
    rows = max(1, round(ROWS * scale / ROW_GROUP)) * ROW_GROUP
    with released() as release:
        for id_type in ("int64", "string"):
            measure(rows, id_type, release)


def measure(rows: int, id_type: str, release: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        apart(write_file, path := Path(folder, "large.parquet"), rows, id_type)
        fit = [sys.executable, "-m", "rsiv", "fit", path]
        fit += [f"--{role}={name}" for role, name in ROLES.items()]
        rounds = [(run([sys.executable, "-c", SCAN, path]), run(fit)) for _ in range(3)]
        scan, ours = (median(one[at][0] for one in rounds) for at in (0, 1))
        peak, before = max(one[1][1] for one in rounds), run(fit, release)[0]
        print(
            f"rsiv fit, {rows:,} rows with {id_type} ids: {ours:.1f} s against {scan:.1f} s for "
            f"a scan: {ours / scan:.1f} times the scan ({before / scan:.1f} at {RELEASE}); "
            f"{peak:.0f} MB"
        )
        lines = [f"{key}: {value}\n" for key, value in {"data": path.name, **ROLES}.items()]
        Path(folder, "large.yaml").write_text("".join(lines))
        elapsed, megabytes = run_workflow(["rsiv", "run", folder], Path(folder), ROOT)
        print(f"rsiv run on it: {elapsed:.0f} s; largest job {megabytes:.0f} MB")
