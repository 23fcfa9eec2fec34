"""A plan's assumptions, from a pilot experiment or a baseline survey."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.formulas.syntax import resolve
from rsiv.reading.table import naming_file, open_sheet
from rsiv.sample.checks.repeats import Repeats
from rsiv.sample.column_settings import with_matches
from rsiv.sample.columns import ColumnReader
from rsiv.sample.rows import RowReader
from rsiv.settings.data import Adjustment, Source, Variable, listed
from rsiv.settings.planning import Pilot
from rsiv.simulation.pilot_variance import (
    GROUP_AND_OFFER,
    PilotRows,
    components,
    explained_shares,
    sums_by_offer,
)
from rsiv.wording.messages import Message, note, warning, with_prefix
from rsiv.wording.phrases import counted

NONE = "(not assigned)"  # a column of zeros, for the saturation and the offer of a baseline
SMALL_PILOT = 20


@dataclass(frozen=True)
class Assumptions:
    origin: str
    values: dict[str, Any]  # options of the plan
    messages: list[Message]

    def what_is_taken(self, stated: Collection[str]) -> str:
        sizes = self.values["group_size"]
        spread = f" to {sizes[-1]:,} (mean {np.mean(sizes):,.1f})" if sizes[-1] > sizes[0] else ""
        phrases = {
            key: f"{key} {value:.4g}" for key, value in self.values.items() if key != "group_size"
        }
        phrases["group_size"] = f"group_size {sizes[0]:,}{spread}"
        used = ", ".join(phrases[key] for key in phrases if key not in stated) or "nothing"
        unused = ", ".join(phrases[key] for key in phrases if key in stated)
        taken = f"Taken from {self.origin}, with {counted(len(sizes), 'group')}: {used}."
        return f"{taken} Stated options replace its {unused}." if unused else taken


def read_pilot(pilot: Pilot, for_treatment: bool = False) -> Assumptions:
    pilot, messages = with_matches(pilot)
    if pilot.outcome:
        Adjustment.of(pilot).check_against([pilot.outcome], [pilot.outcome])
    with naming_file(pilot.origin):
        rows = _read(pilot, messages)
        sums = sums_by_offer(rows.people)
        size = sums.groupby("group")["people"].sum()
        if singles := (size < 2).sum():
            messages.append(
                note("groups_of_one", f"Groups of one are left out: {counted(singles, 'group')}.")
            )
        size = size[size > 1]
        sums = sums[sums["group"].isin(size.index)]
        if len(size) < 2:
            raise RsivError(f"column {pilot.group!r} needs two groups of two people or more.")
        if sums.groupby("group")["saturation"].nunique().max() > 1:
            raise RsivError(f"the saturation column {pilot.saturation!r} varies within a group.")
        values: dict[str, Any] = {"group_size": sorted(size.tolist())}
        if pilot.outcome:
            values |= _of_outcome(sums, pilot.outcome, messages)
        if rows.regressors:
            values |= explained_shares(rows, str(pilot.outcome), for_treatment, messages)
        if pilot.takeup:
            values |= _of_takeup(sums, pilot.takeup, messages)
    if len(size) < SMALL_PILOT:
        text = f"With {len(size)} groups, what varies between groups is poorly measured."
        messages.append(warning("small_pilot", text))
    messages = [with_prefix(pilot.origin, message) for message in messages]
    return Assumptions(pilot.origin, values, messages)


def _of_outcome(sums: pd.DataFrame, outcome: str, messages: list[Message]) -> dict[str, float]:
    between, within = components(sums[sums["seen"] > 0], outcome)
    if not between + within > 0:
        raise RsivError(f"the outcome {outcome!r} does not vary.")
    if missing := sums["people"].sum() - sums["seen"].sum():
        text = (
            f"Outcome {outcome!r} is missing for {counted(missing, 'person')}, who count in group "
            "sizes. Attrition is not taken from this."
        )
        messages.append(note("missing_outcomes", text))
    return {"variance": between + within, "icc": between / (between + within)}


def _of_takeup(sums: pd.DataFrame, takeup: str, messages: list[Message]) -> dict[str, float]:
    offered = sums[sums["offer"] == 1]
    takers = offered["takers"]
    as_outcome = offered.assign(saturation=0, seen=offered["people"], sum=takers, squares=takers)
    between, _ = components(as_outcome, takeup)
    mean = float(takers.sum() / offered["people"].sum())
    if unoffered := sums["takers"].sum() - takers.sum():
        text = (
            f"There is take-up without an offer for {counted(unoffered, 'person')}. "
            "Plans for any estimator but itt assume that there is none."
        )
        messages.append(warning("two_sided", text))
    # A beta distribution cannot quite reach all-or-nothing groups.
    return {"takeup": mean, "takeup_sd": min(between, 0.98 * mean * (1 - mean)) ** 0.5}


def _read(pilot: Pilot, messages: list[Message]) -> PilotRows:
    """A pilot's saturations are only labels, so its rows are checked as a study's are, but not its
    groups."""
    derived = {NONE: "0", **(pilot.derived or {})}
    source = Source.of(
        pilot, saturation=pilot.saturation or NONE, offer=pilot.offer or NONE, derived=derived
    )
    outcomes = [pilot.outcome] if pilot.outcome else []
    regressors = [Variable(name, "either") for name in listed(pilot.adjust)]
    regressors += filter(None, [pilot.strata_variable])
    variables = [*(Variable(name, "number") for name in outcomes), *regressors]
    names = [name for variable in variables for name in variable.columns]
    hint = resolve([*source.columns, *names], derived)[0]
    sheet = open_sheet(source.data, hint, source.encoding, source.sheet)
    reader = RowReader(sheet, source, variables)
    columns = [ColumnReader(reader, variable) for variable in variables]
    repeats = Repeats(reader, outcomes)
    repeats.check()
    messages += reader.finish()
    messages += [message for one in columns for message in one.column.messages]

    rows = reader.rows
    people = pd.DataFrame({key: getattr(rows, key) for key in GROUP_AND_OFFER})
    counts = people.value_counts().rename("people").reset_index()
    by_offer = counts.pivot_table("people", "group", "offer", "sum", fill_value=0).to_numpy()
    messages += repeats.warnings(by_offer, counts["saturation"].to_numpy())

    values = [one.values for one in columns]
    y = values.pop(0) if outcomes else np.full(len(people), np.nan)
    offset = next(iter(y[np.isfinite(y)]), 0)  # squares about a far origin would lose their digits
    return PilotRows(people.assign(takers=rows.takeup.astype(int), y=y - offset), values)
