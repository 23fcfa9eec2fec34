"""Each cluster's cross-products of U = (X, WX), which CR2 needs in place of the rows.

Most dummies are zero throughout a cluster. So each cluster has only k places: the first `slots` for
the dummies that it uses, and the rest for the covariates.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsiv.estimation.regression import Regression, sums_by
from rsiv.storage.arrays import Array

PIECE = 1 << 21  # numbers worked on at once
LEAST_ROWS = 64  # that a cluster counts for in a piece, since its product takes room too


class ClusterColumns:
    """The covariates are multiplied by `mixing`, (covariates, covariates)."""

    def __init__(self, regression: Regression, mixing: Array) -> None:
        self._mixing = mixing
        self._regression = regression
        cluster = regression.rows.cluster
        # Each row's dummies, numbered apart in each cluster.
        dummies = [cluster * regression.dummies + column for column in regression.dummy_columns()]
        used = self._used = np.sort(pd.unique(np.concatenate(dummies)))
        self._first = np.searchsorted(used, np.arange(regression.clusters + 1) * regression.dummies)
        # Where they are among the places of its cluster.
        self._places = [np.searchsorted(used, dummy) - self._first[cluster] for dummy in dummies]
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

    def gram(self) -> Array:
        """U_g′U_g, (clusters, 2k, 2k)."""
        rows = self._regression.rows
        k = self.k
        gram = np.zeros((self._regression.clusters, 2 * k, 2 * k))
        for clusters, own in _equal_runs(rows.cluster, PIECE // (2 * k)):
            u = np.zeros((len(own), 2 * k))
            for place in self._places:
                u[np.arange(len(own)), place[own]] = 1
            u[:, self.slots : k] = rows.x[:, own].T @ self._mixing
            u[:, k:] = u[:, :k] * rows.weight[own, None]
            stacked = u.reshape(len(clusters), -1, 2 * k)
            gram[clusters] = stacked.mT @ stacked
        return gram

    def scores(self) -> Array:
        """e_g′U_g, (clusters, outcomes, 2k)."""
        weight = self._regression.rows.weight
        by_outcome = [
            np.hstack([self._on_x(errors), self._on_x(errors * weight)])
            for errors in self._regression.residuals()
        ]
        return np.stack(by_outcome, axis=1)

    def _on_x(self, values: Array) -> Array:
        """v_g′X_g, (clusters, k), for v, (n,)."""
        rows = self._regression.rows
        clusters = self._regression.clusters
        on_dummies = np.zeros(clusters * self.slots)
        for place in self._places:
            on_dummies += np.bincount(rows.cluster * self.slots + place, values, len(on_dummies))
        on_covariates = sums_by(rows.cluster, (x * values for x in rows.x), clusters)
        return np.hstack([on_dummies.reshape(clusters, -1), on_covariates @ self._mixing])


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
