"""A plan's assumptions, from a pilot experiment or a baseline survey."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.reading.formats import naming_file, open_sheet
from rsiv.reading.formula import resolve
from rsiv.sample.columns import ColumnReader
from rsiv.sample.repeats import Repeats
from rsiv.sample.rows import RowReader
from rsiv.settings.data import Source, Variable
from rsiv.settings.planning import Pilot
from rsiv.wording.messages import Message, note, warning, with_prefix
from rsiv.wording.phrases import counted

NONE = "(not assigned)"  # a column of zeros, for the saturation and the offer of a baseline
SMALL_PILOT = 20
GROUP_AND_OFFER = ["group", "saturation", "offer"]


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


def read_pilot(pilot: Pilot) -> Assumptions:
    messages: list[Message] = []
    with naming_file(pilot.origin):
        sums = _sums(pilot, messages)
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
        if pilot.takeup:
            values |= _of_takeup(sums, pilot.takeup, messages)
    if len(size) < SMALL_PILOT:
        text = f"With {len(size)} groups, what varies between groups is poorly measured."
        messages.append(warning("small_pilot", text))
    messages = [with_prefix(pilot.origin, message) for message in messages]
    return Assumptions(pilot.origin, values, messages)


def _of_outcome(sums: pd.DataFrame, outcome: str, messages: list[Message]) -> dict[str, float]:
    between, within = _components(sums[sums["seen"] > 0], outcome)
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
    between, _ = _components(as_outcome, takeup)
    mean = float(takers.sum() / offered["people"].sum())
    if unoffered := sums["takers"].sum() - takers.sum():
        text = (
            f"There is take-up without an offer for {counted(unoffered, 'person')}. "
            "Plans for any estimator but itt assume that there is none."
        )
        messages.append(warning("two_sided", text))
    # A beta distribution cannot quite reach all-or-nothing groups.
    return {"takeup": mean, "takeup_sd": min(between, 0.98 * mean * (1 - mean)) ** 0.5}


def _sums(pilot: Pilot, messages: list[Message]) -> pd.DataFrame:
    """Counts and sums by group and offer. A pilot's saturations are only labels, so its rows are
    checked as a study's are, but not its groups."""
    derived = {NONE: "0", **(pilot.derived or {})}
    source = Source.of(
        pilot, saturation=pilot.saturation or NONE, offer=pilot.offer or NONE, derived=derived
    )
    outcomes = [pilot.outcome] if pilot.outcome else []
    hint = resolve([*source.columns, *outcomes], derived)[0]
    variables = [Variable(name, "number") for name in outcomes]
    sheet = open_sheet(source.data, hint, source.encoding, source.sheet)
    reader = RowReader(sheet, source, variables)
    outcome = ColumnReader(reader, variables[0]) if variables else None
    repeats = Repeats(reader, outcomes)
    parts = []
    offset = np.nan  # squares about a far origin would lose their digits
    for rows in reader:
        repeats.add(rows)
        y = outcome.read(rows) if outcome else np.full(len(rows.group), np.nan)
        seen = np.isfinite(y)
        if np.isnan(offset) and seen.any():
            offset = y[seen][0]
        y = np.where(seen, y - offset, 0)
        columns = {key: getattr(rows, key) for key in GROUP_AND_OFFER}
        columns |= {
            "takers": rows.takeup.astype(int),
            "people": 1,
            "seen": seen,
            "sum": y,
            "squares": y**2,
        }
        parts.append(pd.DataFrame(columns).groupby(GROUP_AND_OFFER).sum())
    repeats.check()
    messages += reader.finish()
    if outcome:
        messages += outcome.finish().messages
    sums = pd.concat(parts).groupby(GROUP_AND_OFFER).sum().reset_index()
    counts = sums.pivot_table("people", "group", "offer", "sum", fill_value=0).to_numpy()
    messages += repeats.warnings(counts, sums["saturation"].to_numpy())
    return sums


def _components(sums: pd.DataFrame, column: str) -> tuple[float, float]:
    """Variance between and within groups, by the analysis of variance for unequal sizes, net of
    the mean at each saturation and offer. For a 0/1 column, the first is net of binomial noise."""
    seen = sums["seen"]
    total = sums["sum"]
    means = sums.groupby(["saturation", "offer"])[["sum", "seen"]].transform("sum")
    sums = sums.assign(residual=total - seen * means["sum"] / means["seen"])
    groups = sums.groupby(["saturation", "group"])[["seen", "residual"]].sum()
    size = groups["seen"]
    by_saturation = size.groupby("saturation")
    if len(groups) <= by_saturation.ngroups or seen.sum() <= len(sums):
        raise RsivError(
            f"column {column!r} has too few values to tell what varies between groups from what "
            "varies within them."
        )
    within = max((sums["squares"] - total**2 / seen).sum(), 0) / (seen.sum() - len(sums))
    excess = (groups["residual"] ** 2 / size).sum() - within * (len(groups) - by_saturation.ngroups)
    between = max(excess, 0) / (size - size**2 / by_saturation.transform("sum")).sum()
    return float(between), float(within)
