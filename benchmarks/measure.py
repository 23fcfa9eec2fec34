"""Timing a call, timing and weighing a command, and the release to compare with."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]
RELEASE = "d335f15"


def seconds(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """Median time of each call. They take turns, so that a busy spell slows them all."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [median(own[1:]) for own in times]  # the first round warms up


def run(command: Sequence[object], checkout: Path = ROOT) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the command's largest process (on Linux)."""
    line, env = list(map(str, command)), os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryFile("w+") as said:
        start = time.perf_counter()
        with subprocess.Popen(line, stdout=said, stderr=said, cwd=checkout, env=env) as process:
            _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - start
        if status:
            said.seek(0)
            raise RuntimeError(f"{line} failed:\n{said.read()[-2000:]}")
    return elapsed, usage.ru_maxrss / 1000


def run_workflow(module: Sequence[object], folder: Path, checkout: Path) -> tuple[float, float]:
    """Nobody waits for the workers, so their peaks come from the jobs' logs."""
    elapsed, megabytes = run([sys.executable, "-m", *module], checkout)
    logs = " ".join(path.read_text() for path in folder.glob("logs/**/*.log"))
    return elapsed, max([megabytes, *map(float, re.findall(r"peaked at (\d+) MB", logs))])


def apart(function: Callable[..., None], *arguments: object) -> None:
    """In another process, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        pool.submit(function, *arguments).result()


@contextmanager
def released() -> Iterator[Path]:
    """A checkout of the release, to run with this environment's libraries."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        compileall.compile_dir(folder, quiet=1)
        yield Path(folder)
