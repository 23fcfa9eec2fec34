"""Warnings that hold for any comparison of saturations, whatever the estimator."""

import numpy as np

from rsiv.data.cells import Array, Cells
from rsiv.data.saturations import percent

FEW_GROUPS = 30
FEW_AT_ONE_SATURATION = 10
IOR_CAVEAT = "With few groups at a saturation, the IOR test rejects too often."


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


def itt_cautions(cells: Cells) -> list[str]:
    levels, arm = np.unique(cells.saturation, return_inverse=True)
    people = np.bincount(arm, cells.size)
    realised = np.bincount(arm, cells.offered) / people
    # Allow for rounding to whole people in each group, and for chance.
    slack = 0.05 + np.bincount(arm) / people + 2 / np.sqrt(people)
    return few_groups(cells.saturation) + [
        f"At saturation {percent(level)}, {share:.0%} of people have an offer."
        for level, share, allowed in zip(levels, realised, slack, strict=True)
        if abs(share - level) > allowed
    ]
