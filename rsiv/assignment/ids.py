"""Ids as a draw spells them, whatever the format. The draw hashes them, so this is fixed."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from rsiv.reading.ids import GroupIndex
from rsiv.reading.summaries import MAX_BY_CATEGORIES
from rsiv.reading.values import ValueReader
from rsiv.storage.arrays import Array


def id_index(name: str, reader: ValueReader, words_are_missing: bool = True) -> GroupIndex:
    return GroupIndex(name, reader, words_are_missing, MAX_BY_CATEGORIES)


def spelt(index: GroupIndex, column: pa.Array) -> Array:
    """Text, or None where missing. 7.0 is 7, and an accent is the same however it is encoded."""
    numbers = index.numbers(column)
    ids = [re.sub(r"^(-?\d+)\.0+$", r"\1", text) for text in index.ids.to_pylist()]
    return np.array([*(unicodedata.normalize("NFC", text) for text in ids), None], object)[numbers]
