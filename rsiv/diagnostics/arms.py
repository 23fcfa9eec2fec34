"""Warnings that hold for any comparison of saturations, whatever the estimator."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.wording import percent

FEW_GROUPS = 30
FEW_AT_ONE_SATURATION = 10
MANY_SATURATIONS = 8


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


def ior_caveat(saturation: Array) -> list[str]:
    fewest = np.unique(saturation[saturation > 0], return_counts=True)[1].min()
    caveat = f"With under {FEW_GROUPS} groups at a saturation, the IOR test rejects too often."
    return [caveat] if fewest < FEW_GROUPS else []


def realised_shares(cells: Cells) -> list[str]:
    exact = np.abs(cells.offered / cells.size - cells.saturation).max() <= 0.00501
    if not exact or (levels := len(np.unique(cells.saturation))) < MANY_SATURATIONS:
        return []
    return [
        f"There are {levels} saturations, and each group's equals its share of offers. If the "
        "column is the realised share and not the assigned one, these results are not valid."
    ]


def itt_cautions(cells: Cells) -> list[str]:
    levels, arm = np.unique(cells.saturation, return_inverse=True)
    people = np.bincount(arm, cells.size)
    realised = np.bincount(arm, cells.offered) / people
    # Allow for rounding to whole people in each group, and for chance.
    slack = 0.05 + np.bincount(arm) / people + 2 / np.sqrt(people)
    return (
        realised_shares(cells)
        + few_groups(cells.saturation)
        + [
            f"At saturation {percent(level)}, {share:.0%} of people have an offer. Check the "
            "coding of both columns."
            for level, share, allowed in zip(levels, realised, slack, strict=True)
            if abs(share - level) > allowed
        ]
    )
