"""`rsiv fit` and the workflow on a large shuffled Parquet file, against a bare scan of it."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.measure import run

ROWS, GROUPS, ROW_GROUP = 50_000_000, 200_000, 1_000_000
ROLES = {"outcome": "y", "group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
# Buffered and in large batches, which is faster than the defaults.
SCAN = """import sys, pyarrow.parquet as pq
file = pq.ParquetFile(sys.argv[1], buffer_size=1 << 20, pre_buffer=False)
for batch in file.iter_batches(1 << 19, columns=list("ygszd")): pass"""


def write_file(path: Path, id_type: str) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    saturation, compliers = rng.integers(5, size=GROUPS) / 4, rng.uniform(0.1, 0.6, GROUPS)
    types = {"g": id_type, "s": "double", "z": "int8", "d": "int8", "y": "double"}
    with pq.ParquetWriter(path, pa.schema(types)) as writer:
        for _ in range(ROWS // ROW_GROUP):
            g = rng.integers(GROUPS, size=ROW_GROUP)
            z = rng.random(ROW_GROUP) < saturation[g]
            d = z & (rng.random(ROW_GROUP) < compliers[g])
            y = 0.2 * d - 0.7 * saturation[g] * compliers[g] + rng.standard_normal(ROW_GROUP)
            writer.write(pa.table([g, saturation[g], z, d, y], list(types)).cast(writer.schema))


def main() -> None:
    for id_type in ("int64", "string"):
        measure(id_type)


def measure(id_type: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.parquet")
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's
            pool.submit(write_file, path, id_type).result()
        rsiv = [sys.executable, "-m", "rsiv"]
        fit = [*rsiv, "fit", path, *(f"--{role}={name}" for role, name in ROLES.items())]
        rounds = [(run([sys.executable, "-c", SCAN, path]), run(fit)) for _ in range(5)]
        scan, ours = (median(one[at][0] for one in rounds) for at in (0, 1))
        peak = max(one[1][1] for one in rounds)
        print(
            f"rsiv fit, {ROWS:,} rows with {id_type} ids: {ours:.1f} s against "
            f"{scan:.1f} s for a scan: {ours / scan:.1f}x; {peak:.0f} MB"
        )
        lines = [f"{key}: {value}\n" for key, value in {"data": path.name, **ROLES}.items()]
        Path(folder, "large.yaml").write_text("".join(lines))
        elapsed, megabytes = run([*rsiv, "run", folder])
        print(f"rsiv run on it: {elapsed:.0f} s; largest job {megabytes:.0f} MB")
