"""Corrections for testing one effect on several outcomes."""

import numpy as np
from scipy.special import ndtri

from rsiv.storage.arrays import Array

DRAWS = 20_000  # a Monte Carlo error of 0.0015 at p = 0.05
FEWEST_HITS = 20  # draws beyond a statistic, for their share to be trusted


def sharpened_q(p: Array) -> Array:
    """The least level at which each of m hypotheses is rejected, given their p-values, (m,).

    The procedure is that of Benjamini, Krieger and Yekutieli (2006). At level q, its first stage
    is Benjamini-Hochberg's at q′ = q/(1 + q). If that rejects r, the second is at q′·m/(m − r).
    With b_i the least level at which Benjamini-Hochberg rejects rank i, it falls at

        q′_i = min over r of max(b_r, b_i·(m − r)/m).

    Anderson (2008) finds the level on a grid; this is exact.
    """
    m = len(p)
    order = np.argsort(p)
    ranks = np.arange(1, m + 1)
    first_stage = np.minimum.accumulate((p[order] * m / ranks)[::-1])[::-1]  # b
    second_stage = np.outer(first_stage, (m - ranks) / m)  # (i, r)
    q_prime = np.maximum(first_stage, second_stage).min(axis=1)
    q_prime = np.minimum(q_prime, 1 / 2)  # where q is 1
    q = q_prime / (1 - q_prime)
    return q[np.argsort(order)]


def multipliers(outcomes: int, seed: int) -> Array:
    """Standard normal draws, (outcomes, DRAWS)."""
    return np.random.default_rng(seed).standard_normal((outcomes, DRAWS), np.float32)


def romano_wolf(p: Array, influence: Array, normals: Array) -> Array:
    """Step-down p-values, from m p-values and their estimates' influences, (m, clusters).

    With p rising, rank i gets P(max over j ≥ i of |Z_j| ≥ z_i), or an earlier rank's value if that
    is larger. Gaussian multipliers on the clusters would make Z normal with the influences'
    correlation, so Z is drawn directly. z_i = −Φ⁻¹(p_i/2) keeps each test's degrees of freedom.
    """
    m = len(p)
    draws = normals.shape[1]
    order = np.argsort(p, kind="stable")
    rising = p[order]
    unit = influence[order] / np.linalg.norm(influence[order], axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(unit @ unit.T)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # of the correlation
    largest = np.abs(root.astype(np.float32) @ normals[:m])
    for rank in reversed(range(m - 1)):  # among the hypotheses not yet rejected
        np.maximum(largest[rank], largest[rank + 1], out=largest[rank])
    z = -ndtri(rising / 2).astype(np.float32)
    share = np.count_nonzero(largest >= z[:, None], axis=1) / draws
    # The exact value lies between p and Holm's. Where too few draws reach it, take the safe end.
    holm = rising * np.arange(m, 0, -1)
    adjusted = np.where(holm * draws < FEWEST_HITS, holm, np.clip(share, rising, holm))
    return np.maximum.accumulate(adjusted)[np.argsort(order)]
