"""The regression's mean outcome in each condition, with its errors and joint tests."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from rsiv.core.inverse import invert
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import (
    Layout,
)
from rsiv.estimation.itt.cr2 import cr2_errors
from rsiv.estimation.itt.freedom import Freedom
from rsiv.estimation.regression import Regression
from rsiv.estimation.wald import WaldTest, wald_test
from rsiv.storage.arrays import Array

FLIPS = 1999
SIGNS_AT_ONCE = 1 << 21
AMPLE_CLUSTERS = 500  # in every condition, beyond which flipping signs adds nothing to an F test
THIN_CLUSTERS = 3
THIN_PRECISION = 0.5  # of that of plain means
NOISE_IN_OUTCOME = 1e-12  # of the largest: what is left where regressors explain it all
ESTIMABLE = 1e-6  # the largest defect that is only noise
REDUNDANT = 1e-7  # of the largest contrast, that the others leave of one
TIE = 1e-9  # statistics that differ by less than this share are equal


class Means:
    """μ̂ = C′β̂, and each cluster's influence Ψ on it, corrected so that Var(μ̂) = ΨΨ′.

    With G clusters, G_c of them in condition c, n rows and rank K, the corrections are:

        none           the variance as it is     G − 1 degrees of freedom
        stata          × G/(G−1) · (n−1)/(n−K)   G − 1
        by_condition   × G_c/(G_c−1)             Welch's
        cr2            Bell and McCaffrey's      Satterthwaite's

    In the methods, a contrast is a vector of weights on the conditions.
    """

    def __init__(
        self, layout: Layout, regression: Regression, mass: Array, correction: str
    ) -> None:
        self.layout = layout
        self.regression = regression
        self.correction = correction
        self.mass = mass  # (conditions, clusters): the sums of the rows' weights
        self.weight = mass.sum(axis=1)  # (conditions,)
        self.clusters = np.count_nonzero(mass, axis=1)  # G_c
        self.all_clusters = int(mass.any(axis=0).sum())  # G
        saturated = len(regression.rows.weight) <= regression.rank
        if self.all_clusters < 2 or (saturated and correction != "by_condition"):
            raise NotIdentifiedError("There are too few clusters or people for standard errors.")

        self._to_means = regression.means()  # C
        self._to_means[:, self.weight == 0] = 0
        self._defect = regression.defect(self._to_means)
        cr2 = cr2_errors(regression, self._to_means) if correction == "cr2" else None
        self.freedom = Freedom(correction, mass != 0, cr2.adjustment if cr2 else None)
        self.values = regression.coefficients.T @ self._to_means  # (outcomes, conditions)
        self.factor = self._factor()  # (conditions,)
        if cr2:
            self.influence = cr2.influence  # (outcomes, conditions, clusters)
        else:
            self.influence = regression.influence(self._to_means) * np.sqrt(self.factor)[:, None]
        _, self.influence[0] = self.without_rounding(self.values[0], self.influence[0])

    def _factor(self) -> Array:
        """What the correction multiplies the variance of a plain mean by."""
        if self.freedom.is_estimated:
            return self.clusters / np.maximum(self.clusters - 1, 1)
        factor = np.ones(len(self.weight))
        if self.correction == "stata":
            g = self.all_clusters
            n = len(self.regression.rows.weight)
            factor *= g / (g - 1) * (n - 1) / (n - self.regression.rank)
        return factor

    def estimable(self, contrast: Array) -> bool:
        """Whether the fixed effects leave anything to compare."""
        return bool(np.abs(self._defect @ contrast).max(initial=0) < ESTIMABLE)

    def is_thin(self, contrast: Array) -> bool:
        """Whether other regressors leave the worth of only a few clusters to compare.

        The fit then passes through those clusters, and their residuals show little of their noise.
        The precision that is left is Σ r_c²/w_c, the variance of plain means, over r′C′(X′WX)⁻Cr.
        """
        used = contrast != 0
        plain_variance = np.sum(contrast[used] ** 2 / self.weight[used])
        precision = plain_variance / (contrast @ self._classical_covariance @ contrast)
        clusters_left = precision * self.clusters[used].min()
        return bool(precision < THIN_PRECISION and clusters_left < THIN_CLUSTERS)

    @cached_property
    def _classical_covariance(self) -> Array:
        return self._to_means.T @ self.regression.solve(self._to_means)

    @cached_property
    def _rounding(self) -> float:
        return rounding_in(self.regression.rows.y[0])

    def without_rounding(self, values: Array, influence: Array) -> tuple[Array, Array]:
        """Of contrasts (...), with influence (..., clusters). Each is made zero where it is only
        rounding, as when the outcome is constant or fitted exactly, so that it gives no p-value."""
        noise = self._rounding
        error = np.linalg.norm(influence, axis=-1, keepdims=True)
        return np.where(np.abs(values) <= noise, 0, values), np.where(error <= noise, 0, influence)

    def contrasted(self, contrasts: Array) -> tuple[Array, Array]:
        """Rμ̂ and RΨ of the outcome, for contrasts R (..., conditions)."""
        return self.without_rounding(contrasts @ self.values[0], contrasts @ self.influence[0])

    def without_redundant(self, contrasts: Array) -> Array:
        """Less those whose estimate and influences follow from the others', as when a column is
        constant within groups, and the two sides of a saturation have the same mean."""
        parts = contrasts @ np.column_stack([self.values[0], self.influence[0]])
        return contrasts[self._independent(parts)]

    def _independent(self, parts: Array) -> Array:
        """The rows that span all others."""
        if self.all_clusters <= len(parts) + 1:  # then some would only seem to follow from others
            return np.arange(len(parts))
        _, triangle, order = linalg.qr(parts.T, mode="economic", pivoting=True)
        sizes = np.abs(np.diag(triangle))
        return np.sort(order[sizes >= REDUNDANT * sizes[0]])

    def wald(self, contrasts: Array) -> WaldTest:
        """Hotelling's under estimated degrees of freedom, so that few groups do not overstate."""
        values, influence = self.contrasted(contrasts)
        df = self.freedom.of(contrasts, influence)
        return wald_test(values, influence, df, self.freedom.is_estimated)

    def flipped(self, contrasts: Array, seed: int) -> Array:
        """The score statistic b′V⁻¹b of b = Rμ̂, and then its values with clusters' signs flipped.

        The influences Ψ₀ are those under the hypothesis Rμ = 0, which moves the means by
        W⁻¹R′(RW⁻¹R′)⁻¹b for the conditions' weights W. A draw puts RΨ₀s in place of b, with random
        signs s. The same seed flips the same clusters for any outcome. Gives (1 + FLIPS,).
        """
        estimate = contrasts @ self.values[0]
        used = contrasts.any(axis=0)
        r = contrasts[:, used]
        weight = self.weight[used]
        shift = (r / weight).T @ np.linalg.solve(r / weight @ r.T, estimate)
        null_influence = self.influence[0, used]
        if self.freedom.is_estimated:
            # Under the hypothesis a condition's mean is not estimated, so its factor is undone.
            null_influence = null_influence * np.sqrt(1 - 1 / self.clusters[used])[:, None]
        null_influence = null_influence + self.mass[used] * (shift / weight)[:, None]
        scores = r @ null_influence  # (q, clusters)

        # A condition that happens to have no case of a rare event would look all but certain, so
        # each gets at least half of the pooled variance.
        variance = np.sum(null_influence**2, axis=1)
        pooled_variance = variance @ weight**2 / weight.sum() / weight
        lacking = np.maximum(pooled_variance / 2 - variance, 0)
        tested = self._independent(np.column_stack([estimate, scores, r * np.sqrt(lacking)]))
        estimate, scores, r = estimate[tested], scores[tested], r[tested]
        precision = invert(scores @ scores.T + r * lacking @ r.T)

        draws = [signs @ scores.T for signs in _signs(FLIPS, scores.shape[1], seed)]
        estimates = np.vstack([estimate, *draws])
        return np.vecdot(estimates @ precision, estimates)

    def flip_pvalue(self, contrasts: Array, seed: int) -> float:
        if self.clusters[contrasts.any(axis=0)].min() >= AMPLE_CLUSTERS:
            return self.wald(contrasts).p_value
        return rank_of_first(self.flipped(contrasts, seed))


