"""The randomization, and the matrices Q_z(c, n) = E[1{Z = z} f(D̄) f(D̄)′ | c, n] it implies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.estimation.inverse import invert
from rsiv.estimation.saturations import exact_share, offer_count
from rsiv.wording import examples, percent


@dataclass(frozen=True)
class Design:
    """Groups at 0% say nothing about compliers, so the design for Q leaves them out."""

    complete: bool
    saturations: Array  # (J,) ascending
    probabilities: Array  # (J,)

    def arms(self, size: Array, z: int) -> tuple[Array, Array]:
        """P(S = s, Z = z) and the expected share of neighbours offered, each (J, len(size))."""
        saturation = self.saturations[:, None]
        if self.complete:
            offers = offer_count(size, saturation)
            own, neighbours = offers / size, np.clip((offers - z) / (size - 1), 0, 1)
        else:
            own = neighbours = np.broadcast_to(saturation, (len(saturation), len(size)))
        return self.probabilities[:, None] * (own if z else 1 - own), neighbours

    def chance(self, size: Array, z: int, both_sides: bool = False) -> Array:
        """P(S = s, Z = z), (J, len(size)); with `both_sides`, times P(Z ≠ z | S = s)."""
        weight = self.arms(size, z)[0]
        if both_sides:
            return weight * self.arms(size, 1 - z)[0] / self.probabilities[:, None]
        return weight

    def inverse_m(self, size: Array, both_sides: bool = False) -> Array:
        """M_z⁻¹ = E[P(Z = z | S) (1, r)(1, r)′]⁻¹ as (z, 2, 2, len(size)), where r is the expected
        share of neighbours offered. `both_sides` weights by P(Z = 0) · P(Z = 1) instead."""
        matrices = []
        for z in (0, 1):
            weight, rate = self.chance(size, z, both_sides), self.arms(size, z)[1]
            m0, m1, m2 = ((weight * rate**power).sum(axis=0) for power in range(3))
            matrices.append([[m0, m1], [m1, m2]])
        inverse = invert(np.moveaxis(np.array(matrices), -1, 0))
        # A size at which ⌊ns⌋ cannot tell the saturations apart has no valid instrument. It leaves
        # both sides, so that they average over the same people, unless the design has only one.
        singular = np.isnan(inverse.sum(axis=(2, 3)))
        has_side = [(self.saturations < 1).sum() > 1, (self.saturations > 0).sum() > 1]
        inverse[singular | (singular & has_side).any(axis=1, keepdims=True)] = 0
        return np.moveaxis(inverse, 0, -1)


def make_design(
    kind: str, saturation: Array, weights: Mapping[float, float] | None, with_zero: bool = False
) -> Design:
    """Saturation probabilities are the sample's shares of groups, unless `weights` gives them."""
    levels, frequency = np.unique(saturation[saturation > 0], return_counts=True)
    if weights is not None:
        given = {exact_share(level): weight for level, weight in weights.items() if level != 0}
        if sorted(given) != list(levels):
            raise RsivError(
                "saturation_probs must list the positive saturations of the sample and no "
                f"others, as shares. The sample has {examples(map(percent, levels), 20)}; "
                f"saturation_probs has {examples(map(percent, given), 20)}."
            )
        frequency = np.array([given[level] for level in levels])
    chances = frequency / frequency.sum()
    if with_zero and (zero := np.mean(saturation == 0)):
        levels, chances = np.append(0, levels), np.append(zero, chances * (1 - zero))
    return Design(kind == "complete", levels, chances)


def by_size(compute: Callable[[Array], Array], size: Array) -> Array:
    """`compute` once for each distinct group size, in a shape that broadcasts like `size`."""
    smallest, largest = size.min(), size.max()
    if smallest == largest:
        return compute(np.array([smallest]))
    if largest - smallest < size.size:  # a table of all sizes is cheaper than sorting
        return compute(np.arange(smallest, largest + 1))[..., (size - smallest).astype(int)]
    distinct, where = np.unique(size, return_inverse=True)
    return compute(distinct)[..., where]


