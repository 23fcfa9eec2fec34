"""Snakemake's SLURM executor with repairs. `patches.repair_slurm_plugin` puts it in place.

The plugin's own can wait for ever on a job that has ended. It misses `CANCELLED by 1000`, takes
PREEMPTED for a pause, waits for jobs that SLURM has forgotten, and loses a grouped job whose
submission fails. It also has no least time for a submission.
"""

import asyncio
import re
import subprocess
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm import job_status_query as queries
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

ENDS_TAKEN_FOR_PAUSES = ("PREEMPTED", "NODE_FAIL")
# SLURM may requeue a job after these, and sacct can be late in saying so.
PERHAPS_REQUEUED = (*ENDS_TAKEN_FOR_PAUSES, "REQUEUED")
CHECKS_UNTIL_FORGOTTEN = 3
PLUGINS_BACKOFF = 10  # seconds that it adds to its wait after each check without news
LINES_OF_SLURM_LOG = 3
LEAST_MINUTES = 10

States = dict[str, str]  # by SLURM's job id


def submit_command(job: Any, *arguments: Any, **options: Any) -> str:
    """Any job may be submitted alone, and must then outlast a slow start. The rules cannot allow
    for that, as a group asks for the sum of its jobs' times."""
    command: str = get_submit_command(job, *arguments, **options)
    least = LEAST_MINUTES * job.attempt
    if job.resources.get("runtime", least) < least:
        command += f" -t {least}"  # sbatch takes the last
    return command


class Executor(plugin.Executor):
    def __post_init__(self, test_mode: bool = False) -> None:
        self._times_unlisted: Counter[str] = Counter()
        plugin.get_submit_command = submit_command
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
        """Yield the jobs that have not ended. The plugin judges them, but by our states."""
        states = await self._states([job.external_jobid for job in active_jobs])

        async def answer_at_once(command: str, logger: Any) -> tuple[States, float]:
            return states, 0.0

        plugin.query_job_status = answer_at_once
        async for job in super().check_active_jobs(active_jobs):
            state = states.get(job.external_jobid)
            if state in ENDS_TAKEN_FOR_PAUSES:
                self.report_job_error(job, msg=f"SLURM job {job.external_jobid} ended: {state}. ")
            else:
                yield job

    async def _states(self, job_ids: list[str]) -> States:
        """From squeue or sacct, and from the other too if a job is in doubt. squeue prevails."""
        if not job_ids:
            return {}
        squeue = f"{queries.query_job_status_squeue(self.run_uuid)} --all"  # hidden partitions too
        sacct = queries.query_job_status_sacct(self.run_uuid)
        commands = [sacct, squeue] if self.get_status_command() == "sacct" else [squeue, sacct]
        answers: dict[str, States] = {}
        for command in commands:
            answer = await self._ask(command)
            if answer is None:
                continue
            answers[command] = answer
            if all(answer.get(job_id) not in (None, *PERHAPS_REQUEUED) for job_id in job_ids):
                break
        states = answers.get(sacct, {}) | answers.get(squeue, {})
        for job_id in job_ids:
            array_id = job_id.partition("_")[0]
            if job_id in states or array_id in states or squeue not in answers:
                self._times_unlisted[job_id] = 0
                continue
            self._times_unlisted[job_id] += 1
            if self._times_unlisted[job_id] >= CHECKS_UNTIL_FORGOTTEN:
                states[job_id] = "UNKNOWN"  # the plugin then judges the job by its output
        return states

    async def _ask(self, command: str) -> States | None:
        """The first word of each job's state, or None if the command failed."""
        states, _ = await queries.query_job_status(command, self.logger)
        if states is None:
            return None
        return {job_id: re.split(r"\W", state)[0] for job_id, state in states.items()}

    async def sleep(self) -> None:
        """A second longer after each check without news. The plugin's ten outlast most jobs."""
        first_wait = self.workflow.executor_settings.init_seconds_before_status_checks
        backoff = max(0, self.next_seconds_between_status_checks - first_wait)
        await asyncio.sleep(first_wait + backoff / PLUGINS_BACKOFF)

    def run_job(self, job: Any) -> None:
        try:
            super().run_job(job)
        except Exception as error:  # in a thread, where nobody would see it
            cause = error.__context__ or error
            self._report_job_error_threadsafe(SubmittedJobInfo(job), f"{cause} ")

    def print_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        """Snakemake drops the message for a group, and a job that could not start has only SLURM's
        log. So both are logged here."""
        super().print_job_error(job_info, msg, **details)
        without_command = (msg or "").partition("\n    sbatch call:")[0]
        lines = [without_command.strip()]
        slurm_log = (job_info.aux or {}).get("slurm_logfile")
        if slurm_log and slurm_log.exists():
            text = slurm_log.read_text("utf-8", "replace")
            logged = [line for line in text.splitlines() if line.strip()]
            lines += [f"{slurm_log} ends with:", *logged[-LINES_OF_SLURM_LOG:]]
        self.logger.error("\n".join(lines))
