"""The one Wald test."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from rsiv.core.inverse import invert
from rsiv.storage.arrays import Array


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
    if not df > (q - 1 if hotelling else 0):
        return WaldTest(np.nan, q, np.nan, np.nan)
    covariance = influence @ influence.T
    statistic = estimates @ invert(covariance) @ estimates / q
    if hotelling:
        statistic *= (df - q + 1) / df
        df = df - q + 1
    return WaldTest(float(statistic), q, df, float(fdtrc(q, df, statistic)))
