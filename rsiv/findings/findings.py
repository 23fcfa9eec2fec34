"""A table of results, with its facts and its messages."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from rsiv.findings.facts import BalanceFacts, ComplianceFacts, FitFacts, IorFacts
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns
from rsiv.wording.messages import Message

Facts = TypeVar("Facts")
KINDS_OF_FACTS: dict[str, Any] = {
    kind.__name__: kind for kind in (BalanceFacts, ComplianceFacts, FitFacts, IorFacts)
}


@dataclass(frozen=True)
class Findings(Generic[Facts]):
    table: pd.DataFrame
    facts: list[Facts]
    messages: list[Message]
    tests: pd.DataFrame | None = None  # the joint tests of specifications or subgroups

    def tables(self) -> Tables:
        kind = type(self.facts[0]) if self.facts else FitFacts
        return {
            MAIN_TABLE: self.table,
            "about": {"facts": [kind.__name__]},
            "facts": as_columns(kind, self.facts),
            "messages": as_columns(Message, self.messages),
        } | ({} if self.tests is None else {"tests": self.tests})

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        [about] = file.read("about").to_pylist()
        facts = file.records(KINDS_OF_FACTS[about["facts"]], "facts")
        tests = file.frame("tests") if file.has("tests") else None
        return cls(file.frame(), facts, file.records(Message, "messages"), tests)
