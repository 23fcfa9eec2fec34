"""Critical values of Student's t."""

from scipy.special import stdtrit

from rsiv.errors import RsivError
from rsiv.storage.arrays import Array


def critical_value(df: Array | float, level: float) -> Array:
    """t such that P(|T| ≤ t) = level."""
    if not 0 < level < 1:
        raise RsivError(f"The confidence level must lie between 0 and 1, like 0.95, not {level}.")
    return stdtrit(df, (1 + level) / 2)
