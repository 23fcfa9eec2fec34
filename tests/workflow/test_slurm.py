"""On a real scheduler. Set RSIV_TEST_PARTITION (and RSIV_TEST_ACCOUNT) to run these."""

import os
import re
import shutil
import subprocess

import pytest
from helpers import command
from project import Project, assert_same_results

PARTITION, ACCOUNT = os.getenv("RSIV_TEST_PARTITION"), os.getenv("RSIV_TEST_ACCOUNT", "test")
SLURM = ["--profile", "slurm", "--account", ACCOUNT, "--partition", PARTITION]
pytestmark = pytest.mark.skipif(
    not PARTITION, reason="RSIV_TEST_PARTITION names no SLURM partition"
)


def run_cancelling_one(project, kind, *arguments):
    """Cancel this run's first job of a kind. Returns its exit status and all it submitted."""
    submitted, lines, cancelled = [], [], False
    with project.start("paper", *SLURM, *arguments) as process:
        for line in process.stdout:
            lines.append(line)
            if found := re.search(r"submitted with SLURM jobid (\d+)", line):
                submitted.append(found[1])
                if kind in line and not cancelled:
                    subprocess.run(["scancel", found[1]], check=True)
                    cancelled = True
    project.output = "".join(lines)
    return process.returncode, submitted


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = Project.small(tmp_path_factory.mktemp("local"))
    project.run("paper")
    return project.results()


@pytest.mark.parametrize("kind", ["group_read", "rule_simulate"])
def test_a_cancelled_job_is_retried_and_the_results_are_the_local_ones(tmp_path, local, kind):
    project = Project.small(tmp_path)
    status, submitted = run_cancelling_one(project, kind)
    assert status == 0, project.output
    assert len(submitted) == 4  # reading the file, two simulations and the retry
    assert_same_results(project.results(), local)


def test_without_retries_it_is_reported_and_a_rerun_finishes(tmp_path, local):
    project = Project.small(tmp_path)
    status, _ = run_cancelling_one(project, "group_read", "--retries", "0")
    assert status != 0
    assert "cancelled or killed" in project.output
    project.run("paper", *SLURM)
    assert_same_results(project.results(), local)


def test_a_users_folder_and_its_refusals(tmp_path):
    folder = tmp_path / "my study"
    command("init", folder)
    done = command("run", folder, *SLURM)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("submitted with SLURM jobid") == 1
    assert (folder / "results/study/report.html").exists()

    shutil.copy(folder / "study.yaml", folder / "synthetic.csv")
    done = command("run", folder, *SLURM, "--retries", "0")
    assert done.returncode != 0
    assert "there is no column" in done.stderr.rpartition("WorkflowError")[2]
