"""The `attrs` of the result files, which are for users. No step reads them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from rsiv.findings.facts import BalanceFacts, ComplianceFacts, FitFacts
from rsiv.findings.findings import Findings
from rsiv.findings.method_words import method_in_words
from rsiv.wording.messages import Message, notes_in, omissions_in, warnings_in


@dataclass(frozen=True)
class Reported:
    findings: Findings[Any]  # for the tables, the figures and the report
    result: pd.DataFrame  # the same for users


def with_attrs(table: pd.DataFrame, attrs: dict[str, Any]) -> pd.DataFrame:
    result = table.copy(deep=False)
    result.attrs = attrs
    return result


def sentences(messages: Sequence[Message]) -> dict[str, list[str]]:
    return {
        "warnings": [str(message) for message in warnings_in(messages)],
        "notes": [str(message) for message in notes_in(messages)],
        "left_out": [str(message) for message in omissions_in(messages)],
    }


def about(facts: FitFacts) -> dict[str, Any]:
    keys = ["people", "groups", "clusters", "label"]
    keys += (
        ["control_mean", "control_mean_ineligible"] if facts.estimator == "itt" else ["estimator"]
    )
    method = method_in_words(facts, in_full=True)
    return {"method": method} | {key: getattr(facts, key) for key in keys}


def effects_attrs(findings: Findings[FitFacts]) -> dict[str, Any]:
    attrs: dict[str, Any] = sentences(findings.messages)
    attrs["outcomes"] = {facts.outcome: about(facts) for facts in findings.facts}
    for first in findings.facts[:1]:
        if first.estimator != "itt":
            attrs |= {"small_groups": first.small_groups, "two_sided": first.two_sided}
    return attrs


def with_specifications_attrs(findings: Findings[FitFacts], names: Sequence[str]) -> Reported:
    attrs: dict[str, Any] = sentences(findings.messages)
    attrs["about"] = {name: {} for name in names}
    for facts in findings.facts:
        attrs["about"][facts.specification][facts.outcome] = about(facts)
    return Reported(findings, with_attrs(findings.table, attrs))


def with_balance_attrs(findings: Findings[BalanceFacts]) -> Reported:
    attrs = asdict(findings.facts[0]) | {"notes": sentences(findings.messages)["notes"]}
    return Reported(findings, with_attrs(findings.table, attrs))


def with_compliance_attrs(findings: Findings[ComplianceFacts]) -> Reported:
    statistics = asdict(findings.facts[0])
    statistics["left_out"] = statistics.pop("incomplete")
    attrs = {"notes": sentences(findings.messages)["notes"], "method": statistics.pop("method")}
    return Reported(findings, with_attrs(findings.table, attrs | {"statistics": statistics}))
