"""One analysis under several specifications, or in several subgroups: a column for each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.effect_kinds import itt_effects_of
from rsiv.messages import notes_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.notes import IN_METHOD, OF_DETAILS, as_typed, completed
from rsiv.render.tables.records import ResultRow, by_outcome, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import p_value
from rsiv.settings.study import Study, file_name

SPECIFICATIONS = ("specifications", "specifications_itt")
SHOWN = IN_METHOD - {"weights"}  # the method does not say that rows count
ANALYSES = {"itt": ("itt", "intent-to-treat"), "rsiv": ("estimates", "treatment")}  # file, name
EQUALITY = Heading("", "p-value, equal")


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {}
    wanted = [name for name in SPECIFICATIONS if results.asked_for(name)]
    for name in wanted:
        by_name[name] = _specifications(results, name, names.overall_effects)
    if wanted and results.settings.wants("itt"):
        table = _specifications(results, wanted[-1], _effects_by_saturation)
        if len(table.data):
            caption = f"{table.caption} and saturation"
            by_name["specifications_by_saturation"] = replace(table, caption=caption)
    if "subgroups" in results:
        for column in results["subgroups"]["column"].unique():
            by_name[subgroups_name(column)] = _subgroups(results, column)
    return by_name


def subgroups_name(column: str) -> str:
    return f"subgroups_{file_name(column)}"


def _effects_by_saturation(itt: pd.DataFrame) -> pd.DataFrame:
    """As in `main_by_saturation`: against the control, or else direct effects and spillovers."""
    at_saturation = itt[itt["saturation"].notna()]
    against_control = at_saturation["effect"].isin(itt_effects_of("control"))
    if against_control.any():
        return at_saturation[against_control]
    others = itt_effects_of("direct", "spillover", "between_arms")
    return at_saturation[at_saturation["effect"].isin(others)]


def _specifications(
    results: StudyResults[Study], name: str, chosen: Callable[[pd.DataFrame], pd.DataFrame]
) -> Table:
    """`chosen` picks among intent-to-treat effects."""
    study = results.settings
    treatment = name == "specifications" and study.wants("rsiv")
    main = "estimates" if treatment else "itt"
    changes = {
        str(title): _changes(study, given) for title, given in (study.specifications or {}).items()
    }
    titles = list(changes)
    data = results[name]
    fits = results.fits(name)
    if all(changes.values()):  # none is the study itself, so that comes first
        title = names.main_title(titles)
        titles.insert(0, title)
        main_rows = results.rows(main, estimator=study.estimator) if treatment else results[main]
        data = _with_main(data, main_rows.assign(specification=title))
        fits = [replace(fit, specification=title) for fit in results.fits(main)] + fits
    if not treatment and "saturation" in data:
        data = chosen(data)
    rows = records(data)
    control_arms = {(fit.specification, fit.outcome): fit.control_arm for fit in fits}
    for row in rows:
        row.control_arm = control_arms[row.specification, row.outcome]

    columns = {title: Heading(title, f"({number})") for number, title in enumerate(titles, 1)}
    grid = EstimateGrid("", list(columns.values()), study.stars)
    fits_by_outcome = by_outcome(fits)
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(results.digits(row.std_error for row in panel))
        by_column = grouped(panel, lambda row: columns[row.specification])
        for label, estimates in names.by_row_label(by_column, {}).items():
            grid.add_estimates(label, estimates)
        grid.add_head_counts({columns[fit.specification]: fit for fit in fits_by_outcome[outcome]})

    if treatment:
        estimators = {fit.estimator for fit in fits}
        two_sided = any(fit.two_sided for fit in fits)
        notes = [names.model_note(study.basis, estimators, {row.term for row in rows}, two_sided)]
    else:
        notes = names.itt_notes(rows)
    notes.append(names.errors_note(study.stars))
    for title, change in changes.items():
        notes += _changes_note(columns[title], change)
    numbers = {title: str(column.lower) for title, column in columns.items()}
    notes += names.method_notes(names.as_shown(fits, rows), results.label, numbers)
    caption = "Coefficients" if treatment else "Intent-to-treat effects"
    table = grid.table(f"{caption} by specification", data, notes)
    return completed(table, results, [main, name])


def _with_main(data: pd.DataFrame, main: pd.DataFrame) -> pd.DataFrame:
    """The study's own rows above those of its specifications, in the columns of the latter."""
    if data.empty:  # every specification is left out, so it has only the columns of keys
        others = [name for name in main if name not in data and name != "estimator"]
        return main[[*data, *others]]
    shared = [name for name in main if name in data]
    return pd.concat([main[shared], data])[list(data)]


def _changes(study: Study, given: Mapping[str, Any] | None) -> dict[str, Any]:
    return {
        key: value
        for key, value in (given or {}).items()
        if as_typed(value) != as_typed(getattr(study, key, None))
    }


def _changes_note(column: Heading, changes: Mapping[str, Any]) -> list[str]:
    """Of those that its method does not show, which leaves out any long list of covariates."""
    phrases = [f"{key}: {as_typed(value)}" for key, value in changes.items() if key not in SHOWN]
    return [f"{column.lower} sets {'; '.join(phrases)}."] if phrases else []


def _subgroups(results: StudyResults[Study], column: str) -> Table:
    study = results.settings
    data = results.rows("subgroups", column=column)
    rows = results.without_duplicates(records(data))
    label = results.label(column)
    categories = {row.category: Heading(label, row.category) for row in rows}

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
        _add_head_counts(grid, panel, categories)

    notes = [
        "Only a category's own outcomes count, and everyone stays a neighbour. The p-value tests "
        "that the effect is the same in all categories.",
        names.errors_note(study.stars),
    ]
    analyses = grouped(rows, lambda row: row.analysis)
    if "itt" in analyses:
        methods = names.method_notes(results.fits("itt"), results.label)
        notes.append(" ".join(["Intent-to-treat effects:", *names.itt_notes(rows), *methods]))
    if "rsiv" in analyses:
        meaning = names.treatment_notes(study.estimator, analyses["rsiv"])
        methods = names.method_notes(results.fits("estimates"), results.label)
        notes.append(" ".join(["Effects of treatment:", *meaning, *methods]))
    table = grid.table(f"Effects by subgroup: {label}", data, notes)
    sources = ["subgroups", *(ANALYSES[analysis][0] for analysis in analyses)]
    table = completed(
        table,
        results,
        sources,
        lambda message: message.by in ("", column) and message.code not in OF_DETAILS,
    )
    notes_on_column = [
        note for note in notes_in(results.messages("subgroups")) if note.by == column
    ]
    return table.with_messages(notes=notes_on_column)


def _add_head_counts(
    grid: EstimateGrid, rows: Sequence[ResultRow], categories: Mapping[str, Heading]
) -> None:
    """Once, unless the two analyses have different people."""
    counts = {
        analysis: {categories[row.category]: (row.people, row.groups) for row in alike}
        for analysis, alike in grouped(rows, lambda row: row.analysis).items()
    }
    first, *others = counts.values()
    if all(other == first for other in others):
        titled = {"": first}
    else:
        titled = {f", {ANALYSES[analysis][1]}": own for analysis, own in counts.items()}
    for title, by_column in titled.items():
        for place, noun in enumerate(("People", "Groups")):
            entries = {column: f"{pair[place]:,}" for column, pair in by_column.items()}
            grid.add_row(noun + title, entries)
