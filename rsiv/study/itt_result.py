"""One outcome's intent-to-treat effects, as they pass between steps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from rsiv.findings.effect_kinds import itt_effects_of
from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.storage.store import StepFiles, Tables, as_columns
from rsiv.wording.messages import Message

MEANS = itt_effects_of("mean")  # the rows of its table that compare nothing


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
class IttEffects:
    effects: Effects
    tests: list[JointTest]
    facts: FitFacts
    messages: list[Message]

    def tables(self) -> Tables:
        return self.effects.tables() | {
            "tests": as_columns(JointTest, self.tests),
            "facts": as_columns(FitFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        [facts] = files.records(FitFacts, "facts")
        messages = files.records(Message, "messages")
        tests = files.records(JointTest, "tests")
        return cls(Effects.from_tables(files), tests, facts, messages)
