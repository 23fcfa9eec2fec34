"""The tables of a study."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.estimation.cells import KINDS
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import checks, main, variants
from rsiv.render.tables import results as result_tables
from rsiv.render.tables.grid import grouped, records
from rsiv.render.tables.names import (
    EFFECTS,
    method_notes,
    model_note,
    share_of,
    treatment_notes,
)
from rsiv.render.tables.power import power_table
from rsiv.render.tables.table import Table
from rsiv.render.text import ESTIMATORS, Cell, digits_for, level_text, number, p_statement, symbol
from rsiv.settings.study import Study, file_name
from rsiv.wording import percent

VCOVS = {"cluster": "Clustered", "jackknife": "Jackknife", "bootstrap": "Bootstrap"}
RESAMPLING = {
    "jackknife": "The jackknife leaves out one cluster at a time.",
    "bootstrap": "The bootstrap draws whole clusters.",
}
# The results behind each table of several outcomes. What they leave out goes in its note.
SOURCES = {
    **dict.fromkeys(("main", "main_by_saturation"), ("itt",)),
    **dict.fromkeys(
        ("main_treatment", "coefficients", "estimators", "effects", "standard_errors"),
        ("estimates",),
    ),
    "families": ("itt", "estimates"),
}


def study_tables(results: StudyResults[Study]) -> dict[str, Table]:
    """By file name."""
    tables = {"sample": _sample(results), "saturations": _saturations(results)}
    tables |= main.tables(results) | checks.tables(results) | variants.tables(results)
    if "takeup" in results:
        tables["takeup"] = _takeup(results)
    if "estimates" in results:
        tables |= {"coefficients": _coefficients(results), "estimators": _estimators(results)}
        tables["effects"] = _effects(results)
        if results["std_errors"]["vcov"].nunique() > 1:
            tables["standard_errors"] = standard_errors(results)
    if "compliance" in results:
        tables["compliance"] = _compliance(results)
    for name in tables.keys() & SOURCES.keys():
        tables[name] = tables[name].with_messages(results.left_out(*SOURCES[name]), [])
    for outcome in results.facts["itt"]["outcomes"] if "itt" in results else ():
        name, label = file_name(outcome), results.label(outcome)
        effects, tests = (results.rows(table, outcome=outcome) for table in ("itt", "itt_tests"))
        level, method = results.settings.level, results.facts["itt"]["outcomes"][outcome]["method"]
        tables[f"itt_effects_{name}"] = result_tables.itt_table(effects, label, level, method)
        tables[f"itt_tests_{name}"] = result_tables.itt_tests_table(tests, label, method)
    if "power" in results:
        tables["power"] = power_table(results["power"]).with_messages(
            [], results.facts["power"]["notes"]
        )
    if results.settings.synthetic:
        return {name: table.marked_synthetic() for name, table in tables.items()}
    return tables


def across_terms(
    title: str, values: Any, terms: Iterable[str], digits: int, pattern: str = "{}"
) -> list[Cell]:
    """A row of a table whose columns are terms, from a Series or a dict by term."""
    return [title, *(number(values.get(term, math.nan), digits, pattern) for term in terms)]


def _counts(values: Iterable[int]) -> list[Cell]:
    return [f"{value:,}" for value in values]


def _sample(results: StudyResults[Study]) -> Table:
    steps = pd.DataFrame(results.final_sample.steps, columns=["step", "groups", "people"])
    dropped = -steps[["groups", "people"]].diff().fillna(0).astype(int)
    steps = steps.join(dropped.add_suffix("_dropped"))
    rows = [[step, *_counts(counts)] for step, *counts in steps.itertuples(index=False)]
    notes = [
        f"{results.label(name)}: {people:,} people, before whole groups are dropped."
        for name, people in results.samples["cells"].counts.items()
    ]
    header = ["Step", "Groups", "People", "Groups dropped", "People dropped"]
    return Table("From the data file to the sample", header, rows, steps, notes)


def _saturations(results: StudyResults[Study]) -> Table:
    sample = pd.DataFrame(results.final_sample.table).assign(groups=1)
    titles = {"groups": "Groups", "unoffered": "Unoffered"}
    if results.settings.takeup is None:
        sample, titles["offered"] = sample.rename(columns={"treated": "offered"}), "Offered"
    else:
        titles |= {"declined": "Offered, declined", "treated": "Offered, treated"}
    if sample["crossover"].any():
        titles |= {"unoffered": "Unoffered, untreated", "crossover": "Unoffered, treated"}
    if sample["ineligible"].any():
        titles["ineligible"] = "Ineligible"
    keys = ["arm", "saturation"] if "arm" in sample else ["saturation"]
    table = sample.groupby(keys, dropna=False)[list(titles)].sum().reset_index()
    rows: list[list[Cell]] = []
    for arm, panel in grouped(records(table), lambda row: row.arm).items():
        rows += [[arm]] if arm else []
        rows += [
            [percent(row.saturation), *_counts(getattr(row, name) for name in titles)]
            for row in panel
        ]
    rows.append(["All arms" if "arm" in sample else "All", *_counts(table[list(titles)].sum())])
    return Table("Groups and people in the sample", ["Saturation", *titles.values()], rows, table)


def _takeup(results: StudyResults[Study]) -> Table:
    takeup, facts = results["takeup"], results.facts["takeup"]
    rows: list[list[Cell]] = [
        [
            percent(row.saturation),
            *_counts([row.groups, row.offered]),
            *result_tables.inference_cells(row, 3, test=False)[:3],
        ]
        for row in takeup.itertuples()
    ]
    interval = f"{level_text(results.settings.level)} interval"
    notes = [f"Test of equal take-up (IOR): {_takeup_test(facts['test'])}"]
    if facts["unoffered"]:
        notes.append(f"Among the unoffered: {_takeup_test(facts['unoffered'])}")
    notes += [f"Errors are clustered by {facts['test']['clustered']}.", *facts["notes"]]
    header = ["Saturation", "Groups", "Offered", "Take-up", "Std. error", interval]
    return Table("Take-up by saturation", header, rows, takeup.drop(columns="half_width_95"), notes)


def _takeup_test(test: dict[str, Any]) -> str:
    if pd.isna(test["statistic"]):
        return f"no F test; by permutation, {p_statement(test['permutation_pvalue'])}."
    return (
        f"F({test['df_num']}, {test['df_denom']}) = {test['statistic']:.3f}, "
        f"{p_statement(test['pvalue'])}; by permutation, {p_statement(test['permutation_pvalue'])}."
    )


def _methods(results: StudyResults[Study]) -> list[str]:
    return method_notes(results.facts["estimates"]["outcomes"], results.label)


def _estimates_table(results: StudyResults[Study], caption: str, estimators: list[str]) -> Table:
    data = results["estimates"][results["estimates"]["estimator"].isin(estimators)]
    found, rows = records(data), list[list[Cell]]()
    terms = list(grouped(sorted(found, key=lambda row: row.estimator == "naive"), lambda r: r.term))
    for outcome, fits in grouped(found, lambda row: row.outcome).items():
        digits = digits_for(row.std_error for row in fits)
        rows.append([results.label(outcome)])
        for estimator, fit in grouped(fits, lambda row: row.estimator).items():
            titles = (ESTIMATORS[estimator], "") if estimators[1:] else ("Estimate", "Std. error")
            rows += [
                across_terms(titles[0], {r.term: r.estimate for r in fit}, terms, digits),
                across_terms(titles[1], {r.term: r.std_error for r in fit}, terms, digits, "({})"),
            ]
    notes = [
        model_note(results.settings.basis, {row.estimator for row in found}, terms),
        "Standard errors are in parentheses.",
        *_methods(results),
    ]
    return Table(caption, ["", *map(symbol, terms)], rows, data, notes)


def _coefficients(results: StudyResults[Study]) -> Table:
    estimator, sample = results.settings.estimator, results.final_sample.table
    table = _estimates_table(results, f"{ESTIMATORS[estimator]} estimates", [estimator])
    unoffered, declined, treated, crossover = (sample[kind].sum() for kind in KINDS)
    people = (
        f"The {len(sample['group']):,} groups hold {unoffered + crossover:,} unoffered people, "
        + (f"of whom {crossover:,} are treated, " if crossover else "")
        + f"{declined:,} offered never-takers and {treated:,} "
        + ("offered and treated." if crossover else "treated.")
    )
    missing = [note for note in results.all("notes") if note.startswith("Outcome ")]
    return replace(table, notes=[*table.notes, people, *missing])


def _estimators(results: StudyResults[Study]) -> Table:
    shown = ["rsiv", "naive", results.settings.estimator]
    shown += ["small_group"] * results.facts["estimates"]["small_groups"]
    return _estimates_table(results, "The estimators side by side", shown)


def standard_errors(results: StudyResults[Study], published: pd.DataFrame | None = None) -> Table:
    """`published` has outcome, term and the printed standard error as `published`."""
    errors, rows = results["std_errors"], list[list[Cell]]()
    terms = list(errors["term"].unique())
    for outcome, kinds in grouped(records(errors), lambda row: row.outcome).items():
        rows.append([results.label(outcome)])
        if published is not None and outcome in set(published["outcome"]):
            printed = published[published["outcome"] == outcome].set_index("term")["published"]
            rows.append(["Published", *printed.reindex(terms, fill_value="")])
        digits = digits_for(row.std_error for row in kinds)
        for vcov, kind in grouped(kinds, lambda row: row.vcov).items():
            rows.append(
                across_terms(VCOVS[vcov], {r.term: r.std_error for r in kind}, terms, digits)
            )
    notes = [f"The first of our rows is the main result. {' '.join(_methods(results))}"]
    notes += [RESAMPLING[vcov] for vcov in errors["vcov"].unique() if vcov in RESAMPLING]
    return Table("Standard errors by method", ["", *map(symbol, terms)], rows, errors, notes)


def _effects(results: StudyResults[Study]) -> Table:
    found, rows = records(results["effects"]), list[list[Cell]]()
    for outcome, panel in grouped(found, lambda row: row.outcome).items():
        rows.append([results.label(outcome)])
        digits = digits_for(row.std_error for row in panel)
        for row in panel:
            where = share_of(row) + "†" * row.extrapolated
            rows.append([EFFECTS[row.effect], where, *result_tables.inference_cells(row, digits)])
    notes = [*treatment_notes(results.settings.estimator, found), *_methods(results)]
    header = ["", "Share treated", *result_tables.inference_header(results.settings.level)]
    return Table("Direct and spillover effects", header, rows, results["effects"], notes)


def _compliance(results: StudyResults[Study]) -> Table:
    table, facts = results["compliance"], results.facts["compliance"]
    statistics, shown = facts["statistics"], table["column"].isin(results.settings.covariates)
    labels = list(map(results.term_label, table["term"], table["column"]))
    data = table.assign(label=labels, shown=shown)
    digits = max(3, digits_for(table["std_error"][shown]))
    rows: list[list[Cell]] = [
        [row.label, number(row.estimate, digits), number(row.std_error, digits, "({})")]
        for row in data[shown].itertuples()
    ]
    rows += [
        ["Mean compliance", number(statistics["mean"]), ""],
        ["People", f"{statistics['people']:,}", ""],
        ["R-squared", number(statistics["r_squared"]), ""],
    ]
    notes = [
        f"Least squares of take-up on baseline covariates, for offered people in "
        f"{statistics['groups']:,} groups, before whole groups are dropped. "
        f"{statistics['left_out']:,} with a missing covariate are left out. {facts['method']}"
    ]
    if not shown.all():
        notes.append(f"Also included: {'; '.join(data['label'][~shown])}.")
    notes += facts["notes"]
    notes.append("These predict take-up only; the option adjust sets the outcomes' covariates.")
    return Table("Predictors of compliance", ["", "Estimate", "Std. error"], rows, data, notes)
