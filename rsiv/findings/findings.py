"""A table of results, with its facts and its messages."""

from dataclasses import dataclass, fields
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from rsiv.findings.facts import BalanceFacts, ComplianceFacts, FitFacts, IorFacts
from rsiv.storage.store import FIRST_PART, StepFiles, Tables, as_columns
from rsiv.wording.messages import Message

Facts = TypeVar("Facts")
FACTS_BY_COLUMNS: dict[tuple[str, ...], Any] = {
    tuple(field.name for field in fields(kind)): kind
    for kind in (BalanceFacts, ComplianceFacts, FitFacts, IorFacts)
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
            FIRST_PART: self.table,
            "facts": as_columns(kind, self.facts),
            "messages": as_columns(Message, self.messages),
        } | ({} if self.tests is None else {"tests": self.tests})

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        stored = files.read("facts")
        kind = FACTS_BY_COLUMNS[tuple(stored.column_names)]
        facts = [kind(**row) for row in stored.to_pylist()]
        tests = files.frame("tests") if files.of_part("tests").exists() else None
        return cls(files.frame(), facts, files.records(Message, "messages"), tests)
