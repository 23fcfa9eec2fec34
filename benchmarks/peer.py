"""RS-IV on person-level rows with linearmodels, written from the paper and sharing no code with
rsiv. It is the benchmark's peer and the tests' reference. Columns: g, s, z, d, y."""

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
    people: pd.DataFrame, naive: bool = False, degree: int = 1, q: QFunction = linear_bernoulli_q
) -> tuple[Array, Array, Array]:
    """Estimates, standard errors and the joint covariance, in the order of rsiv's terms."""
    group = pd.factorize(people["g"])[0]
    s, z, d, y = (people[name].to_numpy(float) for name in "szdy")
    size = np.bincount(group)[group]
    dbar, zbar = ((np.bincount(group, x)[group] - x) / (size - 1) for x in (d, z))
    f, k = np.vander(dbar, degree + 1, increasing=True), degree + 1
    x, known = np.hstack([f, d[:, None] * f]), ~np.isnan(y)
    factor = (group.max() + 1) / group.max()

    def iv(rows: Array, regressors: Array, instruments: Array) -> tuple[Array, Array, Array]:
        regressors, instruments = regressors[rows], instruments[rows]
        model = IV2SLS(y[rows], None, regressors, instruments)
        fit = model.fit(cov_type="clustered", clusters=group[rows], debiased=False)
        fitted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
        scores = fitted * fit.resids.to_numpy()[:, None]
        sums = np.array([np.bincount(group[rows], one, group.max() + 1) for one in scores.T])
        influence = np.linalg.solve(fitted.T @ fitted, sums)
        return fit.params.to_numpy(), fit.std_errors.to_numpy() * np.sqrt(factor), influence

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
    if (s == 0).any():
        instruments = np.column_stack([instruments, s == 0])
    joint, offered = iv(known, x, instruments), weighted(q1, f)
    treated, never = (iv(known & (z == 1) & (d == took), f, offered) for took in (1, 0))
    estimate, error, influence = (
        np.concatenate([joint[at][:k], never[at], treated[at] - joint[at][k:], joint[at][k:]])
        for at in range(3)
    )
    covariance = factor * influence @ influence.T
    error[2 * k : 3 * k] = np.sqrt(np.diag(covariance))[2 * k : 3 * k]  # these span two fits
    return estimate, error, covariance
