"""One outcome's treatment effects as they are stored."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.storage.store import StepFiles, Tables, as_columns
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class TreatmentEffects:
    effects: Effects  # the study's estimator's effects, and then its terms
    estimates: pd.DataFrame  # the terms, by estimator and vcov
    curves: pd.DataFrame
    facts: FitFacts
    messages: list[Message]

    @property
    def is_term(self) -> np.ndarray:
        return self.effects.table["dbar"].isna().to_numpy()

    def tables(self) -> Tables:
        return self.effects.tables() | {
            "estimates": self.estimates,
            "curves": self.curves,
            "facts": as_columns(FitFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        return cls(
            effects=Effects.from_tables(files),
            estimates=files.frame("estimates"),
            curves=files.frame("curves"),
            facts=files.records(FitFacts, "facts")[0],
            messages=files.records(Message, "messages"),
        )
