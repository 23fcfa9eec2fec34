"""Ids as a draw spells them, whatever the format. The draw hashes them, so this is fixed."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from rsiv.reading.ids import MAX_CATEGORIES_OF_BY, GroupIndex
from rsiv.reading.values import ValueReader
from rsiv.storage.arrays import Array


def id_index(
    name: str, column: pa.Array, reader: ValueReader, words_are_missing: bool = True
) -> GroupIndex:
    return GroupIndex(name, column, reader, words_are_missing, MAX_CATEGORIES_OF_BY)


def spelt(index: GroupIndex) -> Array:
    """Text, or None where missing. 7.0 is 7, and an accent is the same however it is encoded."""
    ids = [re.sub(r"^(-?\d+)\.0+$", r"\1", text) for text in index.ids.to_pylist()]
    ids = [unicodedata.normalize("NFC", text) for text in ids]
    return np.array([*ids, None], object)[index.numbers]
