"""From each outcome's rows to the tables that are stored as a study's results."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rsiv.arrays import Array
from rsiv.estimation.intervals import with_intervals


@dataclass(frozen=True)
class Rows:
    """One outcome's part of some result tables."""

    outcome: str
    tables: dict[str, pd.DataFrame]
    design_warnings: list[str]  # the same for every outcome
    warnings: list[str]
    notes: list[str]
    facts: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)  # people, groups, control_mean, method
    # A table's rows have the covariance L I I′ L′. The columns of I are alike for all outcomes.
    influence: Array | None = None  # I, (coefficients, clusters or draws)
    loadings: dict[str, Array] = field(default_factory=dict)  # L, (rows, coefficients), by table


def gather(rows: Sequence[Rows]) -> dict[str, pd.DataFrame]:
    warnings = [warning for one in rows for warning in one.design_warnings]
    warnings += [f"{one.outcome}: {warning}" for one in rows for warning in one.warnings]
    facts = rows[0].facts | {
        "outcomes": {one.outcome: one.about for one in rows},
        "warnings": list(dict.fromkeys(warnings)),
        "notes": list(dict.fromkeys(note for one in rows for note in one.notes)),
    }
    results = {}
    for name in rows[0].tables:
        table = pd.concat({one.outcome: one.tables[name] for one in rows}, names=["outcome"])
        results[name] = table.reset_index("outcome")
        results[name].attrs = facts
    return results


def gather_itt(rows: Sequence[Rows], level: float) -> dict[str, pd.DataFrame]:
    """Intervals are added here, so that a change of level repeats no fit."""
    results = gather(rows)
    return results | {"itt": with_intervals(results["itt"], level)}
