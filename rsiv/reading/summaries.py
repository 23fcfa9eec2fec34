"""Sums, means, extremes and quantiles of a formula, over all rows or by category."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.reading.formula import Term
from rsiv.reading.ids import GroupIndex
from rsiv.storage.arrays import Array, grown

MAX_BY_CATEGORIES = 50_000_000
RANK_TOLERANCE = 1e-12  # 0.07 × 100 is not quite 7


class Categories:
    """Numbers the combinations of some columns' values from 0, and gives −1 if one is missing."""

    def __init__(self, indexes: Sequence[GroupIndex]) -> None:
        self._indexes = indexes
        self._pairs = [pd.Index([], dtype=np.int64) for _ in indexes[1:]]

    def __len__(self) -> int:
        return len(self._pairs[-1] if self._pairs else self._indexes[0])

    def numbers(self, columns: Sequence[pa.Array]) -> Array:
        numbers = self._indexes[0].numbers(columns[0])
        for position, known in enumerate(self._pairs):
            other = self._indexes[position + 1].numbers(columns[position + 1])
            is_complete = (numbers >= 0) & (other >= 0)
            pairs = np.where(is_complete, numbers.astype(np.int64) * MAX_BY_CATEGORIES + other, -1)
            is_new = is_complete & (known.get_indexer(pairs) < 0)
            self._pairs[position] = known.append(pd.Index(pd.unique(pairs[is_new])))
            numbers = self._pairs[position].get_indexer(pairs)
        return numbers


class ColumnSummary:
    """Collects in one pass over the rows, and gives each row its value in the later ones."""

    def __init__(self, term: Term, in_pass: int, by: Categories | None) -> None:
        self.term = term
        self.in_pass = in_pass
        self.is_collecting = False
        self._by = by
        self._collected = Quantiles(term.value) if term.function == "quantile" else Moments()
        self._by_category: Array | None = None

    def of(self, values: Array, columns: Sequence[pa.Array]) -> Array:
        """Missing until its pass is over, and for a row that is in no category."""
        category = (
            np.zeros(len(values), np.int32) if self._by is None else self._by.numbers(columns)
        )
        if self.is_collecting:
            counts = ~np.isnan(values) & (category >= 0)
            self._collected.add(values[counts], category[counts])
        if self._by_category is None:
            return np.full(len(values), np.nan)
        return np.where(category >= 0, self._by_category[category], np.nan)

    def finish(self) -> None:
        self.is_collecting = False
        size = 1 if self._by is None else max(len(self._by), 1)
        with np.errstate(all="ignore"):
            self._by_category = self._collected.result(self.term.function, size)


class Moments:
    """Each array has an entry for each category."""

    def __init__(self) -> None:
        self._count = np.zeros(0)
        self._total = np.zeros(0)
        self._squares = np.zeros(0)  # about the category's mean
        self._least = np.zeros(0)
        self._most = np.zeros(0)

    def add(self, values: Array, category: Array) -> None:
        """Two sets of m and n values, with means a and b, have the squares of both, and
        (a − b)² · mn/(m + n) besides. Unlike Σx², this loses no digits far from zero."""
        self._grow(int(category.max(initial=-1)) + 1)
        size = len(self._count)
        count = np.bincount(category, minlength=size)
        total = np.bincount(category, values, size)
        mean = total / np.maximum(count, 1)
        gap = mean - self._total / np.maximum(self._count, 1)
        self._squares += np.bincount(category, (values - mean[category]) ** 2, size)
        self._squares += gap**2 * count * self._count / np.maximum(count + self._count, 1)
        self._count += count
        self._total += total
        np.minimum.at(self._least, category, values)
        np.maximum.at(self._most, category, values)

    def result(self, function: str, size: int) -> Array:
        """sd = √(squares / (n − 1)). A constant has itself as its mean, and sd 0."""
        self._grow(size)
        count = self._count
        if function in ("sum", "count"):  # count is a sum of ones
            return self._total
        if function in ("least", "most"):
            return np.where(count > 0, self._least if function == "least" else self._most, np.nan)
        if function == "mean":
            return np.clip(self._total / count, self._least, self._most)
        squares = np.where(self._least == self._most, 0, self._squares)
        return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)

    def _grow(self, size: int) -> None:
        self._count = grown(self._count, size)
        self._total = grown(self._total, size)
        self._squares = grown(self._squares, size)
        self._least = grown(self._least, size, np.inf)
        self._most = grown(self._most, size, -np.inf)


class Quantiles:
    """Holds its column."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._values: list[Array] = [np.zeros(0)]
        self._categories: list[Array] = [np.zeros(0, np.int32)]

    def add(self, values: Array, category: Array) -> None:
        self._values.append(values)
        self._categories.append(category)

    def result(self, function: str, size: int) -> Array:
        """Stata's rule: of n sorted values, number ⌈np⌉, or the mean of it and the next if np is
        a whole number."""
        values = np.concatenate(self._values)
        category = np.concatenate(self._categories)
        self._values = []
        self._categories = []
        if size > 1:
            values = values[np.lexsort([values, category])]
        else:
            values.sort()
        count = np.bincount(category, minlength=size)
        filled = count > 0
        starts = (count.cumsum() - count)[filled]
        n = count[filled]
        lower = np.ceil(n * self._share * (1 - RANK_TOLERANCE)).clip(1, n).astype(int)
        upper = (np.floor(n * self._share * (1 + RANK_TOLERANCE)) + 1).clip(1, n).astype(int)
        quantiles = np.full(size, np.nan)
        quantiles[filled] = (values[starts + lower - 1] + values[starts + upper - 1]) / 2
        return quantiles
