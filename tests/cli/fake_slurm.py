"""The SLURM executor without a workflow, and scripts to stand in for squeue and sacct."""

import asyncio
import contextlib
import importlib.util
from collections import Counter
from types import SimpleNamespace
from unittest.mock import MagicMock

from helpers import ROOT

FORGOTTEN = "true"
DOWN = "exit 1"


def says(state):
    return f"echo '7|{state}'"


def fate_of_a_job(status_command, requeue=False, repaired=True):
    """What the executor reports of job 7 in four checks."""
    spec = importlib.util.spec_from_file_location("slurm", ROOT / "workflow/lib/slurm.py")
    spec.loader.exec_module(slurm := importlib.util.module_from_spec(spec))
    slurm.plugin.query_job_status = slurm.queries.query_job_status  # as before any repair
    executor_class = slurm.Executor if repaired else slurm.plugin.Executor
    executor = executor_class.__new__(executor_class)
    fates = []
    vars(executor).update(
        workflow=MagicMock(),
        logger=MagicMock(),
        run_uuid="run",
        status_rate_limiter=contextlib.nullcontext(),
        report_job_success=lambda job: fates.append("done"),
        report_job_error=lambda job, **_: fates.append("failed"),
        _times_unlisted=Counter(),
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
