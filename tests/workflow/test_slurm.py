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
SLURM += ["--slurm-init-seconds-before-status-checks", "1"]
pytestmark = pytest.mark.skipif(
    not PARTITION, reason="RSIV_TEST_PARTITION names no SLURM partition"
)


def run_cancelling(project, kinds, *arguments):
    """Cancel a job for each entry of `kinds`. Returns the exit status and all submitted."""
    submitted, lines = [], []
    with project.start("paper", *SLURM, "--verbose", *arguments) as process:
        for line in process.stdout:
            lines.append(line)
            if found := re.search(r"submitted with SLURM jobid (\d+).*slurm_logs/(\w+?)_", line):
                submitted.append(found[1])
                if found[2] in kinds:
                    kinds.remove(found[2])
                    subprocess.run(["scancel", found[1]], check=True)
    project.output = "".join(lines)
    return process.returncode, submitted


def test_cancelled_jobs_are_reported_or_retried_and_the_results_are_the_local_ones(
    tmp_path, tmp_path_factory
):
    project = Project.small(tmp_path)
    status, submitted = run_cancelling(project, ["group", "rule", "rule"], "--retries", "0")
    assert status != 0
    assert len(submitted) == 3  # reading the file, and two simulations
    assert "cancelled or killed" in project.output

    status, submitted = run_cancelling(project, ["group", "rule"], "--slurm-keep-successful-logs")
    assert status == 0, project.output
    assert len(submitted) == 5  # and two retries
    reading = "".join(log.read_text() for log in tmp_path.glob(".snakemake/slurm_logs/group*/*"))
    assert "rule sum_outcome" in reading
    assert "spawned job" not in reading  # no Snakemake for each part of the group

    local = Project.small(tmp_path_factory.mktemp("local"))
    local.run("paper")
    assert_same_results(project.results(), local.results())


def test_a_users_folder_and_its_refusals(tmp_path):
    folder = tmp_path / "my study"
    command("init", folder)
    done = command("run", folder, *SLURM)
    assert done.returncode == 0, done.stderr
    [log] = folder.glob(".snakemake/log/*")
    assert log.read_text().count("submitted with SLURM jobid") == 1
    assert (folder / "results/study/report.html").exists()

    shutil.copy(folder / "study.yaml", folder / "synthetic.csv")
    done = command("run", folder, *SLURM, "--retries", "0")
    assert done.returncode != 0
    assert "there is no column" in done.stderr.partition("\nerror: ")[2]
