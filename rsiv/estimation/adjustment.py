"""Covariates and missing outcomes in the IV estimators, as changes to the cells."""

from dataclasses import replace

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import Cells
from rsiv.estimation.means import SIDE_OF_KIND, Layout, RegressionData
from rsiv.estimation.regression import Regression, sums_by


def explain(layout: Layout, table: RegressionData) -> tuple[Regression, Array, int]:
    """The regression on the eligible; the weighted sums of X′λ̂, (5, G); and the degrees of
    freedom that regressors use up by being constant within clusters."""
    groups, clusters = len(layout.assignment), layout.cluster.max() + 1
    fit = layout.regress(table, np.repeat([[1], [1], [0]], groups, axis=1))
    means = fit.means()[:, fit.average[fit.cells] > 0]
    if np.abs(fit.defect(means - means[:, :1])).max(initial=0) > 1e-6:
        raise NotIdentifiedError(
            "The fixed effects leave no comparison between some saturations, as one for each "
            "group would. Use coarser ones."
        )
    sums, moments = np.zeros(5 * groups), np.zeros((clusters, 1 + 2 * len(table.covariates)))
    pairs = [np.zeros(0, int) for _ in table.levels]
    for rows, batch in zip(table.rows(), fit.batches(), strict=True):
        rows = rows.where(SIDE_OF_KIND[rows.kind] < 2)
        sums += np.bincount(
            rows.kind * groups + rows.group, fit.explained(batch)[0] * rows.weight, len(sums)
        )
        moments += sums_by(batch.cluster, [np.ones(len(rows.y)), *batch.x, *batch.x**2], clusters)
        for at, codes in enumerate(batch.categories):
            pairs[at] = np.union1d(pairs[at], codes.astype(int) * groups + rows.group)
    count, (total, square) = np.maximum(moments[:, :1], 1), np.split(moments[:, 1:], 2, axis=1)
    constant = (square - total**2 / count).sum(axis=0) <= 1e-10 * square.sum(axis=0)
    absorbed_df = int(np.delete(constant, fit.left_out).sum())
    for at, seen in enumerate(pairs):
        level, group = np.divmod(seen, groups)
        levels, parts = (
            len(np.unique(x)) for x in (level, level * clusters + layout.cluster[group])
        )
        if levels < parts == np.count_nonzero(moments[:, 0]):  # several whole clusters each
            absorbed_df += fit.added_by(at)
    return fit, sums.reshape(5, groups), absorbed_df


def reweighted(cells: Cells) -> Cells:
    """Scale those with an outcome up to their group's offered or unoffered, and then each kind up
    to its head count at the saturation, which makes up for cells with no outcome."""
    kinds = len(cells.count)
    same_side = np.equal.outer(SIDE_OF_KIND[:kinds], SIDE_OF_KIND[:kinds])
    factor = _ratio(same_side @ cells.target_count, same_side @ cells.observed)
    levels, level = np.unique(cells.saturation, return_inverse=True)
    wanted, reached = (
        sums_by(level, one, len(levels)) for one in (cells.target_count, cells.observed * factor)
    )
    factor *= _ratio(wanted, reached).T[:, level]
    explained = None if cells.explained is None else cells.explained * factor
    return replace(
        cells, observed=cells.observed * factor, total=cells.total * factor, explained=explained
    )


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)
