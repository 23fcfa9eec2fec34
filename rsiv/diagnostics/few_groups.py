"""The warning that holds for any estimator with errors by group."""

import numpy as np

from rsiv.data.cells import Cells
from rsiv.data.saturations import percent

FEW_GROUPS = 30
FEW_AT_ONE_SATURATION = 10


def few_groups(cells: Cells) -> list[str]:
    consequence = "Standard errors may be too small."
    if len(cells.size) < FEW_GROUPS:
        return [f"Few groups: only {len(cells.size)} in all. {consequence}"]
    levels, groups = np.unique(cells.saturation, return_counts=True)
    thin = [
        f"{number} at {percent(level)}"
        for level, number in zip(levels, groups, strict=True)
        if number < FEW_AT_ONE_SATURATION
    ]
    return [f"Few groups at a saturation: {', '.join(thin)}. {consequence}"] if thin else []
