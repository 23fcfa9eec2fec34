"""The step that corrects each effect's p-values across the outcomes of a family."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rsiv.errors import LeftOut
from rsiv.estimation.families import multipliers, romano_wolf, sharpened_q
from rsiv.findings.effects import aligned, with_intervals, with_key_columns
from rsiv.findings.stored_effects import StoredEffects
from rsiv.study.itt.result import MEANS, StoredItt

EFFECT_KEYS = (
    "analysis",
    "effect",
    "arm",
    "baseline_arm",
    "saturation",
    "baseline",
    "dbar",
    "delta",
)


def correct_p_values(
    family_of: Mapping[str, str],
    seed: int,
    itt: Sequence[StoredItt | LeftOut] = (),
    treatment: Sequence[StoredEffects | LeftOut] = (),
) -> pd.DataFrame:
    """A row for each outcome and effect. Means and intercepts are no effects, and are left out."""
    tables = {}
    influences = []  # of each row
    for analysis, results in (("itt", itt), ("rsiv", treatment)):
        fitted = [result for result in results if not isinstance(result, LeftOut)]
        # Outcomes that share no clusters count as uncorrelated, which errs on the strict side.
        by = [result.facts.clustered_by for result in fitted]
        by_cluster = aligned([result.effects for result in fitted], by)
        for result, influence in zip(fitted, by_cluster, strict=True):
            tables[analysis, result.facts.outcome] = result.effects.table
            influences += list(influence)
    if not tables:  # the step that gathers the effects says why
        return pd.DataFrame(columns=["family", "outcome"])
    table = with_key_columns(tables, ["analysis", "outcome"])
    table = with_intervals(table, level=0.95)  # for the p-values
    table = table[~table["effect"].isin(MEANS) & ~table["effect"].str.startswith("alpha")]
    rank = {outcome: position for position, outcome in enumerate(family_of)}
    table = table.sort_values("outcome", key=lambda column: column.map(rank), kind="stable")
    table = table.assign(family=table["outcome"].map(family_of))
    keys = [key for key in EFFECT_KEYS if key in table]

    p_value = table["p_value"].to_numpy(float)
    testable = np.isfinite(p_value) & (table["std_error"].to_numpy(float) > 0)
    hypothesis = table.groupby(["family", *keys], dropna=False, sort=False).ngroup().to_numpy()
    normals = multipliers(np.bincount(hypothesis).max(initial=0), seed)
    q_value = np.full(len(table), np.nan)
    step_down = np.full(len(table), np.nan)
    tests = np.zeros(len(table), int)
    for number in np.unique(hypothesis[testable]):
        rows = np.flatnonzero((hypothesis == number) & testable)
        influence = np.array([influences[row] for row in table.index[rows]])
        q_value[rows] = sharpened_q(p_value[rows])
        step_down[rows] = romano_wolf(p_value[rows], influence, normals)
        tests[rows] = len(rows)
    shown = table[["family", "outcome", *keys, "estimate", "std_error", "p_value"]]
    return shown.assign(q_value=q_value, romano_wolf=step_down, tests=tests)
