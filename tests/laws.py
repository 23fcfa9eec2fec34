"""The five laws that every study obeys. Each compares two ways to one answer."""

import contextlib
import copy
import random
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from drawn_studies import BASE, OF_FUNCTION, values_for
from forking import forked
from project import visible_text

import rsiv

NUMBERS = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]
ITT_KEYS = ["effect", "arm", "baseline_arm", "saturation"]
ROW_KEYS = [
    *("specification", "outcome", "analysis", "column", "category", "estimator", "vcov"),
    *("term", "other_term", "curve", "hypothesis", "variable", "side", "dbar", *ITT_KEYS),
]
# They say how to read the data, or what to check, and a clean file may give them nothing to do.
SAFEGUARDS = {
    *("format", "encoding", "decimal", "sheet", "person", "missing_values"),
    *("saturation_from_group", "unoffered_takers", "drop_missing", "missing_outcomes"),
    *("drop_reassigned", "drop_contradicting", "saturation_codes", "offer_codes", "takeup_codes"),
}
# These may repeat what follows from the study. Another value must then have an effect.
MAY_BE_DEFAULTS = {
    "cluster": ("g", "block"),
    "weights": ("groups", "rows"),
    "control_arm": ("Control",),
    "strata": ("block", "region", ["region", "block"]),  # if they are fixed effects too
    "fixed_effects": (["block"], ["word"]),  # if they are strata or covariates too
}
FRONT_MATTER = {"title", "description", "sha256", "published", "draw", "accept"}  # in the report

# How the report says that it could not use an option, or that it gives what was asked anyway.
IN_WORDS = {
    "complier_spillover": "A complier spillover is",
    "scale_up": "The scale-up curve needs",
    "fixed_effects": "leave out the fixed effects of",
}


class Run:
    """Of the whole workflow."""

    def __init__(self, drawn, folder, *targets):
        self.folder = folder
        drawn.write(folder)
        done = forked(["run", str(folder), "--cores", "1", *targets], None)
        self.succeeded = done.returncode == 0
        self.output = done.stdout + done.stderr
        results = folder / "results/study"
        self.results = {path.stem: pd.read_parquet(path) for path in results.glob("*.parquet")}
        self.tables = {path.name: path.read_text("utf-8") for path in results.glob("tables/*")}
        report = results / "report.html"
        self.report = visible_text(report) if report.exists() else ""

    def rows(self, name, **wanted):
        table = self.results.get(name, pd.DataFrame())
        for column, value in wanted.items():
            table = table[table[column] == value] if len(table) else table
        return table


def called(function, options, folder):
    """The result, or the refusal."""
    options = {key: value for key, value in options.items() if key in OF_FUNCTION[function]}
    try:
        return function(**options | {"data": str(folder / options["data"])})
    except rsiv.RsivError as refusal:
        return refusal


def through_functions(drawn, folder):
    return {
        (function, *place): called(function, drawn.written_out(*place), folder)
        for place in drawn.places
        for function in drawn.functions
    }


def is_refusal(result):
    return isinstance(result, rsiv.RsivError)


def assert_same_numbers(one, other, what, columns=None):
    """Whatever the order of their rows."""
    keys = [key for key in ROW_KEYS if key in one and key in other]
    one, other = (table.sort_values(keys, key=_as_text, kind="stable") for table in (one, other))
    assert len(one) == len(other), f"{what}: {len(one)} rows against {len(other)}"
    for column in columns or one.select_dtypes("number") if len(one) else ():
        # A p-value from draws moves in whole steps, so no real change passes for rounding.
        np.testing.assert_allclose(
            one[column].to_numpy(float),
            other[column].to_numpy(float),
            rtol=1e-5,  # a bootstrap draw that is nearly singular magnifies rounding
            atol=1e-8,
            err_msg=f"{what}: {column}",
        )


def _as_text(column):
    if pd.api.types.is_float_dtype(column):
        column = column.round(9)
    return column.map(lambda value: "" if pd.isna(value) else str(value))


def runs_or_has_a_true_cause(drawn, run, results):
    """Law 1."""
    assert "Traceback" not in run.output, run.output
    assert "no row for" not in run.output and "draw never had" not in run.output, run.output
    if "error: tests: " in run.output:
        for (function, specification, _), result in results.items():
            if function is rsiv.itt and not specification and not is_refusal(result):
                assert not list(_own_tests(result, drawn.study["tests"])), run.output
    elif not run.succeeded:
        assert "error: " in run.output, run.output
        # The tables of the sample use the study's own options, even if no outcome does.
        own = drawn.study | {"outcome": drawn.study["outcome"][0]}
        tried = [*results.values(), *(called(one, own, run.folder) for one in drawn.functions)]
        assert any(map(is_refusal, tried)), f"The functions all run. {run.output}"