def rounding_in(y: Array) -> float:
    """What rounding can leave in a mean of y, (n,): noise · max |y|, and ε · Σ |y| from the sum."""
    size = np.abs(y)
    return float(NOISE_IN_OUTCOME * size.max(initial=0) + np.finfo(float).eps * size.sum())


def rank_of_first(statistics: Array) -> float:
    """The share that are at least as large as the first. One that is undefined counts as large."""
    if np.isnan(statistics[0]):
        return np.nan
    smaller = statistics < statistics[0] * (1 - TIE)
    return float(np.mean(~smaller))


def _signs(flips: int, clusters: int, seed: int) -> Iterable[Array]:
    """Random signs, (flips, clusters), in pieces."""
    if flips * clusters <= SIGNS_AT_ONCE:
        return _kept_signs(flips, clusters, seed)
    return _draw_signs(flips, clusters, seed)


@lru_cache(maxsize=1)
def _kept_signs(flips: int, clusters: int, seed: int) -> tuple[Array, ...]:
    """Every test of a study uses the same signs, and drawing them is most of a test's cost."""
    return tuple(_draw_signs(flips, clusters, seed))


def _draw_signs(flips: int, clusters: int, seed: int) -> Iterator[Array]:
    rng = np.random.default_rng(seed)
    step = max(1, SIGNS_AT_ONCE // clusters)
    for start in range(0, flips, step):
        coins = rng.integers(2, size=(min(step, flips - start), clusters), dtype=np.int8)
        yield 2.0 * coins - 1
