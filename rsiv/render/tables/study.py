"""The tables of a study."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from rsiv.estimation.cells import KINDS
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import results as result_tables
from rsiv.render.tables.power import power_table
from rsiv.render.tables.table import Table
from rsiv.render.text import ERRORS, ESTIMATORS, Cell, digits_for, level_text, number, symbol
from rsiv.settings.study import Study, file_name
from rsiv.wording import percent

EFFECTS = {
    "direct_compliers": "Direct effect, compliers",
    "spillover_untreated_compliers": "Spillover, untreated compliers",
    "spillover_treated_compliers": "Spillover, treated compliers",
    "spillover_untreated_never_takers": "Spillover, never-takers",
    "spillover_untreated_population": "Spillover, everyone if untreated",
}
VCOVS = {"cluster": "Clustered", "jackknife": "Jackknife", "bootstrap": "Bootstrap"}


def study_tables(results: StudyResults[Study]) -> dict[str, Table]:
    """By file name."""
    tables = {"sample": _sample(results), "saturations": _saturations(results)}
    if "takeup" in results:
        tables["takeup"] = _takeup(results)
    if "estimates" in results:
        tables |= {"coefficients": _coefficients(results), "estimators": _estimators(results)}
        tables["effects"] = _effects(results)
        if results["std_errors"]["vcov"].nunique() > 1:
            tables["standard_errors"] = standard_errors(results)
    if "compliance" in results:
        tables["compliance"] = _compliance(results)
    for outcome in results.settings.outcome if "itt" in results else ():
        name, label = file_name(outcome), results.label(outcome)
        effects, tests = (results.rows(table, outcome=outcome) for table in ("itt", "itt_tests"))
        tables[f"itt_effects_{name}"] = result_tables.itt_table(effects, label, results.settings)
        tables[f"itt_tests_{name}"] = result_tables.itt_tests_table(tests, label)
    if "power" in results:
        tables["power"] = power_table(results["power"]).with_messages(
            [], results.facts["power"]["notes"]
        )
    if results.settings.synthetic:
        return {name: table.marked_synthetic() for name, table in tables.items()}
    return tables


def across_terms(
    title: str, values: pd.Series, terms: Iterable[str], digits: int, pattern: str = "{}"
) -> list[Cell]:
    """A row of a table whose columns are terms."""
    return [title, *(number(value, digits, pattern) for value in values.reindex(terms))]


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
    sample = pd.DataFrame(results.final_sample.table)
    kinds = list(KINDS if sample["crossover"].any() else KINDS[:3])
    table = sample.assign(groups=1).groupby("saturation")[["groups", *kinds]].sum()
    titles = ["Unoffered", "Offered, declined", "Offered, treated", "Unoffered, treated"]
    if len(kinds) > 3:
        titles[0] = "Unoffered, untreated"
    if results.settings.takeup is None:
        table = table.drop(columns="declined").rename(columns={"treated": "offered"})
        titles = ["Unoffered", "Offered"]
    rows = [[percent(level), *_counts(counts)] for level, *counts in table.itertuples()]
    rows.append(["All", *_counts(table.sum())])
    header = ["Saturation", "Groups", *titles[: len(table.columns) - 1]]
    return Table("Groups and people in the sample", header, rows, table.reset_index())


def _takeup(results: StudyResults[Study]) -> Table:
    takeup, test = results["takeup"], results.facts["takeup"]["test"]
    rows: list[list[Cell]] = [
        [
            percent(row.saturation),
            *_counts([row.groups, row.offered]),
            *result_tables.inference_cells(row, 3, test=False)[:3],
        ]
        for row in takeup.itertuples()
    ]
    interval = f"{level_text(results.settings.level)} interval"
    note = (
        f"Test of equal take-up (IOR): F({test['df_num']}, {test['df_denom']}) = "
        f"{test['statistic']:.3f}, p = {test['pvalue']:.3f}. Errors are clustered by group."
    )
    header = ["Saturation", "Groups", "Offered", "Take-up", "Std. error", interval]
    data = takeup.drop(columns="half_width_95")
    return Table(
        "Take-up by saturation", header, rows, data, [note, *results.facts["takeup"]["notes"]]
    )


def _estimates_table(results: StudyResults[Study], caption: str, estimators: list[str]) -> Table:
    data = results["estimates"][results["estimates"]["estimator"].isin(estimators)]
    terms = list(
        data.sort_values("estimator", key=lambda names: names == "naive", kind="stable")[
            "term"
        ].unique()
    )
    rows: list[list[Cell]] = []
    for outcome, fits in data.groupby("outcome", sort=False):
        digits = digits_for(fits["std_error"])
        rows.append([results.label(outcome)])
        for estimator, fit in fits.set_index("term").groupby("estimator", sort=False):
            title = ESTIMATORS[estimator] if len(estimators) > 1 else "Estimate"
            rows.append(across_terms(title, fit["estimate"], terms, digits))
            title = "" if len(estimators) > 1 else "Std. error"
            rows.append(across_terms(title, fit["std_error"], terms, digits, "({})"))
    notes = [
        result_tables.model_note(results.settings.basis, set(data["estimator"])),
        f"Standard errors, in parentheses, are {ERRORS[results.settings.vcov]}.",
    ]
    return Table(caption, ["", *map(symbol, terms)], rows, data, notes)


def _coefficients(results: StudyResults[Study]) -> Table:
    estimator, sample = results.settings.estimator, results.final_sample.table
    table = _estimates_table(results, f"{ESTIMATORS[estimator]} estimates", [estimator])
    unoffered, declined, treated = (sample[kind].sum() for kind in KINDS[:3])
    people = (
        f"The {len(sample['group']):,} groups hold {unoffered:,} unoffered people, "
        f"{declined:,} offered never-takers and {treated:,} treated."
    )
    missing = [note for note in results.all("notes") if note.startswith("Outcome ")]
    return replace(table, notes=[*table.notes, people, *missing])


def _estimators(results: StudyResults[Study]) -> Table:
    shown = ["rsiv", "naive"]
    if results.facts["estimates"]["small_groups"] or results.settings.estimator == "small_group":
        shown.append("small_group")
    return _estimates_table(results, "The estimators side by side", shown)


def standard_errors(results: StudyResults[Study], published: pd.DataFrame | None = None) -> Table:
    """`published` has outcome, term and the printed standard error as `published`."""
    errors, rows = results["std_errors"], list[list[Cell]]()
    terms = list(errors["term"].unique())
    for outcome, kinds in errors.set_index("term").groupby("outcome", sort=False):
        rows.append([results.label(outcome)])
        if published is not None and outcome in set(published["outcome"]):
            printed = published[published["outcome"] == outcome].set_index("term")["published"]
            rows.append(["Published", *printed.reindex(terms, fill_value="")])
        for vcov, kind in kinds.groupby("vcov", sort=False):
            digits = digits_for(kinds["std_error"])
            rows.append(across_terms(VCOVS[vcov], kind["std_error"], terms, digits))
    notes = [f"{VCOVS[vcov]}: errors {ERRORS[vcov]}." for vcov in errors["vcov"].unique()]
    return Table("Standard errors by method", ["", *map(symbol, terms)], rows, errors, notes)


def _effects(results: StudyResults[Study]) -> Table:
    effects, rows = results["effects"], list[list[Cell]]()
    for outcome, panel in effects.groupby("outcome", sort=False):
        rows.append([results.label(outcome)])
        for row in panel.itertuples():
            where = f"{row.dbar:g}" + (
                "" if pd.isna(row.delta) else f" to {row.dbar + row.delta:g}"
            )
            cells = result_tables.inference_cells(row, digits_for(panel["std_error"]))
            rows.append([EFFECTS[row.effect], where + "*" * row.extrapolated, *cells])
    notes = [
        "A direct effect is that of own treatment, at the share of treated neighbours shown. "
        "A spillover is the effect of raising that share, with own treatment held fixed."
    ]
    if effects["extrapolated"].any():
        notes.append("* Outside the take-up seen in any group.")
    header = ["", "Share treated", *result_tables.inference_header(results.settings.level)]
    return Table("Direct and spillover effects", header, rows, effects, notes)


def _compliance(results: StudyResults[Study]) -> Table:
    table, facts = results["compliance"], results.facts["compliance"]["statistics"]
    shown = table["term"].isin(results.settings.covariates)
    digits = max(3, digits_for(table["std_error"][shown]))
    rows: list[list[Cell]] = [
        [
            results.label(row.term),
            number(row.estimate, digits),
            number(row.std_error, digits, "({})"),
        ]
        for row in table[shown].itertuples()
    ]
    rows += [
        ["Mean compliance", number(facts["mean"]), ""],
        ["People", f"{facts['people']:,}", ""],
        ["R-squared", number(facts["r_squared"]), ""],
    ]
    notes = [
        f"Least squares of take-up on baseline covariates, for offered people in "
        f"{facts['groups']:,} groups, before whole groups are dropped. {facts['left_out']:,} with "
        "a missing covariate are left out. Errors are clustered by group."
    ]
    if not shown.all():
        notes.append(f"Also included: {'; '.join(map(results.label, table['term'][~shown]))}.")
    data = table.assign(label=table["term"].map(results.label), shown=shown)
    return Table("Predictors of compliance", ["", "Estimate", "Std. error"], rows, data, notes)
