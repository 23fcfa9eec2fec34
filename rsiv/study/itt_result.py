"""One outcome's intent-to-treat effects, as they pass between steps."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from rsiv.effect_kinds import itt_effects_of
from rsiv.effects import Effects
from rsiv.facts import FitFacts
from rsiv.messages import Message
from rsiv.store import StepFiles, Tables, as_columns

MEANS = itt_effects_of("mean")  # the rows of its table that compare nothing


@dataclass(frozen=True)
class IttEffects:
    effects: Effects
    tests: pd.DataFrame  # a row for each joint hypothesis
    facts: FitFacts
    messages: list[Message]

    def tables(self) -> Tables:
        return self.effects.tables() | {
            "tests": self.tests,
            "facts": as_columns(FitFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        [facts] = files.records(FitFacts, "facts")
        messages = files.records(Message, "messages")
        return cls(Effects.from_tables(files), files.frame("tests"), facts, messages)
