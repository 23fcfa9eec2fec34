"""The arrays that pass between all parts."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ratio(top: Array | float, bottom: Array) -> Array:
    """Zero where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)


def digest_of(arrays: Iterable[Array], text: str = "") -> str:
    """Equal only for the same types, shapes and values, and the same text."""
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
