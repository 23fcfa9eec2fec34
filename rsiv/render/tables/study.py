"""The tables of a study."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.findings.facts import IorFacts
from rsiv.findings.method_words import head_counts_in_words, method_in_words
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import checks, names
from rsiv.render.tables.effects.built_in import EffectsTables, effects_tables
from rsiv.render.tables.families import families_table
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.notes import (
    completed,
    outcome_samples,
    study_sample_notes,
    with_other_design,
    without_details,
)
from rsiv.render.tables.power import power_table
from rsiv.render.tables.preparation import preparation_table
from rsiv.render.tables.records import by_outcome, distinct, grouped, records
from rsiv.render.tables.results import (
    across_terms,
    estimate_entries,
    estimate_header,
    itt_table,
    itt_tests_table,
)
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    DIGITS,
    Entry,
    digits_for,
    level_text,
    number,
    p_statement,
    p_value,
    symbol,
)
from rsiv.settings.estimators import ESTIMATORS, NAIVE, RSIV, SMALL_GROUP
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.wording.messages import notes_in
from rsiv.wording.phrases import percent

VCOV_LABELS = {"cluster": "Clustered", "jackknife": "Jackknife", "bootstrap": "Bootstrap"}
RESAMPLING = {
    "jackknife": "The jackknife leaves out one cluster at a time.",
    "bootstrap": "The bootstrap draws whole clusters.",
}
# The results behind some tables, whose warnings go in its note.
SOURCES = {
    "coefficients": ["estimates"],
    "effects": ["estimates"],
    "families": ["itt", "estimates"],
}


def study_tables(
    results: StudyResults[Study], effects: EffectsTables | None = None
) -> dict[str, Table]:
    """By file name. `effects` may be at hand already."""
    tables = {"sample": _sample(results), "saturations": _saturations(results)}
    tables |= (effects or effects_tables(results)).tables | checks.tables(results)
    if "families" in results and len((families := families_table(results)).data):
        tables["families"] = families
    if "preparation" in results:
        table = preparation_table(results["preparation"], results.settings.sample.derived or {})
        tables["preparation"] = table.with_messages(results.messages("preparation"))
    if "takeup" in results:
        tables["takeup"] = _takeup(results)
    if "estimates" in results:
        tables["coefficients"] = _coefficients(results)
        tables["estimators"] = _estimators(results)
        tables["effects"] = _effects(results)
        if results["std_errors"]["vcov"].nunique() > 1:
            tables["standard_errors"] = standard_errors(results)
    if "compliance" in results:
        tables["compliance"] = _compliance(results)
    for name in tables.keys() & SOURCES.keys():
        fits = [fit for source in SOURCES[name] for fit in results.fits(source)]
        messages = without_details(results.messages(*SOURCES[name]))
        tables[name] = completed(tables[name], results, fits, messages)
    for name in tables.keys() & {"saturations", "takeup", "compliance"}:
        notes = [*tables[name].notes, *study_sample_notes(results)]
        tables[name] = replace(tables[name], notes=notes)
    if "itt" in results:
        tables |= _itt_by_outcome(results)
    if "power" in results:
        on_power = notes_in(results.messages("power"))
        tables["power"] = power_table(results["power"]).with_messages(notes=on_power)
    if results.look.synthetic:
        return {name: table.marked_synthetic() for name, table in tables.items()}
    return tables


def _counts(values: Iterable[int]) -> list[Entry]:
    return [f"{value:,}" for value in values]


def _notes(results: StudyResults[Study], name: str) -> list[str]:
    return [str(note) for note in notes_in(results.messages(name))]


def _methods(results: StudyResults[Study]) -> list[str]:
    return names.method_notes(results.fits("estimates"), results.label)


def _with_all_warnings(table: Table, results: StudyResults[Study]) -> Table:
    return completed(table, results, results.fits("estimates"), results.messages("estimates"))


def _itt_by_outcome(results: StudyResults[Study]) -> dict[str, Table]:
    tables = {}
    level = results.look.level
    messages = results.messages("itt")
    for fit in results.fits("itt"):
        name = file_name(fit.outcome)
        label = results.label(fit.outcome)
        effects = results.rows("itt", outcome=fit.outcome)
        tests = results.rows("itt_tests", outcome=fit.outcome)
        method = method_in_words(fit, results.label)
        digits = results.digits(effects["std_error"])
        own = {
            f"itt_effects_{name}": itt_table(effects, label, level, method, digits, fit),
            f"itt_tests_{name}": itt_tests_table(tests, label, method),
        }
        own_messages = [message for message in messages if message.outcome in ("", fit.outcome)]
        for file, table in own.items():
            tables[file] = completed(table, results, [fit], own_messages)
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
    notes += outcome_samples(results)
    header = ["Step", "Groups", "People", "Groups dropped", "People dropped"]
    return Table("From the data file to the sample", header, rows, steps, notes)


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
            *estimate_entries(row, DIGITS),
        ]
        for row in takeup.itertuples()
    ]
    tests = results.ior
    notes = [f"Test of equal take-up (IOR): {_takeup_test(tests['offered'])}"]
    if "unoffered" in tests:
        notes.append(f"Among the unoffered: {_takeup_test(tests['unoffered'])}")
    notes.append(f"Errors are clustered by {tests['offered'].clustered_by}.")
    notes += _notes(results, "takeup")
    interval = f"{level_text(results.look.level)} interval"
    header = ["Saturation", "Groups", "Offered", "Take-up", "Std. error", interval]
    return Table("Take-up by saturation", header, rows, takeup.drop(columns="half_width_95"), notes)


def _takeup_test(test: IorFacts) -> str:
    by_permutation = f"by permutation, {p_statement(test.permutation_pvalue)}."
    if pd.isna(test.statistic):
        return f"no F test; {by_permutation}"
    statistic = f"F({test.df_num}, {test.df_denom}) = {test.statistic:.3f}"
    return f"{statistic}, {p_statement(test.pvalue)}; {by_permutation}"


def _estimates_table(
    results: StudyResults[Study], caption: str, estimators: Sequence[str]
) -> Table:
    data = results["estimates"][results["estimates"]["estimator"].isin(estimators)]
    rows = records(data)
    if len(estimators) == 1 and ESTIMATORS[estimators[0]].uses_design:
        rows = results.without_duplicates(rows)
    naive_last = sorted(rows, key=lambda row: not ESTIMATORS[row.estimator].uses_design)
    terms = distinct(row.term for row in naive_last)
    columns = {term: Heading("", symbol(term)) for term in terms}

    grid = EstimateGrid("", list(columns.values()))
    for outcome, panel in by_outcome(rows).items():
        grid.add_panel(results.label(outcome))
        grid.set_digits(results.digits(row.std_error for row in panel))
        for estimator, coefficients in grouped(panel, lambda row: row.estimator).items():
            estimates = {columns[row.term]: row for row in coefficients}
            if len(estimators) > 1:
                grid.add_estimates(ESTIMATORS[estimator].label, estimates)
            else:
                grid.add_estimates("Estimate", estimates, error_label="Std. error")
    bases = dict.fromkeys(results.fits("estimates"), results.settings.method.basis)
    notes = [
        names.model_note(bases, {row.estimator for row in rows}, terms, results.label),
        names.errors_note(stars=False),
        *_methods(results),
    ]
    return grid.table(caption, data, notes, centred=False)


def _coefficients(results: StudyResults[Study]) -> Table:
    estimator = results.settings.method.estimator
    table = _estimates_table(results, f"{ESTIMATORS[estimator].label} estimates", [estimator])
    notes = notes_in(results.messages("estimates"))
    missing = [str(note) for note in notes if note.code == "missing_outcomes"]
    return replace(table, notes=[*table.notes, *_people_notes(results), *missing])


def _people_notes(results: StudyResults[Study]) -> list[str]:
    """The study's sample, for the outcomes that use it, and the counts that it does not give."""
    others = with_other_design(results.settings)
    sentences = {}
    for fit in results.fits("estimates"):
        sentences[fit] = [] if fit.outcome in others else [_kinds_of_people(results)]
        if fit.outcome in others or fit.has_other_clusters:
            sentences[fit].append(f"The fit has {head_counts_in_words(fit)}.")
    return names.scoped_notes(sentences, results.label)


