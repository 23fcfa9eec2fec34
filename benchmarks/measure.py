"""Timing and weighing commands and calls, in this checkout and in the release.

The benchmarks import rsiv and the large libraries inside their functions. A command's peak memory
starts from its parent's, and a process must choose its checkout before it imports rsiv.
"""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).parents[1]
RELEASE = "7a7281c"
CORES = 2
SHOWN_CHARACTERS = 2000  # of a failed command's output

Call = Callable[[], Any]
_prepared: list[Call] = []  # in a task's process, the call that is timed


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest process


@dataclass(frozen=True)
class Task:
    prepare: Callable[[], Call]  # does what is not timed, and returns the call that is
    checkout: Path = ROOT


@dataclass(frozen=True)
class Timing:
    seconds: float
    result: Any


@contextmanager
def released() -> Iterator[Path]:
    """A checkout of the release, to run with this environment's libraries."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for checkout in (ROOT, Path(folder)):  # so that neither side's time includes compiling
            compileall.compile_dir(checkout / "rsiv", quiet=1)
            compileall.compile_dir(checkout / "workflow", quiet=1)
        yield Path(folder)


def scaled(count: int, scale: float, least: int = 1) -> int:
    return max(least, round(count * scale))


def in_another_process(function: Callable[..., None], *arguments: object) -> None:
    """So that this process stays small."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        pool.submit(function, *arguments).result()


def run_python(arguments: Sequence[object], checkout: Path) -> Cost:
    """A whole process, start-up included. The memory is right only on Linux."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        with subprocess.Popen(
            command, stdout=output, stderr=output, cwd=checkout, env=environment
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            output.seek(0)
            raise RuntimeError(f"{command} failed:\n{output.read()[-SHOWN_CHARACTERS:]}")
    return Cost(seconds, megabytes=usage.ru_maxrss / 1000)


def run_workflow(arguments: Sequence[object], folder: Path, checkout: Path) -> Cost:
    """Nobody waits for the workers, so their peaks come from the logs of this run's jobs."""
    start = time.time()
    cost = run_python([*arguments, "--cores", CORES], checkout)
    logs = [log.read_text() for log in folder.glob("logs/**/*.log") if log.stat().st_mtime >= start]
    peaks = [float(peak) for log in logs for peak in re.findall(r"peaked at (\d+) MB", log)]
    if not peaks:
        raise RuntimeError(f"no log in {folder} gives a job's peak memory")
    return replace(cost, megabytes=max(cost.megabytes, *peaks))


def run_study(study: Mapping[str, Any], folder: Path, checkout: Path) -> Cost:
    """`rsiv run`, on top of any results that the folder holds."""
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(json.dumps(study))  # JSON is YAML
    return run_workflow(["-m", "rsiv", "run", folder], folder, checkout)


def as_flags(options: Mapping[str, str]) -> list[str]:
    return [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]


def typical(costs: Sequence[Cost]) -> Cost:
    return Cost(median(cost.seconds for cost in costs), median(cost.megabytes for cost in costs))


def time_tasks(tasks: Sequence[Task], rounds: int) -> list[Timing]:
    """Each task's median time. They take turns, so that a busy spell slows them all.

    Each has a fresh process, and a first round that warms it up and gives the result.
    """
    with ExitStack() as stack:
        processes = [
            stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for _ in tasks
        ]
        warming = [
            process.submit(_prepare, task) for process, task in zip(processes, tasks, strict=True)
        ]
        results = [future.result() for future in warming]
        times: list[list[float]] = [[] for _ in tasks]
        for _ in range(rounds):
            for process, task_times in zip(processes, times, strict=True):
                task_times.append(process.submit(_time_call).result())
    return list(map(Timing, map(median, times), results))


def _prepare(task: Task) -> Any:
    sys.path.insert(0, str(task.checkout))
    os.chdir(task.checkout)
    import rsiv

    if not Path(rsiv.__file__).is_relative_to(task.checkout):
        raise RuntimeError(f"rsiv came from {rsiv.__file__}, not from {task.checkout}")
    call = task.prepare()
    _prepared.append(call)
    return call()


def _time_call() -> float:
    (call,) = _prepared
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def against_release(now: float, before: float, unit: str) -> str:
    """Like "4.1 s (4.3 at 7a7281c, ×0.95)". Above 1 is worse than the release."""
    shown = ",.0f" if min(now, before) >= 100 else ".3g"
    return f"{now:{shown}} {unit} ({before:{shown}} at {RELEASE}, ×{now / before:.2f})"


def report_costs(title: str, now: Cost, before: Cost) -> None:
    seconds = against_release(now.seconds, before.seconds, "s")
    megabytes = against_release(now.megabytes, before.megabytes, "MB")
    print(f"{title}: {seconds}; {megabytes}", flush=True)
