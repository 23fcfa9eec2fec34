"""A lock is cleared only when its owner is known to be dead."""

import contextlib
import fcntl
import socket
import subprocess
import sys

import pytest

from rsiv import RsivError
from rsiv.cli.lock import only_run_in

OWNER = """
import pathlib, sys
from rsiv.cli.lock import only_run_in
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
        (tmp_path / ".snakemake/locks").mkdir()
        if request.param == "no fcntl":
            monkeypatch.setitem(sys.modules, "fcntl", None)
        elif request.param != "shared":
            stand_in = unsupported if request.param == "unsupported" else lambda *_: None
            monkeypatch.setattr(fcntl, "flock", stand_in)
        yield process
        process.kill()


def try_to_run(folder, **options):
    """Whether Snakemake's own lock is still there."""
    with only_run_in(folder, **options):
        return (folder / ".snakemake/locks").exists()


def test_a_live_run_keeps_its_lock_and_a_killed_one_loses_it(tmp_path, owner):
    for unlock in (False, True):
        with pytest.raises(RsivError, match="another run is working"):
            try_to_run(tmp_path, unlock=unlock)
    assert (tmp_path / ".snakemake/locks").exists()
    owner.kill()
    owner.wait()
    assert not try_to_run(tmp_path)


def test_from_another_node_only_the_user_can_tell(tmp_path, owner, monkeypatch):
    first_node = socket.gethostname()
    monkeypatch.setattr(socket, "gethostname", lambda: "second-node")
    with pytest.raises(RsivError, match="another run is working"):
        try_to_run(tmp_path)
    owner.kill()
    owner.wait()
    with pytest.raises(RsivError, match=f"from {first_node}.*--unlock"):
        try_to_run(tmp_path)
    assert (tmp_path / ".snakemake/locks").exists()
    assert not try_to_run(tmp_path, unlock=True)


def test_a_run_that_ended_leaves_other_locks_alone(tmp_path):
    with contextlib.suppress(KeyboardInterrupt), only_run_in(tmp_path):
        raise KeyboardInterrupt
    (tmp_path / ".snakemake/locks").mkdir()  # of a plain `snakemake`
    assert try_to_run(tmp_path)
