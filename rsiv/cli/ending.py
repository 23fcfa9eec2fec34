"""A run's last words: its warnings and reports, or why it failed."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rsiv.wording import by_kind

MOST_WARNINGS = 16
MOST_CAUSES = 3
MOST_LINES = 9  # of each crash
# What Snakemake says whenever a job has failed.
NO_NEWS = re.compile(
    r"Exiting because a job|At least one job did not complete|^Error in (rule|group)"
)
WHERE_IN_THE_RULES = re.compile(r'RuleException:|WorkflowError in file|  File "')


def say_what_was_built(workflow: Any, folder: Path) -> None:
    made = {folder / path for job in workflow.dag.jobs for path in job.output}
    reports = sorted(path for path in made if path.name == "report.html" and path.exists())
    warnings = {report.parent: _lines(report.parent / "steps/warnings.txt") for report in reports}
    room = max(1, MOST_WARNINGS // max(1, sum(map(bool, warnings.values()))))
    if workflow.scheduler and not workflow.scheduler.finished_jobs:
        _say("Everything is up to date.")
    for study, found in warnings.items():
        for line in found if len(found) <= room else _one_of_each_kind(found, room):
            _say(f"warning ({study.name}): {line}")
    for report in reports:
        _say(f"Report: {report}")


def _one_of_each_kind(warnings: list[str], room: int) -> list[str]:
    """So that one warning about twenty outcomes cannot crowd out another."""
    shown = [
        first + f" [{len(rest)} more like it]" * bool(rest) for first, *rest in by_kind(warnings)
    ][:room]
    return [*shown, f"The report has all {len(warnings)} warnings."]


def forget_old_logs(workflow: Any) -> None:
    """Or a job that is cancelled before it starts would be blamed for an earlier run's error."""
    for job in workflow.dag.needrun_jobs():
        for log in job.log:
            Path(log).unlink(missing_ok=True)


def say_why_it_failed(workflow: Any, folder: Path, errors: Sequence[str] = ()) -> None:
    """A job's message is in its log, perhaps from another machine. `errors` are Snakemake's."""
    failed = workflow.scheduler.failed if workflow.scheduler else ()
    jobs = [job for one in failed for job in (one if one.is_group() else [one])]
    causes: dict[str, dict[str, str]] = {}
    for job in sorted(jobs, key=lambda job: str(job.log)):
        for log in job.log:
            if cause := _cause_in(folder / log):
                outcome = job.wildcards.get("outcome", "")
                causes.setdefault(cause.replace(repr(outcome), ""), {})[outcome] = cause
    if failed:
        _say("The run did not finish. Once the cause is gone, the same command carries on.")
    for log in workflow.logger_manager.get_logfile():
        _say(f"Full log: {folder / os.path.relpath(log, workflow.overwrite_workdir or folder)}")
    if len(causes) > MOST_CAUSES:
        _say(f"Jobs failed in {len(causes) - MOST_CAUSES} more ways; see {folder / 'logs'}.")
    # Refusals go last.
    shown = sorted(causes.values(), key=lambda same: min(same.values()).startswith("error: "))
    for same in shown[-MOST_CAUSES:]:
        first, *others = same
        if others := list(filter(None, others)):
            _say(f"The next error also holds for {', '.join(others)}.")
        _say(same[first])
    if not causes:
        if failed:
            _say("No job logged an error, so one was perhaps cancelled or killed, or never began.")
        # Retries differ only in their numbers.
        news = {re.sub(r"\d+", "", one): one for one in errors if one and not NO_NEWS.search(one)}
        for error in list(news.values())[-MOST_CAUSES:]:
            lines = dict.fromkeys(error.strip().splitlines())
            _say(_shortened([line for line in lines if not WHERE_IN_THE_RULES.match(line)]))


def _cause_in(log: Path) -> str:
    lines = _lines(log)
    for at, line in enumerate(lines):
        if line.startswith("error: "):
            return "\n".join(lines[at:]).strip()
        if "Traceback (most recent call last)" in line:
            return _shortened(lines[at:])
    return ""


def _shortened(lines: list[str]) -> str:
    cut = [*lines[:2], "  ...", *lines[3 - MOST_LINES :]]
    return "\n".join(lines if len(lines) <= MOST_LINES else cut)


def _lines(path: Path) -> list[str]:
    return path.read_text("utf-8", "replace").splitlines() if path.exists() else []


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
