"""One outcome's main effects in each category of a column, and tests of their equality."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsiv.errors import LeftOut
from rsiv.estimation.wald import wald_test
from rsiv.findings.effects import aligned, with_intervals
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.reading.table import naming_file
from rsiv.sample.columns import distinct_numbers
from rsiv.sample.outcome import Category
from rsiv.sample.people import People
from rsiv.settings.data import Variable
from rsiv.settings.method import NO_EXTRAS, Extras, Method, Regressions
from rsiv.settings.study import Tabulation
from rsiv.storage.arrays import Array
from rsiv.study.analysis import analyse
from rsiv.study.itt.result import IttEffects, all_tests_table
from rsiv.study.treatment.fit import TreatmentFit
from rsiv.wording.messages import Message, note, warnings_in
from rsiv.wording.phrases import counted

SUBGROUP_KEYS = ["analysis", "effect", "arm", "saturation", "dbar", "delta"]
NUMBERS = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]
HEAD_COUNTS = ["people", "groups"]  # of the category's whole fit


def fit_subgroups(
    people: People,
    regressions: Regressions,
    method: Method | None,
    tabulation: Tabulation,
    column: str,
    extras: Extras = NO_EXTRAS,
) -> Findings[FitFacts]:
    """Each category is fitted by itself."""
    options = regressions.options
    with naming_file(options.origin):
        categories, messages = _categories(people, column)
    parts = []
    labels = []  # of each effect
    facts = []
    tests = {}
    for name, value in categories.items():
        analysis = analyse(people, regressions, method, extras, Category(column, value))
        results: list[TreatmentFit | IttEffects | LeftOut] = [analysis.treatment] if method else []
        if regressions.itt:
            results.append(analysis.itt)
        for result in results:
            if isinstance(result, LeftOut):
                text = f"{options.outcome}: {column} = {name} is left out. {result.reason}"
                omission = Message("subgroup_left_out", "omission", text, options.outcome)
                messages.append(replace(omission, by=column, category=name))
                continue
            if isinstance(result, TreatmentFit):
                kind = "rsiv"
                effects = result.coefficients.effects(tabulation.dbar, tabulation.delta)
            else:
                kind = "itt"
                effects = result.effects
                tests[column, name, options.outcome] = result.tests
            counts = {count: getattr(result.facts, count) for count in HEAD_COUNTS}
            parts.append(effects)
            facts.append(replace(result.facts, by=column, category=name))
            labels += [{"analysis": kind, "category": name, **counts}] * len(effects.table)
            # Warnings on the design stand with the main results already.
            warnings = [message for message in warnings_in(result.messages) if message.outcome]
            messages += [replace(message, by=column, category=name) for message in warnings]

    keys = [key for key in SUBGROUP_KEYS if key != "arm" or options.arm]
    columns = ["column", "category", "outcome", *keys, *NUMBERS, "equality_pvalue", *HEAD_COUNTS]
    tested = all_tests_table(tests, ["column", "category", "outcome"])
    if not parts:
        return Findings(pd.DataFrame(columns=columns), [], messages, tested)
    estimates = pd.concat([part.table for part in parts], ignore_index=True)
    influence = np.vstack(aligned(parts, [fit.clustered_by for fit in facts]))
    table = with_intervals(estimates, tabulation.level).assign(**pd.DataFrame(labels))
    table = table.assign(column=column, outcome=options.outcome).reindex(columns=columns)
    equality = np.full(len(table), np.nan)
    for rows in table.groupby(keys, dropna=False, sort=False).indices.values():
        equality[rows] = _equality(estimates.iloc[rows], influence[rows])
    return Findings(table.assign(equality_pvalue=equality), facts, messages, tested)


def _categories(people: People, name: str) -> tuple[dict[str, float], list[Message]]:
    """By the name to print, and a note on those who are in none."""
    variable = Variable(name, "either")
    column = people.column(variable)
    values = people.values(variable)
    numbers = distinct_numbers(values) if column.categories is None else []
    missing = int(np.sum(np.isnan(values) if column.categories is None else values < 0))
    text = f"In no subgroup because {name!r} is missing: {counted(missing, 'row')}."
    messages = column.messages_as_categories
    if missing:
        messages.append(note("no_category", text))
    return column.named_values(numbers), [replace(message, by=name) for message in messages]


def _equality(estimates: pd.DataFrame, influence: Array) -> float:
    """Hotelling's test of the differences, with the least of the degrees of freedom, to be safe."""
    if len(estimates) < 2:
        return np.nan
    differences = np.diff(estimates["estimate"].to_numpy())
    df = estimates["df"].to_numpy().min()
    return wald_test(differences, np.diff(influence, axis=0), df, hotelling=True).p_value
