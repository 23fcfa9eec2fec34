"""Balance and attrition: whether a column's mean differs by arm, saturation and offer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import SIDES, Side, by_side, collapsed
from rsiv.estimation.itt.means import Means, rank_of_first
from rsiv.findings.facts import BalanceFacts
from rsiv.findings.findings import Findings
from rsiv.sample.groups import Sample
from rsiv.storage.arrays import Array, ratio

WHOLE = 1 - 1e-9  # a share, but for rounding
BALANCE_COLUMNS = [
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
class BalanceTest:
    """Of one variable."""

    rows: list[dict[str, object]]  # one for each condition
    flipped: Array | None  # the statistic and its values under sign flips, if it can be tested


def compare_conditions(
    sample: Sample, variable: str, column: str, people: Array, total: Array, seed: int
) -> BalanceTest:
    """`people` and `total` are (kinds, G). Means are net of strata, and each person counts once."""
    layout = sample.layout()
    centre = total.sum() / max(people.sum(), 1)
    data = collapsed(people, total - centre * people, sample.strata)
    try:
        regression = layout.regress(data, np.ones((len(Side), len(sample))))
        means = Means(layout, regression, layout.by_condition(by_side(people)), "by_condition")
    except NotIdentifiedError:
        return BalanceTest([], None)
    if sample.has_small_strata:
        means.influence[0] += _taken_by_strata(means, sample, people.sum(axis=0))
    errors = np.where(means.clusters > 1, np.linalg.norm(means.influence[0], axis=1), np.nan)
    contrasts = _differences(means)
    flipped = None
    if len(contrasts) and np.nanmax(errors) > 1e-10 * np.abs(total).sum() / people.sum():
        flipped = means.flipped(contrasts, seed)
    p_value = np.nan if flipped is None else rank_of_first(flipped)
    rows: list[dict[str, object]] = [
        {
            "variable": variable,
            "column": column,
            "arm": arm,
            "saturation": saturation,
            "side": SIDES[side],
            "mean": means.values[0, condition] + centre,
            "std_error": errors[condition],
            "people": int(means.weight[condition]),
            "p_value": p_value,
        }
        for condition, (arm, saturation, side) in enumerate(layout.conditions)
        if means.weight[condition]
    ]
    return BalanceTest(rows, None if np.isnan(p_value) else flipped)


def joined(sample: Sample, tests: Sequence[BalanceTest]) -> Findings[BalanceFacts]:
    """One table. Its joint test ranks the sum of the columns' statistics among those under the
    shared sign flips, so it allows for correlated columns and needs no large covariance."""
    table = pd.DataFrame([row for test in tests for row in test.rows], columns=BALANCE_COLUMNS)
    if sample.table.arm is None:
        table = table.drop(columns="arm")
    flipped = [test.flipped for test in tests if test.flipped is not None]
    joint_pvalue = rank_of_first(np.sum(flipped, axis=0)) if flipped else None
    strata = sample.names.get("strata")
    adjustment = f"Means are net of strata ({strata}). " if strata else ""
    method = (
        f"{adjustment}Errors are clustered by {sample.clusters_in_words}, and p-values come from "
        "flipping the clusters' signs."
    )
    return Findings(table, [BalanceFacts(method, joint_pvalue)], [])


def _taken_by_strata(means: Means, sample: Sample, size: Array) -> Array:
    """What the strata's fixed effects take from the influences, (conditions, clusters).

    A cluster that is a share h of its stratum keeps 1 − h of the variance of its mean residual, so
    that mean is divided by √(1 − h). Differences within it lose nothing. `size` is (G,).
    """
    in_both = pd.Series(size).groupby([means.layout.cluster, sample.strata]).sum()
    of_stratum = in_both / in_both.groupby(level=1).transform("sum")
    cluster_size = means.mass.sum(axis=0)
    h = ratio((in_both * of_stratum).groupby(level=0).sum().to_numpy(), cluster_size)
    kept = np.where(h < WHOLE, 1 - h, 1)  # a cluster of whole strata has no mean residual
    mean_residual = ratio(means.weight @ means.influence[0], cluster_size)
    return ratio(means.mass, means.weight[:, None]) * mean_residual * (1 / np.sqrt(kept) - 1)


def _differences(means: Means) -> Array:
    """Each condition less the one before. The ineligible differ from the others by design, so they
    are compared among themselves."""
    ineligible = np.array([side == Side.INELIGIBLE for *_, side in means.layout.conditions])
    identity = np.eye(len(ineligible))
    differences = [
        difference
        for among in (~ineligible, ineligible)
        for difference in np.diff(identity[among & (means.clusters > 1)], axis=0)
    ]
    return np.array([difference for difference in differences if means.estimable(difference)])
