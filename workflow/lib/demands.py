"""Memory and time to ask of a scheduler. docs/reruns-and-clusters.md has the measurements."""

import math
import os
from collections.abc import Mapping
from typing import Any

START_MINUTES = 5  # imports from a cold network file system
READ_WHOLE = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".sav", ".zsav", ".rds", ".rda", ".rdata")


def reading_memory(path: str, attempt: int) -> int:
    size = _megabytes(path)
    return (
        math.ceil(700 + (20 * size if path.lower().endswith(READ_WHOLE) else min(size, 700)))
        * attempt
    )


def reading_minutes(path: str, attempt: int) -> int:
    return math.ceil(START_MINUTES + _megabytes(path) / 100) * attempt


def _megabytes(path: str) -> float:
    """Not Snakemake's input.size_mb, which is unknown for a group until its first job has run."""
    return os.path.getsize(path) / 1e6 if os.path.exists(path) else 0


def simulation_memory(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    replications = settings["replications"] / settings.get("jobs", 1)
    return math.ceil(600 + groups / 500 + replications / 300) * attempt


def simulation_minutes(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    simulated_groups = groups * settings["replications"] / settings.get("jobs", 1)
    return math.ceil(START_MINUTES + simulated_groups / 1e7) * attempt
