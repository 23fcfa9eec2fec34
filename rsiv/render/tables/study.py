"""The tables of a study."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from rsiv.findings.effect_kinds import COMPARISONS, ITT_EFFECTS
from rsiv.findings.facts import IorFacts
from rsiv.findings.method_words import in_a_row, method_in_words
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import checks, names
from rsiv.render.tables.effects.built_in import EffectsTables
from rsiv.render.tables.notes import (
    completed,
    outcome_samples,
    study_sample_notes,
)
from rsiv.render.tables.power import power_table
from rsiv.render.tables.preparation import preparation_table
from rsiv.render.tables.records import by_outcome, grouped, records
from rsiv.render.tables.results import (
    across_terms,
    itt_tests_table,
)
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    DIGITS,
    Entry,
    digits_for,
    interval,
    level_text,
    number,
    p_statement,
    symbol,
)
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.wording.messages import each_once, notes_in, touching, warnings_in
from rsiv.wording.phrases import percent

VCOV_LABELS = {"cluster": "Clustered", "jackknife": "Jackknife", "bootstrap": "Bootstrap"}
RESAMPLING = {
    "jackknife": "The jackknife leaves out one cluster at a time.",
    "bootstrap": "The bootstrap draws whole clusters.",
}


def study_tables(results: StudyResults[Study], effects: EffectsTables) -> dict[str, Table]:
    """By file name."""
    tables = {"sample": _sample(results), "saturations": _saturations(results)}
    tables |= effects.tables | checks.tables(results)
    if "preparation" in results:
        table = preparation_table(results["preparation"], results.settings.sample.derived or {})
        on_formulas = touching(warnings_in(results.messages("preparation")), ())
        tables["preparation"] = table.with_messages(each_once(on_formulas))
    if "takeup" in results:
        tables["takeup"] = _takeup(results)
    if "estimates" in results and results["std_errors"]["vcov"].nunique() > 1:
        tables["standard_errors"] = standard_errors(results)
    if "compliance" in results:
        tables["compliance"] = _compliance(results)
    for name in tables.keys() & {"saturations", "takeup", "compliance"}:
        notes = [*tables[name].notes, *study_sample_notes(results)]
        tables[name] = replace(tables[name], notes=notes)
    if "itt" in results:
        tables |= _itt_tests(results)
    if "power" in results:
        on_power = notes_in(results.messages("power"))
        tables["power"] = power_table(results["power"]).with_messages(notes=on_power)
    tables = {name: table.accepting(results.settings.accept) for name, table in tables.items()}
    if results.look.synthetic:
        return {name: table.marked_synthetic() for name, table in tables.items()}
    return tables


def _counts(values: Iterable[int]) -> list[Entry]:
    return [f"{value:,}" for value in values]


def _notes(results: StudyResults[Study], name: str) -> list[str]:
    return [str(note) for note in notes_in(results.messages(name))]


def _itt_tests(results: StudyResults[Study]) -> dict[str, Table]:
    tables = {}
    tested = [name for name in ITT_EFFECTS if not name.startswith("complier")]
    messages = touching(results.messages("itt"), [*tested, *(results.settings.tests or {})])
    for fit in results.fits("itt"):
        tests = results.rows("itt_tests", outcome=fit.outcome)
        method = method_in_words(fit, results.label)
        table = itt_tests_table(tests, results.label(fit.outcome), method)
        own = [message for message in messages if message.outcome in ("", fit.outcome)]
        tables[f"itt_tests_{file_name(fit.outcome)}"] = completed(table, results, [fit], own)
    return tables


def _sample(results: StudyResults[Study]) -> Table:
    steps = pd.DataFrame(results.final_sample.steps, columns=["step", "groups", "people"])
    dropped = -steps[["groups", "people"]].diff().fillna(0).astype(int)
    steps = steps.join(dropped.add_suffix("_dropped"))
    rows = [[step, *_counts(counts)] for step, *counts in steps.itertuples(index=False)]
    notes = [
        f"{results.label(name)}: {people:,} people, before whole groups are dropped."
        for name, people in results.counts.items()
    ]
    notes += _kept_for_itt(results) + outcome_samples(results)
    header = ["Step", "Groups", "People", "Groups dropped", "People dropped"]
    return Table("From the data file to the sample", header, rows, steps, notes)


def _kept_for_itt(results: StudyResults[Study]) -> list[str]:
    """The sample is that of the treatment effects, which may drop more."""
    study = results.settings
    if not (study.wants_itt and study.wants_treatment):
        return []
    kept = ["the groups at 0%"] if study.method.zero_saturation == "drop" else []
    codes = {message.code for message in results.final_sample.messages}
    if study.regresses_rows and "groups_of_one" in codes:
        kept.append("the groups of one")
    return [f"Intent-to-treat effects and attrition keep {in_a_row(kept)}."] if kept else []


def _saturations(results: StudyResults[Study]) -> Table:
    sample = pd.DataFrame(results.final_sample.table.columns())
    keys = ["arm", "saturation"] if "arm" in sample else ["saturation"]
    sample["groups"] = ~sample.duplicated([*keys, "group"])  # a split group counts in each arm
    titles = {"groups": "Groups"}
    clusters = len(results.final_sample.cluster_ids)
    if clusters != sample["group"].nunique():
        sample["cluster"] = results.final_sample.cluster
        sample["clusters"] = ~sample.duplicated([*keys, "cluster"])
        titles["clusters"] = "Clusters"
    titles["unoffered"] = "Unoffered"
    if results.settings.sample.takeup is None:
        sample = sample.rename(columns={"treated": "offered"})
        titles["offered"] = "Offered"
    else:
        titles |= {"declined": "Offered, declined", "treated": "Offered, treated"}
    if sample["crossover"].any():
        titles |= {"unoffered": "Unoffered, untreated", "crossover": "Unoffered, treated"}
    if sample["ineligible"].any():
        titles["ineligible"] = "Ineligible"
    sample = sample.sort_values(["arm_order", "saturation"] if "arm" in sample else keys)
    totals = sample.groupby(keys, dropna=False, sort=False)[list(titles)].sum().reset_index()
    overall = totals[list(titles)].sum()
    overall["groups"] = sample["group"].nunique()
    if "clusters" in titles:  # one may have groups at several saturations
        overall["clusters"] = clusters
    rows: list[list[Entry]] = []
    counts = totals[list(titles)].to_numpy()
    for arm, panel in grouped(records(totals), lambda row: row.arm).items():
        if arm:
            rows.append([names.arm_name(arm)])
        for row in panel:
            rows.append([percent(row.saturation), *_counts(counts[row.index])])
    rows.append(["All arms" if "arm" in sample else "All", *_counts(overall)])
    return Table("Groups and people in the sample", ["Saturation", *titles.values()], rows, totals)


def _takeup(results: StudyResults[Study]) -> Table:
    takeup = results["takeup"]
    rows = [
        [
            percent(row.saturation),
            *_counts([row.groups, row.offered]),
            number(row.estimate),
            number(row.std_error),
            interval(row.ci_low, row.ci_high, DIGITS),
        ]
        for row in takeup.itertuples()
    ]
    tests = results.ior
    notes = [f"Test of equal take-up (IOR): {_takeup_test(tests['offered'])}"]
    if "unoffered" in tests:
        notes.append(f"Among the unoffered: {_takeup_test(tests['unoffered'])}")
    notes.append(f"Errors are clustered by {tests['offered'].clustered_by}.")
    notes += _notes(results, "takeup")
    level = level_text(results.look.level)
    header = ["Saturation", "Groups", "Offered", "Take-up", "Std. error", f"{level} interval"]
    return Table("Take-up by saturation", header, rows, takeup.drop(columns="half_width_95"), notes)


def _takeup_test(test: IorFacts) -> str:
    by_permutation = f"by permutation, {p_statement(test.permutation_pvalue)}."
    if pd.isna(test.statistic):
        return f"no F test; {by_permutation}"
    statistic = f"F({test.df_num}, {test.df_denom}) = {test.statistic:.3f}"
    return f"{statistic}, {p_statement(test.pvalue)}; {by_permutation}"


def standard_errors(results: StudyResults[Study], published: pd.DataFrame | None = None) -> Table:
    """`published` has outcome, term and the printed standard error as `published`."""
    errors = results["std_errors"]
    terms = list(errors["term"].unique())
    rows: list[list[Entry]] = []
    for outcome, panel in by_outcome(records(errors)).items():
        rows.append([results.label(outcome)])
        if published is not None and outcome in set(published["outcome"]):
            printed = published[published["outcome"] == outcome].set_index("term")["published"]
            rows.append(["Published", *printed.reindex(terms, fill_value="")])
        digits = results.digits(row.std_error for row in panel)
        for vcov, coefficients in grouped(panel, lambda row: row.vcov).items():
            by_term = {row.term: row.std_error for row in coefficients}
            rows.append(across_terms(VCOV_LABELS[vcov], by_term, terms, digits))
    fits = results.fits("estimates")
    notes = ["The first of our rows is the main result.", *names.method_notes(fits, results.label)]
    notes += [RESAMPLING[vcov] for vcov in errors["vcov"].unique() if vcov in RESAMPLING]
    table = Table("Standard errors by method", ["", *map(symbol, terms)], rows, errors, notes)
    return completed(table, results, fits, touching(results.messages("estimates"), [COMPARISONS]))


def _compliance(results: StudyResults[Study]) -> Table:
    coefficients = results["compliance"]
    facts = results.compliance_facts
    shown = coefficients["column"].isin(results.settings.covariates)
    labels = list(map(results.term_label, coefficients["term"], coefficients["column"]))
    data = coefficients.assign(label=labels, shown=shown)
    digits = max(DIGITS, digits_for(data["std_error"][shown]))
    rows: list[list[Entry]] = [
        [row.label, number(row.estimate, digits), number(row.std_error, digits, "({})")]
        for row in data[shown].itertuples()
    ]
    rows += [
        ["Mean compliance", number(facts.mean), ""],
        ["People", f"{facts.people:,}", ""],
        ["R-squared", number(facts.r_squared), ""],
    ]
    notes = [
        f"Least squares of take-up on baseline covariates, for offered people in "
        f"{facts.groups:,} groups, before whole groups are dropped. "
        f"{facts.incomplete:,} with a missing covariate are left out. {facts.method}"
    ]
    if not shown.all():
        notes.append(f"Also included: {'; '.join(data['label'][~shown])}.")
    notes += _notes(results, "compliance")
    return Table("Predictors of compliance", ["", "Estimate", "Std. error"], rows, data, notes)
