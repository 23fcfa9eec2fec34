"""Starting Snakemake, for `rsiv run` and for ./run."""

import argparse
import gc
import importlib
import os
import pkgutil
import re
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

from rsiv.cli.lock import only_run_in
from rsiv.cli.terminal import Terminal
from rsiv.console import spell_what_cannot_be_shown
from rsiv.errors import RsivError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package; a checkout has it beside the package.
WORKFLOW = (PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent) / "workflow"
CORES_OF_A_CLUSTER_JOB = 2


def launch(snakefile: Path, folder: Path, arguments: list[str]) -> int:
    command = ["--snakefile", str(snakefile), "--directory", str(folder.resolve())]
    command += ["--scheduler", "greedy", "--force-use-threads", "--rerun-incomplete"]
    command += _with_profile(arguments)  # the user's come last, so that they win
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not {"-n", "--dry-run"} & set(arguments):
        sys.path.insert(0, str(WORKFLOW / "lib"))
        importlib.import_module("workers").warm_up()
    snakemake = _import_snakemake(with_slurm=_may_use_slurm(arguments))
    terminal = Terminal(folder)
    try:
        parser, options = terminal.parse(snakemake, command)
        _fit_to_executor(options, arguments)
        with only_run_in(folder, unlock=options.unlock), terminal:
            succeeded = snakemake.args_to_api(options, parser)
    except SystemExit as end:  # --help, or a flag that Snakemake does not know
        return int(end.code or 0)
    except KeyboardInterrupt:
        terminal.interrupted, succeeded = True, False
    except (RsivError, OSError):
        raise
    except Exception as error:
        snakemake.print_exception(error)
        return 1
    return terminal.finish(succeeded)


def _with_profile(arguments: list[str]) -> list[str]:
    """Turn `--profile slurm --account A --partition P` into Snakemake's flags."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--profile", "--account", "--partition"):
        parser.add_argument(flag)
    own, rest = parser.parse_known_args(arguments)
    if own.profile != "slurm":
        if own.account or own.partition:
            raise RsivError("--account and --partition need --profile slurm.")
        return arguments
    if not shutil.which("sbatch"):
        raise RsivError("--profile slurm needs SLURM, and there is no sbatch on the PATH.")
    if not shutil.which("which"):
        raise RsivError("Snakemake's SLURM plugin needs the program `which` on the PATH.")
    given = {"slurm_account": own.account, "slurm_partition": own.partition}
    # Snakemake evaluates these values, so they go in as string literals.
    resources = [f"{key}={value!r}" for key, value in given.items() if value]
    profile = ["--profile", str(WORKFLOW / "profiles" / "slurm")]
    if "--default-resources" in rest:  # a second use of the flag would replace the first
        at = rest.index("--default-resources") + 1
        return [*profile, *rest[:at], *resources, *rest[at:]]
    return [*(["--default-resources", *resources] if resources else []), *profile, *rest]


def _may_use_slurm(arguments: list[str]) -> bool:
    named = re.search("slurm|profile|--help", " ".join(arguments))
    profiles = (path.read_bytes() for path in Path("profiles/default").glob("*.yaml"))
    by_default = os.getenv("SNAKEMAKE_PROFILE") or any(b"slurm" in text for text in profiles)
    return bool((named or by_default) and shutil.which("which"))


def _import_snakemake(with_slurm: bool) -> Any:
    """The SLURM plugin takes 40% of the time to import, and fails there without `which`."""
    every_module = pkgutil.iter_modules

    def wanted_modules(*where: Any, **how: Any) -> Any:
        found = every_module(*where, **how)
        return (one for one in found if with_slurm or "executor_plugin_slurm" not in one.name)

    pkgutil.iter_modules = wanted_modules  # how Snakemake finds its plugins
    gc.disable()  # imports leave no garbage, and looking for it is slow
    try:
        import snakemake.cli
    finally:
        pkgutil.iter_modules = every_module
        gc.freeze()
        gc.enable()
    return snakemake.cli


def _fit_to_executor(options: argparse.Namespace, arguments: list[str]) -> None:
    if options.executor not in (None, "local", "dryrun", "touch"):
        # Without a cap, a grouped job asks for a core for each outcome.
        options.cores = options.cores or CORES_OF_A_CLUSTER_JOB
        return
    from snakemake.utils import available_cpu_count

    options.cores = options.cores or options.jobs or available_cpu_count()
    if not any(flag.startswith("--max-jobs-per") for flag in arguments):
        options.max_jobs_per_timespan = None  # its timer holds up the exit by a second


if __name__ == "__main__":
    spell_what_cannot_be_shown()
    try:
        sys.exit(launch(Path("Snakefile"), Path(), sys.argv[1:]))
    except (RsivError, OSError) as error:
        sys.exit(f"error: {error}")
