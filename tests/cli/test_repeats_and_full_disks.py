"""Flags that are given twice, and writes that fail."""

import errno
import io
import os
import resource
import subprocess
import sys

import pandas as pd
import pytest
from helpers import HOUSEHOLDS, OFFER_ROLES, command

from rsiv import RsivError
from rsiv.cli import ending
from rsiv.cli.events import Run
from rsiv.cli.main import main
from rsiv.storage.files import atomic_write


def run_itt(capsys, flags):
    roles = [f"--{role}={name}" for role, name in OFFER_ROLES.items()]
    as_stata = "--weights rows --correction stata --format csv"
    assert main(["itt", str(HOUSEHOLDS), *roles, *f"{as_stata} {flags}".split()]) == 0
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out))
    [row] = table.query("effect == 'offered_vs_control' & saturation == 0.5").itertuples()
    return (row.estimate, row.std_error), printed.err


@pytest.mark.parametrize(
    "flags",
    ["--adjust age --adjust math", "--adjust [age] --adjust [math,age]", "--adjust age math"],
)
def test_a_lists_flags_add_up(capsys, flags):
    effect, messages = run_itt(capsys, flags)
    assert effect == pytest.approx((2.677239, 0.332254), abs=1e-6)
    assert "more than once" not in messages


@pytest.mark.parametrize(
    ("flag", "first", "last"),
    [
        ("--keep", "age>30", "age<50"),
        ("--correction", "none", "stata"),
        ("--missing-values", '{"y":[6.898]}', '{"y":[6.619]}'),
        ("--format", "text", "csv"),
    ],
)
def test_any_other_flag_keeps_its_last_value_with_a_warning(capsys, flag, first, last):
    effect, messages = run_itt(capsys, f"{flag} {first} {flag} {last}")
    assert f"{flag} is given more than once, and only the last counts: {last}." in messages
    alone, messages = run_itt(capsys, f"{flag} {last}")
    assert effect == alone
    assert "more than once" not in messages


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EACCES, errno.EROFS])
def test_a_failed_write_names_its_file_and_leaves_nothing(tmp_path, number):
    with (
        pytest.raises(RsivError, match=f"table.csv cannot be written: {os.strerror(number)}"),
        atomic_write(tmp_path / "table.csv") as partial,
    ):
        partial.write_text("half")
        raise OSError(number, os.strerror(number), str(partial))
    assert not list(tmp_path.iterdir())


def test_a_file_that_cannot_be_read_is_not_blamed_on_the_one_being_written(tmp_path):
    with pytest.raises(PermissionError, match=r"data\.csv"), atomic_write(tmp_path / "copy.csv"):
        raise PermissionError(errno.EACCES, "Permission denied", "data.csv")


def test_a_failed_write_of_snakemakes_own_is_named(tmp_path, capsys):
    error = "WorkflowError:\nPermissionError: [Errno 13] Permission denied: 'results/study'"
    ending.say_why_it_failed(Run(), tmp_path, [error])
    expected = f"error: {tmp_path / 'results/study'} cannot be written: Permission denied.\n"
    assert capsys.readouterr().err == expected


def test_a_run_without_room_names_the_file_and_the_cause(tmp_path):
    command("init", tmp_path)
    done = subprocess.run(
        [sys.executable, "-m", "rsiv", "run", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert done.stderr.endswith("study/cleaned cannot be written: File too large.\n")
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.rglob(".partial-*"))
