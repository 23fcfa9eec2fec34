"""The step that corrects each effect's p-values across the outcomes of a family."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.estimation.families import multipliers, romano_wolf, sharpened_q
from rsiv.estimation.intervals import with_intervals
from rsiv.study.gather import Rows

KEYS = ("analysis", "effect", "arm", "baseline_arm", "saturation", "baseline", "dbar", "delta")
Source = tuple[Array, Array]  # one row's loadings, and the influences that they apply to


def correct_p_values(
    families: Sequence[tuple[str, Sequence[str]]],  # not a mapping: their order counts
    estimator: str,
    seed: int,
    itt: Sequence[Rows] = (),
    fits: Sequence[Rows] = (),
) -> pd.DataFrame:
    """A row for each outcome and effect. Means and intercepts are no effects, and are left out."""
    tables, sources = [], list[Source]()
    outcomes = [one.outcome for one in itt or fits]
    itt, fits = ([one for one in parts if not one.failure] for parts in (itt, fits))
    if not itt and not fits:  # the step that gathers the effects says why
        return pd.DataFrame()
    for name, parts in (("itt", itt), ("effects", fits), ("estimates", fits)):
        if parts:
            tables.append(_stacked(parts, name, estimator))
            sources += [(row, one.influence) for one in parts for row in one.loadings[name]]  # type: ignore[misc]
    table = pd.concat(tables, ignore_index=True).assign(source=range(len(sources)))
    table = table[~table["effect"].str.startswith(("mean_", "alpha"))]
    members = _family_of(outcomes, dict(families))
    place = {outcome: at for at, outcome in enumerate(members)}
    table = table.sort_values("outcome", key=lambda names: names.map(place), kind="stable")
    table = table.assign(family=table["outcome"].map(members))
    keys = [key for key in KEYS if key in table]

    p, source = table["p_value"].to_numpy(float), table["source"].to_numpy()
    testable = np.isfinite(p) & (table["std_error"].to_numpy(float) > 0)
    test = table.groupby(["family", *keys], dropna=False, sort=False).ngroup().to_numpy()
    q, stepped, size = np.full(len(p), np.nan), np.full(len(p), np.nan), np.zeros(len(p), int)
    normals = multipliers(np.bincount(test).max(initial=0), seed)
    for one in np.unique(test[testable]):
        at = np.flatnonzero((test == one) & testable)
        influence = np.array([sources[row][0] @ sources[row][1] for row in source[at]])
        q[at], size[at] = sharpened_q(p[at]), len(at)
        stepped[at] = romano_wolf(p[at], influence, normals)
    shown = table[["family", "outcome", *keys, "estimate", "std_error", "p_value"]]
    return shown.assign(q_value=q, romano_wolf=stepped, tests=size)


def _stacked(parts: Sequence[Rows], name: str, estimator: str) -> pd.DataFrame:
    """The rows of all outcomes that have loadings, in their order."""
    table = pd.concat([one.tables[name] for one in parts], ignore_index=True)
    outcome = [one.outcome for one in parts for _ in range(len(one.tables[name]))]
    table = table.assign(outcome=outcome, analysis="itt" if name == "itt" else "rsiv")
    if name == "estimates":
        return table[table["estimator"] == estimator].rename(columns={"term": "effect"})
    return with_intervals(table, 0.95) if name == "itt" else table


def _family_of(outcomes: Sequence[str], families: Mapping[str, Sequence[str]]) -> dict[str, str]:
    named = {outcome: name for name, members in families.items() for outcome in members}
    rest = "Other outcomes" if families else "All outcomes"
    while rest in families:
        rest += " (in no family)"
    return named | {outcome: rest for outcome in outcomes if outcome not in named}
