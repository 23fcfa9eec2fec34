"""Timing a call, and timing and weighing a command."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from statistics import median


def seconds(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """Median time of each call. They take turns, so that a busy spell slows them all."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [median(own[1:]) for own in times]  # the first round warms up


def run(command: Sequence[object]) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the command's largest process (on Linux)."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1000
