"""What `rsiv run` prints."""

import json
import logging
import os
import pty
import subprocess
import sys
from dataclasses import asdict

import pytest
import yaml
from helpers import ROLES, ROOT, command, experiment

from rsiv.cli import ending
from rsiv.cli.events import Run
from rsiv.wording.messages import Message

# As far as Linux can imitate Windows: no file locks, no `which`, and an encoding that is not UTF-8.
ON_WINDOWS = """
import sys
sys.modules["fcntl"] = None
from rsiv.cli.main import main
sys.exit(main(sys.argv[1:]))
"""


def write_study(folder, people, name="study", **settings):
    people.to_csv(folder / "data.csv")
    (folder / f"{name}.yaml").write_text(yaml.safe_dump({"data": "data.csv", **ROLES, **settings}))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A folder of two studies, and what its first run wrote to a terminal."""
    folder = tmp_path_factory.mktemp("built")
    write_study(folder, experiment(), "other", analyses=["itt"])
    write_study(folder, experiment(), design="complete", labels={"y": "Δ wage"})
    (programs := folder / "bin").mkdir()
    (programs / "bash").symlink_to("/bin/bash")
    bare = {"PATH": str(programs), "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ours, theirs = pty.openpty()
    line = [sys.executable, "-c", ON_WINDOWS, "run", folder]
    subprocess.run(line, stdout=theirs, stderr=theirs, env=os.environ | bare, timeout=300)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        return folder, terminal.read(100_000).decode().split("\r\n")[:-1]


def test_a_terminal_gets_one_bar_then_warnings_then_reports(built):
    folder, (bar, *warnings, other, study) = built
    assert bar.startswith("\r[----")
    assert bar.rpartition("\r")[2].startswith(f"[{'#' * 40}] ")
    assert all(line.startswith(("warning (", "note (")) for line in warnings)
    assert any("size x saturation" in line for line in warnings)
    assert other == f"Report: {folder}/results/other/report.html"
    assert study == f"Report: {folder}/results/study/report.html"
    assert "rule write_report" in min(folder.glob(".snakemake/log/*")).read_text()


def test_with_nothing_to_do_the_studies_asked_for_are_still_reported(built):
    folder, _ = built
    first, *warnings, last = command("run", folder, "results/study/report.html").stderr.splitlines()
    assert first == "Everything is up to date."
    stored = json.loads((folder / ".snakemake/rsiv/warnings/study.json").read_text())
    assert stored
    messages = [Message(**fields) for fields in stored]
    assert warnings == [f"{one.severity} (study): {one.with_code}" for one in messages]
    assert last == f"Report: {folder}/results/study/report.html"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--dry-run", "--forceall"], "Job stats"),
        (["--rulegraph"], "digraph"),
        (["--unlock"], "Unlocked"),
        (["--verbose"], "Building DAG"),
        (["--help"], "--slurm-status-command"),
    ],
)
def test_snakemakes_own_output(built, flags, expected):
    done = command("run", built[0], *flags)
    assert done.returncode == 0
    assert expected in done.stdout + done.stderr
    assert ("Report:" in done.stderr) == (flags == ["--verbose"])


def test_snakemakes_own_error_is_shown(built):
    done = command("run", built[0], "nothing")
    assert done.returncode == 1
    assert "No rule to produce nothing" in done.stderr.splitlines()[-1]


@pytest.mark.thorough
@pytest.mark.parametrize("plain", [False, True])
def test_a_refusal_by_twenty_jobs_comes_last_and_once(tmp_path, people, plain):
    outcomes = {f"y{number:02}": people.y for number in range(20)}
    people = people.assign(**outcomes, w=people.s.where(people.index > 0))
    write_study(tmp_path, people, outcome=list(outcomes), sampling_weight="w", analyses=["itt"])
    snakemake = ["snakemake", "-c", "2", "-s", ROOT / "workflow/studies.smk", "-d", tmp_path]
    line = [sys.executable, "-m", *(snakemake if plain else ["rsiv", "run", tmp_path, "--quiet"])]
    done = subprocess.run([*line, "--keep-going"], capture_output=True, text=True)
    assert done.returncode == 1
    before, refusal = done.stderr.split("\nerror: ")
    assert "'y00'" in refusal
    assert before.endswith(f"holds for {', '.join(list(outcomes)[1:])}.")
    [log] = tmp_path.glob(".snakemake/log/*")
    assert f"Full log: {log}" in before
    assert log.read_text().count("Error in rule sum_outcome") == 20
    assert plain or len(before.splitlines()) == 3


def test_twenty_outcomes_of_text_are_all_named_in_one_run(tmp_path, people):
    outcomes = {f"y{number:02}": "text" for number in range(20)}
    write_study(tmp_path, people.assign(**outcomes), outcome=list(outcomes), analyses=["itt"])
    done = command("run", tmp_path, "--quiet", "--keep-going")
    assert done.returncode == 1
    assert done.stderr.count("is not a number") == 1
    assert [name for name in outcomes if name not in done.stderr] == []


def test_one_warning_about_many_outcomes_hides_no_other(tmp_path, capsys):
    (tmp_path / "results/a").mkdir(parents=True)
    (tmp_path / "results/a/report.html").touch()
    many = [Message("missing", "warning", "Some are\n  missing.", f"y{n}") for n in range(59)]
    reworded = Message("missing", "warning", "Groups are small.")
    warnings = [*many, reworded, Message("small_groups", "warning", "Groups are small.")]
    stored = tmp_path / ".snakemake/rsiv/warnings/a.json"
    stored.parent.mkdir(parents=True)
    stored.write_text(json.dumps([asdict(warning) for warning in warnings]))
    run = Run(total_jobs=1, list_outputs=lambda: ["results/a/report.html"])
    ending.say_what_was_built(run, tmp_path)
    assert capsys.readouterr().err.splitlines()[:-1] == [
        "warning (a): y0: Some are missing. [missing] (and 59 more like it)",
        "warning (a): Groups are small. [small_groups]",
        "warning (a): The report has all 61 warnings.",
    ]


def test_a_job_that_succeeds_when_tried_again_has_not_failed():
    run = Run()
    for job_id in (1, 2, 1):
        started = {"event": "job_info", "jobid": job_id, "log": [], "wildcards": {}}
        run.update(logging.makeLogRecord(started))
    run.update(logging.makeLogRecord({"event": "job_finished", "job_id": 1}))
    assert list(run.unfinished) == [2]


@pytest.mark.parametrize(
    ("error", "shown"),
    [("KeyError", "KeyError: 'none left'"), ("MemoryError", "there is not enough memory")],
)
def test_a_crash_shows_its_cause(tmp_path, people, error, shown):
    write_study(tmp_path, people)
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/sitecustomize.py").write_text(
        f"import pyarrow.parquet\ndef fail(*_, **__): raise {error}('none left')\n"
        "pyarrow.parquet.write_table = fail"
    )
    line = [sys.executable, "-m", "rsiv", "run", tmp_path]
    broken = os.environ | {"PYTHONPATH": str(tmp_path / "broken")}
    done = subprocess.run(line, capture_output=True, text=True, env=broken)
    assert done.returncode == 1
    assert shown in done.stderr
