"""The scale-up curve, as weights on the conditions' means.

Under the paper's linear model, each side's mean is a line in the share s of neighbours offered:
μ(z, s) = a + b·s + c·z + d·z·s. Offering to a share s then changes a group's mean by

    O(s) = s·μ(1, s) + (1 − s)·μ(0, s) − μ(0, 0) = (b + c)·s + d·s².
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rsiv.core.inverse import invert
from rsiv.estimation.itt.contrasts import BySaturation, Contrasts
from rsiv.estimation.itt.means import Means
from rsiv.storage.arrays import Array


@dataclass(frozen=True)
class Lines:
    """Of one arm, with the control groups."""

    arm: str
    curve: Array  # (2, conditions): what gives b + c, and d
    misfit: Array  # (cells − 4, conditions): contrasts that are zero if the means lie on the lines
    saturations: list[float]  # that it rests on


def lines_of(means: Means, contrasts: Contrasts, shares: Array | None = None) -> Iterator[Lines]:
    """For each arm that has both sides at two saturations, unless fixed effects absorb them.
    Without each condition's share s in `shares`, its saturation stands for it."""
    for arm in contrasts.arms:
        sides = contrasts.with_control(arm)
        if min(map(len, sides)) >= 2:
            lines = _fitted(arm, sides, means.weight, shares)
            if all(map(means.estimable, lines.curve)):
                yield lines


def _fitted(arm: str, sides: Sequence[BySaturation], weight: Array, shares: Array | None) -> Lines:
    """(a, b, c, d) = (X′WX)⁻¹ X′W μ, where W has each cell's total row weight."""
    z, saturation = np.array([(z, level) for z, side in enumerate(sides) for level in side]).T
    to_cells = np.array([mean for side in sides for mean in side.values()])  # (cells, conditions)
    s = saturation if shares is None else to_cells @ shares
    x = np.column_stack([np.ones(len(s)), s, z, z * s])
    xw = x.T * ((to_cells != 0) @ weight)
    _, b, c, d = invert(xw @ x) @ xw @ to_cells
    beside_x = np.linalg.svd(x)[0][:, x.shape[1] :]  # spans all that is orthogonal to X
    return Lines(arm, np.array([b + c, d]), beside_x.T @ to_cells, sorted(set(saturation)))
