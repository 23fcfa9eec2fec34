"""Balance and attrition: whether a column's mean differs by arm, saturation and offer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.means import SIDES, Layout, Means, by_side, collapsed, rank_of_first
from rsiv.sample.groups import Sample

COLUMNS = [
    "variable",
    "column",
    "arm",
    "saturation",
    "side",
    "mean",
    "std_error",
    "people",
    "p_value",
]


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame
    flipped: Array | None  # the statistic and its values under sign flips, if it can be tested


def compare_cells(
    sample: Sample, variable: str, column: str, people: Array, total: Array, seed: int
) -> Comparison:
    """`people` and `total` are (5, G). Means are net of strata, and each person counts once."""
    cluster = sample.numbered(sample.clustered_by)
    layout = Layout.of(sample.table["saturation"], sample.table.get("arm"), cluster)
    mass, centre = layout.by_condition(by_side(people)), total.sum() / max(people.sum(), 1)
    try:
        table = collapsed(people, total - centre * people, sample.numbered("strata"))
        means = Means(layout, layout.regress(table, np.ones((3, people.shape[1]))), mass, "cells")
    except NotIdentifiedError:
        return Comparison(pd.DataFrame(columns=COLUMNS), None)
    errors = np.where(means.clusters > 1, np.linalg.norm(means.influence[0], axis=1), np.nan)
    # The ineligible differ from the others by design, so they are compared among themselves.
    ineligible, pick = np.arange(len(mass)) % 3 == 2, np.eye(len(mass))
    gaps = [np.diff(pick[(means.clusters > 1) & own], axis=0) for own in (~ineligible, ineligible)]
    contrasts = np.array([gap for gap in np.vstack(gaps) if means.estimable(gap)])
    flipped = None
    if len(contrasts) and np.nanmax(errors) > 1e-10 * np.abs(total).sum() / people.sum():
        flipped = means.flipped(contrasts, seed)
    pvalue = np.nan if flipped is None else rank_of_first(flipped)
    rows = [
        (
            variable,
            column,
            *layout.assignments[cell // 3],
            SIDES[cell % 3],
            means.values[0, cell] + centre,
            errors[cell],
            int(means.weight[cell]),
            pvalue,
        )
        for cell in np.flatnonzero(means.weight)
    ]
    return Comparison(pd.DataFrame(rows, columns=COLUMNS), None if np.isnan(pvalue) else flipped)


def tested_together(sample: Sample, comparisons: list[Comparison]) -> pd.DataFrame:
    """One table. Its joint test ranks the sum of the columns' statistics among those under the
    shared sign flips, so it allows for correlated columns and needs no large covariance."""
    tables = [one.table for one in comparisons if len(one.table)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
    table = table if "arm" in sample.table else table.drop(columns="arm")
    flipped = [one.flipped for one in comparisons if one.flipped is not None]
    strata = (
        f"net of strata ({sample.names['strata']})" if "strata" in sample.names else "no covariates"
    )
    table.attrs = {
        "joint_pvalue": rank_of_first(np.sum(flipped, axis=0)) if flipped else None,
        "method": f"No sampling weights; {strata}. Errors are clustered by "
        f"{sample.clusters_in_words}, and p-values come from flipping the clusters' signs.",
        "notes": [],
    }
    return table
