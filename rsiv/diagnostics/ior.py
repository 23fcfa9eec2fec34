"""The test of individualistic offer response: take-up must not vary with saturation.

It is OLS of take-up on saturation dummies among the offered, with Stata's cluster correction.
The regressors are constant in a group, so one weighted row per group gives the same
coefficients and cluster scores as its people would.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rsiv.arrays import Array
from rsiv.diagnostics.arms import ior_caveat
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import TREATED, Cells
from rsiv.wording import percent


@dataclass(frozen=True, eq=False)
class IorTest:
    """An F test, clustered by group, that the offered take up at one rate at every saturation."""

    statistic: float
    pvalue: float
    df_num: int
    df_denom: int
    notes: list[str]  # what was dropped or recoded, and when to doubt the test
    _rates: dict[str, Array]

    @property
    def takeup(self) -> pd.DataFrame:
        """saturation, groups, offered, and the take-up rate's estimate and std_error."""
        return pd.DataFrame(self._rates)

    def __repr__(self) -> str:
        test = f"F({self.df_num}, {self.df_denom}) = {self.statistic:.3f}, p = {self.pvalue:.3f}"
        return "\n".join([f"IOR test: {test}", self.takeup.to_string(index=False), *self.notes])


def ior_pvalue(cells: Cells) -> float | None:
    try:
        return run_ior_test(cells).pvalue
    except NotIdentifiedError:
        return None


def _as_weighted_means(rate: Array, arm: Array, offered: Array) -> tuple[Array, Array]:
    weight = offered / np.bincount(arm, offered)[arm]
    mean = np.bincount(arm, weight * rate)
    return mean, np.bincount(arm, (weight * (rate - mean[arm])) ** 2)


def run_ior_test(cells: Cells, notes: Sequence[str] = ()) -> IorTest:
    used = cells.offered > 0
    offered, treated = cells.offered[used], cells.count[TREATED][used]
    levels, arm, groups = np.unique(cells.saturation[used], return_inverse=True, return_counts=True)
    tested = groups > 1  # one group gives no variance estimate
    if tested.sum() < 2:
        raise NotIdentifiedError("The IOR test needs two saturations with offers in two groups.")
    if treated.sum() in (0, offered.sum()):
        raise NotIdentifiedError("The IOR test has nothing to test: take-up never varies.")
    rate, variance = _as_weighted_means(treated / offered, arm, offered)
    people, clusters = offered.sum(), len(offered)
    variance = variance * clusters / (clusters - 1) * (people - 1) / (people - len(levels))
    if (variance[tested] < 1e-20).sum() > 1:
        raise NotIdentifiedError(
            "The IOR test cannot be computed: within saturations, all groups have one take-up rate."
        )
    contrasts = np.diff(np.eye(len(levels))[tested], axis=0)
    gaps, degrees = contrasts @ rate, (len(contrasts), clusters - 1)
    statistic = float(gaps @ np.linalg.solve(contrasts * variance @ contrasts.T, gaps)) / len(gaps)
    rates = {
        "saturation": levels,
        "groups": groups,
        "offered": np.bincount(arm, offered).astype(int),
        "estimate": rate,
        "std_error": np.where(tested, np.sqrt(variance), np.nan),
    }
    left_out = [
        f"The one group at {percent(level)} is not in the test." for level in levels[~tested]
    ]
    caveat = ior_caveat(cells.saturation[used])
    return IorTest(
        statistic, float(fdtrc(*degrees, statistic)), *degrees, [*notes, *left_out, *caveat], rates
    )
