"""No ended job may hang a run. Small scripts stand in for the scheduler's programs."""

import asyncio
import contextlib
import importlib.util
import os
from collections import Counter
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import yaml
from helpers import ROLES, ROOT, command

ENDS = ["CANCELLED", "CANCELLED by 1000", "PREEMPTED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"]
ENDS += ["BOOT_FAIL", "DEADLINE", "FAILED"]
QUICKLY = ["--retries", "0", "--slurm-init-seconds-before-status-checks", "1"]
FORGOTTEN, DOWN = "true", "exit 1"


def says(state):
    return f"echo '7|{state}'"


@pytest.fixture
def programs(tmp_path, monkeypatch):
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(**scripts):
        for name, script in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\n{script}\n")
            (folder / name).chmod(0o755)

    install(scontrol="echo MinJobAge = 300 sec", sacctmgr="echo ours", sinfo="echo 'main*'")
    return install


def fate_of_a_job(status_command, requeue=False):
    spec = importlib.util.spec_from_file_location("slurm", ROOT / "workflow/lib/slurm.py")
    spec.loader.exec_module(slurm := importlib.util.module_from_spec(spec))
    executor, fates = slurm.Executor.__new__(slurm.Executor), []
    vars(executor).update(
        workflow=MagicMock(),
        logger=MagicMock(),
        run_uuid="run",
        status_rate_limiter=contextlib.nullcontext(),
        report_job_success=lambda job: fates.append("done"),
        report_job_error=lambda job, **_: fates.append("failed"),
        _unlisted=Counter(),
        _failed_nodes=set(),
        _preemption_warning=False,
        _next_seconds_between_status_checks=1,
        _status_query_cycle_rows=[],
        **{f"_status_query_{name}": 0 for name in ("calls", "failures")},
        **{f"_status_query_{name}_seconds": 0 for name in ("total", "min", "max")},
    )
    vars(executor.workflow.executor_settings).update(
        status_command=status_command,
        requeue=requeue,
        status_attempts=1,
        init_seconds_before_status_checks=1,
    )

    async def follow():
        jobs = [SimpleNamespace(external_jobid="7", aux={})]
        for _ in range(4):
            jobs = [job async for job in executor.check_active_jobs(jobs)]

    asyncio.run(follow())
    return fates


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


def test_a_cancelled_job_ends_the_run_and_no_old_log_is_blamed(study, programs):
    (study / "logs/study").mkdir(parents=True)
    (study / "logs/study/clean.log").write_text("error: of an earlier run")
    programs(sbatch="echo 7", squeue=FORGOTTEN, sacct=says("CANCELLED by 1000"))
    done = command("run", study, "--profile", "slurm", "--account", "ours", *QUICKLY)
    assert done.returncode == 1
    assert "cancelled or killed" in done.stderr
    assert "CANCELLED" in done.stderr
    assert "of an earlier run" not in done.stderr


def test_a_wrong_account_ends_the_run(study, programs):
    programs(sbatch="echo 7", squeue=FORGOTTEN, sacct=DOWN)
    done = command("run", study, "--profile", "slurm", "--account", "theirs", *QUICKLY)
    assert done.returncode == 1
    assert done.stderr.count("account theirs appears to be invalid") == 1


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
