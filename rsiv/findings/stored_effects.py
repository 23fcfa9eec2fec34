"""One outcome's effects, as later steps read them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd
import pyarrow as pa

from rsiv.findings.effects import Effects
from rsiv.findings.facts import FitFacts
from rsiv.storage.store import StepFile
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class StoredEffects:
    """A part is read when it is first used. A step takes every outcome, but few of its parts."""

    file: StepFile

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        return cls(file)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Without the clusters' influences, which are large."""
        return self._rows().to_pandas(use_threads=False).drop(columns="influence", errors="ignore")

    @cached_property
    def effects(self) -> Effects:
        return Effects.from_tables(self.file, self._rows())

    @cached_property
    def facts(self) -> FitFacts:
        return self.file.records(FitFacts, "facts")[0]

    @cached_property
    def messages(self) -> list[Message]:
        return self.file.records(Message, "messages")

    def _rows(self) -> pa.Table:
        return self.file.read()
