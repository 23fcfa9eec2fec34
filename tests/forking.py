"""Running `rsiv` in a copy of this process, which has imported everything already.

That spares two seconds for each run. Under --thorough, each is a new process after all.
"""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

from rsiv.cli.launch import WORKFLOW
from rsiv.cli.main import main

STEPS = ("cleaning", "subgroups", "checks", "treatment.gather", "families", "report", "figures")
WHOLE_PROCESSES = "RSIV_TEST_WHOLE_PROCESSES"


def can_fork(arguments):
    """A scheduler's plugin is chosen as Snakemake is imported."""
    uses_scheduler = any(word in str(arguments) for word in ("--profile", "--executor"))
    return not (os.getenv(WHOLE_PROCESSES) or uses_scheduler)


def forked(arguments, folder):
    _import_everything()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        with warnings.catch_warnings(action="ignore"):  # of threads, none of which is busy
            pid = os.fork()
        if not pid:
            _be_rsiv(arguments, folder, out, err)
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        finally:  # a worker that outlived the fork would hold pytest's output open
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, status, out.read(), err.read())


@cache
def _import_everything():
    for module in ("snakemake.cli", "snakemake.workflow", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)
    for step in STEPS:
        importlib.import_module(f"rsiv.study.{step}")


def _be_rsiv(arguments, folder, out, err):
    status = 1
    try:
        os.setpgid(0, 0)
        os.chdir(folder or Path.cwd())
        os.dup2(out.fileno(), 1)
        os.dup2(err.fileno(), 2)
        sys.stdout, sys.stderr = out, err
        sys.path.insert(0, str(WORKFLOW / "lib"))
        workers = importlib.import_module("workers")
        workers._context = multiprocessing.get_context("fork")
        workers.CAN_FORK = False  # so that it starts no server to fork from
        status = main(arguments)
    except SystemExit as refusal:
        status = refusal.code
    except BaseException:
        traceback.print_exc()
    finally:
        out.flush()
        err.flush()
        os._exit(status)
