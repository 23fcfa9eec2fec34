"""What a study's table must say because it travels without its report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rsiv.messages import Message, each_once, warnings_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.table import Table
from rsiv.settings.study import Study

# The note on the method speaks of these options already.
IN_METHOD = {
    *("adjust", "fixed_effects", "strata", "sampling_weight", "subgroup", "weights"),
    *("cluster", "correction", "control_arm", "pooled"),
}
# Warnings about numbers that only the detailed tables show.
OF_DETAILS = {"weak_direct_effect", "weak_spillover", "comparison_left_out"}


def as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{as_typed(key)}: {as_typed(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def own_options(results: StudyResults[Study], outcomes: Sequence[str]) -> list[str]:
    """How `per_outcome` makes these outcomes' rows differ, beyond their methods."""
    study = results.settings
    labels: dict[str, list[str]] = {}  # by the difference
    for outcome in outcomes:
        changes = dict(study.changes_for(outcome))
        # A new column is only a name. One that is defined anew changes what a name means.
        redefined = (changes.pop("derived", None) or {}).items()
        differences = [
            _difference(key, value)
            for key, value in changes.items()
            if key not in IN_METHOD and as_typed(value) != as_typed(getattr(study, key))
        ]
        differences += [
            f"{results.label(name)} is {formula}"
            for name, formula in redefined
            if (study.derived or {}).get(name, formula) != formula
        ]
        if differences:
            labels.setdefault("; ".join(differences), []).append(results.label(outcome))
    return [f"For {', '.join(alike)}, {difference}." for difference, alike in labels.items()]


def _difference(key: str, value: Any) -> str:
    if key != "keep":
        return f"{key} is {as_typed(value)}"
    return f"the sample is the rows where {value}" if value else "the sample is all rows"


def completed(
    table: Table,
    results: StudyResults[Study],
    sources: Sequence[str],
    concerns: Callable[[Message], bool] = lambda message: message.code not in OF_DETAILS,
    outcomes: Sequence[str] | None = None,
) -> Table:
    """With its notes as one paragraph, and then the warnings of the results behind it."""
    outcomes = results.settings.outcome if outcomes is None else outcomes
    paragraph = " ".join([*table.notes, *own_options(results, outcomes)])
    warnings = [
        message
        for message in warnings_in(results.messages(*sources))
        if concerns(message) and message.outcome in ("", *outcomes)
    ]
    return replace(table, notes=[paragraph]).with_messages(_said_once(results, warnings, outcomes))


def _said_once(
    results: StudyResults[Study], warnings: Sequence[Message], outcomes: Sequence[str]
) -> list[Message]:
    """One that concerns every outcome of the table names none."""
    everything = ", ".join(map(results.label, outcomes))
    return [
        replace(message, outcome="") if message.outcome == everything else message
        for message in each_once(warnings, results.label)
    ]
