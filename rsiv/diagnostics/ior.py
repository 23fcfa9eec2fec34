"""The test of individualistic offer response: take-up must not vary with saturation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rsiv.data.cells import TREATED, Array, Cells
from rsiv.data.saturations import percent
from rsiv.errors import NotIdentifiedError


@dataclass(frozen=True, eq=False)
class IorTest:
    """An F test, clustered by group, that the offered take up at one rate at every saturation."""

    statistic: float
    pvalue: float
    df_num: int
    df_denom: int
    notes: list[str]  # what was dropped or recoded
    _rates: dict[str, Array]

    @property
    def takeup(self) -> pd.DataFrame:
        """saturation, groups, offered, and the take-up rate's estimate and std_error."""
        return pd.DataFrame(self._rates)

    def __repr__(self) -> str:
        test = f"F({self.df_num}, {self.df_denom}) = {self.statistic:.3f}, p = {self.pvalue:.3f}"
        return "\n".join([f"IOR test: {test}", self.takeup.to_string(index=False), *self.notes])


def run_ior_test(cells: Cells, notes: Sequence[str] = ()) -> IorTest:
    """OLS of take-up on saturation dummies among the offered, with Stata's cluster correction."""
    from statsmodels.regression.linear_model import WLS

    used = cells.offered > 0
    offered, treated = cells.offered[used], cells.count[TREATED][used]
    levels, arm, groups = np.unique(cells.saturation[used], return_inverse=True, return_counts=True)
    if (groups > 1).sum() < 2:
        raise NotIdentifiedError("The IOR test needs two saturations with offers in two groups.")
    if treated.sum() in (0, offered.sum()):
        raise NotIdentifiedError("The IOR test has nothing to test: take-up never varies.")
    # The regressors are constant in a group, so one weighted row per group gives the same
    # coefficients and cluster scores as its people would. HC0 is then the cluster sandwich.
    fit = WLS(treated / offered, np.eye(len(levels))[arm], offered, hasconst=True).fit(
        cov_type="HC0"
    )
    people, clusters = offered.sum(), len(offered)
    covariance = (
        fit.cov_params() * clusters / (clusters - 1) * (people - 1) / (people - len(levels))
    )
    error = np.sqrt(np.abs(np.diag(covariance)))
    # A saturation with one group has no variance estimate, so it cannot enter the test.
    differences = np.diff(np.eye(len(levels))[groups > 1], axis=0)
    if (error[groups > 1] < 1e-10).sum() > 1:
        raise NotIdentifiedError(
            "The IOR test cannot be computed: within saturations, all groups have one take-up rate."
        )
    statistic = float(fit.f_test(differences, cov_p=covariance).fvalue)
    rates = {
        "saturation": levels,
        "groups": groups,
        "offered": np.bincount(arm, offered).astype(int),
        "estimate": fit.params,
        "std_error": np.where(groups > 1, error, np.nan),
    }
    left_out = [
        f"One group at {percent(level)} is not in the test." for level in levels[groups == 1]
    ]
    degrees = len(differences), clusters - 1
    return IorTest(
        statistic, float(fdtrc(*degrees, statistic)), *degrees, [*notes, *left_out], rates
    )
