"""Intent-to-treat effects, and their ratios to the effects on take-up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.estimation.contrasts import ORDER, Contrast
from rsiv.estimation.means import Means
from rsiv.wording import examples, percent

WEAK = 10  # a first stage's F
JOINT_TESTS = {
    "no direct effect": ("direct",),
    "no spillover on the unoffered": ("spillover_unoffered",),
    "no spillover on the offered": ("spillover_offered",),
    "no spillover": ("spillover_unoffered", "spillover_offered"),
    "no spillover on the ineligible": ("ineligible_vs_control",),
}
TEST_COLUMNS = ["hypothesis", "statistic", "df_num", "df_denom", "p_value", "permutation_pvalue"]


@dataclass(frozen=True)
class Effect:
    contrast: Contrast
    estimate: float
    gradient: Array  # on the means of the outcome, and then of take-up
    first_stage: tuple[float, float] = (np.nan, np.nan)  # for Fieller's set, if it is weak


def effects_of(
    means: Means, contrasts: Sequence[Contrast], ratios: Sequence[str], warnings: list[str]
) -> list[Effect]:
    """`ratios` names the effects that are also divided by their effect on take-up."""
    found, weak = [], defaultdict[str, list[str]](list)
    for one in contrasts:
        change, *gap = means.values @ one.weights
        found.append(
            Effect(one, change, np.append(one.weights, np.zeros(len(gap) * len(one.weights))))
        )
        if one.effect not in ratios:
            continue
        outcome, takeup = one.weights @ means.influence
        if is_weak := gap[0] ** 2 <= WEAK * (takeup @ takeup) + 1e-24:
            where = percent(one.saturation) + f" in arm {one.arm!r}" * bool(one.arm)
            weak[one.effect].append(where)
        if abs(gap[0]) > 1e-12:
            ratio, scaled = change / gap[0], takeup / gap[0]
            stage = (scaled @ scaled, (outcome - ratio * takeup) / gap[0] @ scaled)
            gradient = np.append(one.weights, -ratio * one.weights) / gap[0]
            effect = Effect(replace(one, effect=f"complier_{one.effect}"), ratio, gradient)
            found.append(replace(effect, first_stage=stage) if is_weak else effect)
    warnings += [
        f"At saturation {where} the offer barely moves take-up (F below {WEAK}), so the complier "
        "direct effect there is unreliable, or does not exist."
        for where in weak.pop("direct", ())
    ] + [
        f"Going up to saturation {examples(places)} barely moves take-up among the "
        f"{effect.removeprefix('spillover_')} (F below {WEAK}), so the complier spillover effect "
        "is unreliable, or does not exist. Go by Fieller's set, where one is given."
        for effect, places in weak.items()
    ]
    return sorted(found, key=lambda one: ORDER.index(one.contrast.effect))


def effects_table(
    means: Means, effects: Sequence[Effect], stacked: Array, people: Array
) -> pd.DataFrame:
    """With degrees of freedom, and without intervals. `stacked` has the influences that the
    gradients apply to. `people` is (3, G), in the regression."""
    rows = []
    cell = 3 * means.layout.assignment + np.arange(3)[:, None]
    for effect in effects:
        one, influence = effect.contrast, effect.gradient @ stacked
        behind = people * (one.weights != 0)[cell]
        rows.append(
            (
                *(one.effect, one.saturation, one.baseline, effect.estimate),
                *(np.sqrt(influence @ influence), means.df(one.weights[None], influence[None])),
                *(one.arm, one.baseline_arm, int(behind.sum()), int(behind.any(axis=0).sum())),
                *effect.first_stage,
            )
        )
    columns = "effect saturation baseline estimate std_error df arm baseline_arm people groups"
    return pd.DataFrame(rows, columns=[*columns.split(), "stage_variance", "stage_covariance"])


def joint_tests(means: Means, contrasts: Sequence[Contrast], seed: int) -> pd.DataFrame:
    present = {one.effect for one in contrasts}
    stacks = {
        hypothesis: [one.weights for one in contrasts if one.effect in effects]
        for hypothesis, effects in JOINT_TESTS.items()
        if present.issuperset(effects)
    }
    for one in contrasts:
        if one.baseline_arm is not None:
            pooled = ", pooled" * bool(np.isnan(one.saturation))
            hypothesis = f"no difference between arms {one.baseline_arm} and {one.arm}{pooled}"
            stacks.setdefault(hypothesis, []).append(one.weights)
    rows = [
        (
            hypothesis,
            *astuple(means.wald(np.array(stack))),
            means.flip_pvalue(np.array(stack), seed),
        )
        for hypothesis, stack in stacks.items()
    ]
    return pd.DataFrame(rows, columns=TEST_COLUMNS).astype(
        dict.fromkeys(TEST_COLUMNS[1:], float) | {"df_num": int}
    )
