"""One number for each person, from her group and her ids."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.reading.batch import Batch
from rsiv.storage.arrays import Array


def id_column(batch: Batch, name: str) -> pa.Array:
    """Whole numbers or text, and null where missing."""
    column = batch.columns[name]
    return column if pa.types.is_integer(column.type) else batch.reader.text(column)


def person_keys(group: Array, ids: Sequence[pa.Array]) -> Array:
    """A 64-bit hash for each row."""
    key = group.astype(np.uint64)
    for column in ids:
        key = pd.util.hash_array(key) * np.uint64(3) + _hashed(column)
    return key


def _hashed(column: pa.Array) -> Array:
    if pa.types.is_integer(column.type):
        return pd.util.hash_array(column.fill_null(0).to_numpy().astype(np.int64))
    coded = column.dictionary_encode(null_encoding="encode")
    words = coded.dictionary.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)
    return pd.util.hash_array(words, categorize=False)[coded.indices.to_numpy()]
