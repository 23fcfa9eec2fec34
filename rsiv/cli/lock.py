"""One run at a time in a folder, and no `--unlock` after a run that is known to have died."""

import json
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import psutil

from rsiv.errors import RsivError

CLOCK_SLACK = 60  # seconds; a process's start time moves when the clock is set


@contextmanager
def only_run_in(folder: Path, unlock: bool = False) -> Iterator[None]:
    """The file names its owner, because a file lock may be missing, or hold on one node only."""
    state = folder / ".snakemake"
    state.mkdir(exist_ok=True)
    with open(state / "rsiv.lock", "a+", encoding="utf-8") as file:
        free = _take(file)
        file.seek(0)
        owner = file.read()
        host, alive = _host_and_life(owner)
        if alive or not free:
            raise RsivError(f"another run is working in {folder}. Wait for it to end.")
        if owner and alive is None and not unlock:
            raise RsivError(
                f"another run is working in {folder} from {host}, or was killed there. Wait for it "
                "to end. If you are sure that it has, run once with --unlock."
            )
        if owner:
            shutil.rmtree(state / "locks", ignore_errors=True)  # Snakemake's own
        file.truncate(0)
        me = {"host": socket.gethostname(), "pid": os.getpid()}
        print(json.dumps(me | {"started": psutil.Process().create_time()}), file=file, flush=True)
        os.fsync(file.fileno())
        try:
            yield
        finally:
            file.truncate(0)


def _take(file: IO[str]) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):  # no such locks here
        pass
    return True


def _host_and_life(record: str) -> tuple[str, bool | None]:
    """Where the owner ran, and whether it lives. None if that cannot be seen from here."""
    try:
        owner = json.loads(record)
        host, pid, started = owner["host"], owner["pid"], owner["started"]
    except (ValueError, KeyError, TypeError):
        return "an unknown machine", None
    if host != socket.gethostname():
        return host, None
    try:
        process = psutil.Process(pid)
        same = abs(process.create_time() - started) < CLOCK_SLACK  # or the number was reused
        return host, same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return host, False
    except psutil.AccessDenied:
        return host, None
