"""Before and after a run: loading studies, and showing refusals."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.settings.study import Study, file_name


@contextmanager
def refusing() -> Iterator[None]:
    """End with the message alone, without Snakemake's traceback."""
    try:
        yield
    except RsivError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would wrap an exception; it holds no lock yet


def load_studies(paths: Iterable[Path | str]) -> dict[str, Study]:
    studies: dict[str, Study] = {}
    for path in paths:
        name, study = file_name(Path(path).stem), Study.load(path)
        if studies.setdefault(name, study) is not study:
            raise RsivError(f"two study files are named {name}. Rename one.")
    if not studies:
        raise RsivError(f"{Path.cwd()} has no study file (*.yaml). `rsiv init` writes one.")
    return studies


def existing(path: str, study: str) -> str:
    if not os.path.isfile(path):
        raise RsivError(f"study {study}: there is no data file {path}, seen from {Path.cwd()}.")
    return path


def repeat_refusals(folder: Path, since: float) -> None:
    """A job's message is far up the terminal by now, or on another machine."""
    logs = [log for log in folder.rglob("*.log") if log.stat().st_mtime >= since - 1]
    texts = {log.read_text(encoding="utf-8", errors="replace") for log in logs}
    for text in sorted(texts):
        if (at := f"\n{text}".find("\nerror: ")) >= 0:
            print(f"\n{text[at:].strip()}", file=sys.stderr)
    if not any("error: " in text or "Traceback" in text for text in texts):
        print(
            "\nNo job logged an error, so one may have been cancelled or killed.", file=sys.stderr
        )
    print(
        "\nThe run did not finish, so results/ may hold files from an earlier one. Once the "
        "cause is gone, the same command carries on.",
        file=sys.stderr,
    )
