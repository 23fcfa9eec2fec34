"""The matrices Q₀ and Q₁ of equations (9) and (10), which depend on the design, not on Y:

    Q_z(c, n) = E[ 1{Z = z} f(D̄) f(D̄)′ | C̄ = c, N = n ].

The Q of equation (8) is made of these two, by (14), and is never formed: see `fits`.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from rsiv.core.cells import Array
from rsiv.core.design import Design, by_size
from rsiv.core.inverse import Symmetric2x2

NOISE_IN_SHARE = 1e-13  # in a share of compliers
TERMS_AT_ONCE = 200_000  # of the sums in `exact_q`, which bounds their memory


def linear_q(design: Design, z: int, share: Array, size: Array) -> Symmetric2x2:
    """Q_z for f = (1, d̄) at any share of compliers c: equations (15) and (16).

    With r the expected share of neighbours offered, which is S under Bernoulli offers,

        E[D̄ | S, Z]   = c·r
        Var(D̄ | S, Z) = c·r(1 − r) / (n − 1)           binomial (Lemma 1)
                      = c(1 − c)·r(1 − r) / (n − 2)    hypergeometric (complete randomization).

    Q_z averages 1, D̄ and D̄² over the saturations, with weights P(S = s, Z = z).
    Under Bernoulli offers those are w = 1 − S for Q₀, and w = S for Q₁, which gives

        Q_z = ⎡ E[w]       c·E[wS]                                ⎤
              ⎣ c·E[wS]    c²·E[wS²] + c·E[wS(1 − S)] / (n − 1)   ⎦.
    """

    def design_averages(n: Array) -> Array:
        chance = design.joint_chance(n, z)
        rate = design.neighbours_offered(n, z)
        divisor = np.maximum(n - 2, 1) if design.complete else n - 1
        terms = (1, rate, rate**2, rate * (1 - rate) / divisor)
        return np.stack([(chance * term).sum(axis=0) for term in terms])

    side_chance, mean_rate, mean_squared_rate, spread = by_size(design_averages, size)
    variance = share * spread
    if design.complete:
        variance *= 1 - share
    return Symmetric2x2(
        top_left=side_chance,
        off_diagonal=share * mean_rate,
        bottom_right=share**2 * mean_squared_rate + variance,
    )


def interpolated_q(
    design: Design, basis: Callable[[Array], Array], z: int, share: Array, size: Array
) -> Array:
    """Q_z for any basis, (N, K, K), given N shares of compliers and group sizes.

    Ĉ(n − 1) need not be a whole number, so this is linear between the two nearest that are, as
    in the paper's appendix on extending Q.
    """
    compliers = share * (size - 1)
    # Ĉ(n − 1) = 1 + 1e-16 must not mix in a second complier and so raise the rank.
    nearest = np.round(compliers)
    compliers = np.where(np.abs(compliers - nearest) < NOISE_IN_SHARE * size, nearest, compliers)
    below = np.floor(compliers)
    above = np.ceil(compliers)

    # Many cells share a pair (compliers, n). Coding it as one number lets each be summed once.
    radix = size.max()
    pairs, position = np.unique(np.stack([below, above]) * radix + (size - 1), return_inverse=True)
    q = exact_q(design, basis, z, compliers=pairs // radix, size=pairs % radix + 1)

    weight_above = (compliers - below)[:, None, None]
    return (1 - weight_above) * q[position[0]] + weight_above * q[position[1]]


def exact_q(
    design: Design, basis: Callable[[Array], Array], z: int, compliers: Array, size: Array
) -> Array:
    """Equations (9) and (10), (N, K, K), for whole numbers k of complier neighbours:

    Q_z = Σ_s P(S = s, Z = z) Σ_t P(t neighbours are treated | k, s, z) f(d̄) f(d̄)′,  d̄ = t/(n − 1).
    """
    compliers = compliers.astype(int)
    size = size.astype(int)
    log_factorial = gammaln(np.arange(size.max() + 1) + 1)
    step = max(1, TERMS_AT_ONCE // (2 * _reach(compliers) + 1))
    blocks = []
    for start in range(0, len(size), step):
        k = compliers[start : start + step, None]
        n = size[start : start + step, None]
        chances = design.joint_chance(n[:, 0], z)[..., None]
        rates = design.neighbours_offered(n[:, 0], z)[..., None]
        q = np.zeros(())
        for chance, rate in zip(chances, rates, strict=True):
            treated = _likely_counts(k, rate)
            pmf = treated_pmf(design.complete, treated, k, n - 1, rate, log_factorial)
            f = basis(np.minimum(treated / (n - 1), 1))
            q = q + (f * (chance * pmf)[:, None, :]) @ f.mT
        blocks.append(q)
    return np.concatenate(blocks)


def treated_pmf(
    complete: bool,
    treated: Array,
    compliers: Array,
    neighbours: Array,
    rate: Array,
    log_factorial: Array,
) -> Array:
    """Lemma 1: the chance that t of k complier neighbours are treated, (N, values of t).

        Bernoulli offers at rate r:      binomial,        ∝ C(k, t) · rᵗ (1 − r)^(k − t)
        m offers to n − 1 neighbours:    hypergeometric,  ∝ C(k, t) · C(n − 1 − k, m − t)

    It is exactly zero off the support, so that rounding cannot raise the rank of Q.
    """

    def log_choose(n: Array, k: Array) -> Array:
        inside = np.clip(k, 0, n)
        log_ways = log_factorial[n] - log_factorial[inside] - log_factorial[n - inside]
        return np.where(k == inside, log_ways, -np.inf)

    def log_power(base: Array, exponent: Array) -> Array:
        """With 0⁰ = 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(exponent > 0, exponent * np.log(base), 0)

    log_pmf = log_choose(compliers, treated)
    if complete:
        offers = np.round(rate * neighbours).astype(int)
        log_pmf += log_choose(neighbours - compliers, offers - treated)
    else:
        log_pmf += log_power(rate, treated) + log_power(1 - rate, compliers - treated)
    pmf = np.exp(log_pmf - log_pmf.max(axis=-1, keepdims=True))
    return pmf / pmf.sum(axis=-1, keepdims=True)


def _likely_counts(compliers: Array, rate: Array) -> Array:
    """A window of counts of treated neighbours around their mean, so that a sum costs √k, not k."""
    reach = _reach(compliers)
    lowest = np.maximum(np.round(compliers * rate).astype(int) - reach, 0)
    return lowest + np.arange(min(2 * reach, compliers.max()) + 1)


def _reach(compliers: Array) -> int:
    """By Hoeffding's bound, less than 1e-21 of the mass lies further than this from the mean."""
    return int(5 * np.sqrt(compliers.max())) + 2
