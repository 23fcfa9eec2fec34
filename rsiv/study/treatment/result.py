"""One outcome's effects of treatment, and how they are stored. Figures need no more than this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.findings.stored_effects import StoredEffects
from rsiv.storage.store import Tables, as_columns
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class TreatmentEffects:
    effects: Effects  # the study's estimator's effects, and then its terms
    estimates: pd.DataFrame  # the terms, by estimator and vcov
    curves: pd.DataFrame
    facts: FitFacts
    messages: list[Message]

    def tables(self) -> Tables:
        return self.effects.tables() | {
            "estimates": self.estimates,
            "curves": self.curves,
            "facts": as_columns(FitFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }


class StoredTreatment(StoredEffects):
    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.file.frame("estimates")

    @cached_property
    def curves(self) -> pd.DataFrame:
        return self.file.frame("curves")

    @property
    def is_term(self) -> np.ndarray:
        return self.effects.table["dbar"].isna().to_numpy()
