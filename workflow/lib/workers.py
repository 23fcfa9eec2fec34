"""Long-lived processes that run the steps, so that no job pays for an interpreter and its imports.

Snakemake's threads only wait here. A worker that is killed fails its own job and no other.
"""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

PYTHON = sys.executable
_turns = threading.Semaphore(8)  # each worker holds about 200 MB
_idle: list[subprocess.Popen[bytes]] = []


def warm_up() -> None:
    """Let a worker do its imports while Snakemake works out what to run."""
    _idle.append(_start())


def run_step(params: Any, input: Any, output: Any, log: Any) -> None:
    files = [
        {name: str(one) if isinstance(one, str) else list(map(str, one)) for name, one in side}
        for side in (input.items(), output.items())
    ]
    with _turns:
        try:
            worker = _idle.pop()
        except IndexError:
            worker = _start()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump((os.getcwd(), str(log[0]), params.step, *files), worker.stdin)
            worker.stdin.flush()
            succeeded = pickle.load(worker.stdout)
        except (EOFError, OSError):
            raise WorkflowError(f"The job's process was killed ({worker.wait()}).") from None
        _idle.append(worker)
    if not succeeded:
        raise WorkflowError(f"The job failed. Its log is {log[0]}.")


def _start() -> subprocess.Popen[bytes]:
    # The same package as here, installed or not; and one thread, as the job has one core.
    path = os.pathsep.join(filter(None, sys.path))
    own = {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    line, pipe = [PYTHON, str(Path(__file__).with_name("worker.py"))], subprocess.PIPE
    return subprocess.Popen(line, stdin=pipe, stdout=pipe, env=os.environ | own)
