"""A plan's assumptions, from a pilot experiment or a baseline survey."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.reading.formats import naming_file
from rsiv.sample.people import PeopleReader
from rsiv.sample.repeats import Repeats, is_wave
from rsiv.settings.data import Source
from rsiv.settings.planning import Pilot
from rsiv.wording import counted

NONE = "(not assigned)"  # a column of zeros, for the saturation and the offer of a baseline
FEW_GROUPS = 20


@dataclass(frozen=True)
class Assumptions:
    origin: str
    values: dict[str, Any]  # options of the plan
    notes: list[str]
    warnings: list[str]

    def what_is_taken(self, stated: Collection[str]) -> str:
        sizes = self.values["group_size"]
        said = {key: f"{key} {one:.4g}" for key, one in self.values.items() if key != "group_size"}
        spread = f" to {sizes[-1]:,} (mean {np.mean(sizes):,.1f})" if sizes[-1] > sizes[0] else ""
        said["group_size"] = f"group_size {sizes[0]:,}{spread}"
        used = ", ".join(said[key] for key in said if key not in stated) or "nothing"
        unused = ", ".join(said[key] for key in said if key in stated)
        return f"Taken from {self.origin}, with {counted(len(sizes), 'group')}: {used}." + (
            f" Stated options replace its {unused}." if unused else ""
        )


def read_pilot(pilot: Pilot) -> Assumptions:
    with naming_file(pilot.origin):
        cells, notes, warnings = _cells(pilot)
        size = cells.groupby("group")["people"].sum()
        if (size < 2).any():
            notes.append(f"Groups of one are left out: {counted((size < 2).sum(), 'group')}.")
        size = size[size > 1]
        cells = cells[cells["group"].isin(size.index)]
        if len(size) < 2:
            raise RsivError(f"column {pilot.group!r} needs two groups of two people or more.")
        if cells.groupby("group")["saturation"].nunique().max() > 1:
            raise RsivError(f"the saturation column {pilot.saturation!r} varies within a group.")
        values: dict[str, Any] = {"group_size": sorted(size.tolist())}
        if pilot.outcome:
            between, within = _components(cells[cells["seen"] > 0], pilot.outcome)
            if not between + within > 0:
                raise RsivError(f"the outcome {pilot.outcome!r} does not vary.")
            values |= {"variance": between + within, "icc": between / (between + within)}
            if missing := cells["people"].sum() - cells["seen"].sum():
                notes.append(
                    f"Outcome {pilot.outcome!r} is missing for {counted(missing, 'person')}, who "
                    "count in group sizes. Attrition is not taken from this."
                )
        if pilot.takeup:
            offered = cells[cells["offer"] == 1]
            takers = offered["takers"]
            flags = offered.assign(saturation=0, seen=offered["people"], sum=takers, squares=takers)
            between = _components(flags, pilot.takeup)[0]
            mean = float(takers.sum() / offered["people"].sum())
            # A beta distribution cannot quite reach all-or-nothing groups.
            values |= {"takeup": mean, "takeup_sd": min(between, 0.98 * mean * (1 - mean)) ** 0.5}
            if unoffered := cells["takers"].sum() - takers.sum():
                warnings.append(
                    f"There is take-up without an offer for {counted(unoffered, 'person')}. "
                    "Plans for any estimator but itt assume that there is none."
                )
    if len(size) < FEW_GROUPS:
        warnings.append(f"With {len(size)} groups, what varies between groups is poorly measured.")
    named = ([f"{pilot.origin}: {one}" for one in said] for said in (notes, warnings))
    return Assumptions(pilot.origin, values, *named)


def _cells(pilot: Pilot) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Counts and sums by group and offer, then notes and warnings."""
    source = Source.of(
        pilot,
        saturation=pilot.saturation or NONE,
        offer=pilot.offer or NONE,
        derived={NONE: "0", **(pilot.derived or {})},
    )
    reader = PeopleReader(
        source, [pilot.outcome] if pilot.outcome else [], one_sided=False, optional=is_wave
    )
    repeats = Repeats(reader, pilot.outcome or "")
    keys, parts, origin = ["group", "saturation", "offer"], [], np.nan
    for people in reader:
        repeats.add(people)
        y = np.full(len(people.group), np.nan)
        if pilot.outcome:
            y = people.batch.finite(pilot.outcome)
            reader.note_likely_codes(pilot.outcome, y)
        seen = np.isfinite(y)
        if np.isnan(origin) and seen.any():
            origin = y[seen][0]  # squares about a far origin would lose their digits
        y = np.where(seen, y - origin, 0)
        rows = {key: getattr(people, key) for key in keys} | {"takers": people.takeup.astype(int)}
        rows |= {"people": 1, "seen": seen, "sum": y, "squares": y**2}
        parts.append(pd.DataFrame(rows).groupby(keys).sum())
    repeats.check()
    notes, cells = reader.finish(), pd.concat(parts).groupby(keys).sum().reset_index()
    counts = cells.pivot_table("people", "group", "offer", "sum", fill_value=0).to_numpy()
    return (
        cells,
        notes,
        reader.warnings() + repeats.warnings(counts, cells["saturation"].to_numpy()),
    )


def _components(cells: pd.DataFrame, column: str) -> tuple[float, float]:
    """Variance between and within groups, by the analysis of variance for unequal sizes, net of
    the mean at each saturation and offer. For a 0/1 column, the first is net of binomial noise."""
    seen, total = cells["seen"], cells["sum"]
    means = cells.groupby(["saturation", "offer"])[["sum", "seen"]].transform("sum")
    cells = cells.assign(residual=total - seen * means["sum"] / means["seen"])
    groups = cells.groupby(["saturation", "group"])[["seen", "residual"]].sum()
    size = groups["seen"]
    arms = size.groupby("saturation")
    if len(groups) <= arms.ngroups or seen.sum() <= len(cells):
        raise RsivError(
            f"column {column!r} has too few values to tell what varies between groups from what "
            "varies within them."
        )
    within = max((cells["squares"] - total**2 / seen).sum(), 0) / (seen.sum() - len(cells))
    excess = (groups["residual"] ** 2 / size).sum() - within * (len(groups) - arms.ngroups)
    return float(max(excess, 0) / (size - size**2 / arms.transform("sum")).sum()), float(within)
