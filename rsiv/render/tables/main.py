"""The tables that a paper leads with: a row for each outcome."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import pandas as pd

from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS, itt_effects_of
from rsiv.findings.facts import FitFacts
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import EntryOrNumber, EstimateGrid, Heading
from rsiv.render.tables.records import (
    ResultRow,
    arms_in_order,
    by_outcome,
    distinct,
    grouped,
    records,
)
from rsiv.render.tables.table import Table
from rsiv.render.text import p_value
from rsiv.settings.estimators import ESTIMATORS
from rsiv.settings.study import Study

CONTROL_MEAN = Heading("", "Control mean")
CONTROL_MEAN_ELIGIBLE = Heading("", "Control mean, eligible")
CONTROL_MEAN_INELIGIBLE = Heading("", "Control mean, ineligible")
PEOPLE = Heading("", "People")
GROUPS = Heading("", "Groups")
CLUSTERS = Heading("", "Clusters")
PEOPLE_OVER_GROUPS = Heading("", "People [groups]")
FEW_EFFECTS = 3  # beside more columns of effects, the head counts share one
LEADING_EFFECTS = itt_effects_of("pooled", "average_direct", "between_arms")
DETAILED_EFFECTS = itt_effects_of("control", "direct", "spillover", "between_arms")
TEST_NOTES = {
    "arms": "Each p-value tests that the effect is the same in all arms.",
    "saturations": "Each p-value tests that the mean is the same at all saturations above 0%.",
}
FAMILIES_NOTE = (
    "Each entry is the unadjusted p-value, then [Anderson's sharpened q-value], which controls the "
    "false discovery rate and can be below the p-value, then {the Romano-Wolf step-down p-value}, "
    "which controls the family-wise error rate. Both correct for testing one column's effect on "
    "all the outcomes of a family, and not for testing several effects."
)


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {}
    with_pooled: set[str] = set()  # outcomes
    if "itt" in results:
        itt = results["itt"]
        rows = records(itt)
        with_pooled = set(itt["outcome"][names.has_pooled(itt)])
        caption = "Intent-to-treat effects"
        overall = _leading(rows, with_pooled)
        if overall:
            by_name["main"] = _itt(results, caption, overall, _pooled_heading, "arms")
        detailed = set(names.effects_by_saturation(itt.reset_index(drop=True)).index)
        by_saturation = _in_column_order(rows, DETAILED_EFFECTS, lambda row: row.index in detailed)
        if by_saturation:
            by_name["main_by_saturation"] = _itt(
                results,
                f"{caption} by saturation",
                by_saturation,
                _saturation_heading,
                "saturations",
            )
    if "effects" in results:
        by_name["main_treatment"] = _treatment(results)
    if "families" in results:
        rows = records(results["families"])
        offer = _leading(rows, with_pooled)
        treatment = [row for row in rows if row.effect in TREATMENT_EFFECTS]
        treatment = results.without_duplicates(treatment)
        if offer or treatment:
            by_name["families"] = _families(results, offer, treatment)
    return by_name


def _leading(rows: Sequence[ResultRow], with_pooled: Collection[str]) -> list[ResultRow]:
    """Over all saturations: the pooled effects of these outcomes, and the direct ones of others."""

    def is_leading(row: ResultRow) -> bool:
        is_pooled = names.itt_contrast(row) == "pooled"
        return math.isnan(row.saturation) and is_pooled == (row.outcome in with_pooled)

    return _in_column_order(rows, LEADING_EFFECTS, is_leading)


def _in_column_order(
    rows: Sequence[ResultRow], effects: Sequence[str], is_shown: Callable[[ResultRow], bool]
) -> list[ResultRow]:
    arms = arms_in_order((row.effect for row in rows), map(names.arms_of, rows))

    def place(row: ResultRow) -> tuple[int, int, float]:
        saturation = 0 if math.isnan(row.saturation) else row.saturation
        return arms.index(names.arms_of(row)), effects.index(row.effect), saturation

    return sorted((row for row in rows if row.effect in effects and is_shown(row)), key=place)


def _pooled_heading(row: ResultRow) -> Heading:
    kind = ITT_EFFECTS[row.effect]
    if kind.contrast == "average_direct":
        return Heading(names.arms_of(row), "Average direct effect")
    return Heading(names.arms_of(row) or "Pooled effect on", kind.side.capitalize())


def _saturation_heading(row: ResultRow) -> Heading:
    kind = ITT_EFFECTS[row.effect]
    title = kind.side.capitalize() if kind.contrast in ("control", "between_arms") else kind.label
    arms = names.arms_of(row)
    return Heading(f"{arms}: {title.lower()}" if arms else title, names.saturation_of(row))


def _treatment_heading(row: ResultRow, dagger: bool = False, with_share: bool = False) -> Heading:
    kind = TREATMENT_EFFECTS[row.effect]
    title = "Direct effect" if kind.contrast == "direct" else "Spillover"
    if with_share:
        title += f", {names.share_of(row)}"
    return Heading(title, names.with_dagger(kind.who.capitalize(), dagger))


def _shares(rows: Sequence[ResultRow]) -> str:
    """Where the treatment effects of one panel are evaluated."""
    rises = distinct(names.share_of(row) for row in rows if not math.isnan(row.delta))
    spillovers = f"; spillovers from {' or '.join(rises)}" if rises else ""
    return f"Share of neighbours treated: {rows[0].dbar:g}{spillovers}"


def _itt(
    results: StudyResults[Study],
    caption: str,
    rows: Sequence[ResultRow],
    heading: Callable[[ResultRow], Heading],
    equal_across: str,
) -> Table:
    study = results.settings
    fits = results.fits("itt")
    against_control = any(names.itt_contrast(row) in ("pooled", "control") for row in rows)
    ineligible = [row for row in rows if ITT_EFFECTS[row.effect].side == "ineligible"]

    columns = distinct(map(heading, rows))
    counts = _count_columns(len(columns), fits)
    tests = _tests(results, rows, equal_across)
    columns += distinct(map(_test_heading, tests)) + counts
    if ineligible:  # they have a control mean of their own, which stands before their first effect
        columns.insert(columns.index(heading(ineligible[0])), CONTROL_MEAN_INELIGIBLE)
        columns.insert(0, CONTROL_MEAN_ELIGIBLE)
    elif against_control:
        columns.insert(0, CONTROL_MEAN)
    grid = EstimateGrid("Outcome", columns, study.stars)
    _add_outcomes(grid, results, fits, rows, heading, tests)

    notes = names.itt_notes(rows)
    if against_control and not notes:
        notes.append("Each effect is the difference from the control groups.")
    if tests:
        notes.append(TEST_NOTES[equal_across])
    notes += names.method_notes(names.as_shown(fits, rows), results.label)
    notes.append(names.errors_note(study.stars))

    fit_of = {fit.outcome: fit for fit in fits}
    stored = sorted(rows, key=lambda row: row.index)
    data = _with_counts(results["itt"].iloc[[row.index for row in stored]], fit_of)
    if against_control:
        data["control_mean"] = [_control_mean(row, fit_of[row.outcome]) for row in stored]
    if tests:
        p_values: dict[object, float] = {
            (test.outcome, test.side, test.arm): test.p_value for test in tests
        }
        data[f"p_equal_{equal_across}"] = [
            p_values.get(_test_key(row, equal_across), math.nan) for row in stored
        ]
    return grid.table(caption, data, notes)


def _test_key(row: ResultRow, equal_across: str) -> tuple[str, str, str] | None:
    """The outcome, side and arm of the test that covers an effect."""
    kind = ITT_EFFECTS[row.effect]
    if kind.contrast == "between_arms":
        return None
    return row.outcome, kind.side, row.arm if equal_across == "saturations" else ""


def _tests(
    results: StudyResults[Study], rows: Sequence[ResultRow], equal_across: str
) -> list[ResultRow]:
    """Those that cover these effects, in the order of their columns."""
    tests = records(results.rows("itt_tests", equal_across=equal_across))
    by_key = {(test.outcome, test.side, test.arm): test for test in tests}
    keys = distinct(_test_key(row, equal_across) for row in rows)
    return [by_key[key] for key in keys if key in by_key]


def _test_heading(test: ResultRow) -> Heading:
    side = test.side or "direct effect"
    title = f"{names.arm_name(test.arm)}: {side}" if test.arm else side.capitalize()
    return Heading(f"p-value, {test.equal_across} equal", title)


def _treatment(results: StudyResults[Study]) -> Table:
    study = results.settings
    fits = results.fits("estimates")
    rows = results.without_duplicates(records(results["effects"]))
    panels = list(grouped(rows, lambda row: row.dbar).values())
    several = len(panels) > 1

    def heading(row: ResultRow) -> Heading:
        # One column serves all panels, so then their titles carry the dagger.
        return _treatment_heading(row, dagger=row.extrapolated and not several)

    columns = distinct(map(heading, rows))
    grid = EstimateGrid("Outcome", columns + _count_columns(len(columns), fits), study.stars)
    for panel in panels:
        if several:
            extrapolated = any(row.extrapolated for row in panel)
            grid.add_panel(names.with_dagger(_shares(panel), extrapolated))
        _add_outcomes(grid, results, fits, panel, heading)

    notes = [] if several else [f"{_shares(rows)}."]
    notes += names.treatment_notes(study.method.estimator, rows)
    notes += [*names.method_notes(fits, results.label), names.errors_note(study.stars)]
    data = _with_counts(results["effects"], {fit.outcome: fit for fit in fits})
    return grid.table(
        f"Effects of treatment, by {ESTIMATORS[study.method.estimator].label}", data, notes
    )


def _count_columns(effect_columns: int, fits: Sequence[FitFacts]) -> list[Heading]:
    counts = [PEOPLE_OVER_GROUPS] if effect_columns > FEW_EFFECTS else [PEOPLE, GROUPS]
    return [*counts, CLUSTERS] if any(fit.has_other_clusters for fit in fits) else counts


def _add_outcomes(
    grid: EstimateGrid,
    results: StudyResults[Study],
    fits: Sequence[FitFacts],
    rows: Sequence[ResultRow],
    heading: Callable[[ResultRow], Heading],
    tests: Sequence[ResultRow] = (),
) -> None:
    """Each outcome's effects, with whichever means and counts the grid has columns for."""
    effects = by_outcome(rows)
    for fit in fits:
        estimates = {heading(row): row for row in effects.get(fit.outcome, [])}
        beside: dict[Heading, EntryOrNumber] = {
            CONTROL_MEAN: fit.control_mean,
            CONTROL_MEAN_ELIGIBLE: fit.control_mean,
            CONTROL_MEAN_INELIGIBLE: fit.control_mean_ineligible,
            PEOPLE: f"{fit.people:,}",
            GROUPS: f"{fit.groups:,}",
            CLUSTERS: f"{fit.clusters:,}",
            PEOPLE_OVER_GROUPS: f"{fit.people:,}",
        }
        beside |= {
            _test_heading(test): p_value(test.p_value)
            for test in tests
            if test.outcome == fit.outcome
        }
        beside_errors = {PEOPLE_OVER_GROUPS: f"[{fit.groups:,}]"}
        grid.set_digits(results.digits(row.std_error for row in estimates.values()))
        grid.add_estimates(results.label(fit.outcome), estimates, beside, beside_errors)


