"""Long-lived processes that run the steps, so that no job pays for an interpreter and its imports.

Snakemake's threads only wait here. A worker that is killed fails its own job and no other.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any

from snakemake.exceptions import WorkflowError

PYTHON = sys.executable
MOST = 8  # each holds about 200 MB
_turns = threading.Semaphore(MOST)
_idle: list[tuple[IO[bytes], IO[bytes]]] = []  # a pipe for jobs, and one for answers


def warm_up() -> None:
    """Let a worker do its imports while Snakemake does its own. Where forking is safe, it then
    divides into a worker for each core."""
    twins = min(MOST, len(os.sched_getaffinity(0))) - 1 if sys.platform == "linux" else 0
    theirs: list[int] = []
    for _ in range(twins):
        (job_in, job_out), (answer_in, answer_out) = os.pipe(), os.pipe()
        _idle.append((os.fdopen(job_out, "wb"), os.fdopen(answer_in, "rb")))
        theirs += [job_in, answer_out]
    _idle.append(_start("warm", *map(str, theirs), pass_fds=theirs))
    for end in theirs:
        os.close(end)


def run_step(params: Any, input: Any, output: Any, log: Any) -> None:
    files = [
        {name: str(one) if isinstance(one, str) else list(map(str, one)) for name, one in side}
        for side in (input.items(), output.items())
    ]
    with _turns:
        try:
            jobs, answers = _idle.pop()
        except IndexError:
            jobs, answers = _start()
        try:
            pickle.dump((os.getcwd(), str(log[0]), params.step, *files), jobs)
            jobs.flush()
            succeeded = pickle.load(answers)
        except (EOFError, OSError):
            raise WorkflowError("The job's process was killed, perhaps for memory.") from None
        _idle.append((jobs, answers))
    if not succeeded:
        raise WorkflowError(f"The job failed. Its log is {log[0]}.")


def _start(*arguments: str, **how: Any) -> tuple[IO[bytes], IO[bytes]]:
    # The same package as here, installed or not; and one thread, as the job has one core.
    path = os.pathsep.join(filter(None, sys.path))
    own = {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    line, pipe = [PYTHON, str(Path(__file__).with_name("worker.py")), *arguments], subprocess.PIPE
    worker = subprocess.Popen(line, stdin=pipe, stdout=pipe, env=os.environ | own, **how)
    atexit.register(worker.kill)  # it may still be importing, for a run with nothing to do
    assert worker.stdin and worker.stdout
    return worker.stdin, worker.stdout