def variants_equal_their_options(drawn, run, results):
    """Law 2."""
    for (function, specification, outcome), result in results.items():
        what = f"{function.__name__} of {outcome} in {specification or 'the study'}"
        options = drawn.written_out(specification, outcome)
        compare = _compare_treatment if function is rsiv.fit else _compare_itt
        compare(run, result, options, specification, what)
        if not specification:
            _compare_subgroups(drawn, run, function, options, what)


def _tidy(result):
    return pd.DataFrame() if is_refusal(result) else result.tidy()


def _effects(fit, options):
    if is_refusal(fit):
        return pd.DataFrame()
    return fit.effects(options.get("dbar"), options.get("delta", 0.1))


def _compare_treatment(run, fit, options, specification, what):
    outcome = options["outcome"]
    if specification:
        place = {"specification": specification, "outcome": outcome}
        terms = run.rows("specifications", **place)
        effects = run.rows("specifications_effects", **place)
    else:
        terms = run.rows("estimates", outcome=outcome, estimator=options.get("estimator", "rsiv"))
        effects = run.rows("effects", outcome=outcome)
    assert_same_numbers(_tidy(fit), terms, what)
    assert_same_numbers(_effects(fit, options), effects, f"effects of {what}")


def _compare_itt(run, itt, options, specification, what):
    outcome = options["outcome"]
    if specification:
        name = "specifications_itt" if "specifications_itt" in run.results else "specifications"
        effects = run.rows(name, specification=specification, outcome=outcome)
        assert_same_numbers(_tidy(itt), effects, what)
        return
    assert_same_numbers(_tidy(itt), run.rows("itt", outcome=outcome), what)
    if is_refusal(itt):
        return
    tests = pd.concat([itt.tests, *_own_tests(itt, options.get("tests", {}))])
    assert_same_numbers(tests, run.rows("itt_tests", outcome=outcome), f"tests of {what}")
    if len(bounds := run.rows("bounds", outcome=outcome)):
        assert_same_numbers(itt.bounds(), bounds, f"bounds of {what}")
    if len(curve := run.rows("scale_up", outcome=outcome)):
        assert_same_numbers(itt.scale_up(curve["saturation"].unique()), curve, f"curve of {what}")


def _own_tests(itt, tests):
    """Those that its effects allow."""
    for name, hypothesis in tests.items():
        with contextlib.suppress(rsiv.RsivError):
            yield itt.test(hypothesis).assign(hypothesis=name)


def _compare_subgroups(drawn, run, function, options, what):
    for column in options.get("by", ()):
        value = random.Random(drawn.seed).choice(
            sorted(set(drawn.people[column].dropna().tolist()))
        )
        category = options.get("value_labels", {}).get(column, {}).get(value, value)
        category = str(category).removesuffix(".0")
        subgroup = f"({options.get('subgroup', 'g >= 0')}) & {column} == {value!r}"
        alone = options | {"subgroup": subgroup, "randomization_draws": 0}
        result = called(function, alone, run.folder)
        place = {"column": column, "category": category, "outcome": options["outcome"]}
        rows = run.rows("subgroups", analysis="itt" if function is rsiv.itt else "rsiv", **place)
        expected = _effects(result, options) if function is rsiv.fit else _tidy(result)
        if function is rsiv.itt and len(expected):
            expected = expected[expected["effect"].str.contains("pooled|average")]
        assert_same_numbers(expected, rows, f"{subgroup} in {what}", NUMBERS)


def presented_otherwise(drawn):
    """With other labels, digits, orders and format."""
    rng = random.Random(drawn.seed)
    study = copy.deepcopy(drawn.study)
    study["data"] = rng.choice(sorted({"data.csv", "data.dta", "data.parquet"} - {study["data"]}))
    study["outcome"].reverse()
    for key in {"specifications", "per_outcome"} & study.keys():
        study[key] = dict(reversed(study[key].items()))
    study |= {"digits": 5, "labels": {"y": "Other words"}}
    study["value_labels"] = {"x": {1: "Yes", 0: "No"}, "poor": {0: "Rich", 1: "Poor"}}
    study.get("specifications", {}).get("Other", {}).pop("value_labels", None)
    other = replace(drawn, study=study)
    other.people = drawn.people.sample(frac=1, random_state=drawn.seed)
    return other


def presentation_changes_no_number(drawn, run, folder):
    """Law 3."""
    other = Run(presented_otherwise(drawn), folder, "results/study/tables")
    assert other.succeeded, other.output
    assert run.results.keys() == other.results.keys()
    for name, table in run.results.items():
        tables = [_without_labels(one) for one in (table, other.results[name])]
        assert_same_numbers(*tables, f"{name}, presented otherwise")
        pvalues = [one.results[name].attrs.get("joint_pvalue") for one in (run, other)]
        assert pvalues[0] == pvalues[1], f"The joint test of {name}: {pvalues}"


