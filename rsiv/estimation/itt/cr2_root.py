"""Each cluster's a = B^(−1/2) W X M c of CR2, for p contrasts c. See cr2.py for the notation.

The arrays have a first axis of clusters. `gram` is U′U, (2k, 2k), `m` and `omega` are M and Ω on
the cluster's columns, (k, k), and `solved` is Mc, (k, p).
"""

from typing import NamedTuple

import numpy as np

from rsiv.storage.arrays import Array

NEAR_IDENTITY = 1 / 3  # the largest ‖B − I‖ for which the series is used
ROUNDING = 1e-8  # allowed for in ‖B − I‖², as a share of its terms' absolute sum
# Eigenvalues up to these are rounding noise.
NOISE_IN_GRAM = 1e-13  # of U′U, scaled to a unit diagonal
NOISE_IN_B = 1e-9


class Adjusted(NamedTuple):
    coordinates: Array  # t, (2k, p), for which a = Ut
    loads: Array  # U′a, (2k, p)
    variances: Array  # a′Ba, (p, p)


def adjust(gram: Array, m: Array, omega: Array, solved: Array) -> Adjusted:
    """Most clusters have little leverage, and for them a series is several times quicker."""
    on_x, on_wx = np.split(gram, 2, axis=1)
    gap = np.concatenate([omega @ on_x - m @ on_wx, -m @ on_x], axis=1)  # JU′U: (B − I)U = U·gap
    products = gap * gap.mT  # their sum is tr (B − I)²
    distance = np.sqrt(np.abs(np.sum(products + ROUNDING * np.abs(products), axis=(1, 2))))
    near = distance < NEAR_IDENTITY

    start = np.concatenate([np.zeros_like(solved), solved], axis=1)  # WXMc = U·start
    coordinates = np.zeros_like(start)
    coordinates[near] = by_series(gap[near], start[near], distance[near].max(initial=0))
    adjusted = Adjusted(coordinates, gram @ coordinates, start.mT @ gram @ start)
    far = ~near
    of_far = by_eigenvectors(gram[far], m[far], omega[far], solved[far])
    for of_all, values in zip(adjusted, of_far, strict=True):
        of_all[far] = values
    return adjusted


def by_series(gap: Array, start: Array, distance: float) -> Array:
    """t = Σ_n binom(−1/2, n) gapⁿ start, until distanceⁿ is below rounding."""
    term = start
    total = start.copy()
    n = 1
    while distance**n > np.finfo(float).eps:
        term = (0.5 - n) / n * (gap @ term)
        total += term
        n += 1
    return total


def by_eigenvectors(gram: Array, m: Array, omega: Array, solved: Array) -> Adjusted:
    """Works in an orthonormal basis Q of U's span, where B is only 2k × 2k."""
    norms = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))[:, :, None]
    unit = np.where(norms > 0, norms, 1)  # so that rank does not depend on units
    values, vectors = np.linalg.eigh(gram / unit / unit.mT)
    roots = np.sqrt(np.where(values > NOISE_IN_GRAM, values, 0))[:, None, :]
    uq = unit * vectors * roots  # U′Q
    basis = vectors / np.where(roots > 0, roots, np.inf) / unit  # Q = U·basis
    x, wx = np.split(uq.mT, 2, axis=-1)  # Q′X and Q′WX

    hat = x @ m @ wx.mT
    b = np.eye(gram.shape[1]) + x @ omega @ x.mT - hat - hat.mT
    values, vectors = np.linalg.eigh(b)
    # A fixed effect within the cluster leaves no residual in its direction.
    roots = np.sqrt(np.where(values > NOISE_IN_B, values, np.inf))[:, None, :]
    a = (vectors / roots) @ (vectors.mT @ (wx @ solved))  # Q′a
    return Adjusted(basis @ a, uq @ a, a.mT @ b @ a)
