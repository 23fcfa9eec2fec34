"""Sums, means, extremes and quantiles of a formula, over all rows or by category."""

import numpy as np
import pandas as pd

from rsiv.formulas.syntax import Term
from rsiv.storage.arrays import Array

RANK_TOLERANCE = 1e-12  # 0.07 × 100 is not quite 7


def summarise(term: Term, values: Array, category: Array) -> Array:
    """Each row gets the summary of its category's values. One in no category, −1, gets NaN."""
    counts = ~np.isnan(values) & (category >= 0)
    size = int(category.max(initial=0)) + 1
    if term.function == "quantile":
        summaries = _quantiles(values[counts], category[counts], size, term.value)
    else:
        summaries = _moments(values[counts], category[counts], size, term.function)
    return np.append(summaries, np.nan)[category]


def _moments(values: Array, category: Array, size: int, function: str) -> Array:
    """(size,). sd = √(Σ (x − mean)² / (n − 1)). A constant has itself as its mean, and sd 0."""
    total = np.bincount(category, values, size)
    if function in ("sum", "count"):  # count is a sum of ones
        return total
    grouped = pd.Series(values).groupby(category)
    least = grouped.min().reindex(range(size)).to_numpy()
    most = grouped.max().reindex(range(size)).to_numpy()
    if function in ("least", "most"):
        return least if function == "least" else most
    count = np.bincount(category, minlength=size)
    mean = np.clip(total / count, least, most)
    if function == "mean":
        return mean
    squares = np.bincount(category, (values - mean[category]) ** 2, size)
    return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)


def _quantiles(values: Array, category: Array, size: int, share: float) -> Array:
    """(size,). Stata's rule: of n sorted values, number ⌈np⌉, or the mean of it and the next if np
    is a whole number."""
    values = values[np.lexsort([values, category])]
    count = np.bincount(category, minlength=size)
    filled = count > 0
    starts = (count.cumsum() - count)[filled]
    n = count[filled]
    lower = np.ceil(n * share * (1 - RANK_TOLERANCE)).clip(1, n).astype(int)
    upper = (np.floor(n * share * (1 + RANK_TOLERANCE)) + 1).clip(1, n).astype(int)
    quantiles = np.full(size, np.nan)
    quantiles[filled] = (values[starts + lower - 1] + values[starts + upper - 1]) / 2
    return quantiles
