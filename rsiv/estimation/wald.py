"""The one Wald test, and the critical values of Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtrit

from rsiv.core.inverse import invert
from rsiv.errors import RsivError
from rsiv.storage.arrays import Array

NOISE_IN_DF = 1e-6  # estimated ones can be a whole number but for rounding


@dataclass(frozen=True)
class WaldTest:
    statistic: float  # F
    df_num: int
    df_denom: float
    p_value: float


def wald_test(estimates: Array, influence: Array, df: float, hotelling: bool) -> WaldTest:
    """Tests that q estimates b, (q,), are all zero: F = b′V⁻¹b / q, against F(q, df).

    V = ΨΨ′ for the clusters' influences Ψ, (q, clusters). With `hotelling`, V is taken to have
    only `df` degrees of freedom, so that F·(df − q + 1)/df is set against F(q, df − q + 1).
    The test is NaN if V is singular, or if no degrees of freedom are left.
    """
    q = len(estimates)
    covariance = influence @ influence.T
    statistic = estimates @ invert(covariance) @ estimates / q
    df_left = df - q + 1 if hotelling else df
    if np.isnan(statistic) or not df_left > NOISE_IN_DF:
        return WaldTest(np.nan, q, np.nan, np.nan)
    statistic *= df_left / df
    return WaldTest(float(statistic), q, df_left, float(fdtrc(q, df_left, statistic)))


def critical_value(df: Array | float, level: float) -> Array:
    """t such that P(|T| ≤ t) = level."""
    if not 0 < level < 1:
        raise RsivError(f"The confidence level must lie between 0 and 1, like 0.95, not {level}.")
    return stdtrit(df, (1 + level) / 2)
