"""One analysis under several specifications, or in several subgroups: a column for each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from rsiv.findings.facts import FitFacts
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.notes import IN_METHOD, completed, options_behind, without_details
from rsiv.render.tables.records import by_outcome, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import p_value
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.settings.variants import MAIN, as_typed, changes_of, repeats_main, variant
from rsiv.wording.messages import Message, notes_in

SPECIFICATIONS = ("specifications", "specifications_itt")
SHOWN = IN_METHOD | {"keep", "also_keep"}  # in other sentences of the note
ANALYSES = {"itt": ("itt", "intent-to-treat"), "rsiv": ("estimates", "treatment")}  # file, name
EQUALITY = Heading("", "p-value, equal")


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {}
    wanted = [name for name in SPECIFICATIONS if results.asked_for(name)]
    for name in wanted:
        by_name[name] = _specifications(results, name, names.overall_effects)
    if wanted and results.settings.wants_itt:
        table = _specifications(results, wanted[-1], names.effects_by_saturation)
        if len(table.data):
            caption = f"{table.caption} and saturation"
            by_name["specifications_by_saturation"] = replace(table, caption=caption)
    if "subgroups" in results:
        for column in results["subgroups"]["column"].unique():
            by_name[subgroups_name(column)] = _subgroups(results, column)
    return by_name


def subgroups_name(column: str) -> str:
    return f"subgroups_{file_name(column)}"


def _specifications(
    results: StudyResults[Study], name: str, chosen: Callable[[pd.DataFrame], pd.DataFrame]
) -> Table:
    """`chosen` picks among intent-to-treat effects."""
    study = results.settings
    treatment = name == "specifications" and study.wants_treatment
    main = "estimates" if treatment else "itt"
    titles = {title: title for title in study.variants}
    data = results[name]
    fits = results.fits(name)
    messages = results.messages(name)
    if not repeats_main(study):  # so that comes first
        title = names.main_title(titles)
        titles = {MAIN: title} | titles
        main_rows = (
            results.rows(main, estimator=study.method.estimator) if treatment else results[main]
        )
        data = _with_main(data, main_rows.assign(specification=title))
        fits = results.fits(main) + fits
        of_main = [replace(message, specification=title) for message in results.messages(main)]
        messages = of_main + messages
    if not treatment and "saturation" in data:
        data = chosen(data)
    rows = records(data)
    control_arms = {(titles[fit.specification], fit.outcome): fit.control_arm for fit in fits}
    for row in rows:
        row.control_arm = control_arms[row.specification, row.outcome]

    numbers = {key: f"({number})" for number, key in enumerate(titles, 1)}
    columns = {title: Heading(title, numbers[key]) for key, title in titles.items()}
    grid = EstimateGrid("", list(columns.values()), study.stars)
    fits_by_outcome = grouped(fits, lambda fit: fit.outcome)
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(results.digits(row.std_error for row in panel))
        by_column = grouped(panel, lambda row: columns[row.specification])
        for label, estimates in names.by_row_label(by_column, {}).items():
            grid.add_estimates(label, estimates)
        own = {columns[titles[fit.specification]]: fit for fit in fits_by_outcome[outcome]}
        grid.add_head_counts(own)

    if treatment:
        estimators = {fit.estimator for fit in fits}
        bases = {fit: variant(study, fit.specification, fit.outcome).method.basis for fit in fits}
        terms = {row.term for row in rows}
        notes = [names.model_note(bases, estimators, terms, results.label, numbers)]
    else:
        notes = names.itt_notes(rows)
    notes.append(names.errors_note(study.stars))
    for specification in study.variants:
        notes += _changes_note(study, specification, numbers[specification], fits)
    notes += names.method_notes(names.as_shown(fits, rows), results.label, numbers)
    caption = "Coefficients" if treatment else "Intent-to-treat effects"
    table = grid.table(f"{caption} by specification", data, notes)
    return completed(table, results, fits, without_details(messages), numbers)


def _with_main(data: pd.DataFrame, main: pd.DataFrame) -> pd.DataFrame:
    """The study's own rows above those of its specifications, in the columns of the latter."""
    if data.empty:  # every specification is left out, so it has only the columns of keys
        others = [name for name in main if name not in data and name != "estimator"]
        return main[[*data, *others]]
    shared = [name for name in main if name in data]
    return pd.concat([main[shared], data])[list(data)]


