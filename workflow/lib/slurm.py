"""Repairs to Snakemake's SLURM plugin, which can wait for ever on a job that has ended.

It misses `CANCELLED by 1000`, takes PREEMPTED for a pause, waits for jobs that SLURM has
forgotten, and loses a grouped job whose submission fails.
"""

import asyncio
import re
import subprocess
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm import job_status_query as queries
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

# SLURM may requeue a job after these, and sacct can be late in saying so.
PERHAPS_REQUEUED = ("PREEMPTED", "NODE_FAIL", "REQUEUED")
CHECKS_UNTIL_FORGOTTEN = 3


class Executor(plugin.Executor):
    def __post_init__(self, test_mode: bool = False) -> None:
        self._unlisted: Counter[str] = Counter()
        super().__post_init__(test_mode)
        if not self.workflow.remote_execution_settings.immediate_submit:
            # However this process ends, the pipe closes, and no job outlives the run.
            self._canceller = subprocess.Popen(
                ["sh", "-c", 'read -r _; scancel --name "$0"', self.run_uuid],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        states = await self._states([job.external_jobid for job in active_jobs])

        async def answer(command: str, logger: Any) -> tuple[dict[str, str], float]:
            return states, 0.0

        plugin.query_job_status = answer
        async for job in super().check_active_jobs(active_jobs):
            state = states.get(job.external_jobid)
            if state in ("PREEMPTED", "NODE_FAIL"):
                self.report_job_error(job, msg=f"SLURM job {job.external_jobid} ended: {state}. ")
            else:
                yield job

    async def _states(self, jobs: list[str]) -> dict[str, str]:
        if not jobs:
            return {}
        queue = f"{queries.query_job_status_squeue(self.run_uuid)} --all"  # hidden partitions too
        accounts = queries.query_job_status_sacct(self.run_uuid)
        first, second = (
            (accounts, queue) if self.get_status_command() == "sacct" else (queue, accounts)
        )
        answers = {first: await self._ask(first)}
        if any((answers[first] or {}).get(job) in (None, *PERHAPS_REQUEUED) for job in jobs):
            answers[second] = await self._ask(second)
        states = (answers.get(accounts) or {}) | (answers.get(queue) or {})
        for job in jobs:
            listed = job in states or job.partition("_")[0] in states  # or its array is
            if listed or answers.get(queue) is None:
                self._unlisted[job] = 0
                continue
            self._unlisted[job] += 1
            if self._unlisted[job] >= CHECKS_UNTIL_FORGOTTEN:
                states[job] = "UNKNOWN"  # the plugin then judges the job by its output
        return states

    async def _ask(self, command: str) -> dict[str, str] | None:
        states, _ = await queries.query_job_status(command, self.logger)
        return states and {job: re.split(r"\W", state)[0] for job, state in states.items()}

    async def sleep(self) -> None:
        """A second longer after each check without news. The plugin's ten outlast most jobs."""
        first = self.workflow.executor_settings.init_seconds_before_status_checks
        await asyncio.sleep(first + max(0, self.next_seconds_between_status_checks - first) / 10)

    def run_job(self, job: Any) -> None:
        try:
            super().run_job(job)
        except Exception as error:  # in a thread, where nobody would see it
            self._report_job_error_threadsafe(
                SubmittedJobInfo(job), f"{error.__context__ or error} "
            )

    def print_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        super().print_job_error(job_info, msg, **details)
        # Snakemake drops the message for a group. A job that could not start has only SLURM's log.
        lines = [(msg or "").partition("\n    sbatch call:")[0].strip()]
        if (log := (job_info.aux or {}).get("slurm_logfile")) and log.exists():
            said = filter(str.strip, log.read_text("utf-8", "replace").splitlines())
            lines += [f"{log} ends with:", *list(said)[-3:]]
        self.logger.error("\n".join(lines))


def repair() -> None:
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor
