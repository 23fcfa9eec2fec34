"""Each test runs Snakemake without a patch and with it. If the first half fails, Snakemake has
changed and the patch may go. If the second fails, the patch has stopped applying."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from cli.fake_slurm import DOWN, FORGOTTEN, fate_of_a_job, says
from helpers import ROOT

pytestmark = pytest.mark.thorough  # Snakemake is pinned, and each test starts it twice

ENVIRONMENT = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "workflow/lib")])}
ONE_RULE = """
rule a:
    output: "a"
    params: step=patches.receipts.Step()
    run: Path("a").touch()
"""


def run(*line, folder=None, **environment):
    """What the command printed, on both streams."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | ENVIRONMENT | environment
    return subprocess.run(line, cwd=folder, env=environment, timeout=120, **streams).stdout


@pytest.fixture
def snakemake(tmp_path):
    def run_workflow(rules, *flags, patch="", python=sys.executable):
        if python == sys.executable:  # this environment may lie in a folder with a space
            patch = f"patches.allow_spaces_in_python_path()\n{patch}"
        (tmp_path / "Snakefile").write_text(f"import os, sys, patches\n{patch}\n{rules}")
        return run(python, "-m", "snakemake", "--cores=1", *flags, folder=tmp_path)

    return run_workflow


def test_import_without_slurm_plugin(tmp_path):
    start = "import snakemake.cli; snakemake.cli.get_argument_parser(); print('started')"
    patch = "import patches; patches.import_without_slurm_plugin(); "
    (tmp_path / "bash").symlink_to("/bin/bash")
    assert "'which'" in run(sys.executable, "-c", start, PATH=str(tmp_path))
    assert run(sys.executable, "-c", patch + start, PATH=str(tmp_path)) == "started\n"


def test_all_jobs(snakemake, tmp_path):
    (tmp_path / "a").touch()
    hooks = "onstart: print('a hook ran')\nonsuccess: print('a hook ran')"
    patch = "import atexit; atexit.register(lambda: print(patches.all_jobs(workflow)[0].output))"
    output = snakemake(ONE_RULE + hooks, patch=patch)
    assert "a hook ran" not in output
    assert output.endswith("\na\n")


def test_jobs_to_run(snakemake, tmp_path):
    (tmp_path / "a").touch()
    rules = ONE_RULE + 'rule b:\n    input: "a"\n    output: "b"\n    shell: "touch b"\n'
    hook = """onstart:
    print("given:", list(locals()))
    print("to run:", [job.name for job in patches.jobs_to_run(workflow)])"""
    output = snakemake(rules + hook, "b")
    assert "given: ['log']" in output
    assert "to run: ['b']" in output


def test_plan_by_receipts_reruns_a_file_without_a_record(snakemake, tmp_path):
    (tmp_path / "a").touch()
    assert "Nothing to be done" in snakemake(ONE_RULE, "--dry-run")
    assert "rule a:" in snakemake(ONE_RULE, "--dry-run", patch="patches.plan_by_receipts()")


def test_plan_by_receipts_looks_past_an_ancient_input(snakemake, tmp_path):
    rules = ONE_RULE + 'rule b:\n    input: ancient("a"), "newer"\n    output: "b"\n    shell: ""'
    for seconds, name in enumerate(["a", "b", "newer"], start=1):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (seconds, seconds))
    flags = ["b", "--dry-run", "--forcerun", "a"]
    patch = "patches.receipts.outdated = lambda jobs: []; patches.plan_by_receipts()"
    assert "rule b:" not in snakemake(rules, *flags)
    assert "rule b:" in snakemake(rules, *flags, patch=patch)


def test_repair_slurm_plugin_puts_our_executor_in_place(snakemake):
    show = """
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
print(ExecutorPluginRegistry().get_plugin("slurm").executor)
"""
    assert "'slurm.Executor'" in snakemake(show, "--list", patch="patches.repair_slurm_plugin()")


@pytest.mark.parametrize("sacct", [says("CANCELLED by 1000"), says("PREEMPTED"), DOWN])
def test_repair_slurm_plugin_ends_the_wait_for_an_ended_job(programs, sacct):
    programs(squeue=FORGOTTEN, sacct=sacct)
    assert fate_of_a_job("sacct", repaired=False) == []
    assert len(fate_of_a_job("sacct")) == 1


def test_use_threads_in_grouped_jobs(snakemake, tmp_path):
    rules = """
rule b:
    input: "a"
    output: "b"
    group: "both"
    run: Path("b").write_text(str(os.getpid()))
rule a:
    output: "a"
    group: "both"
    run: Path("a").write_text(str(os.getpid()))
"""
    flags = ["--executor=cluster-generic", "--cluster-generic-submit-cmd=bash", "--jobs=1"]
    flags += ["--seconds-between-status-checks=1", "--force-use-threads", "--forceall"]

    def count_processes(patch):
        snakemake(rules, *flags, patch=patch)
        return len({(tmp_path / name).read_text() for name in "ab"})

    assert count_processes(patch="") == 2
    assert count_processes("if workflow.remote_exec: patches.use_threads_in_grouped_jobs()") == 1


def test_allow_spaces_in_python_path(snakemake, tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    python = tmp_path / "my env" / Path(sys.executable).relative_to(sys.prefix)
    assert "Error in rule a" in snakemake(ONE_RULE, python=python)
    patch = "patches.allow_spaces_in_python_path()"
    assert "(100%) done" in snakemake(ONE_RULE, python=python, patch=patch)
