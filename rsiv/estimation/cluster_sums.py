"""Each cluster's cross-products of U = (X, WX), which CR2 needs in place of the rows.

Most dummies are zero throughout a cluster. So each cluster has only k places: the first `slots` for
the dummies that it uses, and the rest for the covariates.
"""

from collections.abc import Iterator

import numpy as np

from rsiv.estimation.regression import Regression, RegressionBatch, summing
from rsiv.storage.arrays import Array

PIECE = 1 << 21  # numbers worked on at once
LEAST_ROWS = 64  # that a cluster counts for in a piece, since its product takes room too


def used_dummies(regression: Regression, batch: RegressionBatch) -> list[Array]:
    """Each row's dummies, numbered apart in each cluster: cluster × dummies + column."""
    return [batch.cluster * regression.dummies + column for column in regression.columns_of(batch)]


class ClusterColumns:
    """`used` has the distinct values of `used_dummies` over all rows, rising. The covariates are
    multiplied by `mixing`, (covariates, covariates)."""

    def __init__(self, regression: Regression, used: Array, mixing: Array) -> None:
        self._mixing = mixing
        self._regression = regression
        self._used = used
        self._first = np.searchsorted(used, np.arange(regression.clusters + 1) * regression.dummies)
        self.slots = int(np.diff(self._first).max())
        self.k = self.slots + len(regression.coefficients) - regression.dummies

    def columns(self) -> Array:
        """(clusters, k): the column of X in each place. An empty place has K, one past the last."""
        regression = self._regression
        size = len(regression.coefficients)
        cluster, dummy = np.divmod(self._used, regression.dummies)
        columns = np.full((regression.clusters, self.k), size)
        columns[cluster, np.arange(len(cluster)) - self._first[cluster]] = dummy
        columns[:, self.slots :] = np.arange(regression.dummies, size)
        return columns

    def places(self, batch: RegressionBatch) -> list[Array]:
        """Where each row's dummies are, among the places of its cluster."""
        first = self._first[batch.cluster]
        return [
            np.searchsorted(self._used, dummy) - first
            for dummy in used_dummies(self._regression, batch)
        ]

    def add_gram(self, gram: Array, batch: RegressionBatch, places: list[Array]) -> None:
        """Adds the batch's U_g′U_g to `gram`, (clusters, 2k, 2k)."""
        k = self.k
        for clusters, rows in _equal_runs(batch.cluster, PIECE // (2 * k)):
            u = np.zeros((len(rows), 2 * k))
            for place in places:
                u[np.arange(len(rows)), place[rows]] = 1
            u[:, self.slots : k] = batch.x[:, rows].T @ self._mixing
            u[:, k:] = u[:, :k] * batch.weight[rows, None]
            stacked = u.reshape(len(clusters), -1, 2 * k)
            gram[clusters] += stacked.mT @ stacked

    def add_scores(self, scores: Array, batch: RegressionBatch, places: list[Array]) -> None:
        """Adds the batch's e_g′U_g to `scores`, (clusters, outcomes, 2k)."""
        clusters = len(scores)
        x = np.ascontiguousarray(batch.x.T)
        for outcome, errors in enumerate(self._regression.residuals(batch)):
            on_x, on_wx = np.split(scores[:, outcome], 2, axis=1)
            for sums, values in ((on_x, errors), (on_wx, errors * batch.weight)):
                for place in places:
                    flat = np.bincount(
                        batch.cluster * self.slots + place, values, clusters * self.slots
                    )
                    sums[:, : self.slots] += flat.reshape(clusters, self.slots)
                sums[:, self.slots :] += summing(values, batch.cluster, clusters) @ x @ self._mixing


def _equal_runs(cluster: Array, most_rows: int) -> Iterator[tuple[Array, Array]]:
    """Clusters with equally many rows, and those rows, so that one product serves them all."""
    order = np.argsort(cluster, kind="stable")
    counts = np.bincount(cluster)
    starts = np.cumsum(counts) - counts
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        step = max(1, most_rows // max(count, LEAST_ROWS))
        for start in range(0, len(alike), step):
            clusters = alike[start : start + step]
            yield clusters, order[starts[clusters, None] + np.arange(count)].ravel()
