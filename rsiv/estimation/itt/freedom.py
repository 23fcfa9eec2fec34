"""A regression's degrees of freedom. It holds no rows, so a result can keep it for later tests."""

from dataclasses import dataclass

import numpy as np

from rsiv.core.inverse import invert
from rsiv.estimation.conditions import by_assignment
from rsiv.estimation.itt.cr2 import Cr2Adjustment
from rsiv.storage.arrays import Array


@dataclass(frozen=True, eq=False)
class Freedom:
    """See Means for the corrections."""

    correction: str
    has_rows: Array  # (conditions, clusters)
    cr2: Cr2Adjustment | None

    @property
    def is_estimated(self) -> bool:
        return self.correction in ("by_condition", "cr2")

    def of(self, contrasts: Array, influence: Array) -> float:
        """Of q contrasts (q, conditions), with influence (q, clusters)."""
        clusters = self.has_rows.sum(axis=1)
        if any(clusters[contrast != 0].max() < 2 for contrast in contrasts):
            return np.nan  # its residuals are zero by construction
        if self.cr2:
            return self.cr2.df(contrasts)
        if self.correction == "by_condition":
            return self._welch(contrasts, influence, clusters)
        return int(self.has_rows.any(axis=0).sum()) - 1

    def _welch(self, contrasts: Array, influence: Array, clusters: Array) -> float:
        """q(q + 1) / Σ_a [tr(S_a²) + tr(S_a)²]/(G_a − 1), which is Welch's formula when q = 1.

        S_a = V_a V⁻¹ is assignment a's share of the covariance V. G_a is the least number of
        clusters on a side of it that the contrasts use.
        """
        q = len(contrasts)
        precision = invert(influence @ influence.T)
        fewest = by_assignment(np.where(contrasts.any(axis=0), clusters, np.inf)).min(axis=1)
        by_side = self.has_rows.reshape(len(fewest), -1, self.has_rows.shape[1])
        spread = 0.0
        for assignment in np.flatnonzero(np.isfinite(fewest)):
            part = influence[:, by_side[assignment].any(axis=0)]
            share = part @ part.T @ precision
            spread += (np.sum(share * share.T) + np.trace(share) ** 2) / (fewest[assignment] - 1)
        return q * (q + 1) / spread