def _changes_note(
    study: Study, specification: str, number: str, fits: Sequence[FitFacts]
) -> list[str]:
    """Of those that its method does not show, which leaves out any long list of covariates."""
    changes = changes_of(study, specification)
    used = options_behind(fits) | {"also_keep"}
    if fits and changes and not changes.keys() & used:
        return [f"{number} changes no option of these estimates."]
    phrases = [f"{key}: {as_typed(value)}" for key, value in changes.items() if key in used - SHOWN]
    return [f"{number} sets {'; '.join(phrases)}."] if phrases else []


def _subgroups(results: StudyResults[Study], column: str) -> Table:
    study = results.settings
    data = results.rows("subgroups", column=column)
    rows = results.without_duplicates(records(data))
    label = results.label(column)
    categories = {row.category: Heading(label, row.category) for row in rows}
    fits = [fit for fit in results.fits("subgroups") if fit.by == column]
    fits_by_outcome = grouped(fits, lambda fit: fit.outcome)

    grid = EstimateGrid("", [*categories.values(), EQUALITY], study.stars)
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(results.digits(row.std_error for row in panel))
        for effect, estimates in grouped(panel, names.effect_label).items():
            grid.add_estimates(
                effect,
                {categories[row.category]: row for row in estimates},
                beside={EQUALITY: p_value(estimates[0].equality_pvalue)},
            )
        _add_head_counts(grid, fits_by_outcome[outcome], categories)

    notes = [
        "Only a category's own outcomes count, and everyone stays a neighbour. The p-value tests "
        "that the effect is the same in all categories.",
        names.errors_note(study.stars),
    ]
    analyses = grouped(rows, lambda row: row.analysis)
    titles = {category: f"{label} = {category}" for category in categories}
    as_columns = grouped((replace(fit, specification=fit.category) for fit in fits), _analysis)
    if "itt" in analyses:
        shown = names.as_shown(as_columns["itt"], analyses["itt"])
        methods = names.method_notes(shown, results.label, titles)
        notes.append(" ".join(["Intent-to-treat effects:", *names.itt_notes(rows), *methods]))
    if "rsiv" in analyses:
        meaning = names.treatment_notes(study.method.estimator, analyses["rsiv"])
        methods = names.method_notes(as_columns["rsiv"], results.label, titles)
        notes.append(" ".join(["Effects of treatment:", *meaning, *methods]))
    if any(fit.has_other_clusters for fit in fits):
        clusters = {(_analysis(fit), fit.outcome, fit.category): fit.clusters for fit in fits}
        keys = zip(data["analysis"], data["outcome"], data["category"], strict=True)
        data = data.assign(clusters=[clusters[key] for key in keys])
    table = grid.table(f"Effects by subgroup: {label}", data, notes)

    own = [message for message in results.messages("subgroups") if message.by in ("", column)]
    of_everyone = results.messages(*(ANALYSES[analysis][0] for analysis in analyses))
    messages = own + _not_said_by_category(of_everyone, own)
    table = completed(table, results, fits, without_details(messages))
    notes_on_column = [
        note for note in notes_in(results.messages("subgroups")) if note.by == column
    ]
    return table.with_messages(notes=notes_on_column)


def _not_said_by_category(messages: Sequence[Message], own: Sequence[Message]) -> list[Message]:
    """Each category's fit has its own counts, and decides for itself whether to reweight."""
    said = {(message.outcome, message.code) for message in own}
    return [
        message
        for message in messages
        if (message.outcome, message.code) not in said and message.code != "uneven_response"
    ]


def _analysis(fit: FitFacts) -> str:
    return "itt" if fit.estimator == "itt" else "rsiv"


def _add_head_counts(
    grid: EstimateGrid, fits: Sequence[FitFacts], categories: Mapping[str, Heading]
) -> None:
    """Once, unless the two analyses have different counts."""
    by_analysis = grouped(fits, _analysis)
    counts = {
        frozenset((fit.category, fit.people, fit.groups, fit.clusters) for fit in alike)
        for alike in by_analysis.values()
    }
    if len(counts) == 1:
        titled = {"": fits}
    else:
        titled = {f", {ANALYSES[analysis][1]}": alike for analysis, alike in by_analysis.items()}
    for suffix, alike in titled.items():
        grid.add_head_counts({categories[fit.category]: fit for fit in alike}, suffix)
