"""One worker: for each job it loads the inputs, calls the step and saves what comes back.

Inputs, outputs and settings reach the step by name. The workflow's own Parquet is loaded and saved
here, and any other file is passed as its path.
"""

import contextlib
import importlib
import inspect
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rsiv.errors import RsivError

USERS_FILES = ("raw", "original", "pilots", "published")  # names of inputs


@dataclass(frozen=True)
class Job:
    folder: str
    log: str
    step: dict[str, Any]
    inputs: dict[str, Any]
    outputs: dict[str, str]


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


def _call(job: Job) -> None:
    from rsiv import store

    step, inputs, outputs = job.step, job.inputs, job.outputs
    module, _, name = step["function"].rpartition(".")
    function = getattr(importlib.import_module(module), name)
    settings = step["settings"]
    if step["copy_of"] and "raw" in inputs:
        settings = Copy(step["copy_of"], inputs["raw"]).put_in(settings)
        inputs["raw"] = os.path.expanduser(step["copy_of"])
    named = inspect.signature(function).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in named.values())
    stored = [name for name, path in outputs.items() if _is_stored(path)]
    arguments = {
        name: one if name in USERS_FILES else _load(one)
        for name, one in inputs.items()
        if takes_any or name in named
    }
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


def run(job: Job) -> bool:
    """Whether the job succeeded. Its log says why not."""
    os.chdir(job.folder)
    started = time.process_time()
    with (
        open(job.log, "w", buffering=1, encoding="utf-8") as log,
        contextlib.redirect_stdout(log),
        contextlib.redirect_stderr(log),
    ):
        try:
            _call(job)
        except Exception as error:
            print(f"error: {error}" if isinstance(error, RsivError) else traceback.format_exc())
            return False
        print(_usage(started))
        return True


def end_with_the_run() -> None:
    """A worker that outlived a killed run would overwrite the next run's results."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
    parent = multiprocessing.parent_process()
    assert parent is not None
    if sys.platform == "linux":
        import fcntl

        # The kernel kills it when the run's end of this pipe closes, even inside a library call.
        fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(parent.sentinel, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)

    def wait_and_end() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait_and_end, daemon=True).start()
