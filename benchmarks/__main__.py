"""Every figure of docs/performance.md."""

import argparse
import importlib
import os

from benchmarks.measure import apart

BENCHMARKS = {
    "outcomes": "whole_runs.outcomes",
    "paper": "whole_runs.paper",
    "test": "whole_runs.test",
    "large_file": "large_file.main",
    "memory": "regression.memory",
    "speed": "speed.main",
    "regression": "regression.against_pyfixest",
}


def benchmark(name: str, scale: float) -> None:
    if name == "speed":
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads
    module, function = BENCHMARKS[name].split(".")
    getattr(importlib.import_module(f"benchmarks.{module}"), function)(scale)


parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"Of {', '.join(BENCHMARKS)}. Default: all but test.")
parser.add_argument("--scale", type=float, default=1, help="Below 1, shrinks all but speed.")
options = parser.parse_args()
if unknown := set(options.names) - set(BENCHMARKS):
    parser.error(f"no benchmark is called {min(unknown)}")
for name in options.names or [name for name in BENCHMARKS if name != "test"]:
    apart(benchmark, name, options.scale)
