"""Corrections for testing one effect on several outcomes."""

import numpy as np
from scipy.special import ndtri

from rsiv.arrays import Array

DRAWS = 20_000  # a Monte Carlo error of 0.0015 at p = 0.05


def sharpened_q(p: Array) -> Array:
    """The least level at which the two-stage procedure of Benjamini, Krieger and Yekutieli (2006)
    rejects each hypothesis. Anderson (2008) finds it on a grid; this is exact.

    At level q, the first stage is Benjamini-Hochberg's at q′ = q/(1 + q). If it rejects r of m,
    the second is at q′·m/(m − r).
    """
    order, m = np.argsort(p), len(p)
    ranks = np.arange(1, m + 1)
    first = np.minimum.accumulate((p[order] * m / ranks)[::-1])[::-1]  # q′ that rejects each rank
    least = np.maximum(first, np.outer(first, (m - ranks) / m)).min(axis=1)
    least = np.minimum(least, 0.5)
    return (least / (1 - least))[np.argsort(order)]


def multipliers(outcomes: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal((outcomes, DRAWS), np.float32)


def romano_wolf(p: Array, influence: Array, normals: Array) -> Array:
    """Step-down p-values, from each estimate's influences (outcomes, clusters).

    Gaussian multipliers on the clusters give statistics that are normal with the influences'
    correlation, so these are drawn directly. They are compared through p-values, which keeps each
    test's own degrees of freedom.
    """
    order, m = np.argsort(p, kind="stable"), len(p)
    unit = influence[order] / np.linalg.norm(influence[order], axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(unit @ unit.T)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    largest = np.abs(root.astype(np.float32) @ normals[:m])
    for at in reversed(range(m - 1)):  # among the hypotheses not yet rejected
        np.maximum(largest[at], largest[at + 1], out=largest[at])
    threshold = -ndtri(p[order] / 2).astype(np.float32)
    share = np.count_nonzero(largest >= threshold[:, None], axis=1) / normals.shape[1]
    # The exact value lies between p and Holm's. Where too few draws reach it, take the safe end.
    holm = p[order] * np.arange(m, 0, -1)
    share = np.where(holm * normals.shape[1] < 20, holm, np.clip(share, p[order], holm))
    return np.maximum.accumulate(share)[np.argsort(order)]
