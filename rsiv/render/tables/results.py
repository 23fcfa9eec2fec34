"""Tables of one result, shared by the Python summaries and the reports."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from rsiv.estimation.treatment.estimators import ESTIMATORS
from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import head_counts_in_words, method_sentences
from rsiv.render.tables import names
from rsiv.render.tables.effects.statistics_across import statistics_across
from rsiv.render.tables.records import records
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    DIGITS,
    Entry,
    number,
    p_value,
)
from rsiv.settings.method import FitOptions
from rsiv.settings.tables import is_built_in


def across_terms(
    label: str,
    values: pd.Series | Mapping[str, float],
    terms: Iterable[str],
    digits: int = DIGITS,
    pattern: str = "{}",
) -> list[Entry]:
    """A row of a table whose columns are terms."""
    return [label, *(number(values.get(term, math.nan), digits, pattern) for term in terms)]


def fit_summary(tidy: pd.DataFrame, basis: str, settings: FitOptions, facts: FitFacts) -> Table:
    method = " ".join(method_sentences(facts, in_full=True))
    notes = [
        f"{head_counts_in_words(facts)}; {basis} basis; {settings.design} design. {method}",
        names.model_note({facts: basis}, [settings.estimator], list(tidy["term"])),
    ]
    caption = f"{ESTIMATORS[settings.estimator].label} estimates for {facts.outcome}"
    grid = statistics_across(records(tidy), list(tidy), settings.level)
    return grid.table(caption, tidy, notes, centred=False)


def itt_summary(tidy: pd.DataFrame, level: float, method: str, facts: FitFacts) -> Table:
    rows = records(tidy.assign(control_arm=facts.control_arm))
    notes = [method, *names.itt_notes(rows)]
    notes += names.detail_notes(rows, facts.is_adjusted, shows_sets=True)
    grid = statistics_across(rows, list(tidy), level)
    return grid.table(f"Intent-to-treat effects: {facts.outcome}", tidy, notes, centred=False)


def itt_tests_table(tests: pd.DataFrame, label: str, method: str) -> Table:
    rows: list[list[Entry]] = [
        [
            row.hypothesis[:1].upper() + row.hypothesis[1:],
            number(row.statistic, digits=2),
            str(row.df_num),
            number(row.df_denom, digits=1),
            p_value(row.p_value),
            p_value(row.permutation_pvalue),
        ]
        for row in records(tests)
    ]
    note = (
        "The permutation p-value comes from random sign flips of the clusters. A blank means too "
        "few groups to test it."
    )
    if not all(map(is_built_in, tests["hypothesis"].str.removesuffix(", pooled"))):
        note += " Your own tests have no permutation p-value."
    header = ["Hypothesis", "F", "Restrictions", "Degrees of freedom", "p-value", "Permutation p"]
    return Table(f"Joint intent-to-treat tests: {label}", header, rows, tests, [note, method])
