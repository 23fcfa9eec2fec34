"""Intervals and p-values from Student's t."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from rsiv.arrays import Array
from rsiv.errors import RsivError

STAGE = ("stage_variance", "stage_covariance")


def critical_value(df: Array | float, level: float) -> Array:
    if not 0 < level < 1:
        raise RsivError(f"The confidence level must lie between 0 and 1, like 0.95, not {level}.")
    return stdtrit(df, (1 + level) / 2)


def with_intervals(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Replace the column `df` by `ci_low`, `ci_high` and `p_value`, and a weak first stage by
    Fieller's set."""
    estimate, error, df = (table[name].to_numpy(float) for name in ("estimate", "std_error", "df"))
    margin = critical_value(df, level) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(df, -np.abs(estimate / error))
    result = table.drop(columns=["df", *STAGE], errors="ignore")
    after = list(result).index("std_error") + 1
    added = {"ci_low": estimate - margin, "ci_high": estimate + margin, "p_value": p_value}
    for at, (name, values) in enumerate(added.items(), after):
        result.insert(at, name, values)
    if STAGE[0] in table:
        stage = (table[name].to_numpy(float) for name in STAGE)
        result = result.assign(**_fieller(estimate, error, critical_value(df, level) ** 2, *stage))
    return result


def _fieller(
    ratio: Array, error: Array, critical: Array, variance: Array, covariance: Array
) -> dict[str, Array]:
    """The ratios u + ratio that a t test accepts: u² ≤ t² (error² − 2u·covariance + u²·variance).

    The first stage's variance and covariance are relative to its size, and NaN if it is strong.
    """
    a, b = 1 - critical * variance, critical * covariance
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(b**2 + a * critical * error**2)
        low, high = np.sort([ratio + (-b - root) / a, ratio + (-b + root) / a], axis=0)
    shape = np.where(a > 0, "interval", np.where(np.isnan(root), "everything", "outside"))
    known = pd.Series(shape, dtype=object).mask(np.isnan(a)).infer_objects().to_numpy()
    return {"fieller": known, "fieller_low": low, "fieller_high": high}
