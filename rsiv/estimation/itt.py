"""Intent-to-treat effects: contrasts of mean outcomes by saturation and offer."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import CROSSOVER, DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.inverse import invert
from rsiv.wording import counted, percent

TAKEUP = 2  # each arm estimates (Ȳ unoffered, Ȳ offered, gap in take-up)
JOINT_TESTS = {
    "no direct effect": ("direct",),
    "no spillover on the unoffered": ("spillover_unoffered",),
    "no spillover on the offered": ("spillover_offered",),
    "no spillover": ("spillover_unoffered", "spillover_offered"),
}


@dataclass(frozen=True)
class Arms:
    """The J saturations, which are independent samples of groups."""

    saturations: Array  # (J,)
    groups: Array  # (J,)
    means: Array  # (J, 3)
    covariance: Array  # (J, 3, 3)

    def pick(self, arm: int | np.integer, column: int) -> Array:
        weights = np.zeros_like(self.means)
        weights[arm, column] = 1
        return weights

    def variance(self, contrasts: Array) -> tuple[Array, float]:
        """Covariance of q contrasts (q, J, 3), and its Welch-Satterthwaite degrees of freedom."""
        parts = np.einsum("pjk,jkl,qjl->jpq", contrasts, self.covariance, contrasts)
        total, q = parts.sum(axis=0), len(contrasts)
        shares = parts @ invert(total)
        spread = np.einsum("jpq,jqp->j", shares, shares) + np.einsum("jpp->j", shares) ** 2
        return total, q * (q + 1) / (spread / (self.groups - 1)).sum()


def intent_to_treat(
    cells: Cells, weights: str, with_takeup: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Effects (with degrees of freedom, without intervals), joint tests and notes."""
    arms, notes = _arms(cells, weights)
    if not cells.varies():
        raise NotIdentifiedError("The outcome does not vary, so there is nothing to estimate.")
    contrasts = _contrasts(arms)
    rows = [(name, at, base, np.sum(c * arms.means), c) for name, at, base, c in contrasts]
    if with_takeup:
        rows += _complier_effects(arms, notes)
    effects = []
    for name, at, base, estimate, gradient in rows:
        variance, df = arms.variance(gradient[None])
        effects.append((name, at, base, estimate, np.sqrt(max(variance[0, 0], 0)), df))
    tests = []
    for hypothesis, kinds in JOINT_TESTS.items():
        if all(any(row[0] == kind for row in contrasts) for kind in kinds):
            stack = np.array([row[-1] for row in contrasts if row[0] in kinds])
            tests.append((hypothesis, *_wald(arms, stack)))
    return (
        pd.DataFrame(
            effects, columns=["effect", "saturation", "baseline", "estimate", "std_error", "df"]
        ),
        pd.DataFrame(tests, columns=["hypothesis", "statistic", "df_num", "df_denom", "p_value"]),
        notes,
    )


def _arms(cells: Cells, weights: str) -> tuple[Arms, list[str]]:
    def by_offer(sums: Array) -> Array:
        return np.stack([sums[UNOFFERED] + sums[CROSSOVER], sums[DECLINED] + sums[TREATED]])

    seen, saturation = by_offer(cells.observed), cells.saturation
    takeup = cells.observed[[CROSSOVER, TREATED]] / np.maximum(seen, 1)
    values = np.vstack([by_offer(cells.total) / np.maximum(seen, 1), takeup[1] - takeup[0]])
    usable = ((seen[0] > 0) | (saturation == 1)) & ((seen[1] > 0) | (saturation == 0))
    notes, found = [], []
    if not usable.all():
        notes.append(
            f"Intent-to-treat effects leave out {counted((~usable).sum(), 'group')} "
            f"({counted(cells.size[~usable].sum(), 'person')}) with no observed outcome among "
            "the offered, or none among the unoffered."
        )
    for level in np.unique(saturation[usable]):
        members = usable & (saturation == level)
        if (groups := members.sum()) < 2:
            notes.append(
                f"Intent-to-treat effects leave out saturation {percent(level)}: one group "
                "gives no standard error."
            )
            continue
        weight = cells.size[members] if weights == "people" else np.ones(groups)
        weight = weight / weight.sum()
        mean = values[:, members] @ weight
        influence = (values[:, members] - mean[:, None]) * weight
        influence[np.ptp(values[:, members], axis=1) <= 1e-12 * np.abs(mean)] = 0  # only rounding
        found.append((level, groups, mean, influence @ influence.T * groups / (groups - 1)))
    if not found:
        raise NotIdentifiedError(
            "Intent-to-treat effects need a saturation with at least two groups that have "
            "observed outcomes among both the offered and the unoffered."
        )
    return Arms(*map(np.array, zip(*found, strict=True))), notes


def _contrasts(arms: Arms) -> list[tuple[str, float, float, Array]]:
    """(effect, saturation, baseline saturation, weights on the arms' means)."""
    levels, pick, none = arms.saturations, arms.pick, np.nan
    sides = {"unoffered": np.flatnonzero(levels < 1), "offered": np.flatnonzero(levels > 0)}
    rows = [
        (f"mean_{side}", levels[j], none, pick(j, z))
        for z, side in enumerate(sides)
        for j in sides[side]
    ]
    interior = np.intersect1d(sides["unoffered"], sides["offered"])
    direct = [pick(j, 1) - pick(j, 0) for j in interior]
    rows += [("direct", levels[j], none, c) for j, c in zip(interior, direct, strict=True)]
    if direct:
        rows.append(("direct_average", none, none, np.average(direct, 0, arms.groups[interior])))
    for z, side in enumerate(sides):
        rows += [
            (f"spillover_{side}", levels[high], levels[low], pick(high, z) - pick(low, z))
            for low, high in pairwise(sides[side])
        ]
    if levels[0] == 0:
        rows += [
            (f"{side}_vs_control", levels[j], 0.0, pick(j, z) - pick(0, 0))
            for z, side in enumerate(sides)
            for j in sides[side]
            if j > 0
        ]
    return rows


def _complier_effects(arms: Arms, notes: list[str]) -> list[tuple[str, float, float, float, Array]]:
    """The offer's effect on the outcome over its effect on take-up, with the ratio's gradient."""
    rows = []
    for j in np.flatnonzero((arms.saturations > 0) & (arms.saturations < 1)):
        level, (unoffered, offered, gap) = arms.saturations[j], arms.means[j]
        if gap**2 <= 10 * arms.covariance[j, TAKEUP, TAKEUP]:
            notes.append(
                f"At saturation {percent(level)} the offer barely moves take-up (F below 10), "
                "so the complier direct effect there is unreliable, or does not exist."
            )
        if abs(gap) > 1e-12:
            ratio = (offered - unoffered) / gap
            gradient = (arms.pick(j, 1) - arms.pick(j, 0) - ratio * arms.pick(j, TAKEUP)) / gap
            rows.append(("complier_direct", level, np.nan, ratio, gradient))
    return rows


def _wald(arms: Arms, contrasts: Array) -> tuple[float, int, float, float]:
    """Hotelling's T² as an F statistic, so that an arm of few groups does not overstate."""
    variance, df = arms.variance(contrasts)
    estimate, q = np.einsum("qjk,jk->q", contrasts, arms.means), len(contrasts)
    denominator = df - q + 1 if df - q + 1 > 0 else np.nan
    statistic = estimate @ invert(variance) @ estimate * denominator / (df * q)
    return statistic, q, denominator, fdtrc(q, denominator, statistic)
