"""How a field team has made n·s a whole number of offers."""

import numpy as np

from rsiv.core.cells import Array
from rsiv.core.design import ROUNDINGS, offer_count


def is_rounded(size: Array, saturation: Array, offered: Array) -> Array:
    """(G,): whether a group has n·s offers, rounded either way."""
    least = offer_count(size, saturation)
    most = offer_count(size, saturation, "up")
    return (least <= offered) & (offered <= most)


def rounding_of(size: Array, saturation: Array, offered: Array) -> str:
    """The rule that gives the most groups their number of offers, if all have n·s rounded."""
    if not is_rounded(size, saturation, offered).all():
        return "down"
    return max(ROUNDINGS, key=lambda rule: np.sum(offer_count(size, saturation, rule) == offered))
