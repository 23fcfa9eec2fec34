"""From each outcome's rows to the tables that are stored as a study's results."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.intervals import with_intervals


@dataclass(frozen=True)
class Rows:
    """One outcome's part of some result tables."""

    outcome: str
    tables: dict[str, pd.DataFrame]
    design_warnings: list[str]  # the same for every outcome
    warnings: list[str]
    notes: list[str]
    facts: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)  # people, groups, control_mean, method
    # A table's rows have the covariance L I I′ L′. The columns of I are alike for all outcomes.
    influence: Array | None = None  # I, (coefficients, clusters or draws)
    loadings: dict[str, Array] = field(default_factory=dict)  # L, (rows, coefficients), by table
    failure: str | None = None  # why the outcome has no tables

    @classmethod
    def left_out(cls, outcome: str, error: NotIdentifiedError, **facts: Any) -> "Rows":
        return cls(outcome, {}, [], [], [], facts, failure=str(error))


def gather(rows: Sequence[Rows], what: str = "treatment effects") -> dict[str, pd.DataFrame]:
    """An outcome that cannot be estimated is left out, unless none can."""
    left_out = [
        f"Outcome {one.outcome!r} is left out of the {what}. {one.failure}"
        for one in rows
        if one.failure
    ]
    if len(left_out) == len(rows):
        raise NotIdentifiedError(rows[0].failure)
    rows = [one for one in rows if not one.failure]
    facts: dict[str, Any] = rows[0].facts | _messages(rows)
    facts["outcomes"] = {one.outcome: one.about for one in rows}
    facts |= {"warnings": left_out + facts["warnings"], "left_out": left_out}
    results = {}
    for name in rows[0].tables:
        table = pd.concat({one.outcome: one.tables[name] for one in rows}, names=["outcome"])
        results[name] = table.reset_index("outcome")
        results[name].attrs = facts
    return results


def gather_itt(rows: Sequence[Rows], level: float) -> dict[str, pd.DataFrame]:
    """Intervals are added here, so that a change of level repeats no fit."""
    results = gather(rows, "intent-to-treat effects")
    return results | {"itt": with_intervals(results["itt"], level)}


def gather_subgroups(rows: Sequence[Rows]) -> pd.DataFrame:
    tables = [one.tables["subgroups"].assign(outcome=one.outcome) for one in rows]
    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    table.insert(2, "outcome", table.pop("outcome"))
    table.attrs = _messages(rows)
    return table


def gather_specifications(rows: Sequence[Sequence[Rows]]) -> dict[str, pd.DataFrame] | pd.DataFrame:
    """A table for each analysis."""
    results = []
    for analysis in zip(*rows, strict=True):
        fitted = {(one.facts["name"], one.outcome): one for one in analysis if one.tables}
        names = ["specification", "outcome"]
        table = pd.DataFrame(columns=names)
        if fitted:
            tables = {key: one.tables[key[0]] for key, one in fitted.items()}
            table = pd.concat(tables, names=names).reset_index(names)
        table.attrs = {"warnings": [], "notes": [], "about": {}, "left_out": []}
        for name in dict.fromkeys(one.facts["name"] for one in analysis):
            own = [one for one in analysis if one.facts["name"] == name]
            table.attrs["about"][name] = {one.outcome: one.about for one in own if one.tables}
            reasons: dict[str, list[str]] = {}
            for one in (one for one in own if one.failure):
                reasons.setdefault(str(one.failure), []).append(repr(one.outcome))
            left_out = [
                f"Specification {name!r} is left out for {', '.join(outcomes)}. {reason}"
                for reason, outcomes in reasons.items()
            ]
            table.attrs["left_out"] += left_out
            table.attrs["warnings"] += left_out
            for kind, said in _messages(own).items():
                table.attrs[kind] += [f"{name}: {one}" for one in said]
        results.append(table)
    if len(results) == 1:
        return results[0]
    return dict(zip(("specifications", "specifications_itt"), results, strict=True))


def _messages(rows: Sequence[Rows]) -> dict[str, list[str]]:
    warnings = [warning for one in rows for warning in one.design_warnings]
    warnings += [f"{one.outcome}: {warning}" for one in rows for warning in one.warnings]
    notes = (note for one in rows for note in one.notes)
    return {"warnings": list(dict.fromkeys(warnings)), "notes": list(dict.fromkeys(notes))}
