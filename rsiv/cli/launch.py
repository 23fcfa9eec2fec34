"""Starting Snakemake, for `rsiv run` and for ./run."""

import argparse
import io
import os
import shutil
import signal
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from rsiv.cli import ending, terminal
from rsiv.cli.events import RUN
from rsiv.cli.flags import LastValue
from rsiv.errors import RsivError
from rsiv.storage.files import naming_written
from rsiv.storage.installation import WORKFLOW
from rsiv.storage.lock import only_run_in
from rsiv.wording.console import spell_what_cannot_be_shown

CORES_OF_A_CLUSTER_JOB = 2
# With any of these, the user wants Snakemake's own output.
VERBOSE_OPTIONS = ("verbose", "debug", "debug_dag", "printshellcmds", "show_failed_logs", "logger")


def launch(snakefile: Path, folder: Path, arguments: list[str]) -> int:
    """Run the workflow with the user's Snakemake arguments, and give the exit status."""
    command = ["--snakefile", str(snakefile), "--directory", str(folder.resolve())]
    command += ["--scheduler", "greedy", "--force-use-threads", "--rerun-incomplete"]
    command += ["--nolock"]  # ours stands in, and needs no --unlock after a killed run
    if sys.platform == "win32":
        # Or each output gets a record named by its whole path, and Windows allows 260 characters.
        command += ["--persistence-backend", "db"]
    command += _with_profile(arguments)  # the user's come last, so that they win
    sys.path.insert(0, str(WORKFLOW / "lib"))
    import patches
    import workers

    if not _can_write_cache():
        _keep_cache_in(folder)
    workers.stop_on_signals()
    if not {"-n", "--dry-run"} & set(arguments):
        workers.warm_up()
    try:
        if not shutil.which("which"):
            patches.import_without_slurm_plugin()
        succeeded = _run_snakemake(command, folder)
    except SystemExit as early_exit:  # --help, or a flag that Snakemake does not know
        return int(early_exit.code or 0)
    except KeyboardInterrupt:
        succeeded = False
    # Snakemake catches an interruption while jobs run, and reports a mere failure.
    if workers.interrupted.is_set():
        print("Interrupted. The same command carries on.", file=sys.stderr)
        return 128 + signal.SIGINT  # as a shell reports it
    if RUN.started and not RUN.folder.samefile(folder):  # the user gave --directory
        folder = RUN.folder
    if RUN.started and succeeded:
        ending.say_what_was_built(RUN, folder)
    elif RUN.started:
        ending.say_why_it_failed(RUN, folder, RUN.errors)
    return 0 if succeeded else 1


def _can_write_cache() -> bool:
    """Snakemake does not start without its cache, which is in the home folder."""
    if sys.platform != "linux":
        return True
    cache = Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "snakemake")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()  # a full quota shows only on writing
    except OSError:
        return False
    return True


def _keep_cache_in(folder: Path) -> None:
    cache = folder.resolve() / ".snakemake" / "cache"
    os.environ["XDG_CACHE_HOME"] = str(cache)
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))


def _with_profile(arguments: list[str]) -> list[str]:
    """Turn `--profile slurm --account A --partition P` into Snakemake's flags."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--profile", "--account", "--partition"):
        parser.add_argument(flag, action=LastValue)
    cluster, rest = parser.parse_known_args(arguments)
    if cluster.profile != "slurm":
        if cluster.account or cluster.partition:
            raise RsivError("--account and --partition need --profile slurm.")
        return arguments
    if not shutil.which("sbatch"):
        raise RsivError("--profile slurm needs SLURM, and there is no sbatch on the PATH.")
    if not shutil.which("which"):
        raise RsivError("Snakemake's SLURM plugin needs the program `which` on the PATH.")
    given = {"slurm_account": cluster.account, "slurm_partition": cluster.partition}
    # Snakemake evaluates these values, so they go in as string literals.
    resources = [f"{key}={value!r}" for key, value in given.items() if value]
    profile = ["--profile", str(WORKFLOW / "profiles" / "slurm")]
    if not resources:
        return [*profile, *rest]
    if "--default-resources" not in rest:
        return ["--default-resources", *resources, *profile, *rest]
    # A second use of the flag would replace the first.
    after_flag = rest.index("--default-resources") + 1
    return [*profile, *rest[:after_flag], *resources, *rest[after_flag:]]


def _run_snakemake(command: list[str], folder: Path) -> bool:
    """As Snakemake's `main` does, but with our lock, defaults and logger."""
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    try:
        parser, options = _parse(command)
        _fit_to_executor(options, command, folder)
        _choose_output(options)
        with naming_written(folder), only_run_in(folder, unlock=options.unlock):
            return args_to_api(options, parser)
    except (RsivError, OSError):
        raise
    except Exception as error:
        print_exception(error)
        return False


def _parse(command: list[str]) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    """Snakemake prints which profile it uses. That is shown only with the rest of its output."""
    from snakemake.cli import parse_args

    printed = io.StringIO()
    try:
        with redirect_stderr(printed):
            parser, options = parse_args(command)
    except BaseException:
        sys.stderr.write(printed.getvalue())
        raise
    if _is_dry_run(options) or _is_verbose(options):
        sys.stderr.write(printed.getvalue())
    return parser, options


def _is_dry_run(options: argparse.Namespace) -> bool:
    return options.dryrun or options.executor == "dryrun"


def _is_verbose(options: argparse.Namespace) -> bool:
    return any(getattr(options, name) for name in VERBOSE_OPTIONS)


def _choose_output(options: argparse.Namespace) -> None:
    if _is_dry_run(options):
        return
    verbose = _is_verbose(options)
    terminal.register(verbose=verbose, quiet=bool(options.quiet))
    options.logger = [*options.logger, terminal.PLUGIN_NAME]
    if not verbose:
        options.quiet = None  # --quiet hides the bar, but must not thin out the log file


def _fit_to_executor(options: argparse.Namespace, command: list[str], folder: Path) -> None:
    from snakemake.utils import available_cpu_count

    if options.executor not in (None, "local", "dryrun", "touch"):
        # Without a cap, a grouped job asks for a core for each outcome.
        options.cores = options.cores or CORES_OF_A_CLUSTER_JOB
        if not os.getenv("XDG_CACHE_HOME"):  # compute nodes often cannot write to the home folder
            _keep_cache_in(folder)
        return
    options.cores = options.cores or options.jobs or available_cpu_count()
    if not any(flag.startswith("--max-jobs-per") for flag in command):
        options.max_jobs_per_timespan = None  # its timer holds up the exit by a second


if __name__ == "__main__":
    spell_what_cannot_be_shown()
    try:
        sys.exit(launch(Path("Snakefile"), Path(), sys.argv[1:]))
    except (RsivError, OSError) as error:
        sys.exit(f"error: {error}")
