"""Before and after a run: loading studies, finding their data, and showing refusals."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.reading.kinds import is_slow
from rsiv.settings.study import Study, file_name

COPY = ".snakemake/rsiv/copies/{study}.parquet"  # not in results/, as it holds every person's row
needs_copy = cache(is_slow)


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
    if not os.path.exists(path):
        raise RsivError(f"study {study}: there is no data file {path}, seen from {Path.cwd()}.")
    return path


def remove_unused_copies(studies: Mapping[str, Study]) -> None:
    used = {Path(COPY.format(study=name)) for name, one in studies.items() if needs_copy(one.data)}
    for path in set(Path(COPY).parent.glob("*")) - used:
        path.unlink()
