"""A study's stored results, as the tables, figures and report see them."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from rsiv.estimation.intervals import critical_value, with_intervals
from rsiv.facts import BalanceFacts, ComplianceFacts, FitFacts, IorFacts
from rsiv.messages import Message
from rsiv.render.text import SYNTHETIC
from rsiv.sample.groups import Sample
from rsiv.settings.study import Look

ESTIMATED = ("estimates", "itt", "specifications", "specifications_itt")
Shown = TypeVar("Shown", bound=Look, covariant=True)


@dataclass(frozen=True)
class StudyResults(Generic[Shown]):
    """A table is absent when the study did not ask for it."""

    tables: Mapping[str, pd.DataFrame]
    facts: Mapping[str, Mapping[str, Any]]  # each table's `attrs`, which pandas would copy often
    samples: Mapping[str, Sample]
    settings: Shown

    @classmethod
    def of(cls, stored: Mapping[str, Sample | pd.DataFrame], settings: Any) -> Self:
        samples = {name: one for name, one in stored.items() if isinstance(one, Sample)}
        tables = {name: one for name, one in stored.items() if not isinstance(one, Sample)}
        facts = {name: table.attrs for name, table in tables.items()}
        for table in tables.values():
            table.attrs = {}
        if (takeup := tables.get("takeup")) is not None and not takeup.empty:
            # Added here, so that a change of level does not rerun the test.
            takeup["half_width_95"] = critical_value(takeup["df"], 0.95) * takeup["std_error"]
            tables["takeup"] = with_intervals(takeup, settings.level).drop(columns="p_value")
        tables |= {name: pd.DataFrame(sample.table) for name, sample in samples.items()}
        return cls(tables, facts, samples, settings)

    def __contains__(self, name: str) -> bool:
        return name in self.tables and not self.tables[name].empty

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def label(self, column: str) -> str:
        """The study's own, or else the file's variable label, or else the name."""
        return self._labels.get(column, column)

    @cached_property
    def _labels(self) -> dict[str, str]:
        stored = (sample.labels for sample in self.samples.values())
        labels = {name: text for one in stored for name, text in one.items() if text.strip()}
        # Survey files often give one label to several waves of a question.
        outcomes = [name for name in getattr(self.settings, "outcome", ()) if name in labels]
        uses = Counter(labels[name] for name in outcomes)
        labels |= {name: f"{labels[name]} ({name})" for name in outcomes if uses[labels[name]] > 1}
        return labels | dict(self.settings.labels or {})

    def term_label(self, term: str, column: str) -> str:
        """For a column, or for one of its categories, as "region: North"."""
        return self.label(column) + term[len(column) :] if term.startswith(column) else term

    def rows(self, name: str, **wanted: str) -> pd.DataFrame:
        table = self[name]
        for column, value in wanted.items():
            table = table[table[column].to_numpy() == value]
        return table

    @property
    def final_sample(self) -> Sample:
        """The groups behind the main estimates."""
        return self.samples["shares" if "shares" in self else "sample"]

    @property
    def stamp(self) -> str | None:
        return SYNTHETIC if self.settings.synthetic else None

    def asked_for(self, name: str) -> bool:
        """Whether the study has this table, even if it has no rows."""
        return name in self.tables

    def fits(self, name: str) -> list[FitFacts]:
        """Of "estimates", "itt", "specifications" or "specifications_itt"."""
        facts = self.facts.get(name) or self.facts.get("effects" if name == "estimates" else "", {})
        about = facts.get("about") or {"": facts.get("outcomes", {})}
        main = getattr(self.settings, "estimator", "rsiv")
        return [
            FitFacts(
                **{"estimator": "itt" if "control_mean" in one else main} | one,
                outcome=outcome,
                specification=specification,
                two_sided=facts.get("two_sided", False),
                small_groups=facts.get("small_groups", False),
            )
            for specification, outcomes in about.items()
            for outcome, one in outcomes.items()
        ]

    def messages(self, *names: str) -> list[Message]:
        """Those of these tables, each once."""
        found = [one for name in names for one in _typed(name, self.facts.get(name, {}), self)]
        return list(dict.fromkeys(found))

    def balance_facts(self, name: str) -> BalanceFacts:
        """Of "balance" or "attrition"."""
        return BalanceFacts(self.facts[name]["method"], self.facts[name]["joint_pvalue"])

    @property
    def compliance_facts(self) -> ComplianceFacts:
        numbers = dict(self.facts["compliance"]["statistics"])
        numbers["incomplete"] = numbers.pop("left_out")
        return ComplianceFacts(self.facts["compliance"]["method"], **numbers)

    @property
    def ior(self) -> dict[str, IorFacts]:
        """By side of the offer. One that could not be tested is absent."""
        facts = self.facts.get("takeup", {})
        tests = {"offered": facts.get("test"), "unoffered": facts.get("unoffered")}
        return {
            side: IorFacts(side, *test.values(), facts["rejects"])  # type: ignore
            for side, test in tests.items()
            if test
        }

    @property
    def counts(self) -> dict[str, int]:
        """The head counts of the columns under `count`."""
        return self.samples["cells"].counts

    @property
    def sha256(self) -> str | None:
        return self.samples["cells"].sha256

    def left_out(self, *names: str) -> list[str]:
        """Warnings about the outcomes and specifications that these tables lack."""
        stated = (self.facts[name]["left_out"] for name in names if name in self.facts)
        return list(dict.fromkeys(one for several in stated for one in several))

    def all(self, kind: str) -> list[str]:
        """The "warnings" or the "notes" of the effects, each once."""
        stated = [self.facts[name][kind] for name in ("estimates", "itt") if name in self.facts]
        if kind == "warnings":
            stated.insert(0, self.left_out(*ESTIMATED))
        elif "balance" in self.facts and "balance" not in self:
            stated.append(self.facts["balance"]["notes"])  # there is no table to carry them
        return list(dict.fromkeys(one for several in stated for one in several))


def _typed(name: str, facts: Mapping[str, Any], results: Any) -> list[Message]:
    """From the sentences that the steps store."""
    found = []
    for severity in ("warning", "note"):
        for text in facts.get(f"{severity}s", []):
            code = re.sub(r"^[^:]*: |'.*?'|\(.*?\)|[\d.,]+", "", text)
            about: dict[str, Any] = {}
            omitted = text in facts.get("left_out", []) or (
                name == "subgroups" and " is left out. " in text
            )
            if name == "subgroups" and (match := re.search(r"(\w+) = ", text)):
                about["by"] = match[1]
            if name.startswith("specifications") and not omitted:
                about["specification"], text = text.split(": ", 1)
            if severity == "note" and text.startswith("Outcome "):
                code = "missing_outcomes"
            kind: Any = "omission" if omitted else severity
            found.append(Message(code, kind, text, **about))
    return found
