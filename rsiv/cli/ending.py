"""A run's last words: its warnings and reports, or why it failed."""

import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rsiv.cli.events import Run, StartedJob
from rsiv.storage.files import WRITING_ERRORS
from rsiv.wording.messages import Message, by_code, notes_in, warnings_in

WARNINGS = ".snakemake/rsiv/warnings/{study}.json"
MOST_WARNINGS = 16  # of all studies together
MOST_CAUSES = 3
FIRST_LINES = 2  # of a long traceback
LAST_LINES = 6
REFUSAL = "error: "
TRACEBACK = "Traceback (most recent call last)"
# The frames of Snakemake's own form of traceback, which point into the rules.
RULE_FRAME = re.compile(r'RuleException:|WorkflowError in file|  File "')


@dataclass(frozen=True)
class JobError:
    """A refusal or a traceback from a job's log."""

    text: str
    other_outcomes: list[str] = field(default_factory=list)  # that failed in the same way


def say_what_was_built(run: Run, folder: Path) -> None:
    outputs = {folder / path for path in run.list_outputs()}
    reports = sorted(path for path in outputs if path.name == "report.html" and path.exists())
    studies = [report.parent.name for report in reports]
    messages = {study: _read_messages(folder, study) for study in studies}
    warnings = {study: warnings_in(messages[study]) for study in studies}
    warned_studies = [study for study in studies if warnings[study]]
    if not run.total_jobs:
        _say("Everything is up to date.")
    for study in warned_studies:
        room = max(1, MOST_WARNINGS // len(warned_studies))
        for line in _warning_lines(warnings[study], room):
            _say(f"warning ({study}): {line}")
    for study in studies:
        for note in notes_in(messages[study]):
            _say(f"note ({study}): {_on_one_line(note)}")
    for report in reports:
        _say(f"Report: {report}")


def _read_messages(folder: Path, study: str) -> list[Message]:
    path = folder / WARNINGS.format(study=study)
    if not path.exists():  # a simulation's report has none
        return []
    return [Message(**fields) for fields in json.loads(path.read_text("utf-8"))]


def _warning_lines(warnings: list[Message], room: int) -> list[str]:
    """All if they fit. Else one of each code, so that twenty alike cannot crowd out another."""
    if len(warnings) <= room:
        return [_on_one_line(warning) for warning in warnings]
    lines = []
    for first, *others in by_code(warnings)[:room]:
        line = _on_one_line(first)
        if others:
            line += f" (and {len(others)} more like it)"
        lines.append(line)
    return [*lines, f"The report has all {len(warnings)} warnings."]


def _on_one_line(message: Message) -> str:
    return " ".join(message.with_code.split())


def say_why_it_failed(run: Run, folder: Path, snakemake_errors: Sequence[str] = ()) -> None:
    """A job's message is in its log, as it may have run on another machine."""
    if run.unfinished:
        _say("The run did not finish. Once the cause is gone, the same command carries on.")
    full_logs = list(folder.glob(".snakemake/log/*.log"))
    if full_logs:
        _say(f"Full log: {max(full_logs, key=lambda log: log.stat().st_mtime_ns)}")
    causes = _distinct_causes(run.unfinished.values(), folder)
    if causes:
        _say_causes(causes, folder)
        return
    if failed_write := _failed_write(snakemake_errors, folder):
        _say(REFUSAL + failed_write)
        return
    if run.unfinished:
        _say("No job logged an error, so one was perhaps cancelled or killed, or never began.")
    _say_snakemake_errors(snakemake_errors)


def _failed_write(errors: Sequence[str], folder: Path) -> str:
    """On a full disk, a job cannot even log its error. Blank if that is not the cause."""
    text = "\n".join(errors)
    if own := re.search(r".* cannot be written: .*", text):
        return own[0]
    for number, path in re.findall(r"\[Errno (\d+)\] [\w -]+(?:: '(.*)')?", text):
        if int(number) in WRITING_ERRORS:
            return f"{folder / path} cannot be written: {os.strerror(int(number))}."
    return ""


def _distinct_causes(failed_jobs: Iterable[StartedJob], folder: Path) -> list[JobError]:
    """Two are the same if they differ only in the outcome's name."""
    texts_by_outcome: dict[str, dict[str, str]] = {}
    for job in sorted(failed_jobs, key=lambda job: job.logs):
        for log in job.logs:
            text = _error_in(folder / log)
            if text:
                without_outcome = text.replace(repr(job.outcome), "")
                texts_by_outcome.setdefault(without_outcome, {})[job.outcome] = text
    causes = []
    for texts in texts_by_outcome.values():
        first, *others = texts
        causes.append(JobError(texts[first], [outcome for outcome in others if outcome]))
    return causes


def _error_in(log: Path) -> str:
    if not log.exists():
        return ""
    lines = log.read_text("utf-8", "replace").splitlines()
    for position, line in enumerate(lines):
        if line.startswith(REFUSAL):
            return "\n".join(lines[position:]).strip()
        if TRACEBACK in line:
            return _shortened(lines[position:])
    return ""


def _say_causes(causes: list[JobError], folder: Path) -> None:
    if len(causes) > MOST_CAUSES:
        _say(f"Jobs failed in {len(causes) - MOST_CAUSES} more ways; see {folder / 'logs'}.")
    refusals_last = sorted(causes, key=lambda cause: cause.text.startswith(REFUSAL))
    for cause in refusals_last[-MOST_CAUSES:]:
        if cause.other_outcomes:
            _say(f"The next error also holds for {', '.join(cause.other_outcomes)}.")
        _say(cause.text)


def _say_snakemake_errors(errors: Sequence[str]) -> None:
    # The errors of a job's retries differ only in their numbers.
    distinct = {re.sub(r"\d+", "", error): error for error in errors if error}
    for error in list(distinct.values())[-MOST_CAUSES:]:
        lines = dict.fromkeys(error.strip().splitlines())
        _say(_shortened([line for line in lines if not RULE_FRAME.match(line)]))


def _shortened(lines: list[str]) -> str:
    ends = [*lines[:FIRST_LINES], "  ...", *lines[-LAST_LINES:]]
    return "\n".join(ends if len(ends) < len(lines) else lines)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
