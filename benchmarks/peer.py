"""RS-IV on person-level rows with linearmodels, written from the paper and sharing no code with
rsiv. It is the benchmark's peer and the tests' reference. Columns: g, s, z, d, y; and any of
w (weights), cluster, and explained (the part of y that covariates explain)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

Array = Any
QFunction = Callable[[int, Array, Array, Array], Array]  # (z, c, n, saturations) to (·, K, K)


class PeerFit(NamedTuple):
    estimate: Array
    error: Array
    covariance: Array


@dataclass(frozen=True)
class PeerIv:
    estimate: Array  # (terms,)
    error: Array  # (terms,)
    influence: Array  # (terms, clusters)


def linear_bernoulli_q(z: int, c: Array, n: Array, s: Array) -> Array:
    """Q_z = E[1(Z = z) f fʹ] for f = (1, D̄), at each complier share c and group size n."""
    chance = s if z else 1 - s
    mass = np.full_like(c, chance.mean())
    mean = c * np.mean(chance * s)
    square = c**2 * np.mean(chance * s**2) + c / (n - 1) * np.mean(chance * s * (1 - s))
    return np.array([[mass, mean], [mean, square]]).transpose(2, 0, 1)


def person_level_fit(
    people: pd.DataFrame,
    naive: bool = False,
    degree: int = 1,
    q: QFunction = linear_bernoulli_q,
    small_group: bool = False,
) -> PeerFit:
    """Estimates, standard errors and the joint covariance, in the order of rsiv's terms."""
    group = pd.factorize(people["g"])[0]
    cluster = pd.factorize(people["cluster"])[0] if "cluster" in people else group
    clusters = cluster.max() + 1
    s, z, d, y = (people[name].to_numpy(float) for name in "szdy")
    w = people["w"].to_numpy(float) if "w" in people else None
    explained = people["explained"].to_numpy(float) if "explained" in people else None
    if explained is not None:
        y = y - explained
    size = np.bincount(group)[group]
    dbar = (np.bincount(group, d)[group] - d) / (size - 1)
    zbar = (np.bincount(group, z)[group] - z) / (size - 1)
    k = degree + 1
    f = np.vander(dbar, k, increasing=True)
    x = np.hstack([f, d[:, None] * f])
    observed = ~np.isnan(y)
    if w is not None:
        observed &= w > 0
    contributing = len(np.unique(cluster[observed]))
    correction = contributing / (contributing - 1)

    def iv(rows: Array, regressors: Array, instruments: Array) -> PeerIv:
        """Two-stage least squares on some of the people."""
        regressors = regressors[rows]
        instruments = instruments[rows]
        weight = None if w is None else w[rows]
        model = IV2SLS(y[rows], None, regressors, instruments, weights=weight)
        fit = model.fit(cov_type="clustered", clusters=cluster[rows], debiased=False)
        estimate = fit.params.to_numpy().copy()
        error = fit.std_errors.to_numpy() * np.sqrt(correction)
        residuals = fit.resids.to_numpy()
        if weight is not None:
            root = np.sqrt(weight)
            regressors = regressors * root[:, None]
            instruments = instruments * root[:, None]
            residuals = residuals * root
        fitted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
        scores = [np.bincount(cluster[rows], column * residuals, clusters) for column in fitted.T]
        influence = np.linalg.solve(fitted.T @ fitted, np.array(scores))
        if explained is not None:  # the intercept gets back its own people's mean
            part = np.ones(rows.sum()) if weight is None else weight
            if "offer_chance" in people and z[rows].all():  # it can depend on group size
                part = part / people["offer_chance"].to_numpy()[rows]
            part = part / part.sum()
            mean = part @ explained[rows]
            estimate[0] += mean
            influence[0] += np.bincount(cluster[rows], part * (explained[rows] - mean), clusters)
            error[0] = np.sqrt(correction * influence[0] @ influence[0])
        return PeerIv(estimate, error, influence)

    if naive:
        f_of_s = np.vander(s, k, increasing=True)
        fit = iv(observed, x, np.hstack([f_of_s, z[:, None] * f_of_s]))
        return PeerFit(fit.estimate, fit.error, correction * fit.influence @ fit.influence.T)

    complier_share = np.divide(dbar, zbar, out=np.zeros_like(dbar), where=zbar > 0)
    # Q is inverted once for each distinct share and size. As complex numbers they hash fast.
    pair_of_person, pairs = pd.factorize(complier_share + 1j * size)
    _, first_rows = np.unique(group, return_index=True)
    saturations = s[first_rows]
    saturations = saturations[saturations > 0]
    q0 = q(0, pairs.real, pairs.imag, saturations)
    q1 = q(1, pairs.real, pairs.imag, saturations)

    def transformed(matrices: Array, vectors: Array) -> Array:
        """Each person's Q⁺ times her vector, and zero at saturation zero."""
        inverse = np.linalg.pinv(matrices, 1e-13, hermitian=True)[pair_of_person]
        return np.einsum("ikl,il->ik", inverse, vectors) * (s > 0)[:, None]

    instruments = transformed(np.block([[q0 + q1, q1], [q1, q1]]), np.hstack([f, z[:, None] * f]))
    offered = transformed(q1, f)
    if small_group:
        unoffered = _small_group(0, s, dbar, size, saturations)
        offered = _small_group(1, s, dbar, size, saturations)
        instruments = np.hstack([unoffered * (1 - z[:, None]), offered * z[:, None]])
    if (s == 0).any():
        instruments = np.column_stack([instruments, s == 0])
    joint = iv(observed, x, instruments)
    treated = iv(observed & (z == 1) & (d == 1), f, offered)
    declined = iv(observed & (z == 1) & (d == 0), f, offered)

    def in_order(joint: Array, treated: Array, declined: Array) -> Array:
        """Everyone untreated, never-takers, compliers untreated, and compliers' effects."""
        return np.concatenate([joint[:k], declined, treated - joint[k:], joint[k:]])

    estimate = in_order(joint.estimate, treated.estimate, declined.estimate)
    influence = in_order(joint.influence, treated.influence, declined.influence)
    covariance = correction * influence @ influence.T
    # The errors are linearmodels' own, except for the terms that span two fits.
    spanning = np.sqrt(np.diag(covariance))[2 * k : 3 * k]
    error = np.concatenate([joint.error[:k], declined.error, spanning, joint.error[k:]])
    return PeerFit(estimate, error, covariance)


def _small_group(z: int, s: Array, dbar: Array, size: Array, saturations: Array) -> Array:
    """The instrument of docs/small-groups.md, under Bernoulli offers."""
    line = np.vander(saturations, 2, increasing=True)
    chance = saturations if z else 1 - saturations
    moments = line.T * chance @ line / len(saturations)
    first, second = np.linalg.solve(moments, np.vander(s, 2, increasing=True).T) * (s > 0)
    count = dbar * (size - 1) + 1
    lowest = saturations.min()
    reached = 1 - (1 - lowest / np.maximum(s, lowest)) ** count
    return np.column_stack([first, second * (size - 1) * s / count * reached])
