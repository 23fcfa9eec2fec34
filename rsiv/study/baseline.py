"""The step behind an author's balance table: each baseline column is fitted as an outcome is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsiv.core.cells import INELIGIBLE
from rsiv.errors import NotIdentifiedError
from rsiv.findings.effects import ESTIMATE_COLUMNS, with_intervals
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.sample.columns import Column
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import CleanedPeople, People
from rsiv.sample.preparation import Preparation
from rsiv.settings.data import Variable
from rsiv.settings.method import Extras, IttRegression
from rsiv.settings.study import Balance
from rsiv.storage.arrays import Array
from rsiv.study.checks import balance_variables
from rsiv.study.gather import in_order, of_outcomes, with_outcome_column
from rsiv.study.itt.fit import IttFit
from rsiv.study.itt.result import IttEffects, all_tests_table
from rsiv.wording.messages import Message, warnings_in

OF_OUTCOMES = ("unequal_response", "nothing_pooled")  # warnings that mean nothing here


def fit_baseline(
    people: People,
    sample: Sample,
    options: Balance,
    names: Sequence[str],
    extras: Extras,
    level: float,
) -> Findings[FitFacts]:
    """By the regression of the table `balance_by_arm`."""
    sample = replace(sample, for_balance=True)
    fitted: dict[str, IttEffects] = {}
    columns = {}
    messages = []
    for name, column, values in balance_variables(people, names, options.origin):
        regression = IttRegression.of(
            options, outcome=name, takeup=None, weights="rows", pooled="regression"
        )
        try:
            outcome = Outcome(_with_outcome(people, regression, values), regression)
            fitted[name] = IttFit(outcome, sample, regression, main_only=False).effects(extras)
        except NotIdentifiedError as error:
            text = f"Your tables have no row for {name!r}. {error}"
            messages.append(Message("no_balance_row", "omission", text, name))
        columns[name] = column
    warnings = {
        name: [one for one in warnings_in(fit.messages) if one.code not in OF_OUTCOMES]
        for name, fit in fitted.items()
    }
    messages += of_outcomes(warnings)
    tables = {name: fit.effects.table.assign(column=columns[name]) for name, fit in fitted.items()}
    table = with_outcome_column(tables, ["column", "effect", *ESTIMATE_COLUMNS])
    tests = all_tests_table({name: fit.tests for name, fit in fitted.items()}, ["outcome"])
    facts = [fit.facts for fit in fitted.values()]
    return Findings(with_intervals(table, level), facts, in_order(messages), tests)


def _with_outcome(people: People, options: IttRegression, values: Array) -> People:
    """Only the eligible count, and those without a weight were not sampled."""
    groups = people.groups
    counts = people.kind != INELIGIBLE
    values_of = {}
    if options.sampling_weight:
        weight = Variable(options.sampling_weight, "number")
        values_of[weight] = people.values(weight)
        counts &= values_of[weight] > 0
    column_of = {variable: Column(variable.name) for variable in options.variables}
    if options.strata_variable and groups.strata is not None:
        values_of[options.strata_variable] = groups.strata[groups.places(people.group)]
        strata = list(map(str, range(groups.strata.max() + 1)))
        column_of[options.strata_variable] = Column(options.strata_variable.name, strata)
    values_of[Variable(options.outcome, "number")] = np.where(counts, values, np.nan)
    return CleanedPeople(
        people.row, people.group, people.kind, values_of, column_of, groups, {}, Preparation([], [])
    )
