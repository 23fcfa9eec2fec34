"""Every change to Snakemake's insides, and every reach into them that has no public way.

Each has a test in tests/cli/test_patches.py, which fails once it is not needed or does not apply.
Snakemake is imported inside the functions, as the first must run before it is.
"""

import importlib
import os
import pkgutil
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import receipts

SLURM_PLUGIN = "snakemake_executor_plugin_slurm"


def import_without_slurm_plugin() -> None:
    """Snakemake imports every installed plugin. This one takes 0.3 s, and fails without the
    program `which`."""
    all_modules = pkgutil.iter_modules

    def other_modules(*arguments: Any, **options: Any) -> Iterator[pkgutil.ModuleInfo]:
        modules = all_modules(*arguments, **options)
        return (module for module in modules if not module.name.startswith(SLURM_PLUGIN))

    pkgutil.iter_modules = other_modules  # how Snakemake finds its plugins
    try:
        importlib.import_module("snakemake.cli")
    finally:
        pkgutil.iter_modules = all_modules


def clear_locks(folder: Path) -> None:
    """Those of a killed run. Snakemake's `--unlock` is a run of its own: it reads the workflow,
    and so fails on a mistake in a study file."""
    shutil.rmtree(folder / ".snakemake" / "locks", ignore_errors=True)


def all_jobs(workflow: Any) -> list[Any]:
    """That the targets need. When they are up to date, no hook or event names them."""
    return list(workflow.dag.jobs)


def jobs_to_run(workflow: Any) -> list[Any]:
    """`onstart` is not told of them, and events name each only as it starts."""
    return list(workflow.dag.needrun_jobs())


def plan_by_receipts() -> None:
    """Rerun every job whose receipt does not hold. No hook runs between the making of the graph
    of jobs and the choice of those to run.

    Snakemake does not look at the jobs that follow one which must run, and then does not run those
    that take its output as `ancient`. So such links are hidden from it while it chooses.
    """
    from snakemake.dag import DAG

    choose_jobs = DAG.update_needrun

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        for job in receipts.outdated(dag.jobs):
            dag.forcefiles.update(job.output)
        ancient_links = {
            (earlier, later): files
            for earlier, followers in dag.depending.items()
            for later, files in followers.items()
            if all(path.is_ancient for path in files)
        }
        for earlier, later in ancient_links:
            del dag.depending[earlier][later]
        await choose_jobs(dag, *arguments, **options)
        awaited = {earlier for earlier, later in ancient_links if dag.needrun(later)}
        for (earlier, later), files in ancient_links.items():
            if dag.needrun(later) or earlier not in awaited:
                dag.depending[earlier][later] = files
            else:  # a cluster's group of jobs is refused if a finished job lies between two of them
                del dag._dependencies[later][earlier]

    DAG.update_needrun = update_needrun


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


def record_params_without_pandas() -> None:
    """Snakemake would spend 0.3 s importing pandas, to see that no parameter is a DataFrame."""
    from snakemake.persistence import PersistenceBase

    if hasattr(PersistenceBase, "_serialize_param_builtin"):
        PersistenceBase._serialize_param_pandas = PersistenceBase._serialize_param_builtin


def allow_spaces_in_python_path() -> None:
    """Snakemake writes the interpreter's path into shell commands without quotes. So it is given
    the bare name, and the folder goes first on the PATH."""
    if " " in sys.executable:
        folder, name = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.getenv("PATH", "")])
        sys.executable = name
