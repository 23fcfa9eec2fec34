"""Three ways to the joint covariance. Each gives columns that can be stacked across fits.

Resampling holds Q and λ̂ fixed, and the design fixes the number of groups at each saturation.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import Cells
from rsiv.estimation.iv import Pool
from rsiv.estimation.solution import Solution

MAX_FAILED_DRAWS = 0.05


def replicates(
    fits: Solution, estimands: Sequence[str], vcov: str, draws: int, seed: int
) -> dict[str, Array]:
    """(P, R) for each estimand: influences, leave-one-out estimates or bootstrap estimates."""
    cells = fits.equations.cells
    if vcov == "cluster":
        return {name: _by_cluster(fits.influence(name), cells.cluster, -1) for name in estimands}
    jackknife = [partial(_leave_one_out, cells.cluster)]
    found: dict[str, list[Array]] = {name: [] for name in estimands}
    for pool in jackknife if vcov == "jackknife" else _resampled(cells, draws, seed):
        refit = Solution(fits.equations, pool)
        for name in estimands:
            found[name].append(refit.coefficients(name)[..., 0].T)
    return {name: np.hstack(blocks) for name, blocks in found.items()}


def covariance_root(columns: Array, vcov: str, cells: Cells) -> tuple[Array, int]:
    """A matrix whose square is the covariance, and how many bootstrap draws were singular."""
    clusters = cells.clusters
    if cells.df < 1:
        raise NotIdentifiedError(f"{clusters} clusters are too few for these standard errors.")
    absorbed_df = (clusters - 1) / cells.df
    if vcov == "cluster":
        return columns * np.sqrt(absorbed_df * clusters / (clusters - 1)), 0
    # Leaving out a cluster without outcomes makes no new sample.
    counted = cells.contributes if vcov == "jackknife" else np.ones(columns.shape[1], bool)
    usable = counted & np.isfinite(columns).all(axis=0)
    total = int(counted.sum())
    failed = total - int(usable.sum())
    if failed > (0 if vcov == "jackknife" else MAX_FAILED_DRAWS * total):
        raise NotIdentifiedError(
            f"The {vcov} cannot be used: {failed:,} of its {total:,} samples cannot be "
            "estimated. The fit rests on very few groups"
            + (", or a saturation has only one." if vcov == "bootstrap" else ".")
        )
    factor = (total - 1) / total if vcov == "jackknife" else 1 / (total - failed - 1)
    centred = np.where(usable, columns - columns[:, usable].mean(axis=1, keepdims=True), 0)
    return centred * np.sqrt(absorbed_df * factor), failed


def _by_cluster(values: Array, cluster: Array | None, axis: int) -> Array:
    if cluster is None:
        return values
    order = np.argsort(cluster, kind="stable")
    starts = np.flatnonzero(np.diff(cluster[order], prepend=-1))
    return np.add.reduceat(values.take(order, axis), starts, axis)


def _by_group(left: Array, right: Array) -> Array:
    return np.einsum("...kg,...lg->...gkl", left, right)


def _leave_one_out(cluster: Array | None, left: Array, right: Array) -> Array:
    products = _by_cluster(_by_group(left, right), cluster, -3)
    return products.sum(axis=-3, keepdims=True) - products


def _weighted(weights: Array, left: Array, right: Array) -> Array:
    products = _by_group(left, right)
    sums = weights @ products.reshape(*products.shape[:-2], -1)
    return sums.reshape(*sums.shape[:-1], *products.shape[-2:])


def _resampled(cells: Cells, draws: int, seed: int) -> Iterator[Pool]:
    """Clusters drawn with replacement, in blocks of bounded memory: within each saturation, unless
    a cluster spans several.

    Drawing n − 1 of n and scaling up keeps a thin saturation's variance from shrinking.
    """
    rng, groups = np.random.default_rng(seed), len(cells.saturation)
    spare_rng = np.random.default_rng([seed, 1])
    cluster = np.arange(groups) if cells.cluster is None else cells.cluster
    saturation = np.zeros(cluster.max() + 1)
    saturation[cluster] = cells.saturation
    saturation *= np.array_equal(saturation[cluster], cells.saturation)
    strata = [np.flatnonzero(saturation == level) for level in np.unique(saturation)]
    step = max(1, 10_000_000 // groups)
    for start in range(0, draws, step):
        weights = np.zeros((min(step, draws - start), len(saturation)))
        for row in weights:
            for members in strata:
                row[members] = _draw_weights(cells.contributes[members], rng, spare_rng)
        yield partial(_weighted, weights if cells.cluster is None else weights[:, cluster])


def _draw_weights(
    contributes: Array, rng: np.random.Generator, spare_rng: np.random.Generator
) -> Array:
    """Weights for one draw of n − 1 of the n clusters that contribute.

    The picks start from a draw among all clusters, so that outcomes and subgroups with different
    clusters share their draws as far as they can. Joint tests rest on that.
    """
    picks = rng.integers(len(contributes), size=len(contributes) - 1)
    n = int(contributes.sum())
    if n < 2:  # a lone cluster cannot be resampled: its draws fail, and the bootstrap is refused
        return np.where(contributes, np.nan, 0)
    picks = picks[contributes[picks]][: n - 1]
    if shortfall := n - 1 - len(picks):
        picks = np.append(picks, spare_rng.choice(np.flatnonzero(contributes), shortfall))
    return np.bincount(picks, minlength=len(contributes)) * n / (n - 1)
