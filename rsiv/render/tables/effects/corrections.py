"""P-values that are corrected for many outcomes, for the estimates that a table shows."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from rsiv.estimation.families import sharpened_q
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.names import itt_contrast
from rsiv.render.tables.records import ResultRow, grouped, records
from rsiv.settings.study import Study


def with_corrections(
    estimates: pd.DataFrame, results: StudyResults[Study], statistics: Collection[str]
) -> pd.DataFrame:
    """`estimates` has all the study's outcomes, since a family does not depend on the table."""
    if "q_value" in statistics:
        estimates = estimates.assign(q_value=_q_values(records(estimates), results.settings))
    if "romano_wolf" in statistics:
        estimates = estimates.assign(romano_wolf=_romano_wolf(records(estimates), results))
    return estimates


def _hypothesis(row: ResultRow) -> str:
    """As text, in which one NaN equals another."""
    variant = row.specification, row.category
    return repr(
        (*variant, row.term or row.effect, row.arm, row.baseline_arm, row.saturation, row.dbar)
    )


def _is_testable(row: ResultRow) -> bool:
    is_level = itt_contrast(row) == "mean" or row.term.startswith("alpha")
    return not is_level and math.isfinite(row.p_value) and row.std_error > 0


def _q_values(rows: list[ResultRow], study: Study) -> np.ndarray:
    q_values = np.full(len(rows), np.nan)
    family_of = study.family_of
    families = grouped(
        filter(_is_testable, rows), lambda row: (family_of[row.outcome], _hypothesis(row))
    )
    for family in families.values():
        q_values[[row.index for row in family]] = sharpened_q(
            np.array([row.p_value for row in family])
        )
    return q_values


def _romano_wolf(rows: list[ResultRow], results: StudyResults[Study]) -> list[float]:
    """They take the clusters' influences, so only those of the study itself are at hand."""
    if "families" not in results:  # one outcome needs no correction
        return [row.p_value if _is_testable(row) else math.nan for row in rows]
    stored = {
        (row.outcome, _hypothesis(row)): row.romano_wolf for row in records(results["families"])
    }
    return [stored.get((row.outcome, _hypothesis(row)), math.nan) for row in rows]
