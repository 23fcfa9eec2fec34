"""Memory and time to ask of a scheduler. docs/reruns-and-clusters.md has the measurements."""

import math
from collections.abc import Callable, Mapping
from typing import Any

Demand = Callable[[Any, Any, int], int]
START_MINUTES = 5  # imports from a cold network file system


def memory(base_mb: int, per_input_mb: float = 0, at_most: float = math.inf) -> Demand:
    def megabytes(wildcards: Any, input: Any, attempt: int) -> int:
        return math.ceil(min(base_mb + per_input_mb * input.size_mb, at_most)) * attempt

    return megabytes


def minutes(per_input_mb: float = 0, extra: float = 0) -> Demand:
    def runtime(wildcards: Any, input: Any, attempt: int) -> int:
        return math.ceil(START_MINUTES + extra + per_input_mb * input.size_mb) * attempt

    return runtime


def simulation_memory(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    replications = settings["replications"] / settings.get("jobs", 1)
    return math.ceil(400 + groups / 500 + replications / 300) * attempt


def simulation_minutes(groups: int, settings: Mapping[str, Any], attempt: int) -> int:
    simulated_groups = groups * settings["replications"] / settings.get("jobs", 1)
    return math.ceil(START_MINUTES + simulated_groups / 1e7) * attempt
