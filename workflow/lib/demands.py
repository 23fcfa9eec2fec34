"""Memory and time to ask of a scheduler. docs/reruns-and-clusters.md has the measurements."""

import math
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from rsiv.reading.formats.sniffing import MAX_MEGABYTES, format_of, megabytes_held
from rsiv.settings.study import Study
from rsiv.storage.files import parquet_files

START_MINUTES = 5  # imports from a cold network file system
OUTCOMES_TOGETHER = 5  # in one submission
MOST_SUBMISSIONS = 8  # for a study's outcomes; the default profiles name each
LARGE_FILE = 100  # MB, from which each outcome is worth a submission
MEMORY_PER_MB = 5  # of the file
MB_PER_PARQUET_VALUE = 4e-6  # as if it were not compressed
MEMORY_PER_REDRAWN_MB = 20  # of the file
REDRAWN_MB_PER_MINUTE = 4000  # of the file, times the draws


def memory(path: str, attempt: int) -> int:
    """Of a job on the people or the cells of this file."""
    size = max(_megabytes(path), MB_PER_PARQUET_VALUE * _parquet_values(path))
    return math.ceil(700 + MEMORY_PER_MB * size) * attempt


def minutes(path: str, attempt: int, start: int = 1) -> int:
    """A submission's times are summed, so most jobs allow just a minute for starting."""
    return math.floor(start + _megabytes(path) / 100) * attempt


def redraw_memory(study: Study, attempt: int) -> int:
    """It holds every outcome's residuals."""
    size = _megabytes(study.sample.data)
    return memory(study.sample.data, attempt) + math.ceil(MEMORY_PER_REDRAWN_MB * size) * attempt


def redraw_minutes(study: Study, attempt: int) -> int:
    work = _megabytes(study.sample.data) * study.redraws.randomization_draws
    return math.ceil(1 + work / REDRAWN_MB_PER_MINUTE) * attempt


def outcome_submissions(path: str, outcomes: int) -> int:
    """How many a study's outcomes are spread over. With one, the whole study is one submission."""
    together = 1 if _megabytes(path) >= LARGE_FILE else OUTCOMES_TOGETHER
    return min(math.ceil(outcomes / together), MOST_SUBMISSIONS)


@cache
def _megabytes(path: str) -> float:
    """Once unpacked.

    Not Snakemake's input.size_mb, which is unknown for a group until its first job has run.
    """
    path = os.path.expanduser(path)
    try:
        if Path(path).is_dir():
            return sum(file.stat().st_size for file in parquet_files(Path(path))) / 1e6
        kind = format_of(path)
        size = megabytes_held(path, kind)
    except Exception:  # not downloaded yet, or the job will say what is wrong
        return 0
    return size if size <= MAX_MEGABYTES.get(kind, size) else 0  # it will be refused


@cache
def _parquet_values(path: str) -> int:
    """Rows times columns, or 0 for another format."""
    file = Path(path).expanduser()
    try:
        tables = list(map(pq.read_metadata, parquet_files(file) if file.is_dir() else [file]))
    except (OSError, ValueError):
        return 0
    return sum(table.num_rows * table.num_columns for table in tables)


def simulation_memory(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    replications = settings["replications"] / settings.get("jobs", 1)
    return math.ceil(600 + groups / 500 + replications / 300) * attempt


def simulation_minutes(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    simulated_groups = groups * settings["replications"] / settings.get("jobs", 1)
    return math.ceil(START_MINUTES + simulated_groups / 1e7) * attempt
