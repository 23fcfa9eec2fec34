"""Every figure of docs/performance.md, beside the release's from the same run."""

import argparse

from benchmarks import large_file, real_study, regression, speed, whole_runs
from benchmarks.measure import in_another_process, released

BENCHMARKS = {
    "real_study": real_study.main,
    "outcomes": whole_runs.outcomes,
    "redraws": whole_runs.redraws,
    "paper": whole_runs.paper,
    "test": whole_runs.test,
    "large_file": large_file.main,
    "memory": regression.memory,
    "speed": speed.main,
    "regression": regression.in_memory,
}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"Of {', '.join(BENCHMARKS)}. Default: all but test.")
parser.add_argument("--scale", type=float, default=1, help="Below 1, shrinks the work.")
options = parser.parse_args()
unknown = set(options.names) - set(BENCHMARKS)
if unknown:
    parser.error(f"no benchmark is called {min(unknown)}")
with released() as release:
    for name in options.names or [name for name in BENCHMARKS if name != "test"]:
        in_another_process(BENCHMARKS[name], release, options.scale)
