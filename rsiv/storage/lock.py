"""One run at a time in a folder, and no `--unlock` after a run that is known to have died."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from rsiv.errors import RsivError

CLOCK_SLACK = 60  # seconds; a process's start time moves when the clock is set


@dataclass(frozen=True)
class LockOwner:
    host: str
    alive: bool | None  # None if that cannot be seen from here


@contextmanager
def only_run_in(folder: Path, unlock: bool = False) -> Iterator[bool]:
    """Hold the folder's lock, and yield whether the last run there was killed.

    The file names its owner, because a file lock may be missing, or hold on one node only.
    """
    path = folder / ".snakemake" / "rsiv.lock"
    path.parent.mkdir(exist_ok=True)
    with open(path, "a+", encoding="utf-8") as file:
        is_free = _take_file_lock(file)
        file.seek(0)
        record = file.read()  # a run that ends leaves it empty
        owner = _owner_in(record)
        if owner.alive or not is_free:
            raise RsivError(f"another run is working in {folder}. Wait for it to end.")
        if record and owner.alive is None and not unlock:
            raise RsivError(
                f"another run is working in {folder} from {owner.host}, or was killed there. Wait "
                "for it to end. If you are sure that it has, run once with --unlock."
            )
        _sign(file)
        try:
            yield bool(record)
        finally:
            file.truncate(0)


def _take_file_lock(file: IO[str]) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):  # no such locks here
        pass
    return True


def _sign(file: IO[str]) -> None:
    process = psutil.Process()
    record = {"host": socket.gethostname(), "pid": process.pid, "started": process.create_time()}
    file.truncate(0)
    print(json.dumps(record), file=file, flush=True)
    os.fsync(file.fileno())


def _owner_in(record: str) -> LockOwner:
    try:
        fields = json.loads(record)
        host = fields["host"]
        pid = fields["pid"]
        started = fields["started"]
    except (ValueError, KeyError, TypeError):
        return LockOwner("an unknown machine", alive=None)
    if host != socket.gethostname():
        return LockOwner(host, alive=None)
    return LockOwner(host, alive=_is_alive(pid, started))


def _is_alive(pid: int, started: float) -> bool | None:
    try:
        process = psutil.Process(pid)
        pid_was_reused = abs(process.create_time() - started) >= CLOCK_SLACK
        return not pid_was_reused and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None
