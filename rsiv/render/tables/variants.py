"""One analysis under several specifications, or in several subgroups: a column for each."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.grid import grouped, lines, records, stacked
from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, digits_for, p_value, symbol
from rsiv.settings.study import Study, file_name


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    found = {
        name: _specifications(results, name)
        for name in ("specifications", "specifications_itt")
        if name in results.facts
    }
    for column in results["subgroups"]["column"].unique() if "subgroups" in results else ():
        found[f"subgroups_{file_name(column)}"] = _subgroups(results, column)
    return found


def side_by_side(
    columns: Sequence[Sequence[Any]], digits: Sequence[int], stars: bool, labels: Mapping[str, str]
) -> list[list[Cell]]:
    """Two rows for each term or effect that any column has."""

    def name_of(row: Any) -> Cell:
        return labels.get(row.term) or symbol(row.term) if row.term else names.effect_name(row)

    named = [{name_of(row): row for row in column} for column in columns]
    rows = []
    for name in dict.fromkeys(
        name for column in sorted(named, key=len, reverse=True) for name in column
    ):
        cells = zip(named, digits, strict=True)
        rows += lines(name, (stacked(column.get(name), own, stars) for column, own in cells))
    return rows


def counts(about: Sequence[Mapping[str, Any] | None]) -> list[list[Cell]]:
    return [
        [key.capitalize(), *(f"{one[key]:,}" if one else "" for one in about)]
        for key in ("people", "groups")
    ]


def _specifications(results: StudyResults[Study], name: str) -> Table:
    study, data, facts = results.settings, results[name], results.facts[name]
    changes = {
        str(title): _changes(study, given) for title, given in (study.specifications or {}).items()
    }
    about = {title: facts["about"].get(title, {}) for title in changes}
    treatment = name == "specifications" and study.wants("rsiv")
    main = "estimates" if treatment else "itt"
    if all(changes.values()):
        title = "Main" if "Main" not in changes else "Main (the study itself)"
        own = results.rows("estimates", estimator=study.estimator) if treatment else results["itt"]
        own = own.assign(specification=title)
        if len(data):
            data = pd.concat([own[[key for key in own if key in data]], data])[list(data)]
        else:  # every specification is left out
            data = own[[*data, *(key for key in own if key not in [*data, "estimator"])]]
        about = {title: results.facts[main]["outcomes"]} | about
    if not treatment:
        data = names.overall_effects(data)
    found, rows = records(data), list[list[Cell]]()
    for outcome, panel in grouped(found, lambda row: row.outcome).items():
        columns = grouped(panel, lambda row: row.specification)
        digits = [digits_for(row.std_error for row in panel)] * len(about)
        rows.append([results.label(outcome)])
        rows += side_by_side([columns.get(title, ()) for title in about], digits, study.stars, {})
        rows += counts([one.get(outcome) for one in about.values()])
    fits = {(title, outcome): one for title in about for outcome, one in about[title].items()}
    notes = names.itt_notes(found)
    if treatment:
        estimators = {one.get("estimator", study.estimator) for one in fits.values()}
        notes = [names.model_note(study.basis, estimators, {row.term for row in found})]
    notes.append(names.errors_note(study.stars))
    numbers = {title: f"({at})" for at, title in enumerate(about, 1)}
    notes += [f"{numbers[title]} sets {change}." for title, change in changes.items() if change]
    varies = {
        title for title, own in about.items() if len({one["method"] for one in own.values()}) > 1
    }
    notes += names.method_notes(
        fits, lambda key: numbers[key[0]] + f" {results.label(key[1])}" * (key[0] in varies)
    )
    caption = "Coefficients" if treatment else "Intent-to-treat effects"
    header, over = ["", *numbers.values()], ["", *about]
    table = Table(f"{caption} by specification", header, rows, data, notes, over, centred=True)
    return table.with_messages(list(dict.fromkeys(results.left_out(main) + _gaps(facts))), [])


def _gaps(facts: Mapping[str, Any]) -> list[str]:
    """The warnings that explain a blank column. The report has the others."""
    return [one for one in facts["warnings"] if re.search(r" is left out(\.| for) ", one)]


def _changes(study: Study, given: Mapping[str, Any] | None) -> str:
    def written(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")

    return "; ".join(
        f"{key}: {written(value)}"
        for key, value in (given or {}).items()
        if written(value) != written(getattr(study, key, None))
    )


def _subgroups(results: StudyResults[Study], column: str) -> Table:
    data, stars = results.rows("subgroups", column=column), results.settings.stars
    found, rows = records(data), list[list[Cell]]()
    categories = list(grouped(found, lambda row: row.category))
    for outcome, panel in grouped(found, lambda row: row.outcome).items():
        rows.append([results.label(outcome)])
        digits = digits_for(row.std_error for row in panel)
        for name, members in grouped(panel, names.effect_name).items():
            own = {row.category: row for row in members}
            cells = [stacked(own.get(category), digits, stars) for category in categories]
            rows += lines(name, [*cells, (p_value(members[0].equality_pvalue), "")])
    notes = [
        "Only a category's own outcomes count, and everyone stays a neighbour. The p-value tests "
        "that the effect is the same in all categories.",
        names.errors_note(stars),
    ]
    analyses = grouped(found, lambda row: row.analysis)
    if "itt" in analyses:
        methods = names.method_notes(results.facts["itt"]["outcomes"], results.label)
        notes.append(" ".join(["Intent-to-treat effects:", *names.itt_notes(found), *methods]))
    if "rsiv" in analyses:
        meaning = names.treatment_notes(results.settings.estimator, analyses["rsiv"])
        methods = names.method_notes(results.facts["estimates"]["outcomes"], results.label)
        notes.append(" ".join(["Effects of treatment:", *meaning, *methods]))
    label, header = results.label(column), ["", *categories, "p-value, equal"]
    over = ["", *[label] * len(categories), ""]
    table = Table(f"Effects by subgroup: {label}", header, rows, data, notes, over, centred=True)
    return table.with_messages(
        [one for one in _gaps(results.facts["subgroups"]) if f"{column} = " in one], []
    )