def _without_labels(table):
    codes = {"Women": "1", "Yes": "1", "Men": "0", "No": "0"}
    if "category" in table:
        table = table.assign(category=table["category"].replace(codes))
    if "variable" in table:
        table = table.assign(variable=table["variable"].replace(r"^x: .*", "x", regex=True))
    return table


def nothing_is_passed_over(drawn, run):
    """Law 4, for one of its options: without it, something is different, or a message names it."""
    slots = [
        (place, key)
        for place, key in drawn.slots
        if key not in {*SAFEGUARDS, *FRONT_MATTER, *BASE} and not _is_overruled(drawn, place, key)
    ]
    if not slots:
        return
    place, key = random.Random(drawn.seed).choice(slots)
    names = [f"`{key}`", IN_WORDS.get(key, f"`{key}`")]
    if place == "specifications" and not len(run.rows(place, specification="Other")):
        names.append("Specification 'Other' is left out")
    own = _entries(drawn.study, place)[0][key]
    values = [None]
    if own in MAY_BE_DEFAULTS.get(key, ()):
        values += [value for value in values_for(key) if value != own]
    has_effect = any(_changes_results(drawn, run, place, key, value) for value in values)
    is_named = any(name in run.report for name in names)
    assert has_effect or is_named, f"`{key}` does nothing under {place!r}."


def _changes_results(drawn, run, place, key, value):
    """Whether this value in place of the option's own does. None takes the option out."""
    edited = replace(drawn, study=copy.deepcopy(drawn.study))
    edited.people = drawn.people
    for entry in _entries(edited.study, place):
        entry[key] = value
        if value is None:
            del entry[key]
    other = Run(edited, run.folder, "results/study/tables")
    assert "Traceback" not in other.output, other.output
    is_same = other.tables == run.tables and all(
        table.equals(other.results.get(name)) for name, table in run.results.items()
    )
    return not (other.succeeded and is_same)


def _entries(study, place):
    if place == "specifications":
        return [study[place]["Other"]]
    return list(study[place].values()) if place else [study]


def _is_overruled(drawn, place, key):
    """Or restores a default, which may hold already."""
    if _entries(drawn.study, place)[0].get(key) is None:
        return True
    others = {"", "per_outcome"} - {place}
    return any(
        key in entry
        for other in others
        if not other or other in drawn.study
        for entry in _entries(drawn.study, other)
    )


def tables_agree(drawn, run, results):
    """Law 5."""
    sample, saturations = (_csv(run, name) for name in ("sample", "saturations"))
    kinds = saturations.columns.difference(["arm", "saturation", "groups", "clusters", "synthetic"])
    assert sample["groups"].iloc[-1] == saturations["groups"].sum()
    if "group_totals" not in drawn.study:
        assert sample["people"].iloc[-1] == saturations[kinds].to_numpy().sum()
    for (function, specification, outcome), result in results.items():
        if not specification and not is_refusal(result):
            name = "itt" if function is rsiv.itt else "estimates"
            facts = run.results[name].attrs["outcomes"][outcome]
            assert (facts["people"], facts["groups"]) == (result.nobs, result.n_groups)
            if function is rsiv.itt:
                _compare_losses(drawn.written_out("", outcome), run, result)


def _csv(run, name):
    return pd.read_csv(run.folder / f"results/study/tables/{name}.csv")


def _compare_losses(options, run, itt):
    outcome = options["outcome"]
    attrition = run.rows("attrition", variable=outcome)
    bounds = run.rows("bounds", outcome=outcome)
    lost = _counted(itt.notes, "is missing for")
    assert bool(lost) == bool(len(attrition)), f"{lost} are lost, by the notes on {outcome}."
    assert lost or not len(bounds)
    if any("Response differs" in warning for warning in itt.warnings) and len(bounds):
        assert bounds["trimmed"].max() > 1e-12
    if lost and options.get("weights", "sampling_weight" in options and "rows") == "rows":
        incomplete = _counted(itt.notes, "lacks a covariate[a-z ]* for")
        assert attrition["people"].sum() == itt.nobs + lost + incomplete
    if lost and "strata" not in options:
        assert round(attrition["people"] @ attrition["mean"]) == lost


def _counted(notes, words):
    counts = re.findall(rf"Outcome \S+ {words} ([\d,]+) pe", " ".join(notes))
    return sum(int(count.replace(",", "")) for count in counts)


@contextlib.contextmanager
def showing(drawn):
    """A failure comes with the study that it is about."""
    try:
        yield
    except Exception as error:
        error.add_note(str(drawn))
        raise
