"""The French experiment. reference/crepon.csv is from a separate person-level implementation."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, resource
from project import Project

import rsiv

FILE = "JD_publicdata_12.dta"
COLUMNS = {"group": "anonale", "saturation": "pct0", "offer": "assigned", "takeup": "signopp"}
SAMPLE = COLUMNS | {"keep": "session <= 11", "drop_reassigned": True}
KEYS = ["outcome", "estimator", "design", "zero_saturation"]
REFERENCE = pd.read_csv(ROOT / "tests/reference/crepon.csv").groupby(KEYS)


def assert_reference(table, key):
    expected = REFERENCE.get_group(key)
    assert list(table.term) == list(expected.term)
    np.testing.assert_allclose(
        table[["estimate", "std_error"]], expected[["estimate", "std_error"]], atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("key", list(REFERENCE.groups), ids="-".join)
def test_reference_estimates(key):
    assert_reference(
        rsiv.fit(resource(FILE), **SAMPLE, **dict(zip(KEYS, key, strict=True))).tidy(), key
    )


@pytest.mark.parametrize("outcome", sorted({key[0] for key in REFERENCE.groups}))
def test_the_core_alone(outcome):
    people = pd.read_stata(resource(FILE), convert_categoricals=False).query("session <= 11")
    levels = np.unique(people.pct0)
    realised = people.groupby("anonale").assigned.transform("mean").to_numpy()
    people = people[levels[np.abs(realised[:, None] - levels).argmin(axis=1)] == people.pct0]
    takeup = people.signopp.fillna(0)
    fit = rsiv.core.fit(people[outcome], people.anonale, people.pct0, people.assigned, takeup)
    table = pd.DataFrame({"estimate": fit.params, "std_error": fit.bse})
    assert_reference(table.reset_index(names="term"), (outcome, "rsiv", "bernoulli", "gmm"))


def test_ior():
    test = rsiv.ior_test(resource(FILE), **SAMPLE)
    assert (test.df_num, test.df_denom) == (3, 132)
    assert (test.statistic, test.pvalue) == pytest.approx((0.596, 0.619), abs=5e-4)


@pytest.mark.parametrize(
    ("vcov", "expected", "tolerance"),
    [
        ("jackknife", [0.009, 0.090, 0.028, 0.128, 0.059, 0.345, 0.069, 0.372], 0.015),
        ("bootstrap", [0.008, 0.077, 0.027, 0.121, 0.058, 0.314, 0.067, 0.344], 0.08),
    ],
)
def test_resampled_errors(vcov, expected, tolerance):
    errors = rsiv.fit(resource(FILE), outcome="emploidur", vcov=vcov, **SAMPLE).bse
    np.testing.assert_allclose(errors, expected, rtol=tolerance, atol=5e-4)


def test_direct_effects_of_the_offer_match_rct2():
    direct = (
        rsiv.itt(resource(FILE), outcome="emploidur", **COLUMNS).tidy().query("effect == 'direct'")
    )
    assert list(direct.estimate) == pytest.approx([0.0073774, -0.0241130, 0.0212347], abs=5e-8)
    assert list(direct.std_error**2) == pytest.approx(
        [0.00030925, 0.00026139, 0.00049921], abs=5e-9
    )


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project.copy(tmp_path_factory.mktemp("built"))
    project.write(f"resources/{FILE}", resource(FILE).read_bytes())
    project.run("results/crepon/report.html")
    return project


def test_the_manuals_gamma_follows_from_the_step_files(built, monkeypatch, capsys):
    monkeypatch.chdir(built.folder)
    page, names = (ROOT / "docs/steps.md").read_text(), {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1], names)
    assert capsys.readouterr().out == "-0.091\n"
    stored = pd.read_parquet("results/crepon/estimates.parquet")
    gamma = stored.query("outcome == 'emploidur' and estimator == 'rsiv' and term == 'gamma'")
    assert names["gamma"] == pytest.approx(gamma.estimate.item(), abs=1e-9)


@pytest.mark.thorough
def test_the_workflow_and_its_verdicts(built, tmp_path):
    project = Project(shutil.copytree(built.folder, tmp_path, dirs_exist_ok=True))
    estimates = pd.read_parquet(tmp_path / "results/crepon/estimates.parquet")
    for key, table in estimates.groupby(["outcome", "estimator"]):
        assert_reference(table, (*key, "bernoulli", "gmm"))
    variants = pd.read_parquet(tmp_path / "results/crepon/specifications.parquet")
    variants = dict(list(variants.query("outcome == 'emploidur'").groupby("specification")))
    assert len(variants) == 5
    for name, estimator in (("The paper's", "rsiv"), ("Small-group", "small_group")):
        assert_reference(variants[name], ("emploidur", estimator, "bernoulli", "gmm"))
    np.testing.assert_allclose(
        variants["All 235 cities"][["estimate", "std_error"]].T,
        [
            [0.474, -0.049, 0.508, -0.018, 0.408, -0.094, -0.027, 0.150],
            [0.008, 0.067, 0.022, 0.093, 0.046, 0.241, 0.053, 0.266],
        ],
        atol=5e-4,
    )
    assert (tmp_path / "results/crepon/tables/balance.tex").exists()
    report = project.report("crepon")
    for verdict in (
        "Sample: 13 of 13",
        "Take-up and the IOR test: 6 of 6",
        "Coefficients: 16 of 16",
        "Standard errors of the coefficients: 2 of 16",
        "Bars in the IOR figure: 1 of 4",
        "Predictors of compliance: 15 of 15",
        "Standard errors of the predictors: 11 of 12",
        "16,358 people in 180 groups",
        "“All 235 cities”, 10 of 16 standard errors round to the published ones",
        "γc (Long-term employment) is then −0.094 (0.241), against the published −0.51 (0.24)",
    ):
        assert verdict in report
    assert "differs from the public file" not in report

    edited = pd.read_stata(resource(FILE), convert_categoricals=False)
    edited.assign(emploi=1 - edited.emploi).to_stata(
        tmp_path / "resources" / FILE, write_index=False
    )
    project.run("results/crepon/report.html")
    assert "differs from the public file" in project.report("crepon")
    assert "Coefficients: 8 of 16" in project.report("crepon")
