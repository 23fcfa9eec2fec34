"""Every figure of docs/performance.md: python -m benchmarks [speed] [large_file] [paper]"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import large_file
from benchmarks.measure import run

ROOT = Path(__file__).parents[1]


def paper() -> None:
    """From no results, in a scratch folder."""
    if not (ROOT / "resources" / "JD_publicdata_12.dta").exists():
        print("paper: skipped, because the French file is not in resources/")
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in ("config", "resources"):
            shutil.copytree(ROOT / name, Path(folder, name))
        elapsed, megabytes = run([ROOT / "run", "paper", "--cores", 2, "--directory", folder])
    print(f"./run paper on two cores: {elapsed:.0f} s; largest job {megabytes:.0f} MB")


def speed() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads
    from benchmarks import speed

    speed.main()


# Those that weigh other processes come first, while this one is still small.
BENCHMARKS = {"paper": paper, "large_file": large_file.main, "speed": speed}
if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No benchmark {min(unknown)}. {__doc__}")
for name, benchmark in BENCHMARKS.items():
    if name in (sys.argv[1:] or BENCHMARKS):
        benchmark()
