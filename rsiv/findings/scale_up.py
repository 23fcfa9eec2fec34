"""The scale-up curve at any share, from its slopes at a few. See estimation/itt/scale_up.py."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsiv.estimation.itt.means import Means
from rsiv.estimation.itt.scale_up import Lines
from rsiv.findings.effect_kinds import SCALE_UP_EFFECTS
from rsiv.findings.effects import ESTIMATE_COLUMNS, Effects
from rsiv.storage.arrays import Array

KNOTS = np.linspace(0, 1, 9)  # shares between which the degrees of freedom are interpolated
SLOPE_COLUMNS = [
    "effect",
    "arm",
    "saturation",
    "estimate",
    "df",
    "lowest",
    "highest",
    "spare_cells",
]
CURVE_COLUMNS = ["effect", "arm", "saturation", *ESTIMATE_COLUMNS, "extrapolated"]
NO_CURVE = (
    "The scale-up curve needs the offered at two saturations, and the unoffered too, and no fixed "
    "effects that absorb their comparison."
)


def slopes_of(lines: Sequence[Lines], means: Means, clusters: Array) -> Effects:
    """O′(s) = (b + c) + 2d·s at the knots, for each arm. `lowest` and `highest` are the saturations
    that it tried, and `spare_cells` those that can test the curve's shape."""
    rows = []
    influences = []
    for of_arm in lines:
        tried = (of_arm.saturations[0], of_arm.saturations[-1], len(of_arm.misfit))
        for share in KNOTS:
            weights = np.array([1, 2 * share]) @ of_arm.curve
            slope, influence = means.contrasted(weights)
            df = float(means.freedom.of(weights[None], influence[None]))
            rows.append(("scale_up_slope", of_arm.arm, share, float(slope), df, *tried))
            influences.append(influence)
    return Effects(pd.DataFrame(rows, columns=SLOPE_COLUMNS), np.array(influences), clusters)


def curves_at(slopes: Effects, shares: Sequence[float] | Array) -> pd.DataFrame:
    """For each arm O(s), and then O′(s).

    The slope is a line, so O′(s) = (1 − s)·O′(0) + s·O′(1), and O(s) = s·O′(s/2).
    """
    s = np.asarray(shares, float)
    at = np.concatenate([s / 2, s])
    weights = np.concatenate([s, np.ones(len(s))])[:, None] * np.column_stack([1 - at, at])
    stored = {name: slopes.table[name].to_numpy().reshape(-1, len(KNOTS)) for name in slopes.table}
    tables = []
    for arm, influence in enumerate(np.split(slopes.influence, len(stored["arm"]))):
        ends = [0, -1]
        columns = {
            "effect": np.repeat(SCALE_UP_EFFECTS, len(s)),
            "arm": stored["arm"][arm, 0] or None,
            "saturation": np.tile(s, 2),
            "estimate": weights @ stored["estimate"][arm, ends],
            "std_error": np.linalg.norm(weights @ influence[ends], axis=1),
            "df": np.interp(at, KNOTS, stored["df"][arm]),
            "extrapolated": np.tile(s.round(6) > stored["highest"][arm, 0].round(6), 2),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def caveats(slopes: Effects) -> list[str]:
    table = slopes.table
    sentences = []
    for arm in table["arm"][table["spare_cells"] == 0].unique():
        of_arm = f" in arm {arm}" if arm else ""
        sentences.append(f"The curve's shape cannot be tested{of_arm}: no cell is to spare.")
    if (table["lowest"] > 0).any():
        sentences.append("With no 0% groups, the mean under no offers is itself an extrapolation.")
    return sentences
