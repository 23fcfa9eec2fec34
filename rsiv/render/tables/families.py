"""The table of p-values that are corrected for many outcomes."""

from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.built_in import LEADING_EFFECTS, leading_effects
from rsiv.render.tables.effects.chosen import in_order
from rsiv.render.tables.effects.headings import effect_heading, shares_of
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow, by_outcome, distinct, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import p_value
from rsiv.settings.study import Study

FAMILIES_NOTE = (
    "Each entry is the unadjusted p-value, then [Anderson's sharpened q-value], which controls the "
    "false discovery rate and can be below the p-value, then {the Romano-Wolf step-down p-value}, "
    "which controls the family-wise error rate. Both correct for testing one column's effect on "
    "all the outcomes of a family, and not for testing several effects."
)


def families_table(results: StudyResults[Study]) -> Table:
    """For the effects of `main` and `main_treatment`."""
    rows = records(results["families"])
    offer = []
    if "itt" in results:
        leading = [rows[index] for index in leading_effects(results["families"]).index]
        offer = in_order(leading, LEADING_EFFECTS, results.settings.outcome)
    treatment = results.without_duplicates([row for row in rows if row.effect in TREATMENT_EFFECTS])
    several_shares = len({row.dbar for row in treatment}) > 1

    def heading(row: ResultRow) -> Heading:
        return effect_heading(row, with_share=several_shares)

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
            sentences.append(f"{shares_of(treatment)}.")
        sentences += names.treatment_notes(results.settings.method.estimator, treatment)
        sentences += names.method_notes(results.fits("estimates"), results.label)
    data = results["families"].iloc[[row.index for row in stored]]
    notes = [FAMILIES_NOTE, " ".join(sentences)]
    return grid.table("Tests corrected for many outcomes", data, notes)
