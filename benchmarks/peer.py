"""RS-IV on person-level rows with linearmodels, written from the paper and sharing no code with
rsiv. It is the benchmark's peer and the tests' reference. Columns: g, s, z, d, y; and any of
w (weights), cluster, and explained (the part of y that covariates explain)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

Array = Any
QFunction = Callable[[int, Array, Array, Array], Array]  # (z, c, n, saturations) to (·, K, K)


def linear_bernoulli_q(z: int, c: Array, n: Array, s: Array) -> Array:
    weight = s if z else 1 - s
    mixed = c * np.mean(weight * s)
    square = c**2 * np.mean(weight * s**2) + c / (n - 1) * np.mean(weight * s * (1 - s))
    return np.array([[np.full_like(c, weight.mean()), mixed], [mixed, square]]).transpose(2, 0, 1)


def person_level_fit(
    people: pd.DataFrame,
    naive: bool = False,
    degree: int = 1,
    q: QFunction = linear_bernoulli_q,
    small_group: bool = False,
) -> tuple[Array, Array, Array]:
    """Estimates, standard errors and the joint covariance, in the order of rsiv's terms."""
    group = pd.factorize(people["g"])[0]
    cluster = pd.factorize(people["cluster"])[0] if "cluster" in people else group
    s, z, d, y = (people[name].to_numpy(float) for name in "szdy")
    w = people["w"].to_numpy(float) if "w" in people else None
    explained = people["explained"].to_numpy(float) if "explained" in people else None
    y = y if explained is None else y - explained
    size, clusters = np.bincount(group)[group], cluster.max() + 1
    dbar, zbar = ((np.bincount(group, x)[group] - x) / (size - 1) for x in (d, z))
    f, k = np.vander(dbar, degree + 1, increasing=True), degree + 1
    x, known = np.hstack([f, d[:, None] * f]), ~np.isnan(y) & (w is None or w > 0)
    contributing = len(np.unique(cluster[known]))
    factor = contributing / (contributing - 1)

    def iv(rows: Array, regressors: Array, instruments: Array) -> tuple[Array, Array, Array]:
        regressors, instruments = regressors[rows], instruments[rows]
        weight = None if w is None else w[rows]
        model = IV2SLS(y[rows], None, regressors, instruments, weights=weight)
        fit = model.fit(cov_type="clustered", clusters=cluster[rows], debiased=False)
        estimate, residuals = fit.params.to_numpy().copy(), fit.resids.to_numpy()
        if weight is not None:
            root = np.sqrt(weight)[:, None]
            regressors, instruments = regressors * root, instruments * root
            residuals = residuals * root[:, 0]
        fitted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
        sums = np.array([np.bincount(cluster[rows], one * residuals, clusters) for one in fitted.T])
        influence = np.linalg.solve(fitted.T @ fitted, sums)
        error = fit.std_errors.to_numpy() * np.sqrt(factor)
        if explained is not None:  # the intercept gets back its own people's mean
            part = np.ones(rows.sum()) if weight is None else weight
            if "offer_chance" in people and z[rows].all():  # it can depend on group size
                part = part / people["offer_chance"].to_numpy()[rows]
            part = part / part.sum()
            mean = part @ explained[rows]
            estimate[0] += mean
            influence[0] += np.bincount(cluster[rows], part * (explained[rows] - mean), clusters)
            error[0] = np.sqrt(factor * influence[0] @ influence[0])
        return estimate, error, influence

    if naive:
        fs = np.vander(s, k, increasing=True)
        estimate, error, influence = iv(known, x, np.hstack([fs, z[:, None] * fs]))
        return estimate, error, factor * influence @ influence.T

    share = np.divide(dbar, zbar, out=np.zeros_like(dbar), where=zbar > 0)
    where, pairs = pd.factorize(share + 1j * size)
    levels = s[np.unique(group, return_index=True)[1]]
    q0, q1 = (q(offer, pairs.real, pairs.imag, levels[levels > 0]) for offer in (0, 1))

    def weighted(matrices: Array, vectors: Array) -> Array:
        inverse = np.linalg.pinv(matrices, 1e-13, hermitian=True)[where]
        return np.einsum("ikl,il->ik", inverse, vectors) * (s > 0)[:, None]

    instruments = weighted(np.block([[q0 + q1, q1], [q1, q1]]), np.hstack([f, z[:, None] * f]))
    offered = weighted(q1, f)
    if small_group:
        unoffered, offered = (_small_group(at, s, dbar, size, levels[levels > 0]) for at in (0, 1))
        instruments = np.hstack([unoffered * (1 - z[:, None]), offered * z[:, None]])
    if (s == 0).any():
        instruments = np.column_stack([instruments, s == 0])
    joint = iv(known, x, instruments)
    treated, never = (iv(known & (z == 1) & (d == took), f, offered) for took in (1, 0))
    estimate, error, influence = (
        np.concatenate([joint[at][:k], never[at], treated[at] - joint[at][k:], joint[at][k:]])
        for at in range(3)
    )
    covariance = factor * influence @ influence.T
    error[2 * k : 3 * k] = np.sqrt(np.diag(covariance))[2 * k : 3 * k]  # these span two fits
    return estimate, error, covariance


def _small_group(z: int, s: Array, dbar: Array, size: Array, levels: Array) -> Array:
    """The instrument of docs/small-groups.md, under Bernoulli offers."""
    line = np.vander(levels, 2, increasing=True)
    m = line.T * (levels if z else 1 - levels) @ line / len(levels)
    first, second = np.linalg.solve(m, np.vander(s, 2, increasing=True).T) * (s > 0)
    count = dbar * (size - 1) + 1
    reached = 1 - (1 - levels.min() / np.maximum(s, levels.min())) ** count
    return np.column_stack([first, second * (size - 1) * s / count * reached])
