"""What Snakemake's log events tell of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from logging import ERROR, LogRecord
from pathlib import Path

from snakemake_interface_logger_plugins.common import LogEvent


@dataclass(frozen=True)
class StartedJob:
    logs: list[str]
    outcome: str  # blank if it is about no single outcome


@dataclass
class Run:
    started: bool = False  # never, if Snakemake only reports, as with --list or --dag
    folder: Path = Path()
    total_jobs: int = 0
    finished_jobs: int = 0
    # By id. At the end these are the failed jobs: not every failure has an event, and a job that
    # had one may succeed when it is tried again.
    unfinished: dict[int, StartedJob] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)  # Snakemake's, without those that name no cause
    gave_up: bool = False  # because a job failed
    # The files that were asked for. No event names those that are up to date, so setup.smk does.
    list_outputs: Callable[[], list[str]] = list

    def update(self, record: LogRecord) -> None:
        details = vars(record)
        match details.get("event"):
            case LogEvent.WORKFLOW_STARTED:
                self.started = True
                self.folder = Path(details["cwd"])
            case LogEvent.RUN_INFO:
                self.total_jobs = details["stats"]["total"]
            case LogEvent.PROGRESS:
                self.finished_jobs = details["done"]
                self.total_jobs = details["total"]
            case LogEvent.JOB_INFO:
                outcome = details["wildcards"].get("outcome", "")
                self.unfinished[details["jobid"]] = StartedJob(details["log"], outcome)
            case LogEvent.JOB_ERROR | LogEvent.GROUP_ERROR:
                # Older SLURM plugins announce no job that they submit.
                for job in details.get("job_error_info") or [details]:
                    self.unfinished.setdefault(job["jobid"], StartedJob(job["log"][:1], ""))
            case LogEvent.JOB_FINISHED:
                self.unfinished.pop(details["job_id"], None)
            case LogEvent.ERROR | None if record.levelno >= ERROR:
                # From the scheduler's own error on, Snakemake only repeats that a job failed.
                if self.unfinished and record.module == "job_scheduler":
                    self.gave_up = True
                if self.started and not self.gave_up:
                    self.errors.append(record.getMessage())


# A process has one run. Snakemake makes the plugin's handler itself, so it cannot be handed one.
RUN = Run()
