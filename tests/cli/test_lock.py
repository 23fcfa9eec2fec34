"""A lock is cleared only when its owner is known to be dead."""

import contextlib
import fcntl
import socket
import subprocess
import sys

import pytest

from rsiv import RsivError
from rsiv.storage.lock import only_run_in

OWNER = """
import pathlib, sys
from rsiv.storage.lock import only_run_in
with only_run_in(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@pytest.fixture(params=["shared", "local to a node", "unsupported", "no fcntl"])
def owner(request, tmp_path, monkeypatch):
    """Another run in the folder, on a system with one kind of file lock."""

    def unsupported(*_):
        raise OSError("Function not implemented")

    line = [sys.executable, "-c", OWNER, tmp_path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        if request.param == "no fcntl":
            monkeypatch.setitem(sys.modules, "fcntl", None)
        elif request.param != "shared":
            stand_in = unsupported if request.param == "unsupported" else lambda *_: None
            monkeypatch.setattr(fcntl, "flock", stand_in)
        yield process
        process.kill()


def last_run_was_killed(folder, **options):
    with only_run_in(folder, **options) as killed:
        return killed


def test_a_live_run_keeps_its_lock_and_a_killed_one_loses_it(tmp_path, owner):
    for unlock in (False, True):
        with pytest.raises(RsivError, match="another run is working"):
            last_run_was_killed(tmp_path, unlock=unlock)
    owner.kill()
    owner.wait()
    assert last_run_was_killed(tmp_path)


def test_from_another_node_only_the_user_can_tell(tmp_path, owner, monkeypatch):
    first_node = socket.gethostname()
    monkeypatch.setattr(socket, "gethostname", lambda: "second-node")
    with pytest.raises(RsivError, match="another run is working"):
        last_run_was_killed(tmp_path)
    owner.kill()
    owner.wait()
    with pytest.raises(RsivError, match=f"from {first_node}.*--unlock"):
        last_run_was_killed(tmp_path)
    assert last_run_was_killed(tmp_path, unlock=True)


def test_a_run_that_ended_is_not_taken_for_a_killed_one(tmp_path):
    with contextlib.suppress(KeyboardInterrupt), only_run_in(tmp_path):
        raise KeyboardInterrupt
    assert not last_run_was_killed(tmp_path)
