"""Options that are right alone, in the combinations that once failed."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import AS_STATA, HOUSEHOLDS, OFFER_ROLES, run_study

import rsiv

STUDY = {"data": "households.csv", "analyses": ["itt"], **OFFER_ROLES, **AS_STATA}
CAPPED = {"derived": {"pay": "min(pay, quantile(pay, 0.9))"}}
BALANCE = {
    "derived": {
        "old": "hours > 30",
        "answer": "cond(hours > 38, -88, 1 + (hours > 20))",
        "visits": "where(s > 0, math)",
    },
    "balance": ["old", "reading", "hours"],
}
STUDIES = {
    "variants": {
        "outcome": ["y", "t"],
        "derived": {"t": "ln(pay)"},
        "families": {"A": ["y", "t"]},
        "per_outcome": {"y": {"adjust": ["age"]}},
        "specifications": {"Capped": CAPPED, "All": {"keep": "age > 0"}},
    },
    "unlabelled": BALANCE,
    "labelled": BALANCE | {"value_labels": {"old": {1: "Yes", 0: "No"}}},
    "gaps": BALANCE
    | {
        "balance": ["answer", "visits"],
        "value_labels": {"answer": {1: "Low", 2: "High", -88: "Refused"}},
    },
    "alike": {
        "outcome": ["y", "tiny"],
        "derived": {"tiny": "-y / 30000"},
        "labels": {"y": "Income", "tiny": "Income"},
        "per_outcome": {"y": {"keep": "age > 30"}, "tiny": {"keep": "age < 50"}},
        "digits": 3,
        "tables": {
            "both": {"columns": "outcomes", "statistics": ["interval"], "stars": True},
            "one": {"outcomes": ["y"]},
        },
    },
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("together")
    shutil.copy(HOUSEHOLDS, folder)
    for name, study in STUDIES.items():
        run_study(folder, STUDY | study, f"results/{name}/tables", name=name)
    return folder / "results"


def table(results, study, name):
    return (results / study / "tables" / f"{name}.md").read_text("utf-8")


def test_a_specification_winsorizes_before_the_logarithm(results):
    rows = pd.read_parquet(results / "variants/specifications.parquet").query(
        "specification == 'Capped' & outcome == 't' & effect == 'offered_vs_control'"
    )
    [row] = rows[rows.saturation == 0.5].itertuples()
    assert (row.estimate, row.std_error) == pytest.approx((0.350224, 0.102571), abs=1e-6)


def test_a_specification_that_changes_nothing_says_so(results):
    text = table(results, "variants", "specifications")
    assert text.count("only repeats the main results") == 1
    assert "(3) only repeats" in text


@pytest.mark.parametrize("name", ["balance", "balance_by_arm"])
def test_labels_change_no_test_of_balance(results, name):
    plain, labelled = (
        pd.read_parquet(results / study / f"{name}.parquet") for study in ("unlabelled", "labelled")
    )
    assert list(labelled["variable"].unique()) == ["old: Yes", "reading", "hours"]
    pd.testing.assert_frame_equal(plain.drop(columns="variable"), labelled.drop(columns="variable"))
    assert plain.attrs["joint_pvalue"] == labelled.attrs["joint_pvalue"]
    if name == "balance_by_arm":
        assert plain.attrs["joint_pvalue"] == pytest.approx(0.04, abs=0.005)


def test_balance_explains_a_lacking_row_and_does_not_doubt_a_category(results):
    text = table(results, "gaps", "balance_by_arm")
    assert "no row for 'visits'. Nobody in the control groups has a value." in text
    assert "answer: Refused" in text
    assert "used as a number" not in text + table(results, "gaps", "balance")


def test_outcomes_with_one_label_are_told_apart(results):
    by_column = table(results, "alike", "both")
    assert "| Income: (1) | Income: (2) |" in by_column
    assert "For (1), the sample is the rows where age &gt; 30. For (2), the sample" in by_column
    by_row = table(results, "alike", "main")
    assert "| Income (tiny) |" in by_row
    assert "For Income (tiny), the sample is the rows where age &lt; 50." in by_row
    assert "| Income |" in table(results, "alike", "one")


def test_an_estimate_that_rounds_to_zero_has_its_intervals_sign(results):
    text = table(results, "alike", "both")
    assert "| −0.000&#42;&#42;&#42; |" in text
    assert "[−0.000, −0.000]" in text


@pytest.mark.parametrize(
    "options",
    [
        {"strata": "block"},
        {"zero_saturation": "drop"},
        {"vcov": "bootstrap", "bootstrap_draws": 99},
    ],
)
def test_subgroups_of_two_analyses_with_different_clusters(tmp_path, options):
    people = rsiv.simulate(groups=154, group_size=40)
    people = people.assign(block=people.group % 14, half=people.index % 2)
    people.to_csv(tmp_path / "people.csv", index=False)
    roles = {role: role for role in ["outcome", "group", "saturation", "offer", "takeup"]}
    study = {"data": "people.csv", **roles, **options, "by": ["half"]}
    tests = {}
    for analyses in (["rsiv", "itt"], ["rsiv"], ["itt"]):
        run_study(tmp_path, study | {"analyses": analyses}, "results/study/subgroups.parquet")
        rows = pd.read_parquet(tmp_path / "results/study/subgroups.parquet")
        tests[tuple(analyses)] = rows.set_index(["effect", "category"])["equality_pvalue"]
    alone = pd.concat([tests["rsiv",], tests["itt",]])
    assert alone.notna().all()
    pd.testing.assert_series_equal(tests["rsiv", "itt"].sort_index(), alone.sort_index())


def test_attrition_and_redraws_have_the_groups_of_the_regression(tmp_path):
    """A regression on rows keeps groups of one, which treatment effects drop."""
    people = rsiv.simulate(groups=60, group_size=12)
    people = people[(people.group > 5) | ~people.duplicated("group")]
    people = people.assign(other=people.outcome, outcome=people.outcome.mask(people.index % 9 == 0))
    people.to_csv(tmp_path / "people.csv", index=False)
    roles = {role: role for role in ["outcome", "group", "saturation", "offer", "takeup"]}
    study = {"data": "people.csv", **roles, "outcome": ["other", "outcome"]}
    study |= {"randomization_draws": 99, "per_outcome": {"outcome": {"weights": "rows"}}}
    run_study(tmp_path, study, "results/study/tables")
    assert pd.read_parquet(tmp_path / "results/study/attrition.parquet").people.sum() == len(people)
    redrawn = pd.read_parquet(tmp_path / "results/study/itt.parquet").query("outcome == 'outcome'")
    alone = rsiv.itt(people, **roles, weights="rows", randomization_draws=99).tidy()
    np.testing.assert_array_equal(redrawn.randomization_pvalue, alone.randomization_pvalue)


def test_redraws_pass_over_an_outcome_with_nothing_to_compare(tmp_path):
    shutil.copy(HOUSEHOLDS, tmp_path)
    study = STUDY | {"outcome": ["y", "t"], "derived": {"t": "where(s == 0, y)"}}
    printed = run_study(tmp_path, study | {"randomization_draws": 19})
    assert "Outcome 't' is left out" in printed