def _kinds_of_people(results: StudyResults[Study]) -> str:
    sample = results.final_sample.table.columns()
    crossover = sample["crossover"].sum()
    unoffered = sample["unoffered"].sum() + crossover
    opening = f"The {len(sample['group']):,} groups hold {unoffered:,} unoffered people"
    offered = f"{sample['declined'].sum():,} offered never-takers and {sample['treated'].sum():,}"
    if crossover:
        return f"{opening}, of whom {crossover:,} are treated, {offered} offered and treated."
    return f"{opening}, {offered} treated."


def _estimators(results: StudyResults[Study]) -> Table:
    estimators = [RSIV.name, NAIVE.name, results.settings.method.estimator]
    if results.fits("estimates")[0].small_groups:
        estimators.append(SMALL_GROUP.name)
    table = _estimates_table(results, "The estimators side by side", estimators)
    return _with_all_warnings(table, results)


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
    notes = [f"The first of our rows is the main result. {' '.join(_methods(results))}"]
    notes += [RESAMPLING[vcov] for vcov in errors["vcov"].unique() if vcov in RESAMPLING]
    table = Table("Standard errors by method", ["", *map(symbol, terms)], rows, errors, notes)
    return _with_all_warnings(table, results)


def _effects(results: StudyResults[Study]) -> Table:
    effects = results.without_duplicates(records(results["effects"]))
    rows: list[list[Entry]] = []
    for outcome, panel in by_outcome(effects).items():
        rows.append([results.label(outcome)])
        digits = results.digits(row.std_error for row in panel)
        for row in panel:
            label = TREATMENT_EFFECTS[row.effect].label
            share = names.with_dagger(names.share_of(row), row.extrapolated)
            rows.append([label, share, *estimate_entries(row, digits), p_value(row.p_value)])
    notes = [*names.treatment_notes(results.settings.method.estimator, effects), *_methods(results)]
    header = ["", "Share treated", *estimate_header(results.look.level), "p-value"]
    return Table("Direct and spillover effects", header, rows, results["effects"], notes)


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
