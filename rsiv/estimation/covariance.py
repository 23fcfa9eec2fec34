"""Three ways to the joint covariance. Each gives columns that can be stacked across fits.

Resampling holds Q fixed, because the design fixes the number of groups at each saturation.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.iv import Fits, Pool

MAX_FAILED_DRAWS = 0.05


def replicates(
    fits: Fits, estimands: Sequence[str], vcov: str, draws: int, seed: int
) -> dict[str, Array]:
    """(P, R) for each estimand: influences, leave-one-out estimates or bootstrap estimates."""
    if vcov == "cluster":
        return {name: fits.influence(name) for name in estimands}
    saturation = fits.equations.cells.saturation
    pools = [_leave_one_out] if vcov == "jackknife" else _resampled(saturation, draws, seed)
    found: dict[str, list[Array]] = {name: [] for name in estimands}
    for pool in pools:
        refit = Fits(fits.equations, pool)
        for name in estimands:
            found[name].append(refit.coefficients(name)[..., 0].T)
    return {name: np.hstack(blocks) for name, blocks in found.items()}


def covariance(columns: Array, vcov: str) -> tuple[Array, int]:
    """The covariance, and how many bootstrap draws were left out as singular."""
    total = columns.shape[1]
    if vcov == "cluster":
        return columns @ columns.T * total / (total - 1), 0
    usable = np.isfinite(columns).all(axis=0)
    failed = int((~usable).sum())
    if failed > (0 if vcov == "jackknife" else MAX_FAILED_DRAWS * total):
        raise NotIdentifiedError(
            f"The {vcov} cannot be used: {failed:,} of its {total:,} samples cannot be "
            "estimated. The fit rests on very few groups"
            + (", or a saturation has only one." if vcov == "bootstrap" else ".")
        )
    factor = (total - 1) ** 2 / total if vcov == "jackknife" else 1
    return np.cov(columns[:, usable]) * factor, failed


def _by_group(left: Array, right: Array) -> Array:
    return np.einsum("...kg,...lg->...gkl", left, right)


def _leave_one_out(left: Array, right: Array) -> Array:
    products = _by_group(left, right)
    return products.sum(axis=-3, keepdims=True) - products


def _weighted(weights: Array, left: Array, right: Array) -> Array:
    products = _by_group(left, right)
    sums = weights @ products.reshape(*products.shape[:-2], -1)
    return sums.reshape(*sums.shape[:-1], *products.shape[-2:])


def _resampled(saturation: Array, draws: int, seed: int) -> Iterator[Pool]:
    """Groups drawn with replacement within each saturation, in blocks of bounded memory.

    Drawing n − 1 of n groups and scaling up keeps a thin saturation's variance from shrinking.
    """
    rng = np.random.default_rng(seed)
    strata = [np.flatnonzero(saturation == level) for level in np.unique(saturation)]
    step = max(1, 10_000_000 // len(saturation))
    for start in range(0, draws, step):
        weights = np.zeros((min(step, draws - start), len(saturation)))
        for row in weights:
            for members in strata:
                n = len(members)
                picks = np.bincount(rng.integers(n, size=n - 1), minlength=n)
                # A lone group cannot be resampled: its draws fail, and the bootstrap is refused.
                row[members] = picks * n / (n - 1) if n > 1 else np.nan
        yield partial(_weighted, weights)
