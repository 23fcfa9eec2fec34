"""One arm's scale-up curve, which gives its value at any share. See estimation/scale_up.py."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rsiv.estimation.means import Means
from rsiv.estimation.scale_up import Lines
from rsiv.storage.arrays import Array

DF_SHARES = np.linspace(0, 1, 9)  # the slope's degrees of freedom are interpolated between these
CURVE_COLUMNS = ["effect", "arm", "saturation", "estimate", "std_error", "df", "extrapolated"]
NO_CURVE = (
    "The scale-up curve needs the offered at two saturations, and the unoffered too, and no fixed "
    "effects that absorb their comparison."
)


@dataclass(frozen=True)
class Curve:
    arm: str
    coefficients: list[float]  # on s and s²
    covariance: list[list[float]]
    df: list[float]  # of the slope, at DF_SHARES
    lowest: float  # saturation that was tried
    highest: float
    spare_cells: int  # to test its shape with

    @classmethod
    def of(cls, lines: Lines, means: Means) -> Self:
        influence = lines.curve @ means.influence[0]
        slopes = _slope_weights(DF_SHARES)[:, None]
        return cls(
            arm=lines.arm,
            coefficients=(lines.curve @ means.values[0]).tolist(),
            covariance=(influence @ influence.T).tolist(),
            df=[float(means.df(slope @ lines.curve, slope @ influence)) for slope in slopes],
            lowest=float(lines.saturations[0]),
            highest=float(lines.saturations[-1]),
            spare_cells=len(lines.misfit),
        )

    def at(self, shares: Sequence[float] | Array) -> pd.DataFrame:
        """O(s), and then O′(s). Since O(s) = s·O′(s/2), it has that slope's degrees of freedom."""
        s = np.asarray(shares, float)
        weights = np.vstack([s[:, None] * _slope_weights(s / 2), _slope_weights(s)])
        variance = np.vecdot(weights @ np.array(self.covariance), weights)
        columns = {
            "effect": np.repeat(["scale_up", "scale_up_slope"], len(s)),
            "arm": self.arm or None,
            "saturation": np.tile(s, 2),
            "estimate": weights @ self.coefficients,
            "std_error": np.sqrt(np.maximum(variance, 0)),
            "df": np.interp([*s / 2, *s], DF_SHARES, self.df),
            "extrapolated": np.tile(s.round(6) > round(self.highest, 6), 2),
        }
        return pd.DataFrame(columns)


def curves_at(curves: Sequence[Curve], shares: Sequence[float] | Array) -> pd.DataFrame:
    return pd.concat([curve.at(shares) for curve in curves], ignore_index=True)


def caveats(curves: Sequence[Curve]) -> list[str]:
    sentences = []
    for curve in curves:
        if not curve.spare_cells:
            of_arm = f" in arm {curve.arm}" if curve.arm else ""
            sentences.append(f"The curve's shape cannot be tested{of_arm}: no cell is to spare.")
    if any(curve.lowest > 0 for curve in curves):
        sentences.append("With no 0% groups, the mean under no offers is itself an extrapolation.")
    return sentences


def _slope_weights(shares: Array) -> Array:
    """(shares, 2): O′(s) = (1, 2s)·coefficients."""
    return np.column_stack([np.ones(len(shares)), 2 * shares])
