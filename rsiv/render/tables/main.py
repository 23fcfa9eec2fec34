"""The tables that a paper leads with: a row for each outcome."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import grouped, lines, records, stacked
from rsiv.render.tables.table import Table
from rsiv.render.text import ESTIMATORS, Cell, digits_for, number, p_value
from rsiv.settings.study import Study

Heading = tuple[str, str]  # a column's upper and lower titles
AGAINST_CONTROL = ("offered_vs_control", "unoffered_vs_control", "ineligible_vs_control")
WITHOUT_CONTROL = ("direct", "spillover_offered", "spillover_unoffered", *names.BETWEEN_ARMS)
FAMILIES = (
    "Each entry is the unadjusted p-value, then [Anderson's sharpened q-value], which controls the "
    "false discovery rate and can be below the p-value, then {the Romano-Wolf step-down p-value}, "
    "which controls the family-wise error rate. Both correct for testing one column's effect on "
    "all the outcomes of a family, and not for testing several effects."
)


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    found, main = {}, list[str]()
    if "itt" in results:
        itt = records(results["itt"])
        pooled = any(row.effect in names.POOLED for row in itt)
        main = list(names.POOLED if pooled else ("direct_average", *names.BETWEEN_ARMS))
        by_saturation = AGAINST_CONTROL if pooled else WITHOUT_CONTROL
        for name, caption, effects, heading, overall in (
            ("main", "", main, _pooled_heading, True),
            ("main_by_saturation", " by saturation", by_saturation, _saturation_heading, False),
        ):
            if at := _chosen(itt, effects, overall):
                table = _by_outcome(results, "itt", [itt[i] for i in at], heading, sorted(at))
                found[name] = replace(table, caption=f"Intent-to-treat effects{caption}")
    if "effects" in results:
        effects = records(results["effects"])
        table = _by_outcome(results, "effects", effects, _treatment_heading, range(len(effects)))
        caption = f"Effects of treatment, by {ESTIMATORS[results.settings.estimator]}"
        found["main_treatment"] = replace(table, caption=caption)
    if "families" in results and (families := _families(results, main)):
        found["families"] = families
    return found


def _chosen(rows: Sequence[Any], effects: Sequence[str], overall: bool) -> list[int]:
    """Positions of these effects' rows, in the order of the columns."""
    arms = list(grouped(rows, names.arms_of))

    def place(at: int) -> tuple[int, int, float]:
        row = rows[at]
        return arms.index(names.arms_of(row)), effects.index(row.effect), overall or row.saturation

    kept = (
        at
        for at, row in enumerate(rows)
        if row.effect in effects and math.isnan(row.saturation) == overall
    )
    return sorted(kept, key=place)


def _side(row: Any) -> str:
    return row.effect.partition("_")[0].capitalize()


def _pooled_heading(row: Any) -> Heading:
    if row.effect == "direct_average":
        return row.arm, "Average direct effect"
    return names.arms_of(row) or "Pooled effect on", _side(row)


def _saturation_heading(row: Any) -> Heading:
    title = _side(row) if "_vs_" in row.effect else names.ITT_EFFECTS[row.effect]
    arms = names.arms_of(row)
    return f"{arms}: {title.lower()}" if arms else title, names.saturation_of(row)


def _treatment_heading(row: Any) -> Heading:
    kind, who = names.EFFECTS[row.effect].split(", ")
    return kind, who.capitalize() + "†" * getattr(row, "extrapolated", False)


def _shares(rows: Sequence[Any]) -> str:
    """Where the treatment effects of one panel are evaluated."""
    rises = [names.share_of(row) for row in rows if not math.isnan(row.delta)]
    spillovers = f"; spillovers from {' or '.join(dict.fromkeys(rises))}" if rises else ""
    return f"Share of neighbours treated: {rows[0].dbar:g}{spillovers}"


