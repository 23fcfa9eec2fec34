"""Long-lived processes that run the steps, so that no job pays for an interpreter and its imports.

Snakemake's threads only wait here. Each worker is a pool of one, so that its death fails its own
job and no other.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import forkserver, spawn
from pathlib import Path
from typing import Any

import receipts
import worker
from fingerprints import changed_inputs

MOST_WORKERS = 8  # each holds about 200 MB
# Forking needs a socket in the temporary folder, and a socket's whole path has at most 107 bytes.
LONGEST_TMPDIR = 70
CAN_FORK = sys.platform == "linux" and len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TMPDIR
_context = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
_turns = threading.Semaphore(MOST_WORKERS)
_free_workers: list[ProcessPoolExecutor] = []
interrupted = threading.Event()

spawn.set_executable(sys.executable)  # now, before a patch can shorten it to a name
os.environ.update(
    # The same package as here, installed or not, and no module from the user's folder.
    PYTHONPATH=os.pathsep.join(filter(None, sys.path)),
    PYTHONSAFEPATH="1",
    # A job has one core.
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    # Or glibc would hand each freed array back to the system, and fault in the next one anew.
    MALLOC_MMAP_THRESHOLD_=str(16 << 20),
    MALLOC_TRIM_THRESHOLD_=str(32 << 20),
)


def warm_up() -> None:
    """Start the process that workers are forked from. It imports while Snakemake does."""
    if CAN_FORK:
        forkserver.set_forkserver_preload(["preload"])
        forkserver.ensure_running()


def run_step(params: Any, input: Any, output: Any, log: Any) -> None:
    """Run a rule's step in a worker, and write its receipt."""
    from snakemake.exceptions import WorkflowError

    input_fingerprints = receipts.fingerprints(input)
    job = worker.Job(
        folder=os.getcwd(),
        log=str(log[0]),
        step=params.step,
        inputs=_by_name(input),
        outputs=_by_name(output),
    )
    try:
        succeeded = _run(job)
    except BrokenProcessPool:
        raise WorkflowError("The job's process was killed, perhaps for memory.") from None
    refusal = changed_inputs()
    if refusal:  # whatever the step said may follow from this
        Path(job.log).write_text(f"error: {refusal}\n", "utf-8")
    if refusal or not succeeded:
        raise WorkflowError(f"The job failed. Its log is {job.log}.")
    receipts.write(params.step, input_fingerprints, output)


def stop_on_signals() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)


def _interrupt(*signal_and_frame: object) -> None:
    """Snakemake would wait for the running jobs, so they are ended first."""
    interrupted.set()
    for process in multiprocessing.active_children():
        process.kill()
    raise KeyboardInterrupt


def _run(job: worker.Job) -> bool:
    with _turns:
        if interrupted.is_set():
            return False
        try:
            pool = _free_workers.pop()
        except IndexError:
            warm_up()
            pool = ProcessPoolExecutor(1, _context, initializer=worker.end_with_the_run)
        succeeded = pool.submit(worker.run, job).result()
        _free_workers.append(pool)
        return succeeded


def _by_name(files: Any) -> dict[str, Any]:
    return {
        name: str(paths) if isinstance(paths, str) else list(map(str, paths))
        for name, paths in files.items()
    }
