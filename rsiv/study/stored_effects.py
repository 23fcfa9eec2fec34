"""One outcome's effects, as later steps read them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.storage.store import StepFiles
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class StoredEffects:
    """A part is read when it is first used. A step takes every outcome, but few of its parts."""

    files: StepFiles

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        return cls(files)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Without the clusters' influences, which are large."""
        return self.files.frame()

    @cached_property
    def effects(self) -> Effects:
        return Effects.from_tables(self.files)

    @cached_property
    def facts(self) -> FitFacts:
        return self.files.records(FitFacts, "facts")[0]

    @cached_property
    def messages(self) -> list[Message]:
        return self.files.records(Message, "messages")