def _by_outcome(
    results: StudyResults[Study],
    source: str,
    found: Sequence[Any],
    heading: Callable[[Any], Heading],
    positions: Sequence[int],
) -> Table:
    treatment, stars = source == "effects", results.settings.stars
    about = results.facts["estimates" if treatment else "itt"]["outcomes"]
    panels = grouped(found, lambda row: row.dbar if treatment else None)
    marked = heading
    if len(panels) > 1:  # one column serves all panels, so their titles carry the dagger
        heading = lambda row: (marked(row)[0], marked(row)[1].rstrip("†"))  # noqa: E731
    columns = list(grouped(found, heading))
    means = any(row.effect in (*names.POOLED, *AGAINST_CONTROL) for row in found)
    # The ineligible have a control mean of their own, which stands before their first effect.
    beside_ineligible = next((heading(row) for row in found if _is_ineligible(row)), None)
    narrow = len(columns) > 3  # then groups stand under people
    rows: list[list[Cell]] = []
    for panel in panels.values():
        if len(panels) > 1:
            rows.append([_shares(panel) + "†" * any(row.extrapolated for row in panel)])
        by_outcome = grouped(panel, lambda row: row.outcome)
        for outcome, facts in about.items():
            own = {heading(row): row for row in by_outcome.get(outcome, ())}
            digits = digits_for(row.std_error for row in own.values())
            cells = [stacked(own.get(column), digits, stars) for column in columns]
            if beside_ineligible:
                mean = _mean_cell(facts["control_mean_ineligible"], digits)
                cells.insert(columns.index(beside_ineligible), mean)
            if means:
                cells.insert(0, _mean_cell(facts["control_mean"], digits))
            people, groups = f"{facts['people']:,}", f"{facts['groups']:,}"
            cells += [(people, f"[{groups}]")] if narrow else [(people, ""), (groups, "")]
            rows += lines(results.label(outcome), cells)
    counts = ["People [groups]"] if narrow else ["People", "Groups"]
    headings = [("", "Outcome")]
    if beside_ineligible:
        headings.append(("", "Control mean, eligible"))
        columns.insert(columns.index(beside_ineligible), ("", "Control mean, ineligible"))
    elif means:
        headings.append(("", "Control mean"))
    over, header = zip(*headings, *columns, *(("", title) for title in counts), strict=True)
    if treatment:
        notes = [f"{_shares(found)}."] * (len(panels) == 1)
        notes += names.treatment_notes(results.settings.estimator, found)
    else:
        notes = names.itt_notes(found)
        if means and not notes:
            notes = ["Each effect is the difference from the control groups."]
        if means and results.settings.control_arm is not None:
            notes.append(f"The control arm is {results.settings.control_arm}.")
    notes += [names.errors_note(stars), *names.method_notes(about, results.label)]
    data = _with_counts(results[source].iloc[list(positions)], about, means)
    return Table("", header, rows, data, notes, over, centred=True)


def _is_ineligible(row: Any) -> bool:
    return bool(row.effect.startswith("ineligible"))


def _mean_cell(mean: float | None, digits: int) -> tuple[Cell, Cell]:
    return "" if mean is None else number(mean, digits), ""


def _with_counts(data: pd.DataFrame, about: dict[str, Any], means: bool) -> pd.DataFrame:
    """The counts that the table shows: those of each outcome's whole regression."""
    outcomes = data["outcome"].tolist()
    data = data.assign(
        **{key: [about[name][key] for name in outcomes] for key in ("people", "groups")}
    )
    if means:
        data["control_mean"] = [
            about[row.outcome]["control_mean_ineligible" if _is_ineligible(row) else "control_mean"]
            for row in records(data)
        ]
    return data


def _families(results: StudyResults[Study], main: Sequence[str]) -> Table | None:
    stored = records(results["families"])
    treatment = [at for at, row in enumerate(stored) if row.effect in names.EFFECTS]
    positions = _chosen(stored, main, overall=True) + treatment
    if not positions:
        return None
    several = len({stored[at].dbar for at in treatment}) > 1

    def heading(row: Any) -> Heading:
        if row.analysis == "itt":
            return _pooled_heading(row)
        kind, who = _treatment_heading(row)
        return f"{kind}, {names.share_of(row)}" if several else kind, who

    found = [stored[at] for at in positions]
    columns = [
        key for span in grouped(grouped(found, heading), lambda h: h[0]).values() for key in span
    ]
    families = grouped((stored[at] for at in sorted(positions)), lambda row: row.family)
    rows: list[list[Cell]] = []
    for family, members in families.items():
        rows += [[family]] if results.settings.families else []
        for outcome, effects in grouped(members, lambda row: row.outcome).items():
            own = {heading(row): _corrected(row) for row in effects}
            rows += lines(results.label(outcome), (own.get(one, [""] * 3) for one in columns))
    notes = [FAMILIES]
    if len(treatment) < len(positions):
        notes += ["Intent-to-treat effects:", *names.itt_notes(found)]
        notes += names.method_notes(results.facts["itt"]["outcomes"], results.label)
    if treatment:
        effects = [stored[at] for at in treatment]
        notes += ["Effects of treatment:", *[f"{_shares(effects)}."] * (not several)]
        notes += names.treatment_notes(results.settings.estimator, effects)
        notes += names.method_notes(results.facts["estimates"]["outcomes"], results.label)
    over, header = zip(("", "Outcome"), *columns, strict=True)
    data = results["families"].iloc[sorted(positions)]
    caption = "Tests corrected for many outcomes"
    return Table(caption, header, rows, data, [notes[0], " ".join(notes[1:])], over, centred=True)


def _corrected(row: Any) -> list[Cell]:
    return [p_value(row.p_value), p_value(row.q_value, "[{}]"), p_value(row.romano_wolf, "{{{}}}")]
