"""The conditions' means and their clustered covariance, in D redraws at once.

A row is one side of a piece: the people of a group who share the categories of any small fixed
effects. `condition`, `weight` and `total` have the shape (D, rows), and `cluster` (rows,).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rsiv.storage.arrays import Array, ratio

SWEEPS = 30  # over fixed effects that cross
NOISE = 1e-9  # an eigenvalue up to this share of the largest


@dataclass(frozen=True)
class RedrawnMeans:
    values: Array  # (D, conditions)
    covariance: Array  # (D, conditions, conditions), with no small-sample factor
    # (D, conditions, conditions): it is zero times a contrast that the fixed effects leave alone.
    defect: Array | None = None


def by_condition(values: Array, condition: Array, conditions: int) -> Array:
    """Sums (D, rows) to (D, conditions)."""
    draws = len(condition)
    cell = condition + conditions * np.arange(draws)[:, None]
    return np.bincount(cell.ravel(), values.ravel(), draws * conditions).reshape(draws, -1)


def plain_means(
    condition: Array, conditions: int, weight: Array, total: Array, cluster: Array
) -> RedrawnMeans:
    """μ = Σ total / Σ weight. A cluster's influence is its sum of (total − μ·weight) / Σ weight."""
    mass = by_condition(weight, condition, conditions)
    mean = ratio(by_condition(total, condition, conditions), mass)
    scores = total - weight * np.take_along_axis(mean, condition, axis=1)
    clusters = cluster.max() + 1
    sums = by_condition(scores, condition * clusters + cluster, conditions * clusters)
    influence = sums.reshape(-1, conditions, clusters) * ratio(1.0, mass)[..., None]
    return RedrawnMeans(mean, influence @ influence.mT)


def absorbed_means(
    condition: Array,
    conditions: int,
    weight: Array,
    total: Array,
    cluster: Array,
    fixed_effects: Sequence[Array],
) -> RedrawnMeans:
    """μ = S⁺X̃′Wỹ and V = S⁺(Σ uu′)S⁺, where S = X̃′WX̃ and a cluster has u = Σ w·x̃·(ỹ − x̃′μ).

    X has the conditions' dummies, and a tilde marks what the `fixed_effects`, each (rows,), leave.
    Only contrasts of μ have a meaning. The rows come first here, for the sparse products.
    """
    w = weight.T[..., None]  # (rows, D, 1)
    dummies = condition.T[..., None] == np.arange(conditions)
    columns = np.concatenate([dummies, ratio(total, weight).T[..., None]], axis=-1)
    for _ in range(1 if len(fixed_effects) == 1 else SWEEPS):
        for category in fixed_effects:
            columns -= ratio(_sums(w * columns, category), _sums(w, category))[category]
    x, y = columns[..., :-1], columns[..., -1]
    weighted = w * x
    cross = weighted.transpose(1, 2, 0) @ columns.transpose(1, 0, 2)  # X̃′W(X̃, ỹ)
    gram = cross[..., :-1]
    inverse = np.linalg.pinv(gram, rtol=NOISE, hermitian=True)
    mean = (inverse @ cross[..., -1:])[..., 0]
    residual = y - np.vecdot(x, mean)
    scores = _sums(weighted * residual[..., None], cluster)  # (clusters, D, conditions)
    influence = inverse @ scores.transpose(1, 2, 0)
    return RedrawnMeans(mean, influence @ influence.mT, np.eye(conditions) - gram @ inverse)


def _sums(values: Array, index: Array) -> Array:
    """Within the categories `index` of the first axis."""
    add_up = sparse.csr_array((np.ones(len(index)), (index, np.arange(len(index)))))
    return (add_up @ values.reshape(len(index), -1)).reshape(-1, *values.shape[1:])