def _control_mean(row: ResultRow, fit: FitFacts) -> float | None:
    ineligible = ITT_EFFECTS[row.effect].side == "ineligible"
    return fit.control_mean_ineligible if ineligible else fit.control_mean


def _with_counts(data: pd.DataFrame, fit_of: Mapping[str, FitFacts]) -> pd.DataFrame:
    """The counts that the table shows: those of each outcome's whole regression."""
    fits = [fit_of[outcome] for outcome in data["outcome"]]
    data = data.assign(people=[fit.people for fit in fits], groups=[fit.groups for fit in fits])
    if any(fit.has_other_clusters for fit in fits):
        return data.assign(clusters=[fit.clusters for fit in fits])
    return data


def _families(
    results: StudyResults[Study], offer: list[ResultRow], treatment: list[ResultRow]
) -> Table:
    several_shares = len({row.dbar for row in treatment}) > 1

    def heading(row: ResultRow) -> Heading:
        if row.analysis == "itt":
            return _pooled_heading(row)
        return _treatment_heading(row, with_share=several_shares)

    spans = grouped(distinct(map(heading, offer + treatment)), lambda column: column.upper)
    grid = EstimateGrid("Outcome", [column for span in spans.values() for column in span])
    stored = sorted(offer + treatment, key=lambda row: row.index)
    for family, members in grouped(stored, lambda row: row.family).items():
        if results.settings.families:
            grid.add_panel(family)
        for outcome, tests in by_outcome(members).items():
            label = results.label(outcome)
            grid.add_row(label, {heading(row): p_value(row.p_value) for row in tests})
            grid.add_row("", {heading(row): p_value(row.q_value, "[{}]") for row in tests})
            grid.add_row("", {heading(row): p_value(row.romano_wolf, "{{{}}}") for row in tests})

    sentences = []
    if offer:
        sentences += ["Intent-to-treat effects:", *names.itt_notes(offer)]
        sentences += names.method_notes(results.fits("itt"), results.label)
    if treatment:
        sentences.append("Effects of treatment:")
        if not several_shares:
            sentences.append(f"{_shares(treatment)}.")
        sentences += names.treatment_notes(results.settings.method.estimator, treatment)
        sentences += names.method_notes(results.fits("estimates"), results.label)
    data = results["families"].iloc[[row.index for row in stored]]
    notes = [FAMILIES_NOTE, " ".join(sentences)]
    return grid.table("Tests corrected for many outcomes", data, notes)
