"""A draw appears whole or not at all, and deletes nothing of anyone else's."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rsiv.cli import draw_folder
from rsiv.cli.main import main

ROSTER = Path(__file__).with_name("roster.dta")
LINE = ["assign", str(ROSTER), "--group=village", "--person=person", "--saturations=0,0.5"]
new_or_not = pytest.mark.parametrize("exists", [False, True])


def draw(out, seed=1):
    return main([*LINE, f"--seed={seed}", f"--out={out}"])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".gitignore")
    return {path: path.read_bytes() for path in files}


@pytest.fixture
def out(tmp_path, exists):
    if exists:
        (tmp_path / "trial").mkdir()
        (tmp_path / "trial/mine.txt").write_text("mine")
    return tmp_path / "trial"


def test_a_second_draw_by_another_path(tmp_path, capsys):
    assert draw(tmp_path / "trial") == 0
    first = contents(tmp_path)
    assert draw(tmp_path / "new/../trial", seed=2) == 1
    assert "never replaces" in capsys.readouterr().err
    assert contents(tmp_path) == first and not (tmp_path / "new").exists()


@new_or_not
@pytest.mark.parametrize("step", ["write_csv_files", "_put_in_place"])
def test_a_rival_that_finishes_first_keeps_its_draw(out, step, monkeypatch, capsys):
    original = getattr(draw_folder, step)
    rivals = {}

    def overtaken(*arguments):
        monkeypatch.setattr(draw_folder, step, original)
        assert draw(out, seed=2) == 0
        rivals.update((path, text) for path, text in contents(out).items() if "/." not in str(path))
        return original(*arguments)

    monkeypatch.setattr(draw_folder, step, overtaken)
    assert draw(out) == 1
    assert "never replaces" in capsys.readouterr().err
    assert contents(out.parent) == rivals


@pytest.mark.parametrize("exists", [True])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Full")])
@pytest.mark.parametrize("name", draw_folder.NAMES)
def test_a_failure_while_the_files_move_in(out, name, failure, monkeypatch):
    rename = os.rename

    def failing(source, target):
        rename(source, target)
        if target == out / name:
            raise failure

    before = contents(out.parent)
    monkeypatch.setattr(os, "rename", failing)
    assert draw(out) != 0
    assert contents(out.parent) == before


@new_or_not
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_leaves_no_draw_and_blocks_no_other(out, name, capsys):
    script = (
        "import os, signal, sys; from rsiv.cli import draw_folder, main;"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        f"draw_folder.checksum_of = lambda *_: os.kill(os.getpid(), {getattr(signal, name)});"
        "sys.exit(main.main(sys.argv[1:]))"
    )
    before = contents(out.parent)
    done = subprocess.run([sys.executable, "-c", script, *LINE, "--seed=1", f"--out={out}"])
    assert done.returncode != 0 and not any((out / one).exists() for one in draw_folder.NAMES)
    assert (contents(out.parent) == before) == (name != "SIGKILL")
    assert draw(out) == 0
    assert ("draw that was killed" in capsys.readouterr().err) == (name == "SIGKILL")


def test_a_roster_that_is_saved_during_the_draw(tmp_path, monkeypatch, capsys):
    roster = tmp_path / "roster.csv"
    roster.write_text("village,person\n1,1\n1,2\n2,1\n2,2\n")
    write = draw_folder.write_csv_files

    def after_sorting(*arguments):
        roster.write_text("village,person\n2,1\n2,2\n1,1\n1,2\n")
        return write(*arguments)

    monkeypatch.setattr(draw_folder, "write_csv_files", after_sorting)
    assert main(["assign", str(roster), *LINE[2:], "--seed=1", f"--out={tmp_path / 'out'}"]) == 1
    assert "changed during the draw" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [roster]
