"""Warnings that hold for any comparison of saturations, whatever the estimator."""

import numpy as np
from scipy.special import chdtrc

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.wording import percent

FEW_GROUPS = 30
FEW_AT_ONE_SATURATION = 10
MANY_SATURATIONS = 8
FEW_CLUSTERS, LARGE_STRATUM = 12, 10


def few_groups(saturation: Array) -> list[str]:
    consequence = "Standard errors may be too small."
    if len(saturation) < FEW_GROUPS:
        return [f"Few groups: only {len(saturation)} in all. {consequence}"]
    levels, groups = np.unique(saturation, return_counts=True)
    thin = [
        f"{number} at {percent(level)}"
        for level, number in zip(levels, groups, strict=True)
        if number < FEW_AT_ONE_SATURATION
    ]
    return [f"Few groups at a saturation: {', '.join(thin)}. {consequence}"] if thin else []


def few_clusters(clusters: int) -> list[str]:
    if clusters >= FEW_CLUSTERS:
        return []
    return [f"Few clusters: only {clusters}. Standard errors may be too small."]


def small_blocks(name: str, category: Array, cluster: Array) -> list[str]:
    """For errors with Stata's factor or none, which do not allow for fixed effects that a few
    clusters share. The arrays pair the fixed effect's categories with their groups' clusters."""
    categories = len(np.unique(category))
    pairs = np.unique([category, cluster], axis=1).shape[1]
    if not categories < pairs <= LARGE_STRATUM * categories:
        return []
    return [
        f"The strata or fixed effects of {name!r} hold only {pairs / categories:.3g} clusters each "
        "on average. With this `correction` the standard errors are then too small, and tests "
        f"reject too often. Cluster by {name!r}, or use the default correction."
    ]


def strata_cautions(cells: Cells, strata: Array | None) -> list[str]:
    """About the strata in which saturations were drawn."""
    found = []
    if strata is not None and strata.max() > 0 and len(strata) > LARGE_STRATUM * (strata.max() + 1):
        level = np.unique(cells.saturation, return_inverse=True)[1]
        table = np.zeros((strata.max() + 1, level.max() + 1))
        np.add.at(table, (strata, level), 1)
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(level)
        if chdtrc(strata.max() * level.max(), np.sum((table - expected) ** 2 / expected)) < 1e-3:
            found.append(
                "The strata plainly had different chances of a saturation. Fixed effects then "
                "weight the strata unequally, and treatment effects assume one design for all. "
                "Analyse strata with the same chances together, using `keep`."
            )
    return found


def realised_shares(cells: Cells) -> list[str]:
    exact = np.abs(cells.offered / np.maximum(cells.size, 1) - cells.saturation).max() <= 0.00501
    if not exact or (levels := len(np.unique(cells.saturation))) < MANY_SATURATIONS:
        return []
    return [
        f"There are {levels} saturations, and each group's equals its share of offers. If the "
        "column is the realised share and not the assigned one, these results are not valid."
    ]


def itt_cautions(cells: Cells, has_outcome: Array) -> list[str]:
    levels, arm = np.unique(cells.saturation, return_inverse=True)
    people = np.maximum(np.bincount(arm, cells.size), 1)
    realised = np.bincount(arm, cells.offered) / people
    # Allow for rounding to whole people in each group, and for chance.
    slack = 0.05 + np.bincount(arm) / people + 2 / np.sqrt(people)
    return (
        realised_shares(cells)
        + few_groups(cells.saturation[has_outcome])
        + [
            f"At saturation {percent(level)}, {share:.0%} of people have an offer. Check the "
            "coding of both columns."
            for level, share, allowed in zip(levels, realised, slack, strict=True)
            if abs(share - level) > allowed
        ]
    )
