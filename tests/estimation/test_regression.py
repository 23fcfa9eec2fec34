"""Intent-to-treat effects with every option at once, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import COLUMNS, ROLES, assert_same_fit, experiment
from scipy import stats
from steps import compliance
from surveys import EVERYTHING, ONE_ARM, Published, survey

import rsiv
from rsiv.reading.formats import delimited
from rsiv.settings.data import Source

TESTED = {
    "no direct effect": r"direct_\d",
    "no spillover on the unoffered": "spillover_unoffered",
    "no spillover on the offered": "spillover_offered",
    "no spillover": "spillover",
    "no spillover on the ineligible": "ineligible_vs_control",
    "no difference between arms cash and loan": r".*\[loan - cash",
}


def itt(people, **options):
    return rsiv.itt(people, **(ROLES | options))


def named(result):
    return result.tidy().set_index(result.params.index)


def assert_effects(table, fit, effects):
    """The error of `overall` also has that of the share offered, and is tested apart."""
    np.testing.assert_allclose(table.estimate[effects.index], effects @ fit.params, 1e-8)
    effects = effects[~effects.index.str.match(r"overall_0\.")]
    test = fit.t_test(effects.to_numpy())
    expected = np.column_stack([test.sd, test.conf_int(), test.pvalue])
    np.testing.assert_allclose(table.loc[effects.index, "std_error":"p_value"], expected, 1e-8)
    return effects


@pytest.mark.parametrize(
    ("seed", "control_arm", "weights", "correction"),
    [
        (0, None, "rows", "stata"),
        (1, "none", "rows", "none"),
        (2, "none", "groups", "stata"),
        (3, None, "groups", "none"),
        (4, None, "people", "stata"),
        (5, "none", "people", "none"),
    ],
)
def test_every_option_at_once(seed, control_arm, weights, correction):
    people = survey(seed)
    options = {"weights": weights, "correction": correction, "control_arm": control_arm}
    result = itt(people, arm="arm", **EVERYTHING, **options)
    if weights != "rows":
        people = people[people.groupby("g").poor.transform("sum") > 1]
    peer, table = Published(people[people.adult == 1], weights, "village"), named(result)
    fit, effects = peer.fit("y", correction == "stata"), peer.effects(control_arm)
    ratios = table.index[table.effect == "complier_direct"]
    assert set(table.index.drop(ratios)) == set(effects.index)

    linear = assert_effects(table, fit, effects)
    covariance = result.cov_params().loc[linear.index, linear.index]
    np.testing.assert_allclose(covariance, linear @ fit.cov_params() @ linear.T, 1e-8, 1e-12)
    for name, contrast in effects.iterrows():
        behind = peer.rows.g[contrast.to_numpy()[peer.cell] != 0]
        assert (table.people[name], table.groups[name]) == (len(behind), behind.nunique())
    assert (result.nobs, result.n_groups) == (len(peer.rows), peer.rows.g.nunique())

    for hypothesis, pattern in TESTED.items():
        joint = fit.f_test(effects[effects.index.str.match(pattern)].to_numpy())
        expected = [joint.fvalue, joint.df_num, joint.df_denom, joint.pvalue]
        found = result.tests.set_index("hypothesis").loc[hypothesis, :"p_value"]
        assert list(found) == pytest.approx(expected)

    for name in ratios:  # a ratio's error is that of the effect on Y − ratio · D, rescaled
        direct = effects.loc[name.removeprefix("complier_")].to_numpy()
        stage = peer.fit("d", False).params @ direct
        ratio = fit.params @ direct / stage
        peer.rows["net"] = peer.rows.y - ratio * peer.rows.d
        error = peer.fit("net", correction == "stata").t_test(direct).sd.item() / abs(stage)
        assert list(table.loc[name, ["estimate", "std_error"]]) == pytest.approx([ratio, error])
    notes = " ".join(result.notes)
    assert "'twice'" in notes
    assert "'one'" in notes


@pytest.mark.parametrize(
    ("weights", "cluster"), [("rows", "g"), ("groups", "village"), ("people", "g")]
)
def test_without_weights_or_covariates(cluster, weights):
    people = survey(2, sizes=(2, 30)).assign(w=1.0)
    people = people[people.groupby("g").poor.transform("sum") > 1]
    options = {"weights": weights, "correction": "stata", "cluster": cluster}
    table = named(itt(people, arm="arm", eligible="poor == 1", **options))
    peer = Published(people, weights, cluster, [], [])
    assert_effects(table, peer.fit("y", True), peer.effects(None, surveyed=False))


def test_the_overall_effect_is_the_regression_on_saturation_alone():
    people = survey(0, ONE_ARM).query("w > 0 and poor == 1")
    result = itt(people, sampling_weight="w", cluster="village", correction="none")
    options = {"groups": people.village, "use_correction": False}
    fit = smf.wls("y ~ C(s)", people, weights=people.w).fit(cov_type="cluster", cov_kwds=options)
    overall = named(result).query("effect == 'overall'")
    np.testing.assert_allclose(overall.estimate, fit.params[1:])
    np.testing.assert_allclose(overall.std_error, fit.bse[1:])
    covariance = result.cov_params().loc[overall.index, overall.index]
    np.testing.assert_allclose(covariance, fit.cov_params().iloc[1:, 1:])


@pytest.mark.parametrize("suffix", ["parquet", "dta", "csv"])
def test_a_file_that_is_decoded_in_chunks(suffix, tmp_path, monkeypatch):
    people, path = survey(6, ONE_ARM, groups=48), tmp_path / f"people.{suffix}"
    people = people.sort_values("adult", kind="stable")  # the first chunk has no usable row
    calls = [(itt, {}), (itt, {"correction": "stata"}), (rsiv.fit, ROLES)]
    expected = [call(people, **EVERYTHING, **options) for call, options in calls]
    getattr(people, f"to_{suffix.replace('dta', 'stata')}")(path)
    monkeypatch.setattr("rsiv.reading.sheet.CHUNK_ROWS", 90)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 20_000)
    for (call, options), whole in zip(calls, expected, strict=True):
        assert_same_fit(call(path, **EVERYTHING, **options), whole, 1e-8)


@pytest.mark.parametrize("correction", [None, "stata"])
@pytest.mark.parametrize("place", ["g", "s * 100 + (g > 30)"])
def test_fixed_effects_within_a_saturation_leave_only_direct_effects(people, place, correction):
    options = {"derived": {"place": place}, "fixed_effects": "place", "correction": correction}
    result = itt(people, **options)
    assert set(result.tidy().effect) == {"direct", "direct_average", "complier_direct"}
    assert list(result.tests.hypothesis) == ["no direct effect"]
    assert "leave no comparison" in " ".join(result.warnings)


def test_fixed_effects_that_leave_one_group_at_each_saturation_are_a_warning():
    people = experiment(sizes=(10, 30))
    result = itt(people.assign(place=people.g.clip(4)), fixed_effects="place")
    (warning,) = [one for one in result.warnings if "very few clusters" in one]
    assert "spillover_unoffered" in warning
    assert "direct" not in warning
    blocked = itt(people.assign(place=people.g // 2), fixed_effects="place")
    assert "very few clusters" not in " ".join(blocked.warnings)


@pytest.mark.parametrize("correction", [None, "stata"])
def test_an_effect_within_one_cluster_has_no_p_value(people, correction):
    result = itt(people, cluster="s", correction=correction)
    assert pd.concat([result.tidy().p_value, result.tests.p_value]).isna().all()


def test_plain_errors_with_arms_are_welchs_on_the_groups_means():
    people = survey(7, sizes=(25, 40))
    table = named(itt(people, arm="arm", eligible="poor == 1"))
    means = people.groupby(["arm", "s", "poor", "z", "g"]).y.mean().dropna()
    for name, one, other in [
        ("offered_vs_arm_0.3[loan - cash]", ("loan", 0.3, 1, 1), ("cash", 0.3, 1, 1)),
        ("spillover_unoffered_0.7[cash]", ("cash", 0.7, 1, 0), ("cash", 0.3, 1, 0)),
    ]:
        expected = stats.ttest_ind(means[one], means[other], equal_var=False)
        found = table.loc[name, ["ci_low", "ci_high", "p_value"]]
        assert list(found) == pytest.approx([*expected.confidence_interval(), expected.pvalue])
    table = named(itt(people, arm="arm", eligible="poor == 1", control_arm="none"))
    expected = stats.ttest_ind(means["loan", 1, 0, 0], means["none", 0, 0, 0], equal_var=False)
    assert table.p_value["ineligible_vs_control_1[loan]"] == pytest.approx(expected.pvalue)


def test_predictors_of_compliance_with_text_and_clusters(tmp_path):
    people = survey(8, ONE_ARM)
    source = Source.checked(
        COLUMNS | {"data": people, "cluster": "village", "eligible": "poor == 1"}
    )
    found = compliance(tmp_path, source, ["age", "base_y", "twice", "colour"]).set_index("term")
    rows = people.query("z == 1").dropna(subset=["age", "colour"])
    model = smf.ols("d ~ colour + age + base_y", rows)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": rows.village})
    assert set(found.index) == {"colour: green", "colour: red", "age", "base_y"}
    for term in found.index:
        name = term.replace(": ", "[T.") + "]" * (":" in term)
        expected = [fit.params[name], fit.bse[name]]
        assert list(found.loc[term, ["estimate", "std_error"]]) == pytest.approx(expected)
    assert found.attrs["statistics"]["r_squared"] == pytest.approx(fit.rsquared)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_an_effect_that_fits_two_people_exactly_has_no_p_value(seed):
    people = experiment(seed, groups=40, sizes=(8, 14), saturations=(0, 0.5))
    people = people[(people.g > 1) | ~people.duplicated("g")]
    is_of_pair = people.g < 2  # the only link between the saturations
    people = people.assign(block=np.where(is_of_pair, -1, people.g % 2), z=people.z * ~is_of_pair)
    effects = itt(people, fixed_effects="block", weights="rows").tidy().set_index("effect")
    assert np.isnan(effects.p_value["unoffered_pooled"])
    assert np.isfinite(effects.p_value["direct"])


@pytest.mark.parametrize("correction", [None, "stata"])
def test_rounding_gives_no_p_value_where_an_event_never_happens(correction):
    people = experiment(3, groups=40, sizes=(8, 14), saturations=(0, 0.3, 0.7))
    people = people.assign(
        y=(people.y > 0.2) * people.z, kind=np.where(people.z, 2, people.index % 2)
    )
    result = itt(people, fixed_effects="kind", correction=correction)
    on_unoffered = result.tidy().query("effect in ('unoffered_vs_control', 'unoffered_pooled')")
    assert list(on_unoffered.estimate) == [0, 0, 0] and on_unoffered.p_value.isna().all()
    assert np.isnan(result.tests.set_index("hypothesis").p_value["no spillover on the unoffered"])


@pytest.mark.parametrize("options", [{"strata": "block"}, {"adjust": "age"}])
@pytest.mark.parametrize("is_centred", [False, True])
def test_an_outcome_that_its_regressors_explain_exactly_gets_no_p_value(options, is_centred):
    people = experiment(groups=60)
    people = people.assign(block=people.g // 15, age=np.sqrt(people.index % 37))
    [column] = options.values()
    y = 0.3 * people[column] + 1
    people = people.assign(y=y - is_centred * y.mean())
    result = itt(people, weights="rows", randomization_draws=19, **options)
    effects = result.tidy().query("not effect.str.startswith('mean')")
    assert effects[["p_value", "randomization_pvalue"]].isna().all(axis=None)
    assert result.tests.filter(regex="p_?value").isna().all(axis=None)
    assert result.scale_up([0.5]).p_value.isna().all()
    assert not any("scale-up curve" in warning for warning in result.warnings)
    with pytest.raises(rsiv.RsivError, match="does not vary beyond its covariates and fixed"):
        rsiv.fit(people, **ROLES, **options)


@pytest.mark.parametrize("correction", [None, "stata", "none"])
def test_an_effect_without_noise_keeps_its_size_and_has_no_p_value(correction):
    people = experiment(groups=40)
    people = people.assign(age=np.sqrt(people.index % 37))
    people = people.assign(y=0.7 * people.z + 0.3 * people.age)
    result = itt(people, adjust="age", correction=correction)
    direct = result.tidy().query("effect == 'direct'")
    assert list(direct.estimate) == pytest.approx([0.7] * len(direct))
    assert set(direct.std_error) == {0} and direct.p_value.isna().all()
    test = result.tests.set_index("hypothesis").loc["no direct effect"]
    assert test[["statistic", "df_denom", "p_value"]].isna().all()


def test_the_rounding_in_sums_of_many_rows_gives_no_p_value():
    people = experiment(groups=16, sizes=(50_000, 50_001), saturations=(0, 0.5))
    people = people.assign(y=0.1 + people.g // 8 / 3, block=people.g // 8)
    effects = itt(people, fixed_effects="block", weights="rows", correction="stata").tidy()
    effects = effects[effects.effect.str.contains("pooled")]
    assert len(effects) and set(effects.estimate) == {0} and effects.p_value.isna().all()
