"""The matrix M_z, which the small-group and complier-weighted estimators use in place of Q_z."""

import numpy as np

from rsiv.core.cells import Array
from rsiv.core.design import Design
from rsiv.core.inverse import invert


def side_weight(design: Design, size: Array, z: int, both_sides: bool) -> Array:
    """P(S = s, Z = z), (J, N); with `both_sides`, times P(Z ≠ z | S = s)."""
    chance = design.joint_chance(size, z)
    return chance * design.offer_chance(size, 1 - z) if both_sides else chance


def inverse_m(design: Design, size: Array, both_sides: bool = False) -> Array:
    """M_z⁻¹ = E[P(Z = z | S) (1, r)(1, r)′]⁻¹, indexed (z, row, column, N).

    `both_sides` weights by P(Z = 0 | S) · P(Z = 1 | S) instead.
    """
    matrices = np.empty((len(size), 2, 2, 2))
    for z in (0, 1):
        chance = side_weight(design, size, z, both_sides)
        rate = design.neighbours_offered(size, z)
        for row, column in np.ndindex(2, 2):
            matrices[:, z, row, column] = (chance * rate ** (row + column)).sum(axis=0)
    inverse = invert(matrices)
    # A size at which ⌊ns⌋ cannot tell the saturations apart has no valid instrument. It leaves
    # both sides, so that they average over the same people, unless the design has only one.
    singular = np.isnan(inverse).any(axis=(2, 3))
    has_side = np.array([(design.saturations < 1).sum() > 1, (design.saturations > 0).sum() > 1])
    unusable_size = (singular & has_side).any(axis=1, keepdims=True)
    inverse[singular | unusable_size] = 0
    return np.moveaxis(inverse, 0, -1)
