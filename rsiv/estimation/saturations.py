"""Saturations as exact shares, whatever precision they were stored in."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from rsiv.storage.arrays import Array

MAX_SATURATIONS = 100
TOLERANCE = 1e-6  # above the rounding of float32
LARGEST_DENOMINATOR = 100  # of a share that is read as a fraction
# The ways in which field teams make n·s whole. Of those that fit equally well, the first counts.
ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "down": np.floor,
    "half up": lambda exact: np.floor(exact + 0.5),  # as Stata and Excel round
    "half to even": np.round,  # as R and Python do
    "up": np.ceil,
}


def exact_share(stored: float) -> float:
    """Undo storage error: float32's 0.28999999 is 0.29, and 0.333333 is a third."""
    stored = float(stored)
    decimal = round(stored, 4)
    if abs(decimal - stored) < TOLERANCE / 10:
        return decimal
    fraction = float(Fraction(stored).limit_denominator(LARGEST_DENOMINATOR))
    if abs(fraction - stored) < TOLERANCE:
        return fraction
    return round(stored, 6)


def offer_count(size: Array | float, saturation: Array | float, rounding: str = "down") -> Array:
    """n·s as a whole number, which is ⌊n·s⌋ by default."""
    exact = np.round(np.multiply(size, saturation), 9)  # 100 × 0.29 is 28.999999999999996
    return ROUNDINGS[rounding](exact)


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
