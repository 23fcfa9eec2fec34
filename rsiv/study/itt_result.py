"""One outcome's intent-to-treat effects, as they pass between steps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from rsiv.estimation.lee import LeeBounds, imbens_manski
from rsiv.findings.effect_kinds import itt_effects_of
from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.storage.store import StepFiles, Tables, as_columns
from rsiv.wording.messages import Message

MEANS = itt_effects_of("mean")  # the rows of its table that compare nothing
BOUNDS_COLUMNS = ["effect", "arm", "lower", "upper", "ci_low", "ci_high", "trimmed"]
REDRAWN_COLUMNS = ["outcome", "effect", "arm", "baseline_arm", "saturation", "randomization_pvalue"]


@dataclass(frozen=True)
class JointTest:
    hypothesis: str
    statistic: float
    df_num: int
    df_denom: float
    p_value: float
    permutation_pvalue: float
    # If it says that effects are equal, which ones; see itt_tests.Hypothesis.
    equal_across: str
    side: str
    arm: str


def tests_table(tests: Sequence[JointTest]) -> pd.DataFrame:
    """With the same types whether or not there are any."""
    return pd.DataFrame(
        {
            field.name: np.array([getattr(test, field.name) for test in tests], field.type)
            for field in fields(JointTest)
        }
    )


@dataclass(frozen=True)
class BoundedEffect(LeeBounds):
    effect: str
    arm: str | None
    df: int


def bounds_table(effects: Sequence[BoundedEffect], level: float) -> pd.DataFrame:
    rows = [
        (one.effect, one.arm, one.lower, one.upper, *imbens_manski(one, one.df, level), one.trimmed)
        for one in effects
    ]
    return pd.DataFrame(rows, columns=BOUNDS_COLUMNS)


def with_randomization_pvalues(effects: pd.DataFrame, redrawn: pd.DataFrame) -> pd.DataFrame:
    """Means and complier effects get none."""

    def keys(table: pd.DataFrame) -> list[tuple[object, ...]]:
        columns = table[[name for name in REDRAWN_COLUMNS[:-1] if name in effects]]
        return list(columns.astype(object).where(columns.notna(), "").itertuples(index=False))

    pvalues = dict(zip(keys(redrawn), redrawn["randomization_pvalue"], strict=True))
    return effects.assign(randomization_pvalue=[pvalues.get(key, np.nan) for key in keys(effects)])


@dataclass(frozen=True, kw_only=True)
class IttEstimates:
    """Without the clusters' influences on them, which are large, and which few steps need."""

    table: pd.DataFrame  # as that of Effects
    tests: list[JointTest]
    facts: FitFacts
    messages: list[Message]
    slopes: Effects  # of the scale-up curve, in the arms whose design identifies it
    bounds: Sequence[BoundedEffect] = ()  # in a study, if anyone was lost

    @classmethod
    def from_tables(cls, files: StepFiles) -> "IttEstimates":
        return IttEstimates(
            table=files.frame(),
            tests=files.records(JointTest, "tests"),
            facts=files.records(FitFacts, "facts")[0],
            messages=files.records(Message, "messages"),
            slopes=Effects.from_tables(files, "slopes"),
            bounds=files.records(BoundedEffect, "bounds"),
        )


@dataclass(frozen=True, kw_only=True)
class IttEffects(IttEstimates):
    effects: Effects  # `table`, with the influences

    def tables(self) -> Tables:
        return (
            self.effects.tables()
            | self.slopes.tables("slopes")
            | {
                "tests": as_columns(JointTest, self.tests),
                "bounds": as_columns(BoundedEffect, self.bounds),
                "facts": as_columns(FitFacts, [self.facts]),
                "messages": as_columns(Message, self.messages),
            }
        )

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        return cls(**vars(IttEstimates.from_tables(files)), effects=Effects.from_tables(files))
