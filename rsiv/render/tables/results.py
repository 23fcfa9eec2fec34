"""Tables of one result, shared by the Python summaries and the reports."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from rsiv.findings.effect_kinds import ITT_EFFECTS, EffectKind
from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import ADJUSTED_MEANS, head_counts_in_words, method_sentences
from rsiv.render.tables import names
from rsiv.render.tables.records import ResultRow, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    DIGITS,
    Entry,
    digits_for,
    interval,
    level_text,
    number,
    numeric_text,
    p_value,
    symbol,
)
from rsiv.settings.estimators import ESTIMATORS
from rsiv.settings.method import FitOptions

FIELLER_NOTE = (
    "Where take-up barely moves, use Fieller's set in place of the interval above it: it holds "
    "every value that the data do not reject, and need not be bounded."
)


def estimate_header(level: float) -> list[Entry]:
    return ["Estimate", "Std. error", f"{level_text(level)} interval"]


def estimate_entries(row: ResultRow, digits: int) -> list[Entry]:
    bounds = interval(row.ci_low, row.ci_high, digits)
    return [number(row.estimate, digits), number(row.std_error, digits), bounds]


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
    digits = digits_for(tidy["std_error"])
    rows = [
        [symbol(row.term), *estimate_entries(row, digits), p_value(row.p_value)]
        for row in tidy.itertuples()
    ]
    method = " ".join(method_sentences(facts, in_full=True))
    notes = [
        f"{head_counts_in_words(facts)}; {basis} basis; {settings.design} design. {method}",
        names.model_note({facts: basis}, [settings.estimator], list(tidy["term"])),
    ]
    caption = f"{ESTIMATORS[settings.estimator].label} estimates for {facts.outcome}"
    header = ["Term", *estimate_header(settings.level), "p-value"]
    return Table(caption, header, rows, tidy, notes)


def itt_table(
    effects: pd.DataFrame, label: str, level: float, method: str, digits: int, facts: FitFacts
) -> Table:
    estimates = records(effects.assign(control_arm=facts.control_arm))
    tests = {"p_value": "p-value", "randomization_pvalue": "Randomization p"}
    tests = {column: title for column, title in tests.items() if column in effects}
    rows: list[list[Entry]] = []
    for kind, alike in grouped(estimates, _panel_kind).items():
        for arms, panel in grouped(alike, names.arms_of).items():
            rows.append([names.with_details(names.itt_label(kind, panel[0]), arms)])
            for row in panel:
                is_mean = kind.contrast == "mean"
                p_values = ["" if is_mean else p_value(getattr(row, test)) for test in tests]
                counts = [f"{row.people:,}", f"{row.groups:,}"]
                rows.append(
                    [names.saturation_of(row), *estimate_entries(row, digits), *p_values, *counts]
                )
                if row.fieller:
                    blanks = [""] * len([*tests, *counts])
                    rows.append(["Fieller's set", "", "", _fieller(row, digits), *blanks])
    notes = [method, *names.itt_notes(estimates)]
    if facts.is_adjusted and any(names.itt_contrast(row) == "mean" for row in estimates):
        notes.append(ADJUSTED_MEANS)
    if any(row.fieller for row in estimates):
        notes.append(FIELLER_NOTE)
    header = ["Saturation", *estimate_header(level), *tests.values(), "People", "Groups"]
    return Table(f"Intent-to-treat effects: {label}", header, rows, effects, notes)


def _panel_kind(row: ResultRow) -> EffectKind:
    """An average stands in the panel of the effects that it sums up."""
    kind = ITT_EFFECTS[row.effect]
    return ITT_EFFECTS[kind.sums_up] if kind.sums_up else kind


def _fieller(row: ResultRow, digits: int) -> Entry:
    if row.fieller == "everything":
        return "any value"
    bounds = interval(row.fieller_low, row.fieller_high, digits).text
    return numeric_text(bounds if row.fieller == "interval" else f"not in {bounds}")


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
    header = ["Hypothesis", "F", "Restrictions", "Degrees of freedom", "p-value", "Permutation p"]
    return Table(f"Joint intent-to-treat tests: {label}", header, rows, tests, [note, method])
