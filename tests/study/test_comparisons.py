"""Balance, attrition, subgroups and variants of a study."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from helpers import COLUMNS, ROLES, experiment, fit
from scipy import stats
from steps import as_stored, cleaned, compliance, either, outcome_of

import rsiv
from rsiv import RsivError
from rsiv.diagnostics.balance import compare_conditions, joined
from rsiv.findings.stored_effects import StoredEffects
from rsiv.sample.people import clean_people
from rsiv.settings.data import Selection, Source
from rsiv.settings.method import NO_EXTRAS, IttOptions, Method, OutcomeOptions, Regressions
from rsiv.settings.study import Balance, Tabulation
from rsiv.study.analysis import fit_specification
from rsiv.study.checks import check_attrition, check_balance
from rsiv.study.gather import gather_specifications
from rsiv.study.itt.result import StoredItt
from rsiv.study.loading import read_study_file
from rsiv.study.regressions import sum_outcome
from rsiv.study.subgroups import fit_subgroups


@pytest.fixture
def people():
    people = experiment(groups=100, sizes=(20, 40))
    rng = np.random.default_rng(1)
    return people.assign(
        x=rng.normal(size=len(people)) + rng.normal(size=100)[people.g],
        region=rng.choice(["East", "North", "West"], len(people)),
        block=people.g // 5,
    )


def balance(folder, people, columns):
    source = Source(data=people, **COLUMNS)
    stored = cleaned(folder, source, either(columns))
    return check_balance(stored, stored.groups, Balance.of(source), columns, stated=True).result


def test_balance_is_a_clustered_regression_on_the_cells(people, tmp_path):
    people.loc[::9, "x"] = np.nan
    table, rows = balance(tmp_path, people, ["x", "region"]), people.dropna()
    rows = rows.assign(cell=rows.s * 10 + rows.z)
    clustered = {"groups": rows.g, "use_correction": False}
    reference = smf.ols("x ~ 0 + C(cell)", rows).fit(cov_type="cluster", cov_kwds=clustered)
    own, groups = table[table.variable == "x"], rows.groupby("cell").g.nunique().to_numpy()
    np.testing.assert_allclose(own["mean"], reference.params)
    np.testing.assert_allclose(own.std_error, reference.bse * np.sqrt(groups / (groups - 1)))
    north = table[table.variable == "region: North"]
    np.testing.assert_allclose(
        north["mean"], (people.region == "North").groupby([people.s, people.z]).mean()
    )
    assert table.attrs["joint_pvalue"] > 0.05
    tilted = balance(tmp_path, people.assign(x=people.x + people.z), ["x", "region"])
    assert tilted.attrs["joint_pvalue"] < 0.05


@pytest.mark.thorough
@pytest.mark.parametrize("strata", [None, "block"])
def test_the_joint_test_of_balance_holds_its_size(people, strata, monkeypatch):
    """Correlated columns, and without strata an arm of five groups."""
    monkeypatch.setattr("rsiv.estimation.itt.means.FLIPS", 39)
    people = people if strata else people[(people.s != 0.25) | (people.g < 25)]
    sample = clean_people(Source(data=people, **COLUMNS, strata=strata)).groups
    count = sample.rows.astype(float)
    rng = np.random.default_rng(0)
    p_values = []
    for seed in range(500):
        shocks = count * rng.normal(0, 0.5, (4, 1, count.shape[1]))
        shocks += np.sqrt(count) * rng.normal(size=shocks.shape)
        found = [
            compare_conditions(sample, "x", "x", count, shocks[0] + one, seed) for one in shocks[1:]
        ]
        p_values.append(joined(sample, found).facts[0].joint_pvalue)
    assert 0.025 < np.mean(np.array(p_values) <= 0.05) < 0.075


def test_attrition(people):
    lost = np.random.default_rng(0).random(len(people)) < 0.1 + 0.2 * people.z
    people = people.assign(y=people.y.mask(lost))
    sample, incomplete = outcome_of(OutcomeOptions(data=people, **COLUMNS, outcome="y"))
    _, complete = outcome_of(OutcomeOptions(data=people, **COLUMNS, outcome="x"))
    selections = 2 * [Selection(data=people, **COLUMNS)]
    sums = [incomplete.sums, complete.sums]
    table = check_attrition(2 * [sample], sums, selections, [False, False], seed=0).result
    np.testing.assert_allclose(table["mean"], lost.groupby([people.s, people.z]).mean())
    assert set(table.variable) == {"y"}
    assert table.p_value.max() < 0.01


def test_text_predictors_of_compliance(people, tmp_path):
    found = compliance(tmp_path, Source(data=people, **COLUMNS), ["region", "x"])
    rows = people[people.z == 1]
    reference = smf.ols("d ~ region + x", rows).fit(cov_type="cluster", cov_kwds={"groups": rows.g})
    assert list(found.term) == ["region: North", "region: West", "x"]
    np.testing.assert_allclose(
        found[["estimate", "std_error"]].T, [reference.params[1:], reference.bse[1:]]
    )


def test_subgroups_and_their_equality(people, tmp_path):
    people["old"] = people.index % 2
    people["y"] += 0.2 * people.old * people.z
    options = IttOptions(data=people, **ROLES, weights="rows", correction="stata")
    stored = cleaned(tmp_path, options, [*options.variables, *either(["old"])])
    table = fit_subgroups(
        stored, Regressions.of(options, options, Method()), Method(), Tabulation(), "old"
    ).table
    own = table.query("category == '1' and analysis == 'rsiv'")
    np.testing.assert_allclose(own.estimate, fit(people, subgroup="old == 1").effects().estimate)
    rows = people[(people.z == 1) | (people.s == 0)]
    reference = smf.ols("y ~ z * old", rows).fit(cov_type="cluster", cov_kwds={"groups": rows.g})
    pooled = table[table.effect == "offered_pooled"]
    assert np.diff(pooled.estimate).item() == pytest.approx(reference.params["z:old"])
    # The pooled regression's residuals also hold the differences between saturations.
    t = stats.t.isf(pooled.equality_pvalue.iloc[0] / 2, 99)
    assert t == pytest.approx(abs(reference.tvalues["z:old"]), rel=0.1)


def study(tmp_path, people, **settings):
    people.to_csv(tmp_path / "a.csv")
    given = {"data": str(tmp_path / "a.csv"), **ROLES, **settings}
    (tmp_path / "a.yaml").write_text(yaml.safe_dump({k: v for k, v in given.items() if v}))
    return read_study_file(tmp_path / "a.yaml").study


def test_a_variant_is_the_call_with_its_options(tmp_path, people):
    variants = {
        "bare": {"adjust": None},
        "cubic": {"basis": "cubic"},
        "blocks": {"strata": "block"},
    }
    loaded = study(tmp_path, people, adjust=["x"], specifications=variants)
    treatment = []
    itt = []
    for name in loaded.specification_names:
        variant = loaded.variants[name, ""]
        stored = cleaned(tmp_path, variant.source(), variant.variables)
        regressed = sum_outcome(stored, variant.regressions("y"), NO_EXTRAS)
        itt.append(as_stored(regressed.itt, StoredItt, tmp_path / f"itt_{name}.parquet"))
        fitted = fit_specification(
            stored, regressed.sums, variant.sample, variant.method, None, 0.1
        )
        treatment.append(as_stored(fitted, StoredEffects, tmp_path / f"fit_{name}.parquet"))
    fits = gather_specifications(
        loaded.specification_names, ["y"], 0.95, treatment=treatment
    ).result
    offers = gather_specifications(loaded.specification_names, ["y"], 0.95, itt=itt).result
    for name, options in (("bare", {}), ("blocks", {"adjust": "x", "strata": "block"})):
        for table, call in ((fits, rsiv.fit), (offers, rsiv.itt)):
            expected = call(people, **ROLES, **options).tidy()
            np.testing.assert_allclose(
                table[table.specification == name].std_error, expected.std_error
            )
    assert list(fits)[:3] == ["specification", "outcome", "term"]
    assert any(w.startswith("Specification 'cubic' is left out") for w in fits.attrs["warnings"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"analyses": ["itt"], "takeup": None, "covariates": ["x"]},
            "regressors of take-up.*`adjust`",
        ),
        ({"outcome": ["y", "x"], "adjust": ["x"]}, "`adjust` uses 'x', which is an outcome"),
        ({"by": ["d"]}, "`by` uses 'd'"),
        ({"covariates": ["d"]}, "cannot be a regressor of take-up"),
        ({"families": {"a": ["yy"]}}, "'yy' is no outcome"),
        ({"families": {"a": ["y"], "b": ["y"]}}, "in two families"),
        (
            {"specifications": {"a": {"adjst": ["x"]}}},
            "a: a variant cannot set 'adjst'. Did you mean 'adjust'",
        ),
        ({"specifications": {"a": {"vcov": "robust"}}}, "specifications: a: vcov"),
        ({"specifications": {"a": {"adjust": ["z"]}}}, "specifications: a: `adjust` uses 'z'"),
    ],
)
def test_mistakes_in_a_study_file(tmp_path, settings, message):
    with pytest.raises(RsivError, match=message):
        study(tmp_path, pd.DataFrame(), **settings)


def test_rare_attrition_is_not_taken_for_uneven_attrition(people, monkeypatch):
    """Many cells have no case, and so no variance of their own."""
    monkeypatch.setattr("rsiv.estimation.itt.means.FLIPS", 39)
    sample = clean_people(Source(data=people, **COLUMNS)).groups
    count = sample.rows
    rng = np.random.default_rng(0)
    tests = [
        compare_conditions(sample, "y", "y", 1.0 * count, rng.binomial(count, 0.01), seed)
        for seed in range(300)
    ]
    assert 0.01 < np.mean([test.rows[0]["p_value"] <= 0.05 for test in tests]) < 0.09
