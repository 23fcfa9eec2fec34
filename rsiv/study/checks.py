"""Steps that check the experiment: balance at baseline, attrition, and who takes up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsiv.core.cells import ALL_KINDS
from rsiv.diagnostics.balance import compare_conditions, joined
from rsiv.diagnostics.compliance import regress_compliance
from rsiv.estimation.conditions import Observations
from rsiv.estimation.regression import sums_by
from rsiv.findings.effects import with_intervals
from rsiv.findings.facts import BalanceFacts
from rsiv.findings.findings import Findings
from rsiv.reading.table import naming_file
from rsiv.sample.columns import MAX_CATEGORIES, Column, balance_rows, distinct_numbers
from rsiv.sample.groups import Sample
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups
from rsiv.sample.sums import Sums
from rsiv.settings.data import Selection, Source, Variable
from rsiv.settings.study import Balance
from rsiv.storage.arrays import Array
from rsiv.study.balance_by_arm import compare_arms
from rsiv.study.published import Reported, with_balance_attrs, with_compliance_attrs
from rsiv.wording.messages import note


@dataclass(frozen=True)
class BalanceTables:
    findings: Findings[BalanceFacts]
    result: pd.DataFrame
    findings_by_arm: Findings[BalanceFacts]
    result_by_arm: pd.DataFrame


def check_balance(
    people: People, sample: Sample, options: Balance, names: Sequence[str], stated: bool
) -> BalanceTables:
    """Unless the study has `stated` the columns, one with too many categories is left out."""
    sample = replace(sample, for_balance=True)
    columns = [people.column(Variable(name, "either")) for name in names]
    labelled = {column.name: _values_if_all_labelled(people, column) for column in columns}
    messages = []
    for column in columns:
        messages += column.messages_as_categories if labelled[column.name] else column.messages
    if not stated:
        for name in [column.name for column in columns if column.is_too_fine]:
            text = (
                f"The balance table leaves out {name!r}, which has more than {MAX_CATEGORIES} "
                "categories."
            )
            messages.append(note("too_many_categories", text))
        columns = [column for column in columns if not column.is_too_fine]
    names = [column.name for column in columns]
    group = sample.places(people.group)
    cell = people.kind.astype(int) * len(sample) + group
    tests = {}
    for name, column_name, values in balance_variables(people, names, options.origin):
        known = np.isfinite(values) & (group >= 0)
        sums = sums_by(
            cell[known], [np.ones(known.sum()), values[known]], len(ALL_KINDS) * len(sample)
        )
        counts, totals = sums.T.reshape(2, len(ALL_KINDS), len(sample))
        tests[name] = compare_conditions(sample, name, column_name, counts, totals, options.seed)
    for name, test in tests.items():
        if not test.rows:
            text = f"The balance table has no row for {name!r}, as too few groups have a value."
            messages.append(note("no_balance_row", text))
    by_condition = with_balance_attrs(
        replace(joined(sample, list(tests.values())), messages=list(dict.fromkeys(messages)))
    )
    rows = (
        (name, column_name, _observations(people, sample, options, values))
        for name, column_name, values in balance_variables(people, names, options.origin)
    )
    compared = compare_arms(rows, sample, options)
    table = with_intervals(compared.table, level=0.95).drop(columns=["ci_low", "ci_high"])
    by_arm = with_balance_attrs(replace(compared, table=table))
    return BalanceTables(by_condition.findings, by_condition.result, by_arm.findings, by_arm.result)


def balance_variables(
    people: People, names: Sequence[str], origin: str
) -> Iterator[tuple[str, str, Array]]:
    """Each row of a balance table: its name, its column, and everyone's values."""
    for column in (people.column(Variable(name, "either")) for name in names):
        values = people.values(Variable(column.name, "either"))
        with naming_file(origin):
            shown = balance_rows(column, values, _values_if_all_labelled(people, column))
        yield from ((name, column.name, own.astype(float)) for name, own in shown.items())


def _observations(people: People, sample: Sample, options: Balance, values: Array) -> Observations:
    """People without a weight were not sampled."""
    group = sample.places(people.group)
    weight = np.ones(len(group))
    if options.sampling_weight:
        weight = people.values(Variable(options.sampling_weight, "number"))
    strata = [] if sample.strata is None else [sample.strata[group]]
    rows = Observations(group, people.kind, values, weight, np.zeros((0, len(group))), strata)
    return rows.where((group >= 0) & np.isfinite(values) & (weight > 0))


def _values_if_all_labelled(people: People, column: Column) -> list[float]:
    """The mean of such codes would say nothing, so each gets a row."""
    if column.categories is not None or not column.value_labels:
        return []
    numbers = distinct_numbers(people.values(Variable(column.name, "either")))
    are_labelled = all(number in column.value_labels for number in numbers)
    return numbers if are_labelled and len(numbers) <= MAX_CATEGORIES else []


def check_attrition(
    groups: Sequence[Sample],
    sums: Sequence[Sums],
    selections: Sequence[Selection],
    by_rows: Sequence[bool],
    seed: int,
) -> Reported:
    """Each list has an entry for each outcome."""
    kept = map(filter_groups, groups, selections, by_rows)
    samples = [replace(sample, for_balance=True) for sample in kept]
    tests = []
    tested = []
    for outcome, sample in zip(sums, samples, strict=True):
        name = outcome.facts.outcome
        lost = sample.select(outcome.lost)
        if lost.any() and not outcome.is_blank:
            sampled = sample.select(outcome.sampled)
            tests.append(compare_conditions(sample, name, name, sampled, lost, seed))
            tested.append(sample)
    first = (tested or samples)[0]
    findings = joined(first, tests)
    if not all(_are_tested_alike(sample, first) for sample in tested):
        # The joint test flips the same clusters for every outcome.
        method = (
            "Each outcome has its own sample, strata and clusters, whose signs the p-values flip."
        )
        findings = replace(findings, facts=[BalanceFacts(method, joint_pvalue=None)])
    return with_balance_attrs(findings)


def _are_tested_alike(one: Sample, other: Sample) -> bool:
    return (
        np.array_equal(one.cluster_ids, other.cluster_ids)
        and one.clusters_in_words == other.clusters_in_words
        and one.names.get("strata") == other.names.get("strata")
    )


def predict_compliance(people: People, source: Source, covariates: Sequence[str]) -> Reported:
    return with_compliance_attrs(regress_compliance(people, covariates, source.origin))
