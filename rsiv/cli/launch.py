"""Starting Snakemake, for `rsiv run` and for ./run."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsiv.errors import RsivError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package; a checkout has it beside the package.
WORKFLOW = (PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent) / "workflow"


def launch(snakefile: Path, folder: Path, arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--profile", "--account", "--partition"):
        parser.add_argument(flag)
    own, rest = parser.parse_known_args(arguments)
    command = ["--snakefile", str(snakefile), "--directory", str(folder.resolve())]
    if own.profile == "slurm":
        command += _slurm_arguments(own.account, own.partition, rest)
    elif own.account or own.partition:
        raise RsivError("--account and --partition need --profile slurm.")
    elif own.profile:
        command += ["--profile", own.profile]
    elif not any(flag.startswith(("-j", "--jobs")) for flag in rest):
        command += ["--cores", "all"]
    # The user's arguments come last, so that they win.
    command += ["--force-use-threads", "--scheduler", "greedy", "--rerun-incomplete", *rest]

    import snakemake.cli

    with _only_run_in(folder):
        try:
            snakemake.cli.main(command)
        except SystemExit as end:
            return int(end.code or 0)
        except KeyboardInterrupt:
            print("Interrupted. The same command carries on.", file=sys.stderr)
    return 130


def _slurm_arguments(account: str | None, partition: str | None, rest: list[str]) -> list[str]:
    if not shutil.which("sbatch"):
        raise RsivError("--profile slurm needs SLURM, and there is no sbatch on the PATH.")
    arguments = ["--profile", str(WORKFLOW / "profiles" / "slurm")]
    given = {"slurm_account": account, "slurm_partition": partition}
    # Snakemake evaluates these values, so they go in as string literals.
    if resources := [f"{key}={value!r}" for key, value in given.items() if value]:
        if "--default-resources" in rest:  # a second use of the flag would replace the first
            at = rest.index("--default-resources") + 1
            rest[at:at] = resources
        else:
            arguments += ["--default-resources", *resources]
    try:
        subprocess.run(["sacct", "--noheader", "-X"], capture_output=True, timeout=20, check=True)
    except (OSError, subprocess.SubprocessError):
        return arguments
    return [*arguments, "--slurm-status-command", "sacct"]


@contextmanager
def _only_run_in(folder: Path) -> Iterator[None]:
    """A lock that the system releases when we die, unlike Snakemake's own."""
    state = folder / ".snakemake"
    state.mkdir(exist_ok=True)
    with open(state / "rsiv.lock", "a+") as lock:
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RsivError(f"another run is working in {folder}. Wait for it to end.") from None
        except (OSError, ImportError):  # no such locks here; Snakemake's own still guard the run
            yield
            return
        if lock.tell():  # the last run was killed, and left Snakemake's lock behind
            shutil.rmtree(state / "locks", ignore_errors=True)
        print("running", file=lock, flush=True)
        yield
        lock.truncate(0)


if __name__ == "__main__":
    try:
        sys.exit(launch(Path("Snakefile"), Path(), sys.argv[1:]))
    except RsivError as error:
        sys.exit(f"error: {error}")
