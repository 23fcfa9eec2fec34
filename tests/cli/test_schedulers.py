"""No ended job may hang a run. Small scripts stand in for the scheduler's programs."""

import re

import pytest
import yaml
from cli.fake_slurm import DOWN, FORGOTTEN, fate_of_a_job, says
from helpers import ROLES, command

ENDS = ["CANCELLED", "CANCELLED by 1000", "PREEMPTED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"]
ENDS += ["BOOT_FAIL", "DEADLINE", "FAILED"]
QUICKLY = ["--retries", "0", "--slurm-init-seconds-before-status-checks", "1"]


@pytest.mark.parametrize("state", [*ENDS, "COMPLETED"])
def test_an_ended_job_is_seen_to_end_once(programs, state):
    expected = ["done" if state == "COMPLETED" else "failed"]
    programs(squeue=says(state), sacct=DOWN)
    assert fate_of_a_job("squeue") == fate_of_a_job("squeue", requeue=True) == expected
    programs(squeue=FORGOTTEN, sacct=says(state))
    assert fate_of_a_job("sacct") == fate_of_a_job("squeue") == expected


@pytest.mark.parametrize("asked_first", ["sacct", "squeue"])
@pytest.mark.parametrize(
    ("squeue", "sacct", "expected"),
    [
        (says("PENDING"), says("PREEMPTED"), []),  # requeued
        (says("PENDING"), FORGOTTEN, []),  # not yet in the accounts
        (FORGOTTEN, says("RUNNING"), []),  # on another cluster
        (DOWN, DOWN, []),
        (FORGOTTEN, DOWN, ["done"]),  # Snakemake then looks for its output
    ],
)
def test_when_the_two_disagree(programs, asked_first, squeue, sacct, expected):
    programs(squeue=squeue, sacct=sacct)
    assert fate_of_a_job(asked_first) == expected


@pytest.fixture
def study(tmp_path, people):
    outcomes = {f"y{number}": people.y for number in range(20)}
    people.assign(**outcomes).to_csv(tmp_path / "data.csv")
    settings = {"data": "data.csv", **ROLES, "outcome": list(outcomes)}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(settings))
    return tmp_path


@pytest.mark.thorough
def test_a_cancelled_job_ends_the_run_and_no_old_log_is_blamed(study, programs):
    (study / "logs/study").mkdir(parents=True)
    (study / "logs/study/clean.log").write_text("error: of an earlier run")
    programs(sbatch="echo 7", squeue=FORGOTTEN, sacct=says("CANCELLED by 1000"))
    done = command("run", study, "--profile", "slurm", "--account", "ours", *QUICKLY)
    assert done.returncode == 1
    assert "cancelled or killed" in done.stderr
    assert "CANCELLED" in done.stderr
    assert "of an earlier run" not in done.stderr
    assert "Exiting because" not in done.stderr
    assert "At least one job" not in done.stderr


def test_a_short_submission_asks_for_ten_minutes(study, programs):
    programs(sbatch=f"echo \"$@\" > '{study}/asked'; exit 1", squeue=FORGOTTEN, sacct=DOWN)
    command("run", study, "--profile", "slurm", "--account", "ours", *QUICKLY)
    assert re.findall(r" -t (\d+)", (study / "asked").read_text())[-1] == "10"


@pytest.mark.thorough
def test_a_wrong_account_ends_the_run(study, programs):
    programs(sbatch="echo 7", squeue=FORGOTTEN, sacct=DOWN)
    done = command("run", study, "--profile", "slurm", "--account", "theirs", *QUICKLY)
    assert done.returncode == 1
    assert done.stderr.count("account theirs appears to be invalid") == 1


@pytest.mark.thorough
def test_a_grouped_job_asks_another_scheduler_for_little(study, programs):
    programs(qsub=f"echo $1 $2 $3 > '{study}/asked'; exit 1")
    submit = "qsub {threads} {resources.mem_mb} {resources.runtime}"
    flags = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit]
    flags += ["--seconds-between-status-checks", "1"]
    assert command("run", study, "--jobs", "20", *flags).returncode == 1
    cores, megabytes, minutes = map(int, (study / "asked").read_text().split())
    assert cores == 2
    assert megabytes < 2000
    assert minutes <= 30
