"""Intervals and p-values from Student's t."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from rsiv.arrays import Array
from rsiv.errors import RsivError


def critical_value(df: Array | float, level: float) -> Array:
    if not 0 < level < 1:
        raise RsivError(f"The confidence level must lie between 0 and 1, like 0.95, not {level}.")
    return stdtrit(df, (1 + level) / 2)


def with_intervals(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Replace the column `df` by `ci_low`, `ci_high` and `p_value`."""
    estimate, error, df = (table[name].to_numpy(float) for name in ("estimate", "std_error", "df"))
    margin = critical_value(df, level) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(df, -np.abs(estimate / error))
    return table.drop(columns="df").assign(
        ci_low=estimate - margin, ci_high=estimate + margin, p_value=p_value
    )
