"""On a real scheduler. Set RSIV_TEST_PARTITION (and RSIV_TEST_ACCOUNT) to run these."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
import yaml
from helpers import ROLES, command, experiment, fit
from project import Folder, Project, assert_same_results, wait_until

PARTITION, ACCOUNT = os.getenv("RSIV_TEST_PARTITION"), os.getenv("RSIV_TEST_ACCOUNT", "test")
SLURM = ["--profile", "slurm", "--account", ACCOUNT, "--partition", PARTITION]
SLURM += ["--slurm-init-seconds-before-status-checks", "1"]
pytestmark = pytest.mark.skipif(
    not PARTITION, reason="RSIV_TEST_PARTITION names no SLURM partition"
)

BEFORE = {"clean", "count_cells", "filter_groups", "check_ior", "estimate_shares"}
BEFORE |= {"check_balance", "regress_compliance", "redraw"}
OF_OUTCOMES = {"sum_outcome", "fit", "combine_fits", "fit_subgroups", "fit_specification"}
AFTER = {"check_attrition", "correct_p_values"}
ON_LOGIN_NODE = {"combine", "combine_itt", "combine_subgroups", "combine_specifications"}
ON_LOGIN_NODE |= {
    "combine_scale_up",
    "draw_design",
    "draw_outcome",
    "draw_overview",
    "draw_scale_up",
}
ON_LOGIN_NODE |= {"render_figures", "render_tables", "write_report"}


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


def own_folder(path, shift):
    folder = Folder(path)
    folder.write("data.csv", experiment().assign(y=lambda p: p.y + shift * p.d).to_csv())
    folder.write("study.yaml", yaml.safe_dump({"data": "data.csv", **ROLES}))
    return folder


def beta(folder):
    table = pd.read_parquet(folder.folder / "results/study/estimates.parquet")
    return table.query("estimator == 'rsiv' and term == 'beta_c'").estimate.item()


def submitted_job(process):
    return next(
        found[1] for line in process.stdout if (found := re.search(r"SLURM jobid (\d+)", line))
    )


def test_after_scancel_the_same_command_gives_the_new_results(tmp_path):
    own_folder(tmp_path, 0).run()
    folder = own_folder(tmp_path, 10)
    with folder.start(*SLURM, "--verbose", "--retries", "0") as process:
        subprocess.run(["scancel", submitted_job(process)], check=True)
        process.communicate()
    assert process.returncode == 1
    assert not (tmp_path / "results/study/report.html").exists()
    folder.run(*SLURM)
    assert beta(folder) == pytest.approx(fit(tmp_path / "data.csv").params["beta_c"])

    settings = {"data": "data.csv", **ROLES, "outcome": ["y", "up"], "derived": {"up": "y > 0"}}
    folder.write("study.yaml", yaml.safe_dump(settings))
    assert "study/y/fit_joint" not in folder.run(*SLURM)


def rules_by_place(folder):
    """The rules that the run started itself, and those in each of its submissions."""
    [log] = folder.glob(".snakemake/log/*")
    here = set(re.findall(r"^localrule (\w+):", log.read_text(), re.MULTILINE))
    submissions = [
        set(re.findall(r"rule (\w+):", path.read_text()))
        for path in folder.glob(".snakemake/slurm_logs/**/*.log")
    ]
    assert log.read_text().count("submitted with SLURM jobid") == len(submissions)
    return here, submissions


def study_of_outcomes(path, count):
    people = experiment().assign(x=lambda people: people.index % 2)
    outcomes = {f"y{number}": people.y + number * people.d for number in range(count)}
    settings = {"data": "data.csv", **ROLES, "outcome": list(outcomes), "by": ["x"]}
    settings |= {"covariates": ["x"], "specifications": {"later": {"keep": "g > 4"}}}
    settings |= {"randomization_draws": 19}
    folder = Folder(path)
    folder.write("data.csv", people.assign(**outcomes).to_csv())
    folder.write("study.yaml", yaml.safe_dump(settings))
    return folder


def test_a_small_study_is_one_submission_and_the_login_node_only_gathers_and_writes(tmp_path):
    study_of_outcomes(tmp_path, 2).run(*SLURM, "--slurm-keep-successful-logs")
    here, submissions = rules_by_place(tmp_path)
    assert here - {"all"} == ON_LOGIN_NODE
    assert submissions == [BEFORE | OF_OUTCOMES | AFTER]


def test_many_outcomes_are_spread_and_give_the_local_results(tmp_path):
    folder = study_of_outcomes(tmp_path / "cluster", 12)
    folder.run(*SLURM, "--slurm-keep-successful-logs")
    here, submissions = rules_by_place(folder.folder)
    assert here - {"all"} == ON_LOGIN_NODE
    assert sorted(submissions, key=len) == [AFTER, *[OF_OUTCOMES] * 3, BEFORE]
    for log in folder.folder.glob(".snakemake/slurm_logs/**/*.log"):
        assert log.read_text().count("Building DAG") == 2  # the submission's, and one job step's

    local = study_of_outcomes(tmp_path / "local", 12)
    local.run()
    assert_same_results(folder.results(), local.results())


def test_no_job_outlives_a_killed_run(tmp_path):
    with own_folder(tmp_path, 0).start(*SLURM, "--verbose") as process:
        job = submitted_job(process)
        process.kill()
    state = ["squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}"]
    wait_until(lambda: "CANCELLED" in subprocess.check_output(state, text=True), 30)
