"""The randomization: the chance of each saturation, of an offer, and of neighbours' offers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rsiv.core.cells import Array
from rsiv.errors import RsivError

TOLERANCE = 1e-6  # above the rounding of float32
LARGEST_DENOMINATOR = 100  # of a share that is read as a fraction
# The ways in which field teams make n·s whole. Of those that fit equally well, the first counts.
ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "down": np.floor,
    "half up": lambda exact: np.floor(exact + 0.5),  # as Stata and Excel round
    "half to even": np.round,  # as R and Python do
    "up": np.ceil,
}


def exact_share(stored: float) -> float:
    """Undo storage error: float32's 0.28999999 is 0.29, and 0.333333 is a third."""
    stored = float(stored)
    decimal = round(stored, 4)
    if abs(decimal - stored) < TOLERANCE / 10:
        return decimal
    fraction = float(Fraction(stored).limit_denominator(LARGEST_DENOMINATOR))
    if abs(fraction - stored) < TOLERANCE:
        return fraction
    return round(stored, 6)


def offer_count(size: Array | float, saturation: Array | float, rounding: str = "down") -> Array:
    """n·s as a whole number, which is ⌊n·s⌋ by default."""
    exact = np.round(np.multiply(size, saturation), 9)  # 100 × 0.29 is 28.999999999999996
    return ROUNDINGS[rounding](exact)


def interior(saturation: Array) -> Array:
    """The distinct saturations above 0 and below 1. A basis of K functions needs K of them."""
    return np.unique(saturation[(saturation > 0) & (saturation < 1)])


@dataclass(frozen=True)
class Design:
    """A group gets one of J saturations. Its people then get offers independently, or with
    `complete` exactly ns of them do, rounded. The methods take N group sizes n."""

    complete: bool
    saturations: Array  # (J,) ascending
    probabilities: Array  # (J,)
    rounding: str = "down"

    def offer_count(self, size: Array | int, saturation: Array) -> Array:
        """m, under complete randomization. In the paper it is ⌊ns⌋."""
        return offer_count(size, saturation, self.rounding)

    def complete_offer_rate(self, size: Array, saturation: Array, z: int) -> Array:
        """Z̄ = (m − z) / (n − 1). The bounds only bite for an offer z that s rules out."""
        return np.clip((self.offer_count(size, saturation) - z) / (size - 1), 0, 1)

    def offer_chance(self, size: Array, z: int) -> Array:
        """P(Z = z | S = s), (J, N)."""
        saturation = self.saturations[:, None]
        if self.complete:
            offered = self.offer_count(size, saturation) / size
        else:
            offered = np.tile(saturation, len(size))
        return offered if z == 1 else 1 - offered

    def neighbours_offered(self, size: Array, z: int) -> Array:
        """r = E[Z̄ | S = s, Z = z], (J, N)."""
        saturation = self.saturations[:, None]
        if self.complete:
            return self.complete_offer_rate(size, saturation, z)
        return np.tile(saturation, len(size))

    def joint_chance(self, size: Array, z: int) -> Array:
        """P(S = s, Z = z), (J, N)."""
        return self.probabilities[:, None] * self.offer_chance(size, z)


def make_design(
    kind: str, saturation: Array, weights: Mapping[float, float] | None, with_zero: bool = False
) -> Design:
    """Saturation probabilities are the sample's shares of groups, unless `weights` gives them.

    Groups at 0% say nothing about compliers, so the design for Q is conditional on S > 0, as in
    the paper's appendix on a 0% saturation. `with_zero` keeps them in.
    """
    levels, frequency = np.unique(saturation[saturation > 0], return_counts=True)
    if weights is not None:
        given = {exact_share(level): weight for level, weight in weights.items() if level != 0}
        if sorted(given) != list(levels):
            raise RsivError(
                "saturation_probs must list the positive saturations of the sample and no others, "
                f"as shares. The sample has {_listed(levels)}; "
                f"saturation_probs has {_listed(given)}."
            )
        frequency = np.array([given[level] for level in levels])
    probabilities = frequency / frequency.sum()
    share_at_zero = np.mean(saturation == 0)
    if with_zero and share_at_zero > 0:
        levels = np.append(0, levels)
        probabilities = np.append(share_at_zero, probabilities * (1 - share_at_zero))
    return Design(kind == "complete", levels, probabilities)


def _listed(levels: Iterable[float]) -> str:
    return ", ".join(f"{100 * level:.4g}%" for level in levels)


def by_size(compute: Callable[[Array], Array], size: Array) -> Array:
    """`compute` once for each distinct group size, in a shape that broadcasts like `size`."""
    smallest = size.min()
    largest = size.max()
    if smallest == largest:
        return compute(np.array([smallest]))
    if largest - smallest < size.size:  # a table of all sizes is cheaper than sorting
        table = compute(np.arange(smallest, largest + 1))
        return table.take((size - smallest).astype(int), axis=-1)
    distinct, position = np.unique(size, return_inverse=True)
    return compute(distinct).take(position, axis=-1)
