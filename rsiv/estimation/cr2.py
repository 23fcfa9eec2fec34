"""Bell and McCaffrey's CR2 errors with Satterthwaite's degrees of freedom, as in clubSandwich.

With M = (X′WX)⁻ and Ω = M X′W²X M, a cluster's residuals are multiplied by B^(−1/2), where
B = I + U K U′, U = (X, WX) and K = [[Ω, −M], [−M, 0]]. All of that lies in the span of U, so each
cluster's cross-products of U are enough, and its rows need not be held.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.regression import Regression
from rsiv.wording import how_to_set

MAX_COLUMNS, MAX_NUMBERS = 3000, 6e7
LINKED_CLUSTERS = 400  # the heaviest, whose links through shared coefficients count in the df
PIECE = 1 << 21  # numbers worked on at once


class Cr2:
    def __init__(self, regression: Regression, contrasts: Array) -> None:
        size, clusters = len(contrasts), regression.clusters
        self._active, gram = _cross_products(regression)
        k = self._active.shape[1]
        # One more column, all zero, stands in the unused places of small clusters.
        self._m, squared = np.pad(regression.solve(np.eye(size)), (0, 1)), np.zeros((size + 1,) * 2)
        both = self._active[:, :, None], self._active[:, None, :]
        np.add.at(squared, both, gram[:, k : 2 * k, k : 2 * k])
        self._omega = self._m @ squared @ self._m
        solved = self._m[:, :-1] @ contrasts
        step = max(1, PIECE // gram[0].size)
        pieces = (slice(at, at + step) for at in range(0, clusters, step))
        found = [self._adjust(gram[at], self._active[at], solved) for at in pieces]
        influence, self._own, self._loads = map(np.concatenate, zip(*found, strict=True))
        self.influence = influence.transpose(1, 2, 0)  # (outcomes, contrasts, clusters)

    def _adjust(self, gram: Array, active: Array, solved: Array) -> tuple[Array, Array, Array]:
        """For g = (I − H)′ A W X M c: each cluster's g′y and g′g, and U′ A W X M c."""
        k, both = active.shape[1], (active[:, :, None], active[:, None, :])
        scale = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))[:, : 2 * k, None]
        unit = np.where(scale > 0, scale, 1)
        values, vectors = np.linalg.eigh(gram[:, : 2 * k, : 2 * k] / unit / unit.mT)
        roots = np.sqrt(np.where(values > 1e-13, values, 0))[:, None, :]
        factor = unit * vectors * roots  # U = Q factor′, with Q orthonormal
        errors = (vectors / np.where(roots > 0, roots, np.inf)).mT @ (
            gram[:, : 2 * k, 2 * k :] / unit
        )
        plain, weighted = factor[:, :k], factor[:, k:]
        cross = plain.mT @ self._m[both] @ weighted
        b = np.eye(2 * k) + plain.mT @ self._omega[both] @ plain - cross - cross.mT
        values, vectors = np.linalg.eigh(b)
        # A fixed effect within the cluster leaves no residual in its direction.
        root = np.sqrt(np.where(values > 1e-9, values, np.inf))[:, None, :]
        adjusted = (vectors / root) @ vectors.mT @ weighted.mT @ solved[active]
        return errors.mT @ adjusted, adjusted.mT @ b @ adjusted, factor @ adjusted

    def df(self, contrasts: Array) -> float:
        """For q contrasts (q, ·) of the original ones; Hotelling's approximation when q > 1."""
        own, q = contrasts @ self._own @ contrasts.T, len(contrasts)
        values, vectors = np.linalg.eigh(own.sum(axis=0))
        if values[0] <= 1e-12 * values[-1]:
            return np.nan
        whiten = vectors / np.sqrt(values)
        own = whiten.T @ own @ whiten
        sizes = np.einsum("gpp->g", own)
        spread = np.sum(own**2) + np.sum(sizes**2)
        heaviest = np.argsort(-sizes)[:LINKED_CLUSTERS]
        columns, place = np.unique(self._active[heaviest], return_inverse=True)
        loads = (self._loads[heaviest] @ (contrasts.T @ whiten)).transpose(2, 0, 1)
        u, v = np.zeros((2, q, len(heaviest), len(columns)))
        at = slice(None), np.arange(len(heaviest))[:, None], place.reshape(len(heaviest), -1)
        u[at], v[at] = np.split(loads, 2, axis=-1)
        m, omega = (matrix[np.ix_(columns, columns)] for matrix in (self._m, self._omega))
        left, right = np.concatenate([u @ omega - v @ m, -u @ m], -1), np.concatenate([u, v], -1)
        diagonal = np.zeros(())
        for s, t in combinations_with_replacement(range(q), 2):
            links = left[s] @ right[t].T
            np.fill_diagonal(links, 0)
            spread += (1 + (s != t)) * np.sum(links * links.T)
            diagonal = diagonal + links if s == t else diagonal
        return float(q * (q + 1) / (spread + np.sum(diagonal**2)))


def _cross_products(regression: Regression) -> tuple[Array, Array]:
    """Each cluster's nonzero columns, and the cross-products of (X, WX, e) on them."""
    dummies, (size, outcomes) = regression.dummies, regression.coefficients.shape
    keys = np.zeros(0, int)
    for batch in regression.batches():
        for column in regression.columns_of(batch):
            keys = np.union1d(keys, batch.cluster * dummies + column)
    first = np.searchsorted(keys, np.arange(regression.clusters + 1) * dummies)
    slots = int(np.diff(first).max())
    k = slots + size - dummies
    width = 2 * k + outcomes
    if size > MAX_COLUMNS or regression.clusters * width**2 > MAX_NUMBERS:
        raise NotIdentifiedError(
            f"{size:,} columns and {regression.clusters:,} clusters are too many for CR2 errors. "
            f"Use{how_to_set('correction', 'stata')}"
        )
    active = np.full((regression.clusters, k), size)
    active[keys // dummies, np.arange(len(keys)) - first[keys // dummies]] = keys % dummies
    active[:, slots:] = np.arange(dummies, size)
    gram = np.zeros((regression.clusters, width, width))
    for batch in regression.batches():
        errors = regression.residuals(batch)
        places = [
            np.searchsorted(keys, batch.cluster * dummies + column) - first[batch.cluster]
            for column in regression.columns_of(batch)
        ]
        for clusters, rows in _equal_runs(batch.cluster, PIECE // width):
            u = np.zeros((len(rows), width))
            for place in places:
                u[np.arange(len(rows)), place[rows]] = 1
            u[:, slots:k], u[:, 2 * k :] = batch.x[:, rows].T, errors[:, rows].T
            u[:, k : 2 * k] = u[:, :k] * batch.weight[rows, None]
            stacked = u.reshape(len(clusters), -1, width)
            gram[clusters] += stacked.mT @ stacked
    return active, gram


def _equal_runs(cluster: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Clusters with equally many rows, and those rows, so that one product serves them all."""
    order, counts = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = np.cumsum(counts) - counts
    for count in np.unique(counts[counts > 0]):
        alike, step = np.flatnonzero(counts == count), max(1, most // max(count, 64))
        for at in range(0, len(alike), step):
            clusters = alike[at : at + step]
            yield clusters, order[starts[clusters, None] + np.arange(count)].ravel()
