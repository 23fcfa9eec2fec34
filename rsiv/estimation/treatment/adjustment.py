"""Covariates and missing outcomes in the IV estimators, as changes to the cells."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rsiv.core.cells import ALL_KINDS, INELIGIBLE, Cells
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import SIDE_OF_KIND, RegressionData
from rsiv.estimation.regression import Regression, sums_by
from rsiv.storage.arrays import Array, ratio

CONSTANT = 1e-10  # of a covariate's sum of squares that lies within clusters


@dataclass(frozen=True)
class Explained:
    sums: Array  # (kinds, G): Σ w·X′λ̂ in each cell
    absorbed_df: int  # by covariates that are constant within clusters


def explain(regression: Regression, data: RegressionData, cluster: Array) -> Explained:
    """X′λ̂ is the part of the fitted outcome that covariates and fixed effects give.

    `regression` is on the eligible among `data`, and `cluster` is (G,).
    """
    means = regression.means()[:, regression.average[regression.conditions] > 0]
    if np.abs(regression.defect(means - means[:, :1])).max(initial=0) > 1e-6:
        raise NotIdentifiedError(
            "The fixed effects leave no comparison between some saturations, as one for each "
            "group would. Use coarser ones."
        )
    groups = len(cluster)
    clusters = cluster.max() + 1
    eligible = data.rows.kind != INELIGIBLE
    cell = data.rows.kind[eligible] * groups + data.rows.group[eligible]
    rows = regression.rows
    sums = np.bincount(cell, regression.explained()[0] * rows.weight, len(ALL_KINDS) * groups)
    people = np.bincount(rows.cluster, minlength=clusters)[:, None]
    totals = sums_by(rows.cluster, rows.x, clusters)
    squares = np.vecdot(rows.x, rows.x)
    within_clusters = squares - ratio(totals**2, people).sum(axis=0)
    is_constant = within_clusters <= CONSTANT * squares
    absorbed_df = int(np.delete(is_constant, regression.left_out).sum())
    return Explained(sums.reshape(len(ALL_KINDS), groups), absorbed_df)


def df_of_fixed_effects(regression: Regression, pairs: Iterable[tuple[Array, Array]]) -> int:
    """The degrees of freedom taken by fixed effects whose categories hold several whole clusters.

    Each fixed effect has the categories and the clusters that share an outcome, in `pairs`.
    """
    absorbed_df = 0
    for effect, (category, cluster) in enumerate(pairs):
        clusters = len(np.unique(cluster))
        clusters_are_nested = len(np.unique(category * (cluster.max() + 1) + cluster)) == clusters
        if clusters_are_nested and len(np.unique(category)) < clusters:
            absorbed_df += regression.added_by(effect)
    return absorbed_df


def reweighted(cells: Cells, by_kind: bool = True) -> Cells:
    """Scale those with an outcome up to their group's offered or unoffered, and then each kind up
    to its head count at the saturation, which makes up for cells with no outcome. Unless it is
    `by_kind`, that is each side's head count."""
    side = SIDE_OF_KIND[: len(cells.count)]
    same_side = np.equal.outer(side, side)
    factor = ratio(same_side @ cells.target_count, same_side @ cells.observed)

    levels, level = np.unique(cells.saturation, return_inverse=True)
    wanted = sums_by(level, cells.target_count, len(levels))
    reached = sums_by(level, cells.observed * factor, len(levels))
    if not by_kind:
        wanted, reached = wanted @ same_side, reached @ same_side
    factor *= ratio(wanted, reached).T[:, level]

    explained = None if cells.explained is None else cells.explained * factor
    return replace(
        cells, observed=cells.observed * factor, total=cells.total * factor, explained=explained
    )
