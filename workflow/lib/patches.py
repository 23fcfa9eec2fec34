"""Every change to Snakemake's insides, and every reach into them that has no public way.

Each has a test in tests/cli/test_patches.py, which fails once it is not needed or does not apply.
Snakemake is imported inside the functions, as the first must run before it is.
"""

import importlib
import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import receipts

SLURM_PLUGIN = "snakemake_executor_plugin_slurm"


def import_without_slurm_plugin() -> None:
    """Snakemake imports every installed plugin. This one fails without the program `which`, and
    no setting leaves a plugin out."""
    all_modules = pkgutil.iter_modules

    def other_modules(*arguments: Any, **options: Any) -> Iterator[pkgutil.ModuleInfo]:
        modules = all_modules(*arguments, **options)
        return (module for module in modules if not module.name.startswith(SLURM_PLUGIN))

    pkgutil.iter_modules = other_modules  # how Snakemake finds its plugins
    try:
        importlib.import_module("snakemake.cli")
    finally:
        pkgutil.iter_modules = all_modules


def all_jobs(workflow: Any) -> list[Any]:
    """That the targets need. When they are up to date, no hook or event names them."""
    return list(workflow.dag.jobs)


def jobs_to_run(workflow: Any) -> list[Any]:
    """`onstart` is not told of them, and events name each only as it starts."""
    return list(workflow.dag.needrun_jobs())


def plan_by_receipts() -> None:
    """Rerun every job whose receipt does not hold. No hook runs between the making of the graph
    of jobs and the choice of those to run."""
    from snakemake.dag import DAG

    choose_jobs = DAG.update_needrun

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        for job in receipts.outdated(dag.jobs):
            dag.forcefiles.update(job.output)
        with _waits_hidden(dag):
            await choose_jobs(dag, *arguments, **options)
        _drop_idle_waits(dag)

    DAG.update_needrun = update_needrun


class _Wait(NamedTuple):
    """`later` takes `files` from `earlier` as `ancient`. So it waits for that job, but does not run
    because of it, as a fit waits for the cleaning."""

    earlier: Any
    later: Any
    files: set[Any]


def _waits(dag: Any) -> list[_Wait]:
    waits = []
    for earlier, followers in dag.depending.items():
        for later, files in followers.items():
            if all(path.is_ancient for path in files):
                waits.append(_Wait(earlier, later, files))
    return waits


@contextmanager
def _waits_hidden(dag: Any) -> Iterator[None]:
    """Snakemake does not examine the jobs that follow one which must run, as it expects to run them
    all. Then it skips those that only wait, even if they are out of date."""
    waits = _waits(dag)
    for wait in waits:
        del dag.depending[wait.earlier][wait.later]
    yield
    for wait in waits:
        dag.depending[wait.earlier][wait.later] = wait.files


def _drop_idle_waits(dag: Any) -> None:
    """A job that will not run need not wait. Snakemake refuses a cluster's group of jobs if such a
    job lies between two of them."""
    for wait in _waits(dag):
        if dag.needrun(wait.earlier) and not dag.needrun(wait.later):
            del dag.depending[wait.earlier][wait.later]
            del dag.dependencies[wait.later][wait.earlier]


def repair_slurm_plugin() -> None:
    """It can wait for ever on a job that has ended; slurm.py says when. And it does not tell a
    submission which jobs belong together, which then starts a Snakemake for each outcome."""
    if SLURM_PLUGIN not in sys.modules:
        return
    import slurm
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    plugin = ExecutorPluginRegistry().get_plugin("slurm")
    plugin.executor = slurm.Executor
    plugin.common_settings.pass_group_args = True


def use_threads_in_grouped_jobs() -> None:
    """A cluster's grouped job is not handed --force-use-threads, and would start a Snakemake for
    each of its parts."""
    from snakemake.settings.types import ExecutionSettings

    ExecutionSettings.use_threads = property(fget=lambda _: True, fset=lambda *_: None)


def allow_spaces_in_python_path() -> None:
    """Snakemake writes the interpreter's path into shell commands without quotes. So it is given
    the bare name, and the folder goes first on the PATH. Windows runs no such command, and needs
    the whole path to start a worker in a virtual environment."""
    if " " in sys.executable and sys.platform != "win32":
        folder, name = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.getenv("PATH", "")])
        sys.executable = name
