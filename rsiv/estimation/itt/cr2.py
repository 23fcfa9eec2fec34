"""Bell and McCaffrey's CR2 errors with Satterthwaite's degrees of freedom, as in clubSandwich.

Let M = (X′WX)⁻, H = XMX′W and Ω = M X′W²X M. Cluster g's influence on a contrast c′β̂ is

    e_g′ B_g^(−1/2) W_g X_g M c,   where   B_g = (I − H)_g (I − H)_g′ = I + U_g J U_g′,

with U = (X, WX) and J = [[Ω, −M], [−M, 0]]. All of that lies in the span of U_g, so the
cross-products U_g′U_g and e_g′U_g are enough.

Only e depends on the outcome. The rest is costly, and outcomes with the same rows share it.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from threading import Lock

import numpy as np
from cachetools import LRUCache

from rsiv.errors import NotIdentifiedError
from rsiv.estimation.itt.cluster_sums import ClusterColumns
from rsiv.estimation.itt.cr2_root import adjust
from rsiv.estimation.regression import Regression
from rsiv.storage.arrays import Array, digest_of
from rsiv.wording.phrases import how_to_set

MAX_COLUMNS = 3000
MAX_NUMBERS = 6e7  # in the clusters' cross-products
IN_CACHE = 1 << 16  # numbers of those that are adjusted at once, to stay in the processor's cache
LINKED_CLUSTERS = 400  # the heaviest, whose links through shared coefficients count in the df
NOISE_IN_COVARIANCE = 1e-12  # an eigenvalue up to this share of the largest
CACHE_BYTES = 64 << 20
KEPT_DF = 1000  # for each adjustment
BYTES_PER_DF = 200  # with its key


class Cr2Adjustment:
    """All of CR2 that depends only on X, the weights and the clusters.

    `m` is M, (K, K). `contrasts` is (K, p). `gram` is U_g′U_g, (clusters, 2k, 2k), on each
    cluster's `columns`, (clusters, k). Below, a_g = B_g^(−1/2) W_g X_g M c for all p contrasts.
    """

    def __init__(self, m: Array, contrasts: Array, gram: Array, columns: Array) -> None:
        clusters, k = columns.shape
        p = contrasts.shape[1]
        self._columns = columns
        self._m = np.pad(m, (0, 1))  # one more column, all zero, for the empty places
        xwwx = np.zeros_like(self._m)
        np.add.at(xwwx, (columns[:, :, None], columns[:, None, :]), gram[:, k:, k:])
        self._omega = self._m @ xwwx @ self._m
        self._coordinates = np.empty((clusters, 2 * k, p))  # t_g, for which a_g = U_g t_g
        self._loads = np.empty((clusters, 2 * k, p))  # U_g′a_g
        self._variances = np.empty((clusters, p, p))  # a_g′B_g a_g
        self._df: dict[str, float] = {}
        solved = self._m[:, :-1] @ contrasts
        step = max(1, IN_CACHE // gram[0].size)
        for start in range(0, clusters, step):
            piece = slice(start, start + step)
            own = columns[piece]
            block = (own[:, :, None], own[:, None, :])
            adjusted = adjust(gram[piece], self._m[block], self._omega[block], solved[own])
            self._coordinates[piece] = adjusted.coordinates
            self._loads[piece] = adjusted.loads
            self._variances[piece] = adjusted.variances

    @property
    def nbytes(self) -> int:
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        return sum(array.nbytes for array in arrays) + KEPT_DF * BYTES_PER_DF

    def influence(self, scores: Array) -> Array:
        """e_g′a_g, (outcomes, p, clusters), from e_g′U_g, (clusters, outcomes, 2k)."""
        return (scores @ self._coordinates).transpose(1, 2, 0)

    def df(self, contrasts: Array) -> float:
        """The degrees of freedom of q combinations, (q, p), of the contrasts."""
        key = digest_of([contrasts])
        if key in self._df:
            return self._df[key]
        df = self._hotelling_df(np.ascontiguousarray(contrasts))
        if len(self._df) < KEPT_DF:
            self._df[key] = df
        return df

    def _hotelling_df(self, contrasts: Array) -> float:
        """q(q + 1) / Σ_gh [tr(P_gh²) + tr(P_gh)²], which is Satterthwaite's formula when q = 1.

        P_gh = a_g′(I − H)_g (I − H)_h′a_h, (q, q), is the covariance of two clusters' influences
        under independent errors of variance one. The contrasts are scaled so that Σ_g P_gg = I.
        """
        q = len(contrasts)
        variances = contrasts @ self._variances @ contrasts.T  # P_gg
        values, vectors = np.linalg.eigh(variances.sum(axis=0))
        usual = np.einsum("gpp->p", self._variances).max() * np.square(contrasts).sum(axis=1).min()
        if values[0] <= NOISE_IN_COVARIANCE * max(values[-1], usual):
            return np.nan  # its residuals are zero by construction
        whiten = vectors / np.sqrt(values)
        variances = whiten.T @ variances @ whiten
        traces = np.einsum("gss->g", variances)
        heaviest = np.argsort(-traces)[:LINKED_CLUSTERS]
        within = np.sum(variances**2) + np.sum(traces**2)
        between = self._links(heaviest, contrasts.T @ whiten)
        return float(q * (q + 1) / (within + between))

    def _links(self, clusters: Array, contrasts: Array) -> float:
        """Σ [tr(P_gh²) + tr(P_gh)²] over g ≠ h among `clusters`, for contrasts (p, q).

        With u_g = X_g′a_g and v_g = X_g′W_g a_g, P_gh = (u_g′Ω − v_g′M) u_h − u_g′M v_h.
        """
        q = contrasts.shape[1]
        count = len(clusters)
        columns = np.flatnonzero(np.bincount(self._columns[clusters].ravel()))  # that they use
        place = np.searchsorted(columns, self._columns[clusters])
        loads = (self._loads[clusters] @ contrasts).transpose(2, 0, 1)
        on_x, on_wx = np.split(loads, 2, axis=-1)
        u, v = np.zeros((2, q, count, len(columns)))
        u[:, np.arange(count)[:, None], place] = on_x
        v[:, np.arange(count)[:, None], place] = on_wx
        m = self._m[np.ix_(columns, columns)]
        omega = self._omega[np.ix_(columns, columns)]
        left = np.concatenate([u @ omega - v @ m, -u @ m], axis=-1)
        right = np.concatenate([u, v], axis=-1)

        squares = 0.0
        traces = np.zeros((count, count))
        for s, t in combinations_with_replacement(range(q), 2):
            links = left[s] @ right[t].T  # element (s, t) of every P_gh; (t, s) is its transpose
            np.fill_diagonal(links, 0)
            product = np.einsum("gh,hg->", links, links)
            if s == t:
                squares += product
                traces += links
            else:
                squares += 2 * product
        return float(squares + np.vdot(traces, traces))


def adjustment_cache(limit: int) -> LRUCache:
    """Keeps those that were last used, up to `limit` bytes in all."""
    return LRUCache(limit, getsizeof=lambda adjustment: adjustment.nbytes)


CACHE = adjustment_cache(CACHE_BYTES)
CACHE_LOCK = Lock()


@dataclass(frozen=True)
class Cr2:
    influence: Array  # (outcomes, p, clusters)
    adjustment: Cr2Adjustment


def cr2_errors(regression: Regression, contrasts: Array) -> Cr2:
    """For contrasts (K, p).

    The cache's key covers all that an adjustment is made from, and the outcomes' part is summed
    in the same way with or without it. So a result never depends on what was fitted before.
    """
    size, outcomes = regression.coefficients.shape
    covariates = slice(regression.dummies, size)
    mixing = _uncorrelating(regression)
    layout = ClusterColumns(regression, mixing)
    width = 2 * layout.k
    if size > MAX_COLUMNS or regression.clusters * (width + outcomes) ** 2 > MAX_NUMBERS:
        raise NotIdentifiedError(
            f"{size:,} columns and {regression.clusters:,} clusters are too many for CR2 errors. "
            f"Use{how_to_set('correction', 'stata')}"
        )
    m = regression.solve(np.eye(size))
    m[covariates] = np.linalg.solve(mixing, m[covariates])
    m[:, covariates] = np.linalg.solve(mixing, m[:, covariates].T).T
    contrasts = np.vstack([contrasts[: regression.dummies], mixing.T @ contrasts[covariates]])
    columns = layout.columns()
    rows = regression.rows
    of_rows = [rows.cluster, *regression.dummy_columns(), rows.weight, *rows.x]
    key = digest_of([*of_rows, m, mixing, contrasts, columns])
    with CACHE_LOCK:
        adjustment = CACHE.get(key)
    if adjustment is None:
        adjustment = Cr2Adjustment(m, contrasts, layout.gram(), columns)
        if adjustment.nbytes <= CACHE.maxsize:
            with CACHE_LOCK:
                CACHE[key] = adjustment
    return Cr2(adjustment.influence(layout.scores()), adjustment)


def _uncorrelating(regression: Regression) -> Array:
    """T, for which TT′ is the covariates' block of M. With XT for the covariates, T⁻¹MT′⁻¹ for that
    block and T′c for their contrasts, CR2 is the same. Without T, Ω squares any near collinearity,
    and rounding can move the errors by a percent under a cubic in the year of birth.
    """
    size = len(regression.coefficients)
    count = size - regression.dummies
    kept = np.setdiff1d(np.arange(count), regression.left_out)
    m = regression.solve(np.eye(size, count, -regression.dummies))[regression.dummies :]
    block = np.ix_(kept, kept)
    unit = np.sqrt(np.diag(m[block]))[:, None]
    values, vectors = np.linalg.eigh(m[block] / unit / unit.T)
    mixing = np.eye(count)
    mixing[block] = unit * vectors * np.sqrt(np.maximum(values, np.finfo(float).eps))
    return mixing
