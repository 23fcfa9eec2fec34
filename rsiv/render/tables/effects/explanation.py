"""The automatic note of a table of effects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rsiv.findings.effect_kinds import COMPARISONS, ITT_EFFECTS, TREATMENT_EFFECTS
from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import in_a_row, method_in_words
from rsiv.formulas.hypotheses import equations_in, references_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Chosen, Request, part_of
from rsiv.render.tables.effects.draft import Draft
from rsiv.render.tables.effects.headings import shares_of
from rsiv.render.tables.notes import IN_METHOD, completed, options_behind
from rsiv.render.tables.records import ResultRow, grouped
from rsiv.render.tables.table import Table
from rsiv.render.text import level_text
from rsiv.settings.study import MAIN, Study
from rsiv.settings.tables import LINES_FIT, is_hypothesis
from rsiv.settings.variants import as_typed, changes_of, variant
from rsiv.wording.messages import each_once, notes_in, touching

SHOWN = IN_METHOD | {"keep", "also_keep"}  # in other sentences of the note
LEAD_INS = {"itt": "Intent-to-treat effects:", "rsiv": "Effects of treatment:"}
OF_SUBGROUPS = (
    "Only a category's own outcomes count, and everyone stays a neighbour. The p-value tests "
    "that the effect is the same in all categories."
)
P_VALUES_ONLY = (
    "Each entry is the unadjusted p-value, then [Anderson's sharpened q-value], which controls the "
    "false discovery rate and can be below the p-value, then {the Romano-Wolf step-down p-value}, "
    "which controls the family-wise error rate. Both correct for testing one column's effect on "
    "all the outcomes of a family, and not for testing several effects."
)
IN_BRACKETS = {
    "p_value": "p-value",
    "q_value": "q-value",
    "romano_wolf": "Romano-Wolf p-value",
    "randomization_pvalue": "randomization p-value",
}
MEANINGS = {  # of statistics
    "mean": "An arm's mean is of its offered and unoffered together, and is not adjusted.",
    "p_equal_arms": "Each p-value tests that the effect is the same in all arms.",
    "p_equal_saturations": "Each p-value tests that the mean is the same at all saturations "
    "above 0%.",
    "q_value": "Sharpened q-values control the false discovery rate within a family of outcomes.",
    "romano_wolf": "Romano-Wolf p-values control the family-wise error rate.",
}


def explained(table: Table, draft: Draft) -> Table:
    """With its note, and then the warnings about its numbers."""
    results, request, chosen = draft.results, draft.request, draft.chosen
    titles = _titles(results, request, chosen)
    fits = [fit for of_analysis in chosen.fits.values() for fit in of_analysis.values()]
    table = replace(table, notes=[*_sentences(draft, titles, fits), *request.remarks])
    messages = touching(chosen.messages, _shown(draft))
    table = completed(table, results, fits, messages, titles)
    own_notes = [
        note for note in notes_in(messages) if note.code == "scale_up" or note.by == request.by
    ]
    return table.with_messages(notes=each_once(own_notes, results.label))


def _shown(draft: Draft) -> set[str]:
    """The effects and statistics that a warning may touch."""
    request = draft.request
    shown = {*(request.effects or ()), *draft.under, *(request.statistics or ())}
    shown |= {row.effect for row in draft.chosen.rows if request.shows_effects}
    if len(request.estimators) > 1:
        shown.add(COMPARISONS)
    if request.layout == "statistics":
        shown |= {*ITT_EFFECTS, *draft.chosen.data}
    for name in filter(is_hypothesis, request.statistics or ()):
        hypothesis = (draft.results.settings.tests or {}).get(name)
        if hypothesis:
            shown |= {one.effect for one in references_in(equations_in(hypothesis))}
        elif not name.endswith("in all arms"):
            shown |= {"direct", "spillover_unoffered", "spillover_offered", "ineligible_vs_control"}
    return shown


def _sentences(draft: Draft, titles: Mapping[str, str], fits: Sequence[FitFacts]) -> list[str]:
    """What the estimates are, how they were made, and then how to read the table."""
    results, request, chosen = draft.results, draft.request, draft.chosen
    analyses = sorted(chosen.fits)
    notes = [OF_SUBGROUPS] if request.by else []
    for analysis in analyses:
        if request.by or request.shows_only_p_values or len(analyses) > 1:
            notes.append(LEAD_INS[analysis])
        if request.shows_effects:
            notes += _meanings(results, request, chosen, analysis, titles)
        notes += _methods(results, request, chosen, analysis, titles)
    if request.layout == "statistics":  # its headings say what the numbers are
        return notes
    notes += _of_statistics(draft)
    if request.shows_only_p_values:
        notes.append(P_VALUES_ONLY)
    elif request.shows_effects:
        notes += [names.errors_note(draft.stars), *_in_brackets(draft)]
    for name in filter(None, chosen.variants if request.specifications else ()):
        notes += _changes(results.settings, name, titles[name], fits, chosen.rows)
    return notes


def _in_brackets(draft: Draft) -> list[str]:
    words = IN_BRACKETS | {"interval": f"{level_text(draft.results.look.level)} interval"}
    listed = [f"the {words[name]}" for name in draft.under]
    order = ", in that order" if len(listed) > 1 else ""
    return [f"Brackets under an estimate hold {in_a_row(listed)}{order}."] if listed else []


def _of_statistics(draft: Draft) -> list[str]:
    shown = {*draft.under, *(statistic.name for statistic in draft.statistics)}
    notes = [meaning for name, meaning in MEANINGS.items() if name in shown]
    if {"mean", "sd"} <= shown and draft.request.layout == "effects":
        notes.append("Under each mean is the standard deviation, in brackets.")
    for name, hypothesis in (draft.results.settings.tests or {}).items():
        if name in shown:
            equations = [hypothesis] if isinstance(hypothesis, str) else hypothesis
            notes.append(f"{draft.request.own_words(name) or name} tests {in_a_row(equations)}.")
    if any(name.startswith(LINES_FIT) for name in shown):
        notes.append("The test that the lines fit has little power.")
    if "randomization_pvalue" in shown:
        notes += [one.text for one in draft.results.messages("itt") if one.code == "redraws"]
    if draft.request.specifications and {"randomization_pvalue", "romano_wolf"} & shown:
        notes.append("Specifications have no Romano-Wolf or randomization p-values.")
    return notes


def _titles(results: StudyResults[Study], request: Request, chosen: Chosen) -> dict[str, str]:
    """What the note calls each variant."""
    if request.by:
        return {name: f"{results.label(request.by)} = {name}" for name in chosen.variants}
    if request.layout == "specifications":
        return {name: f"({number})" for number, name in enumerate(chosen.variants, 1)}
    return chosen.variants


def _meanings(
    results: StudyResults[Study],
    request: Request,
    chosen: Chosen,
    analysis: str,
    titles: Mapping[str, str],
) -> list[str]:
    """What the estimates of one analysis are."""
    study = results.settings
    rows = [row for row in chosen.rows if row.analysis == analysis]
    fits = list(chosen.fits[analysis].values())
    if analysis == "itt":
        return _of_offer(rows, fits, request.layout)
    notes = []
    effects = [row for row in rows if row.effect in TREATMENT_EFFECTS]
    if request.layout == "effects" and len(grouped(effects, lambda row: row.dbar)) == 1:
        notes.append(f"{shares_of(effects)}.")
    if effects:
        notes += names.treatment_notes(study.method.estimator, effects)
    if terms := {row.term for row in rows if row.term}:
        bases = {fit: variant(study, fit.specification, fit.outcome).method.basis for fit in fits}
        estimators = {fit.estimator for fit in fits} | {row.estimator for row in rows}
        notes.append(names.model_note(bases, estimators, terms, results.label, titles))
    else:
        notes += names.estimator_caveats({fit.estimator for fit in fits} - {study.method.estimator})
    return notes


def _of_offer(rows: Sequence[ResultRow], fits: Sequence[FitFacts], columns: str) -> list[str]:
    contrasts = set(map(names.itt_contrast, rows))
    notes = names.itt_notes(rows)
    if "control" in contrasts and not notes and columns == "effects":
        subject = (
            "Each effect"
            if contrasts <= {"control", "between_arms", "direct", "spillover"}
            else "An effect on the offered or the unoffered"
        )
        notes.append(f"{subject} is the difference from the control groups.")
    is_adjusted = any(fit.is_adjusted for fit in fits)
    notes += names.detail_notes(rows, is_adjusted, shows_sets=columns == "statistics")
    if any(row.extrapolated for row in rows):
        notes.append(f"{names.EXTRAPOLATED} Above the highest saturation tried: an extrapolation.")
    return notes


def _methods(
    results: StudyResults[Study],
    request: Request,
    chosen: Chosen,
    analysis: str,
    titles: Mapping[str, str],
) -> list[str]:
    if request.layout == "statistics" and analysis == "itt":
        return [method_in_words(fit, results.label) for fit in chosen.fits[analysis].values()]
    fits = [
        replace(fit, specification=part_of(fit).variant) for fit in chosen.fits[analysis].values()
    ]
    return names.method_notes(names.as_shown(fits, chosen.rows), results.label, titles)


def _changes(
    study: Study,
    specification: str,
    title: str,
    fits: Sequence[FitFacts],
    rows: Sequence[ResultRow],
) -> list[str]:
    """Of those that its method does not show, which leaves out any long list of covariates."""
    changes = changes_of(study, specification)
    used = options_behind(fits) | {"also_keep"}
    if fits and changes and not changes.keys() & used:
        return [f"{title} changes no option of these estimates."]
    phrases = [f"{key}: {as_typed(value)}" for key, value in changes.items() if key in used - SHOWN]
    sentences = [f"{title} sets {'; '.join(phrases)}."] if phrases else []
    if changes and _numbers(rows, specification) == _numbers(rows, MAIN) != []:
        sentences.append(f"{title} only repeats the main results: its options change nothing here.")
    return sentences


def _numbers(rows: Sequence[ResultRow], specification: str) -> list[str]:
    own = [row for row in rows if row.specification == specification]
    return [f"{row.estimate:.9g} {row.std_error:.9g}" for row in own]
