"""What a run shows in place of Snakemake's output, which goes to its log file alone."""

import argparse
import atexit
import io
import logging
import shutil
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from rsiv.cli import ending

LINES_OF_PROGRESS = 4  # without a terminal


class Terminal:
    """Sees each of Snakemake's log records. Takes over only once jobs are to be run, so that
    Snakemake's reports (--list, --dag and the rest) need no list here."""

    def __init__(self, folder: Path) -> None:
        self.interrupted = False
        self._folder = folder
        self._logger = logging.getLogger("snakemake.logging")
        self._workflow: Any = None
        self._errors: list[str] = []
        self._dry_run = self._verbose = self._quiet = False
        self._bar = ProgressBar()

    def parse(self, snakemake: Any, command: list[str]) -> tuple[Any, argparse.Namespace]:
        said = io.StringIO()
        try:
            with redirect_stderr(said):  # "Using profile ..."
                parser, options = snakemake.parse_args(command)
        except BaseException:
            sys.stderr.write(said.getvalue())
            raise
        self._dry_run = options.dryrun or options.executor == "dryrun"
        wordy = ("verbose", "debug", "debug_dag", "printshellcmds", "show_failed_logs", "logger")
        self._verbose = any(getattr(options, flag) for flag in wordy)
        if self._dry_run or self._verbose:
            sys.stderr.write(said.getvalue())
        else:  # --quiet hides the bar, but must not thin out the log
            self._quiet, options.quiet = bool(options.quiet), None
        return parser, options

    def __enter__(self) -> None:
        self._logger.addFilter(self._see)

    def __exit__(self, *error: object) -> None:
        self._logger.removeFilter(self._see)
        self._bar.close()

    def _see(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        self.interrupted |= isinstance(sys.exception(), KeyboardInterrupt)
        if event == "workflow_started" and not self._dry_run:
            self._workflow = sys.modules["snakemake.workflow"].workflow
            for handler in list(self._logger.handlers):
                if handler.name == "DefaultStreamHandler" and not self._verbose:
                    self._logger.removeHandler(handler)
        if self._verbose or self._dry_run:
            return True
        if self._workflow is None:
            return not str(record.msg).startswith("Assuming unrestricted shared filesystem")
        if record.levelno >= logging.ERROR:
            self._errors.append(str(record.msg or ""))
        elif event == "run_info" and not self._quiet:
            self._bar.show(0, len(self._workflow.dag))
        elif event == "progress" and not self._quiet:
            self._bar.show(vars(record)["done"], vars(record)["total"])
        return True

    def finish(self, succeeded: bool) -> int:
        """Say how the run ended, and give its exit status."""
        atexit.unregister(ending.say_why_it_failed)  # there for plain `snakemake`
        if self.interrupted:
            print("Interrupted. The same command carries on.", file=sys.stderr)
            return 130
        if self._workflow and succeeded:
            ending.say_what_was_built(self._workflow, self._folder)
        elif self._workflow:
            ending.say_why_it_failed(self._workflow, self._folder, self._errors)
        return 0 if succeeded else 1


class ProgressBar:
    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._open = False
        self._part = -1

    def show(self, done: int, total: int) -> None:
        count = f"{done:>{len(str(total))}} of {total} jobs done"
        if self._live:
            width = min(40, shutil.get_terminal_size().columns - len(count) - 4)
            bar = ("#" * (width * done // total)).ljust(width, "-")
            print(f"\r[{bar}] {count}", end="", file=sys.stderr, flush=True)
            self._open = True
        elif (part := LINES_OF_PROGRESS * done // total) > self._part:
            print(count, file=sys.stderr, flush=True)
            self._part = part

    def close(self) -> None:
        if self._open:
            print(file=sys.stderr)
