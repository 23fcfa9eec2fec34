"""Whether all strata had the same chances of each saturation.

The hypothesis is that saturations were shuffled across strata, and balancing them within strata
only makes the tests less likely to reject. Pearson's test is enough for large strata. Small ones
that are each balanced in their own way pass it, so three more tests look for their marks.

Throughout, `counts` is (strata, saturations): how many groups got each.
"""

from itertools import combinations

import numpy as np
from scipy.special import bdtr, chdtrc, fdtrc, gammaln

from rsiv.core.cells import Cells
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning

RARE = 5  # groups at a saturation, below which the tests' approximations fail
SIGNIFICANT = 5e-4  # for each test: together they raise about one false alarm in 1,000


def unequal_strata(cells: Cells, strata: Array | None) -> list[Message]:
    if strata is None:
        return []
    saturations, counts = _assignments(cells, strata)
    if min(counts.shape) < 2 or counts.sum() == len(counts):
        return []
    pvalue = min(
        _pearson_pvalue(counts),
        _mean_pvalue(counts, saturations),
        _kept_apart_pvalue(counts),
        _two_peaks_pvalue(counts),
    )
    if pvalue >= SIGNIFICANT:
        return []
    text = (
        "The strata plainly had different chances of a saturation. Fixed effects then weight the "
        "strata unequally, and treatment effects assume one design for all. Analyse strata with "
        "the same chances together, using `keep`."
    )
    return [warning("unequal_strata", text)]


def _assignments(cells: Cells, strata: Array) -> tuple[Array, Array]:
    """The saturations that are not rare, and their counts. Clusters within strata count once if
    each has one saturation."""
    saturation = cells.saturation
    if cells.cluster is not None and cells.cluster.max() > strata.max():
        first_group = np.unique(cells.cluster, return_index=True)[1]
        if np.array_equal(saturation[first_group][cells.cluster], saturation):
            saturation = saturation[first_group]
            strata = strata[first_group]
    levels, level = np.unique(saturation, return_inverse=True)
    is_common = np.bincount(level) >= RARE
    counts = np.zeros((strata.max() + 1, len(levels)), int)
    np.add.at(counts, (strata, level), 1)
    counts = counts[:, is_common]
    return levels[is_common], counts[counts.any(axis=1)]


def _expected(counts: Array) -> Array:
    """(strata, saturations): the counts if all strata had the same shares."""
    return np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()


def _pearson_pvalue(counts: Array) -> float:
    """Of Σ (count − expected)² / expected."""
    strata, saturations = counts.shape
    expected = _expected(counts)
    statistic = np.sum((counts - expected) ** 2 / expected)
    return float(chdtrc((strata - 1) * (saturations - 1), statistic))


def _mean_pvalue(counts: Array, saturations: Array) -> float:
    """Of the F test that the strata have one mean saturation."""
    size = counts.sum(axis=1)
    mean = counts @ saturations / size
    between = size @ (mean - np.average(mean, weights=size)) ** 2
    within = np.sum(counts * (saturations - mean[:, None]) ** 2)
    if within == 0:
        return 0.0
    df_between = len(size) - 1
    df_within = size.sum() - len(size)
    statistic = (between / df_between) / (within / df_within)
    return float(fdtrc(df_between, df_within, statistic))


def _kept_apart_pvalue(counts: Array) -> float:
    """Whether two saturations share a stratum too seldom.

    Given where the rarer one went, the other's count in those strata is hypergeometric. This is
    the least lower tail times the number of pairs, which is Bonferroni's bound.
    """
    # Rounding to whole groups can keep two saturations apart, though all strata have equal chances.
    # One stratum may have lost a group, or had its own lot.
    beyond_rounding = np.sum(np.abs(counts - _expected(counts)) >= 1, axis=0) > 1
    # A saturation that every stratum holds equally often leaves its places to no other.
    varying = np.flatnonzero(np.ptp(counts, axis=0))
    size = counts[:, varying].sum(axis=1)
    total = counts.sum(axis=0)
    tails = []
    for rare, other in combinations(sorted(varying, key=total.__getitem__), 2):
        if beyond_rounding[rare] or beyond_rounding[other]:
            has_rare = counts[:, rare] > 0
            together = counts[has_rare, other].sum()
            places_beside = size[has_rare].sum() - total[rare]
            places_apart = size[~has_rare].sum()
            tails.append(_hypergeometric_cdf(together, places_beside, places_apart, total[other]))
    return min(tails) * len(tails) if tails else 1.0


def _two_peaks_pvalue(counts: Array) -> float:
    """Whether strata of the commonest size hold few of a saturation or many, but seldom a number
    in between. By chance a count has one peak, so this is a sign test of each number against the
    lower of the peaks on its two sides."""
    size = counts.sum(axis=1)
    pvalue = 1.0
    for count in counts[size == np.bincount(size).argmax()].T:
        strata = np.bincount(count)  # that hold 0, 1, 2, ... groups at this saturation
        peak_below = np.maximum.accumulate(strata)
        peak_above = np.maximum.accumulate(strata[::-1])[::-1]
        peak = np.minimum(peak_below, peak_above)
        pvalue = min(pvalue, bdtr(strata, strata + peak, 0.5).min())
    return float(pvalue)


def _hypergeometric_cdf(most: int, marked: int, unmarked: int, draws: int) -> float:
    """Σ C(marked, k) · C(unmarked, draws − k) / C(marked + unmarked, draws), for k ≤ most."""

    def log_choose(n: int, k: Array | int) -> Array:
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    k = np.arange(most + 1)
    log_ways = log_choose(marked, k) + log_choose(unmarked, draws - k)
    return float(np.exp(log_ways - log_choose(marked + unmarked, draws)).sum())
