"""One analysis under several specifications, or in several subgroups: a column for each."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.facts import FitFacts
from rsiv.messages import notes_in, omissions_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.records import by_outcome, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import digits_for, p_value
from rsiv.settings.study import Study, file_name

EQUALITY = Heading("", "p-value, equal")


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {
        name: _specifications(results, name)
        for name in ("specifications", "specifications_itt")
        if results.asked_for(name)
    }
    if "subgroups" in results:
        for column in results["subgroups"]["column"].unique():
            by_name[subgroups_name(column)] = _subgroups(results, column)
    return by_name


def subgroups_name(column: str) -> str:
    return f"subgroups_{file_name(column)}"


def _specifications(results: StudyResults[Study], name: str) -> Table:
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
    if not treatment:
        data = names.overall_effects(data)
    rows = records(data)

    columns = {title: Heading(title, f"({number})") for number, title in enumerate(titles, 1)}
    grid = EstimateGrid("", list(columns.values()), study.stars)
    fits_by_outcome = by_outcome(fits)
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(digits_for(row.std_error for row in panel))
        by_column = grouped(panel, lambda row: columns[row.specification])
        for label, estimates in names.by_row_label(by_column, {}).items():
            grid.add_estimates(label, estimates)
        grid.add_head_counts({columns[fit.specification]: fit for fit in fits_by_outcome[outcome]})

    if treatment:
        estimators = {fit.estimator for fit in fits}
        notes = [names.model_note(study.basis, estimators, {row.term for row in rows})]
    else:
        notes = names.itt_notes(rows)
    notes.append(names.errors_note(study.stars))
    notes += [
        f"{columns[title].lower} sets {change}." for title, change in changes.items() if change
    ]
    notes += _method_notes(results, fits, columns)
    caption = "Coefficients" if treatment else "Intent-to-treat effects"
    table = grid.table(f"{caption} by specification", data, notes)
    # Omissions explain a blank column. The report has the other warnings.
    return table.with_messages(omissions_in(results.messages(main, name)))


def _with_main(data: pd.DataFrame, main: pd.DataFrame) -> pd.DataFrame:
    """The study's own rows above those of its specifications, in the columns of the latter."""
    if data.empty:  # every specification is left out, so it has only the columns of keys
        others = [name for name in main if name not in data and name != "estimator"]
        return main[[*data, *others]]
    shared = [name for name in main if name in data]
    return pd.concat([main[shared], data])[list(data)]


def _changes(study: Study, given: Mapping[str, Any] | None) -> str:
    return "; ".join(
        f"{key}: {_as_typed(value)}"
        for key, value in (given or {}).items()
        if _as_typed(value) != _as_typed(getattr(study, key, None))
    )


def _as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_as_typed(key)}: {_as_typed(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_typed, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def _method_notes(
    results: StudyResults[Study], fits: Sequence[FitFacts], columns: Mapping[str, Heading]
) -> list[str]:
    """By the column's number, and by outcome too where one column has several methods."""
    methods = {
        title: {fit.method for fit in alike}
        for title, alike in grouped(fits, lambda fit: fit.specification).items()
    }

    def label(fit: FitFacts) -> str:
        number = str(columns[fit.specification].lower)
        if len(methods[fit.specification]) > 1:
            return f"{number} {results.label(fit.outcome)}"
        return number

    return names.method_notes(fits, label)


def _subgroups(results: StudyResults[Study], column: str) -> Table:
    study = results.settings
    data = results.rows("subgroups", column=column)
    rows = records(data)
    label = results.label(column)
    categories = {row.category: Heading(label, row.category) for row in rows}

    grid = EstimateGrid("", [*categories.values(), EQUALITY], study.stars)
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(digits_for(row.std_error for row in panel))
        for effect, estimates in grouped(panel, names.effect_label).items():
            grid.add_estimates(
                effect,
                {categories[row.category]: row for row in estimates},
                beside={EQUALITY: p_value(estimates[0].equality_pvalue)},
            )

    notes = [
        "Only a category's own outcomes count, and everyone stays a neighbour. The p-value tests "
        "that the effect is the same in all categories.",
        names.errors_note(study.stars),
    ]
    analyses = grouped(rows, lambda row: row.analysis)
    if "itt" in analyses:
        methods = names.outcome_methods(results.fits("itt"), results.label)
        notes.append(" ".join(["Intent-to-treat effects:", *names.itt_notes(rows), *methods]))
    if "rsiv" in analyses:
        meaning = names.treatment_notes(study.estimator, analyses["rsiv"])
        methods = names.outcome_methods(results.fits("estimates"), results.label)
        notes.append(" ".join(["Effects of treatment:", *meaning, *methods]))
    table = grid.table(f"Effects by subgroup: {label}", data, notes)
    messages = [message for message in results.messages("subgroups") if message.by == column]
    return table.with_messages(omissions_in(messages), notes_in(messages))
