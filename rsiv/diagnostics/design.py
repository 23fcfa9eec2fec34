"""Warnings that hold for any comparison of saturations, whatever the estimator."""

import numpy as np

from rsiv.core.cells import Cells
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import percent

FEW_GROUPS = 30
FEW_AT_ONE_SATURATION = 10
FEW_CLUSTERS = 12
FEW_EFFECTIVE_CLUSTERS = 70
UNEVEN_CLUSTERS = 0.6  # their effective number over their number
MANY_SATURATIONS = 8
SMALL_BLOCK = 8  # clusters; with ten, a 5% test rejects about 6.5%
TINY_BLOCK = 5  # clusters; with three or four, a 5% test of a direct effect rejects about 8%
PERCENT_ROUNDING = 0.00501  # of a share to whole percents
TOO_SMALL = "Standard errors may be too small."


def few_groups(saturation: Array) -> list[Message]:
    if len(saturation) < FEW_GROUPS:
        return [warning("few_groups", f"Few groups: only {len(saturation)} in all. {TOO_SMALL}")]
    levels, groups = np.unique(saturation, return_counts=True)
    thin = [
        f"{count} at {percent(level)}"
        for level, count in zip(levels, groups, strict=True)
        if count < FEW_AT_ONE_SATURATION
    ]
    if not thin:
        return []
    return [warning("few_groups", f"Few groups at a saturation: {', '.join(thin)}. {TOO_SMALL}")]


def few_clusters(clusters: int) -> list[Message]:
    if clusters >= FEW_CLUSTERS:
        return []
    return [warning("few_clusters", f"Few clusters: only {clusters}. {TOO_SMALL}")]


def uneven_clusters(size: Array, remedy: str) -> list[Message]:
    """By the effective number of clusters, (Σ n)² / Σ n². `size`, (clusters,), has each one's n:
    the weight of its people with an outcome."""
    clusters = np.count_nonzero(size)
    effective = size.sum() ** 2 / np.sum(size**2)
    if effective >= min(FEW_EFFECTIVE_CLUSTERS, UNEVEN_CLUSTERS * clusters):
        return []
    text = (
        f"The groups or clusters are very uneven in size: the {clusters:,} count as only "
        f"{effective:.0f} effective clusters. {TOO_SMALL} Use {remedy}."
    )
    return [warning("uneven_clusters", text)]


def small_blocks(name: str, category: Array, cluster: Array) -> list[Message]:
    """For errors with Stata's factor or none, which do not allow for fixed effects that a few
    clusters share. The arrays pair the fixed effect's categories with their groups' clusters."""
    size = _clusters_in_a_block(category, cluster)
    if not 1 < size <= SMALL_BLOCK:
        return []
    or_cluster = f", or cluster by {name!r}" if len(np.unique(category)) >= FEW_CLUSTERS else ""
    text = (
        f"The strata or fixed effects of {name!r} hold only {size:.3g} clusters each "
        "on average. With this `correction` the standard errors are then too small, and tests "
        f"reject too often. Use the default correction{or_cluster}."
    )
    return [warning("small_blocks", text)]


def blocks_with_scaled_sides(name: str, category: Array, cluster: Array) -> list[Message]:
    """CR2 corrects the side with the larger weights more. In a small block it corrects much, and
    so passes noise between the sides of a group."""
    size = _clusters_in_a_block(category, cluster)
    if not 1 < size <= TINY_BLOCK:
        return []
    text = (
        f"The strata or fixed effects of {name!r} hold only {size:.3g} clusters each on average. "
        "The errors of the effects at a single saturation can then be about a tenth too small or "
        "too large. Pooled and average effects are sound. To avoid this, set `weights: rows`."
    )
    by_saturation = [name for name, kind in ITT_EFFECTS.items() if not kind.main]
    return [warning("errors_by_saturation", text, by_saturation)]


def _clusters_in_a_block(category: Array, cluster: Array) -> float:
    return np.unique([category, cluster], axis=1).shape[1] / max(len(np.unique(category)), 1)


def realised_shares(cells: Cells) -> list[Message]:
    realised = cells.offered / np.maximum(cells.size, 1)
    levels = np.unique(cells.saturation)
    largest_gap = np.abs(realised - cells.saturation).max()
    if largest_gap > PERCENT_ROUNDING or len(levels) < MANY_SATURATIONS:
        return []
    text = (
        f"There are {len(levels)} saturations, and each group's equals its share of offers. If the "
        "column is the realised share and not the assigned one, these results are not valid."
    )
    return [warning("realised_shares", text)]


def offers_far_from_saturation(cells: Cells) -> list[Message]:
    levels, level = np.unique(cells.saturation, return_inverse=True)
    people = np.maximum(np.bincount(level, cells.size), 1)
    realised = np.bincount(level, cells.offered) / people
    # Allow for rounding to whole people in each group, and for chance.
    slack = 0.05 + np.bincount(level) / people + 2 / np.sqrt(people)
    far = np.abs(realised - levels) > slack
    return [
        warning(
            "offers_far_from_saturation",
            f"At saturation {percent(saturation)}, {share:.0%} of people have an offer. Check the "
            "coding of both columns.",
        )
        for saturation, share in zip(levels[far], realised[far], strict=True)
    ]
