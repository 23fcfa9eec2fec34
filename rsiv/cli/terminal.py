"""A Snakemake logger plugin. It shows a progress bar, and leaves the rest to the log file."""

import shutil
import sys
from logging import INFO, Logger, LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry
from snakemake_interface_logger_plugins.settings import OutputSettingsLoggerInterface

from rsiv.cli.events import RUN

PLUGIN_NAME = "rsiv"
WIDEST_BAR = 40
BAR_MARGIN = 4  # two brackets, a space, and a last column that would wrap the line
LINES_OF_PROGRESS = 4  # after the first, without a terminal


def register(verbose: bool, quiet: bool) -> None:
    """Make `--logger rsiv` known. Snakemake would find only a package with a name of its choice,
    and none at all in some editable installs."""
    LogHandler.writes_to_stream = not verbose
    LogHandler.shows_bar = not verbose and not quiet
    LoggerPluginRegistry().register_plugin(PLUGIN_NAME, sys.modules[__name__])


def is_registered() -> bool:
    return LoggerPluginRegistry().is_installed(PLUGIN_NAME)


def listen_to(logger: Logger) -> None:
    """For plain `snakemake`, which has chosen its plugins before it reads the workflow."""
    logger.addHandler(LogHandler(OutputSettingsLoggerInterface(), settings=None))


class LogHandler(LogHandlerBase):
    """Snakemake looks for this name. It prints nothing itself if a plugin `writes_to_stream`."""

    writes_to_stream = False
    shows_bar = False
    writes_to_file = False
    has_filter = True  # none, so that every event arrives
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._bar = ProgressBar()

    def emit(self, record: LogRecord) -> None:
        RUN.update(record)
        event = getattr(record, "event", None)
        if self.shows_bar and event in (LogEvent.RUN_INFO, LogEvent.PROGRESS):
            self._bar.show(RUN.finished_jobs, RUN.total_jobs)
        # Until a run starts, this may be one of Snakemake's reports, such as --unlock.
        is_preamble = record.module == "api" and record.levelno == INFO
        if self.writes_to_stream and not RUN.started and not is_preamble:
            print(self.format(record), file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()
        super().close()


class ProgressBar:
    def __init__(self) -> None:
        self._line_is_open = False
        self._last_stage = -1

    def show(self, done: int, total: int) -> None:
        count = f"{done:>{len(str(total))}} of {total} jobs done"
        stage = LINES_OF_PROGRESS * done // total
        if sys.stderr.isatty():
            width = min(WIDEST_BAR, shutil.get_terminal_size().columns - len(count) - BAR_MARGIN)
            filled = width * done // total
            bar = ("#" * filled).ljust(width, "-")
            print(f"\r[{bar}] {count}", end="", file=sys.stderr, flush=True)
            self._line_is_open = True
        elif stage > self._last_stage:
            print(count, file=sys.stderr, flush=True)
            self._last_stage = stage

    def close(self) -> None:
        if self._line_is_open:
            print(file=sys.stderr)
            self._line_is_open = False
