"""Saturations as exact shares, whatever precision they were stored in."""

from fractions import Fraction

import numpy as np

from rsiv.storage.arrays import Array

MAX_SATURATIONS = 100
TOLERANCE = 1e-6  # above the rounding of float32
LARGEST_DENOMINATOR = 100  # of a share that is read as a fraction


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


def offer_count(size: Array | float, saturation: Array | float) -> Array:
    """⌊n·s⌋. The nudge keeps 100 × 0.29 = 28.999999999999996 from becoming 28."""
    return np.floor(np.multiply(size, saturation) * (1 + 1e-12))
