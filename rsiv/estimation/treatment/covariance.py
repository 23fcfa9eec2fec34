"""Three ways to the joint covariance V. Each gives columns that can be stacked across fits.

V is kept as a root: a matrix R, (P, columns), with V = R R′.
Resampling holds Q and λ̂ fixed, and the design fixes the number of groups at each saturation.

The clustered sandwich is built in this order:

1. `FourFits.influence` gives each group's influence on one fit.
2. `replicates` adds those up by cluster.
3. `Model.assemble` stacks the fits' influences, as it does their coefficients.
4. `covariance_root` scales the stack, which is then R.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rsiv.core.cells import Cells
from rsiv.core.fits import GroupSum, clustered_root
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.treatment.solution import Solution
from rsiv.storage.arrays import Array

MAX_FAILED_DRAWS = 0.05
WEIGHTS_AT_ONCE = 10_000_000  # bootstrap draws × groups in memory


class CovarianceRoot(NamedTuple):
    root: Array
    singular_draws: int = 0  # of the bootstrap


def replicates(
    fits: Solution, estimands: Sequence[str], vcov: str, draws: int, seed: int
) -> dict[str, Array]:
    """(P, columns) for each estimand: influences, leave-one-out or bootstrap estimates."""
    cells = fits.equations.cells
    if vcov == "cluster":
        return {name: _by_cluster(fits.influence(name), cells.cluster, -1) for name in estimands}
    if vcov == "jackknife":
        return _refits(fits, estimands, [partial(_leave_one_out_sums, cells.cluster)])
    weights = _bootstrap_weights(cells, draws, seed)
    return _refits(fits, estimands, (partial(_weighted_sums, block) for block in weights))


def covariance_root(columns: Array, vcov: str, cells: Cells) -> CovarianceRoot:
    """The root of V, from the columns of `replicates`.

    k regressors that are constant within the C clusters multiply V by (C − 1)/(C − 1 − k).
    """
    if cells.df < 1:
        raise NotIdentifiedError(
            f"{cells.clusters} clusters are too few for these standard errors."
        )
    inflation = np.sqrt((cells.clusters - 1) / cells.df)
    if vcov == "cluster":
        return CovarianceRoot(inflation * clustered_root(columns, cells.clusters))
    if vcov == "jackknife":
        return CovarianceRoot(inflation * jackknife_root(columns, cells.contributes))
    root, singular_draws = bootstrap_root(columns)
    return CovarianceRoot(inflation * root, singular_draws)


def jackknife_root(estimates: Array, contributes: Array) -> Array:
    """The root of V = (C − 1)/C · Σ_c (b_c − b̄)(b_c − b̄)′, where b_c leaves out cluster c.

    Leaving out a cluster without outcomes makes no new sample, so it does not count.
    """
    clusters = int(contributes.sum())
    failed = int((contributes & ~np.isfinite(estimates).all(axis=0)).sum())
    if failed:
        raise NotIdentifiedError(_too_many_failures("jackknife", failed, clusters) + ".")
    return np.sqrt((clusters - 1) / clusters) * _centred(estimates, contributes)


def bootstrap_root(estimates: Array) -> CovarianceRoot:
    """The root of V = Σ_r (b_r − b̄)(b_r − b̄)′ / (B − 1), over the B draws that are not singular."""
    usable = np.asarray(np.isfinite(estimates).all(axis=0))
    draws = len(usable)
    failed = draws - int(usable.sum())
    if failed > MAX_FAILED_DRAWS * draws:
        reason = _too_many_failures("bootstrap", failed, draws)
        raise NotIdentifiedError(f"{reason}, or a saturation has only one.")
    return CovarianceRoot(_centred(estimates, usable) / np.sqrt(draws - failed - 1), failed)


def _too_many_failures(vcov: str, failed: int, samples: int) -> str:
    return (
        f"The {vcov} cannot be used: {failed:,} of its {samples:,} samples cannot be "
        "estimated. The fit rests on very few groups"
    )


def _centred(estimates: Array, usable: Array) -> Array:
    """Unusable columns become zero, and keep their place so that fits still line up."""
    mean = estimates[:, usable].mean(axis=1, keepdims=True)
    return np.where(usable, estimates - mean, 0)


def _refits(
    fits: Solution, estimands: Sequence[str], group_sums: Iterable[GroupSum]
) -> dict[str, Array]:
    """Each of `group_sums` adds a batch axis of samples, which are all solved at once."""
    blocks: dict[str, list[Array]] = {name: [] for name in estimands}
    for group_sum in group_sums:
        refit = Solution(fits.equations, group_sum)
        for name in estimands:
            blocks[name].append(refit.coefficients(name)[..., 0].T)
    return {name: np.hstack(blocks[name]) for name in estimands}


def _by_cluster(values: Array, cluster: Array | None, axis: int) -> Array:
    """Sum an axis of groups to an axis of clusters."""
    if cluster is None:
        return values
    order = np.argsort(cluster, kind="stable")
    starts = np.flatnonzero(np.diff(cluster[order], prepend=-1))
    return np.add.reduceat(values.take(order, axis), starts, axis)


def _group_products(left: Array, right: Array) -> Array:
    """left · right′ in each group: (..., K, G) and (..., L, G) to (..., G, K, L)."""
    return np.einsum("...kg,...lg->...gkl", left, right)


def _leave_one_out_sums(cluster: Array | None, left: Array, right: Array) -> Array:
    """Σ left · right′ without each cluster in turn, (..., C, K, L)."""
    products = _by_cluster(_group_products(left, right), cluster, -3)
    return products.sum(axis=-3, keepdims=True) - products


def _weighted_sums(weights: Array, left: Array, right: Array) -> Array:
    """Σ weight · left · right′ for each row of `weights` (draws, G): (..., draws, K, L)."""
    products = _group_products(left, right)
    sums = weights @ products.reshape(*products.shape[:-2], -1)
    return sums.reshape(*sums.shape[:-1], *products.shape[-2:])


def _bootstrap_weights(cells: Cells, draws: int, seed: int) -> Iterator[Array]:
    """Each group's weight when clusters are drawn with replacement, in blocks of (draws, G)."""
    rng = np.random.default_rng(seed)
    spare_rng = np.random.default_rng([seed, 1])
    groups = len(cells.saturation)
    cluster = np.arange(groups) if cells.cluster is None else cells.cluster
    strata = _resampling_strata(cluster, cells.saturation)
    step = max(1, WEIGHTS_AT_ONCE // groups)
    for start in range(0, draws, step):
        weights = np.zeros((min(step, draws - start), cluster.max() + 1))
        for draw in weights:
            for members in strata:
                draw[members] = _draw_weights(cells.contributes[members], rng, spare_rng)
        yield weights if cells.cluster is None else weights[:, cluster]


def _resampling_strata(cluster: Array, saturation: Array) -> list[Array]:
    """The clusters at each saturation; or all of them together, if any spans several."""
    cluster_saturation = np.zeros(cluster.max() + 1)
    cluster_saturation[cluster] = saturation
    if not np.array_equal(cluster_saturation[cluster], saturation):
        return [np.arange(len(cluster_saturation))]
    levels = np.unique(cluster_saturation)
    return [np.flatnonzero(cluster_saturation == level) for level in levels]


def _draw_weights(
    contributes: Array, rng: np.random.Generator, spare_rng: np.random.Generator
) -> Array:
    """Weights for one draw of n − 1 of the n clusters that contribute, scaled by n/(n − 1).

    Drawing n − 1 keeps a thin saturation's variance from shrinking. The picks start from a draw
    among all clusters, so that outcomes and subgroups with different clusters share their draws
    as far as they can. Joint tests rest on that.
    """
    picks = rng.integers(len(contributes), size=len(contributes) - 1)
    n = int(contributes.sum())
    if n < 2:  # a lone cluster cannot be resampled: its draws fail, and the bootstrap is refused
        return np.where(contributes, np.nan, 0)
    picks = picks[contributes[picks]][: n - 1]
    shortfall = n - 1 - len(picks)
    if shortfall:
        picks = np.append(picks, spare_rng.choice(np.flatnonzero(contributes), shortfall))
    return np.bincount(picks, minlength=len(contributes)) * n / (n - 1)
