"""A study's stored results, as the tables, figures and report see them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from rsiv.estimation.wald import critical_value
from rsiv.findings.effects import with_intervals
from rsiv.findings.facts import BalanceFacts, ComplianceFacts, FitFacts, IorFacts
from rsiv.findings.findings import Findings
from rsiv.render.tables.names import is_of_everyone
from rsiv.render.tables.records import ResultRow
from rsiv.render.text import SYNTHETIC, digits_for
from rsiv.sample.data_file import DataFile, label_in
from rsiv.sample.groups import Sample
from rsiv.settings.data import CROSSED, crossed, listed
from rsiv.settings.study import Look
from rsiv.storage import store
from rsiv.wording.messages import AWAITING_OUTCOMES, Message

Shown = TypeVar("Shown", covariant=True)  # the settings that a table or a figure needs
Loaded = TypeVar("Loaded")
# What each file holds. Any other has Findings.
STORED_TYPES: dict[str, type] = {
    "data_file": DataFile,
    **dict.fromkeys(("cells", "sample", "treatment_sample"), Sample),
    **dict.fromkeys(("std_errors", "effects", "curves", "itt_tests", "families"), pd.DataFrame),
    "bounds": pd.DataFrame,
}


class StudyResults(Generic[Shown]):
    """`results[name]` is a table. `name in results` says that the study has it, with rows."""

    def __init__(self, settings: Shown, look: Look, data_file: DataFile) -> None:
        self.settings = settings
        self.look = look
        self.sha256 = data_file.sha256
        self.counts = data_file.counts  # of the columns under `count`
        self._file_labels = data_file.labels
        self._tables: dict[str, pd.DataFrame] = {}
        self._findings: dict[str, Findings[Any]] = {}
        self._samples: dict[str, Sample] = {}
        self._told_apart: dict[str, str] = {}

    @staticmethod
    def load(paths: Mapping[str, str], settings: Loaded, look: Look) -> "StudyResults[Loaded]":
        stored = {
            name: store.load(STORED_TYPES.get(name, Findings), path) for name, path in paths.items()
        }
        results = StudyResults(settings, look, stored.pop("data_file"))
        for name, value in stored.items():
            results.add(name, value)
        outcomes = getattr(settings, "outcome", ())
        return results.showing(listed(outcomes))

    def add(self, name: str, value: pd.DataFrame | Findings[Any] | Sample) -> None:
        if isinstance(value, Sample):
            self._samples[name] = value
            value = pd.DataFrame(value.whole.table.columns())
        elif isinstance(value, Findings):
            self._findings[name] = value
            value = value.table
        if name == "takeup" and not value.empty:
            # Added here, so that a change of level does not rerun the test.
            value = value.assign(
                half_width_95=critical_value(value["df"], 0.95) * value["std_error"]
            )
            value = with_intervals(value, self.look.level).drop(columns="p_value")
        self._tables[name] = value

    def edit(
        self,
        table: Callable[[str, pd.DataFrame], pd.DataFrame],
        message: Callable[[Message], Message],
    ) -> None:
        """Pass every table, with its name, and every message through these."""
        self._tables = {name: table(name, own) for name, own in self._tables.items()}
        for name, findings in self._findings.items():
            self._findings[name] = replace(findings, messages=list(map(message, findings.messages)))
        for name, sample in self._samples.items():
            self._samples[name] = replace(sample, messages=list(map(message, sample.messages)))

    def __contains__(self, name: str) -> bool:
        return name in self._tables and not self._tables[name].empty

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def asked_for(self, name: str) -> bool:
        """Whether the study has this table, even if it has no rows."""
        return name in self._tables

    def rows(self, name: str, **wanted: str) -> pd.DataFrame:
        table = self[name]
        for column, value in wanted.items():
            table = table[table[column].to_numpy() == value]
        return table

    def messages(self, *names: str) -> list[Message]:
        """Those of these tables, each once."""
        findings = [self._findings[name] for name in names if name in self._findings]
        return list(dict.fromkeys(message for part in findings for message in part.messages))

    def main_messages(self) -> list[Message]:
        """Those of the main results, and the warnings on formulas that only others use."""
        messages = self.messages("estimates", "itt")
        if not self.asked_for("estimates") and not self.asked_for("itt"):
            sample = self.final_sample
            messages = [AWAITING_OUTCOMES, *sample.messages, *sample.notes_on_steps()]
        said = {message.text for message in messages}
        return messages + [one for one in self.messages("preparation") if one.text not in said]

    def fits(self, name: str) -> list[FitFacts]:
        """Of "estimates", "itt", "subgroups", "specifications" or "specifications_itt"."""
        return self._facts(name)

    def tests(self, name: str) -> pd.DataFrame:
        """Of "subgroups", or of the specifications' intent-to-treat effects."""
        tests = self._findings[name].tests
        assert tests is not None
        return tests

    def balance_facts(self, name: str) -> BalanceFacts:
        """Of "balance" or "attrition"."""
        return self._facts(name)[0]

    @property
    def compliance_facts(self) -> ComplianceFacts:
        return self._facts("compliance")[0]

    @property
    def ior(self) -> dict[str, IorFacts]:
        """By side of the offer. One that could not be tested is absent."""
        return {facts.side: facts for facts in self._facts("takeup")}

    @property
    def final_sample(self) -> Sample:
        """The groups behind the main estimates."""
        return self._samples.get("treatment_sample") or self._samples["sample"]

    @property
    def stamp(self) -> str | None:
        return SYNTHETIC if self.look.synthetic else None

    def label(self, column: str) -> str:
        """What a table or a note calls it. Outcomes that share a label are told apart."""
        return self._told_apart.get(column) or self.own_label(column)

    def own_label(self, column: str) -> str:
        """The study's own, or else the file's variable label, or else the name."""
        if column in (self.look.labels or {}):
            return (self.look.labels or {})[column]
        label = label_in(self._file_labels, column)
        if column in self._outcomes_that_share_a_file_label:
            return f"{label} ({column})"
        if not label and len(parts := column.split(f" {CROSSED} ")) > 1:  # several strata columns
            return crossed(list(map(self.own_label, parts)))
        return label or column

    def showing(self, outcomes: Sequence[str], by_number: bool = False) -> Self:
        """For a table of these outcomes. It tells them apart by name, or by column number."""
        uses = Counter(map(self.own_label, outcomes))
        results = copy(self)
        results._told_apart = {
            name: f"({number})" if by_number else f"{self.own_label(name)} ({name})"
            for number, name in enumerate(outcomes, 1)
            if uses[self.own_label(name)] > 1
        }
        return results

    def relabelled(self, labels: Mapping[str, str]) -> Self:
        """For a table that has its own words for some columns."""
        results = copy(self)
        results.look = replace(self.look, labels={**(self.look.labels or {}), **labels})
        return results

    def of_baseline(self, settings: Loaded) -> "StudyResults[Loaded]":
        """With the fits of baseline columns in the place of the outcomes'."""
        baseline = self._findings["baseline"]
        results: Any = copy(self)
        results.settings = settings
        results._findings = {"itt": baseline}
        results._tables = {"itt": baseline.table, "itt_tests": baseline.tests}
        return results

    def digits(self, errors: Iterable[float]) -> int:
        """The study's own choice of decimals, or those that suit these standard errors."""
        stated = getattr(self.settings, "digits", None)
        return digits_for(errors) if stated is None else stated

    def without_duplicates(self, rows: Sequence[ResultRow]) -> list[ResultRow]:
        """Under full compliance, what holds for everyone only repeats what holds for compliers."""
        full = {fit.outcome for fit in self.fits("estimates") if fit.full_compliance}
        return [row for row in rows if not (row.outcome in full and is_of_everyone(row))]

    def term_label(self, term: str, column: str) -> str:
        """For a column, or for one of its categories, as "region: North"."""
        return self.label(column) + term.removeprefix(column)

    @cached_property
    def _outcomes_that_share_a_file_label(self) -> set[str]:
        """Survey files often give one label to several waves of a question."""
        labels = {
            name: label_in(self._file_labels, name)
            for name in getattr(self.settings, "outcome", ())
        }
        uses = Counter(labels.values())
        return {name for name, label in labels.items() if label and uses[label] > 1}

    def _facts(self, name: str) -> list[Any]:
        return self._findings[name].facts if name in self._findings else []