def linear_q(design: Design, z: int, share: Array, size: Array) -> tuple[Array, Array, Array]:
    """The entries (1,1), (1,2) and (2,2) of Q_z for f = (1, d̄), in closed form at any c."""

    def coefficients(n: Array) -> Array:
        weight, rate = design.arms(n, z)
        if design.complete:  # hypergeometric: Var(D̄ | S) = spread · c (1 − c)
            spread = rate * (1 - rate) / np.maximum(n - 2, 1)
            square = rate**2 - spread
        else:  # binomial: Var(D̄ | S) = spread · c
            spread = rate * (1 - rate) / (n - 1)
            square = rate**2
        return np.stack([(weight * moment).sum(axis=0) for moment in (1, rate, square, spread)])

    mass, mean, square, spread = by_size(coefficients, size)
    return mass, share * mean, share * (share * square + spread)


def interpolated_q(
    design: Design, basis: Callable[[Array], Array], z: int, share: Array, size: Array
) -> Array:
    """Q_z for any basis, (N, K, K): linear between the two nearest whole complier counts."""
    compliers = share * (size - 1)
    # Ĉ(n − 1) = 1 + 1e-16 must not mix in a second complier and so raise the rank.
    nearest = np.round(compliers)
    compliers = np.where(np.abs(compliers - nearest) < 1e-13 * size, nearest, compliers)
    below, radix = np.floor(compliers), size.max()
    keys = np.stack([below, np.ceil(compliers)]) * radix + (size - 1)
    distinct, where = np.unique(keys, return_inverse=True)
    exact = exact_q(design, basis, z, distinct // radix, distinct % radix + 1)
    upper = (compliers - below)[:, None, None]
    return (1 - upper) * exact[where[0]] + upper * exact[where[1]]


def exact_q(
    design: Design, basis: Callable[[Array], Array], z: int, compliers: Array, size: Array
) -> Array:
    """Q_z with a whole number of complier neighbours, summing over how many are treated."""
    from scipy.special import gammaln

    compliers, size = compliers.astype(int), size.astype(int)
    log_factorial = gammaln(np.arange(size.max() + 1) + 1)
    step = max(1, 200_000 // (2 * _reach(compliers) + 1))
    blocks = []
    for start in range(0, len(size), step):
        k, n = compliers[start : start + step, None], size[start : start + step, None]
        reach, block = _reach(k), np.zeros(())
        for weight, rate in zip(*design.arms(n[:, 0], z), strict=True):
            lowest = np.maximum(np.round(k * rate[:, None]).astype(int) - reach, 0)
            treated = lowest + np.arange(min(2 * reach, k.max()) + 1)
            chance = _pmf(design.complete, treated, k, n - 1, rate[:, None], log_factorial)
            f = basis(np.minimum(treated / (n - 1), 1))
            block = block + (f * (weight[:, None] * chance)[:, None, :]) @ f.mT
        blocks.append(block)
    return np.concatenate(blocks)


def _reach(compliers: Array) -> int:
    """By Hoeffding's bound, less than 1e-21 of the mass lies further than this from the mean."""
    return int(5 * np.sqrt(compliers.max())) + 2


def _pmf(
    complete: bool, treated: Array, compliers: Array, neighbours: Array, rate: Array, table: Array
) -> Array:
    """Binomial or hypergeometric probabilities, exactly zero off the support."""
    from scipy.special import xlogy

    def log_choose(n: Array, k: Array) -> Array:
        inside = np.clip(k, 0, n)
        return np.where(k == inside, table[n] - table[inside] - table[n - inside], -np.inf)

    log = log_choose(compliers, treated)
    if complete:
        offers = np.round(rate * neighbours).astype(int)
        log += log_choose(neighbours - compliers, offers - treated)
    else:
        log += xlogy(treated, rate) + xlogy(np.maximum(compliers - treated, 0), 1 - rate)
    chance = np.exp(log - log.max(axis=-1, keepdims=True))
    return chance / chance.sum(axis=-1, keepdims=True)
