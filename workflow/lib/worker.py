"""One worker: for each job it loads the inputs, calls the step and saves what comes back.

Inputs, outputs and settings reach the step by name. An input is loaded as the type that the step's
signature gives it, or else passed as its path. An output that the signature names is passed as its
path too, and the others are saved from what the step returns.
"""

import contextlib
import gc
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
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow

from rsiv.errors import OUT_OF_MEMORY, RsivError
from rsiv.sample.stored_people import StoredPeople
from rsiv.storage import store
from rsiv.storage.files import naming_written


@dataclass(frozen=True)
class Job:
    folder: str
    log: str
    step: dict[str, Any]
    inputs: dict[str, str | list[str]]
    outputs: dict[str, str | list[str]]


def _call(job: Job) -> None:
    module, _, name = job.step["function"].rpartition(".")
    step = getattr(importlib.import_module(module), name)
    parameters = inspect.signature(step, eval_str=True).parameters
    inputs = _loaded_inputs(job, parameters)
    written_by_step = {name: path for name, path in job.outputs.items() if name in parameters}
    returned = step(**inputs, **written_by_step, **job.step["settings"])
    to_save = [name for name in job.outputs if name not in written_by_step]
    if len(to_save) == 1:
        _save(job, to_save[0], returned)
    else:  # each is a field of what came back
        for name in to_save:
            _save(job, name, getattr(returned, name))


def _loaded_inputs(job: Job, parameters: Mapping[str, inspect.Parameter]) -> dict[str, Any]:
    """Without those that the step does not take: the job only waits for them."""
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    inputs: dict[str, Any] = {}
    for name, path in job.inputs.items():
        if name == "people":  # a folder, in which the step's settings name a file
            inputs[name] = StoredPeople.open(Path(str(path), job.step["people"]))
        elif name in parameters:
            inputs[name] = _load(path, _stored_type(parameters[name].annotation))
        elif takes_any:
            inputs[name] = path
    return inputs


def _save(job: Job, output: str, value: Any) -> None:
    store.save(value, str(job.outputs[output]), job.step["synthetic"])


def _stored_type(annotation: Any) -> Any:
    """Within unions and sequences. None if it is no type that Parquet holds."""
    kind = typing.get_origin(annotation) or annotation
    if hasattr(kind, "from_tables") or hasattr(kind, "to_parquet"):
        return kind
    for member in typing.get_args(annotation):
        if stored := _stored_type(member):
            return stored
    return None


def _load(path: str | list[str], kind: Any) -> Any:
    if kind is None:
        return path
    if isinstance(path, list):
        return [store.load(kind, each) for each in path]
    return store.load(kind, path)


def _usage(started: float) -> str:
    """For whoever sizes a cluster's requests. Memory is known on Linux."""
    status = Path("/proc/self/status")
    peak = re.findall(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else []
    memory = f", in a process that has peaked at {int(peak[0]) / 1000:.0f} MB" if peak else ""
    return f"Done, with {time.process_time() - started:.1f} s of processor time{memory}."


def _release_memory() -> None:
    """Arrow keeps what a job has freed, and the next job's NumPy arrays cannot use that."""
    gc.collect(0)  # a figure is cheapest to collect while it is young
    pyarrow.default_memory_pool().release_unused()


def run(job: Job) -> bool:
    """Whether the job succeeded. Its log says why not."""
    os.chdir(job.folder)
    started = time.process_time()
    with (
        naming_written(job.log),
        open(job.log, "w", buffering=1, encoding="utf-8") as log,
        contextlib.redirect_stdout(log),
        contextlib.redirect_stderr(log),
    ):
        try:
            _call(job)
        except MemoryError:
            print(f"error: {OUT_OF_MEMORY}")
            return False
        except Exception as error:
            is_explained = isinstance(error, RsivError | OSError)
            print(f"error: {error}" if is_explained else traceback.format_exc())
            return False
        print(_usage(started))
        _release_memory()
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
