"""What tells a person's id, or a wave, from any other column. Names play no part.

A column comes as codes 0, 1, ..., with BLANK where it is missing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr

from rsiv.storage.arrays import Array, ratio

BLANK = -1
MAX_WAVES = 24
STRAY_SHARE = 0.05  # of what chance would give, which is put down to recording errors
MIN_DISAGREEMENTS = 12  # expected by chance, before their absence means anything
MIN_IDS_PER_CELL = 1.25  # a copy of the offer or of take-up has at most 1
MIN_STAYERS = 0.4  # most people reach the last wave, but few households the largest size
FULL_QUANTILE = 0.98  # of the rows per id; not the maximum, which one duplicate would raise
MAX_DISPERSION = 0.4  # chi-square per degree of freedom, which chance puts at 1
MAX_PVALUE = 1e-6
MIN_SIZE_DISPERSION = 0.5  # variance over mean; equal quotas with non-response stay below it


@dataclass(frozen=True)
class Assignment:
    """Of each row of some whole groups."""

    group: Array  # 0, 1, ...
    offer: Array
    kind: Array

    def where(self, keep: Array) -> "Assignment":
        return Assignment(self.group[keep], self.offer[keep], self.kind[keep])


def crossed(first: Array, second: Array) -> Array:
    """A code for each pair of codes that occurs, in order of appearance."""
    pairs = first.astype(np.int64) * (int(second.max()) + 2) + second
    return pd.factorize(pairs)[0]


def repeated_ids(codes: Array, rows: Assignment) -> Array | None:
    """A code for each group and value, if values recur within groups and keep their offer."""
    known = codes != BLANK
    if codes.max() < 2 or known.mean() < 0.5:
        return None
    values = codes[known]
    rows = rows.where(known)
    ids = crossed(rows.group, values)
    if not _fixes_offer(ids, rows.group, rows.offer):
        return None
    cells = crossed(rows.group, rows.kind)
    if ids.max() + 1 < MIN_IDS_PER_CELL * (cells.max() + 1):
        return None
    # The code of a treatment means the same in every group, and a person's number does not.
    first = np.unique(ids, return_index=True)[1]
    if _fixes_offer(values[first], np.zeros_like(first), rows.offer[first]):
        return None
    with_blanks = np.full(len(codes), BLANK)
    with_blanks[known] = ids
    return with_blanks


def is_wave_of(codes: Array, ids: Array) -> bool:
    """Whether an id has each value at most once, and many of the ids have even the rarest."""
    known = (codes != BLANK) & (ids != BLANK)
    if not known.any() or not 1 <= codes.max() < MAX_WAVES:
        return False
    waves = codes[known]
    people = len(pd.unique(ids[known]))
    repeats = len(waves) - people
    unexplained = len(waves) - (crossed(ids[known], waves).max() + 1)
    rarest = np.bincount(waves).min()
    return bool(unexplained < STRAY_SHARE * repeats and rarest >= MIN_STAYERS * people)


def recur_equally(ids: Array) -> bool:
    """Whether many ids have the full number of rows, as people do and households do not."""
    sizes = np.bincount(ids[ids != BLANK])
    full = np.quantile(sizes, FULL_QUANTILE, method="lower")
    return bool(2 <= full <= MAX_WAVES and np.mean(sizes >= full) >= MIN_STAYERS)


def splits_evenly(codes: Array, rows: Assignment) -> bool:
    """Whether each value has the same head counts, by group and by offer, beyond all chance."""
    if not 1 <= codes.max() < MAX_WAVES:
        return False
    sizes = np.bincount(rows.group)
    if sizes.var() < MIN_SIZE_DISPERSION * sizes.mean():  # quotas are even too
        return False
    known = codes != BLANK
    rows = rows.where(known)
    shape = (rows.group.max() + 1, 2, codes.max() + 1)
    cell = np.ravel_multi_index((rows.group, rows.offer, codes[known]), shape)
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
    by_group = counts.sum(axis=1)
    by_wave = by_group.sum(axis=0)
    if by_wave.min() < MIN_STAYERS * by_wave.max():
        return False
    return _is_too_even(by_group[np.newaxis]) and _is_too_even(counts)


def _fixes_offer(cluster: Array, block: Array, offer: Array) -> bool:
    """Whether offers hardly ever disagree within clusters, which nest in blocks.

    With k offers among the n rows of a cluster, and K among the N of its block,
    observed = Σ 2 k (n − k) / n and expected = Σ 2 (n − 1) K (N − K) / (N (N − 1)).
    """
    size = np.bincount(cluster)
    offers = np.bincount(cluster, offer)
    observed = 2 * ratio(offers * (size - offers), size).sum()
    block_size = np.bincount(block)
    block_offers = np.bincount(block, offer)
    variance = ratio(block_offers * (block_size - block_offers), block_size * (block_size - 1))
    expected = 2 * np.sum(variance[block] * (1 - 1 / size[cluster]))
    return bool(expected >= MIN_DISAGREEMENTS and observed <= STRAY_SHARE * expected)


def _is_too_even(tables: Array) -> bool:
    """The lower tail of Pearson's test of independence, summed over `tables`, (tables, R, C).

    χ² = Σ (O − E)² / E, with E = row total × column total / total. A table has (R − 1)(C − 1)
    degrees of freedom, counting only the rows and columns that are not empty.
    """
    row_totals = tables.sum(axis=2, keepdims=True)
    column_totals = tables.sum(axis=1, keepdims=True)
    expected = ratio(row_totals * column_totals, tables.sum(axis=(1, 2), keepdims=True))
    chi_square = ratio((tables - expected) ** 2, expected).sum()
    free_rows = np.maximum(np.count_nonzero(row_totals, axis=1) - 1, 0)
    free_columns = np.maximum(np.count_nonzero(column_totals, axis=2) - 1, 0)
    freedom = np.sum(free_rows * free_columns)
    return bool(chi_square < MAX_DISPERSION * freedom and chdtr(freedom, chi_square) < MAX_PVALUE)
