"""One worker: for each job it loads the inputs, calls the step and saves what comes back.

Inputs, outputs and settings reach the step by name. Parquet under results/ is loaded and saved
here, and any other file is passed as its path.
"""

import contextlib
import gc
import importlib
import inspect
import os
import pickle
import re
import signal
import sys
import time
import traceback
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from rsiv.errors import RsivError

COMMON_STEPS = [f"rsiv.study.{name}" for name in ("groups", "tabulate", "report", "figures")]


@dataclass(frozen=True)
class Copy:
    """Opens as a slow file's copy, and prints as the user's own file."""

    original: str
    path: str

    def __str__(self) -> str:
        return self.original

    def __fspath__(self) -> str:
        return self.path

    def put_in(self, settings: Any) -> Any:
        if isinstance(settings, dict):
            return {key: self.put_in(one) for key, one in settings.items()}
        if isinstance(settings, list):
            return list(map(self.put_in, settings))
        if getattr(settings, "data", None) == self.original:
            return replace(settings, data=self)
        return settings


def run(step: dict[str, Any], inputs: dict[str, Any], outputs: dict[str, str]) -> None:
    from rsiv import store

    module, _, name = step["function"].rpartition(".")
    function = getattr(importlib.import_module(module), name)
    settings = step["settings"]
    if step["copy_of"] and "raw" in inputs:
        settings = Copy(step["copy_of"], inputs["raw"]).put_in(settings)
        inputs["raw"] = step["copy_of"]
    named = inspect.signature(function).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in named.values())
    stored = [name for name, path in outputs.items() if _is_stored(path)]
    arguments = {name: _load(one) for name, one in inputs.items() if takes_any or name in named}
    arguments |= {name: path for name, path in outputs.items() if name not in stored}
    value = function(**arguments, **settings)
    for name in stored:
        store.save(value[name] if len(stored) > 1 else value, outputs[name], step["synthetic"])


def _is_stored(path: str) -> bool:
    return bool(re.match(r"results[/\\].*\.parquet$", path))


def _load(path: str | list[str]) -> Any:
    from rsiv import store

    if isinstance(path, list):
        return list(map(_load, path))
    return store.load(path) if _is_stored(path) else path


def _usage(started: float) -> str:
    """For whoever sizes a cluster's requests. Memory is known on Linux."""
    status = Path("/proc/self/status")
    peak = re.findall(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else []
    memory = f", in a process that has peaked at {int(peak[0]) / 1000:.0f} MB" if peak else ""
    return f"Done, with {time.process_time() - started:.1f} s of processor time{memory}."


def serve(jobs: IO[bytes], answers: IO[bytes]) -> None:
    while True:
        folder, path, *job = pickle.load(jobs)
        os.chdir(folder)
        started, succeeded = time.process_time(), False
        with (
            open(path, "w", buffering=1, encoding="utf-8") as log,
            contextlib.redirect_stdout(log),
            contextlib.redirect_stderr(log),
        ):
            try:
                run(*job)
                print(_usage(started))
                succeeded = True
            except Exception as error:
                print(f"error: {error}" if isinstance(error, RsivError) else traceback.format_exc())
        answers.write(pickle.dumps(succeeded))


def warm_up() -> None:
    gc.disable()  # imports leave no garbage, and looking for it is slow
    with contextlib.suppress(Exception):  # the job that needs the module will say what is wrong
        for name in COMMON_STEPS:
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


def divide(pipes: list[int]) -> tuple[int, int]:
    """Into a process for each pair of pipes. Each gets its own pair back, and closes the rest."""
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # of an allocator's idle thread
    while len(pipes) > 2:
        mine = pipes[:-2] if os.fork() else pipes[-2:]
        for end in set(pipes) - set(mine):
            os.close(end)
        pipes = mine
    return pipes[0], pipes[1]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
    own = [os.dup(0), os.dup(1)]
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    if sys.argv[1:]:
        warm_up()
    jobs, answers = divide(own + list(map(int, sys.argv[2:])))
    with contextlib.suppress(EOFError, BrokenPipeError):  # the run is over
        serve(os.fdopen(jobs, "rb"), os.fdopen(answers, "wb", buffering=0))
    os._exit(0)
