"""The parts of groups whose people lie in several arms or clusters. Most groups are one part."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.reading.ids import MAX_GROUPS
from rsiv.storage.arrays import Array, grown


class Parts:
    """Numbers each combination of a group, an arm and a cluster, from 0."""

    def __init__(self, columns: int) -> None:
        self.group = np.zeros(0, int)  # of each part
        self.codes = np.zeros((0, columns), int)  # likewise, in each column
        self._first = np.zeros(0, int)  # each group's first part
        self._further: dict[tuple[int, ...], int] = {}  # by the group and the codes

    def numbers(self, group: Array, codes: Sequence[Array]) -> Array:
        """Each row's part. Only the rows that differ from their group's first are looked up."""
        self._first = grown(self._first, group.max(initial=-1) + 1, -1)
        unseen = np.flatnonzero(self._first.take(group) < 0)
        first_rows = unseen[~pd.Index(group[unseen]).duplicated()]
        first_codes = np.column_stack([column[first_rows] for column in codes])
        self._first[group[first_rows]] = self._append(group[first_rows], first_codes)

        part = self._first.take(group)
        differs = np.any(codes != self.codes.T.take(part, axis=1), axis=0)
        if differs.any():
            keys = np.column_stack([column[differs] for column in [group, *codes]])
            distinct, position = np.unique(keys, axis=0, return_inverse=True)
            part[differs] = self._further_parts(distinct)[position.ravel()]
        return part

    def _further_parts(self, keys: Array) -> Array:
        """`keys` has a distinct row of a group and its codes for each."""
        rows = list(map(tuple, keys.tolist()))
        is_new = np.array([row not in self._further for row in rows])
        numbers = self._append(keys[is_new, 0], keys[is_new, 1:])
        self._further |= zip(compress(rows, is_new), numbers.tolist(), strict=True)
        return np.array([self._further[row] for row in rows])

    def _append(self, groups: Array, codes: Array) -> Array:
        first = len(self.group)
        self.group = np.concatenate([self.group, groups])
        self.codes = np.concatenate([self.codes, codes])
        if len(self.group) > MAX_GROUPS:
            raise RsivError(
                f"the arms and clusters split the groups into over {MAX_GROUPS:,} parts, which is "
                "the limit."
            )
        return np.arange(first, len(self.group))
