"""The randomization: the chance of each saturation, of an offer, and of neighbours' offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rsiv.errors import RsivError
from rsiv.estimation.inverse import invert
from rsiv.estimation.saturations import exact_share, offer_count
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import examples, percent

LEVELS_LISTED = 20  # in an error message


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

    def joint_chance(self, size: Array, z: int, both_sides: bool = False) -> Array:
        """P(S = s, Z = z), (J, N); with `both_sides`, times P(Z ≠ z | S = s)."""
        chance = self.probabilities[:, None] * self.offer_chance(size, z)
        if both_sides:
            chance *= self.offer_chance(size, 1 - z)
        return chance

    def inverse_m(self, size: Array, both_sides: bool = False) -> Array:
        """M_z⁻¹ = E[P(Z = z | S) (1, r)(1, r)′]⁻¹, indexed (z, row, column, N).

        `both_sides` weights by P(Z = 0 | S) · P(Z = 1 | S) instead. M_z is not in the paper: it
        serves the small-group and complier-weighted estimators.
        """
        matrices = np.empty((len(size), 2, 2, 2))
        for z in (0, 1):
            chance = self.joint_chance(size, z, both_sides)
            rate = self.neighbours_offered(size, z)
            for row, column in np.ndindex(2, 2):
                matrices[:, z, row, column] = (chance * rate ** (row + column)).sum(axis=0)
        inverse = invert(matrices)
        # A size at which ⌊ns⌋ cannot tell the saturations apart has no valid instrument. It leaves
        # both sides, so that they average over the same people, unless the design has only one.
        singular = np.isnan(inverse).any(axis=(2, 3))
        has_side = np.array([(self.saturations < 1).sum() > 1, (self.saturations > 0).sum() > 1])
        unusable_size = (singular & has_side).any(axis=1, keepdims=True)
        inverse[singular | unusable_size] = 0
        return np.moveaxis(inverse, 0, -1)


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
                f"as shares. The sample has {examples(map(percent, levels), LEVELS_LISTED)}; "
                f"saturation_probs has {examples(map(percent, given), LEVELS_LISTED)}."
            )
        frequency = np.array([given[level] for level in levels])
    probabilities = frequency / frequency.sum()
    share_at_zero = np.mean(saturation == 0)
    if with_zero and share_at_zero > 0:
        levels = np.append(0, levels)
        probabilities = np.append(share_at_zero, probabilities * (1 - share_at_zero))
    return Design(kind == "complete", levels, probabilities)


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
