import numpy as np
import pytest
from helpers import COLUMNS, ROLES, experiment, resource
from scipy import stats

import rsiv
from rsiv.estimation.conditions import Layout, collapsed
from rsiv.estimation.itt.contrasts import Contrasts
from rsiv.estimation.itt.means import Means
from rsiv.study.itt.joint_tests import joint_tests


def effect(result, name):
    return result.tidy().query("effect == @name").set_index("saturation")


def test_effects_are_t_tests_on_group_means():
    people = experiment(sizes=(40, 60))
    means = people.groupby(["s", "g", "z"]).y.mean().unstack()
    result = rsiv.itt(people, **ROLES)
    references = [
        ("direct", 0.5, stats.ttest_rel(means[1][0.5], means[0][0.5])),
        ("spillover_offered", 1.0, stats.ttest_ind(means[1][1.0], means[1][0.75], equal_var=False)),
        (
            "spillover_unoffered",
            0.5,
            stats.ttest_ind(means[0][0.5], means[0][0.25], equal_var=False),
        ),
        (
            "offered_vs_control",
            0.75,
            stats.ttest_ind(means[1][0.75], means[0][0.0], equal_var=False),
        ),
    ]
    for name, saturation, reference in references:
        row = effect(result, name).loc[saturation]
        assert (row.ci_low, row.ci_high) == pytest.approx(reference.confidence_interval())
        assert row.p_value == pytest.approx(reference.pvalue)
    assert effect(result, "direct_average").estimate.item() == pytest.approx(
        (means[1] - means[0]).mean()
    )


def test_complier_effect_on_two_sided_data_equals_weighted_iv():
    from linearmodels.iv import IV2SLS

    people = experiment(sizes=(40, 90))
    people["d"] |= people.index % 7 == 0
    rows = people[people.s == 0.5]
    weight = rows.groupby("g").y.transform("size") / rows.groupby(["g", "z"]).y.transform("size")
    reference = IV2SLS(rows.y, rows.s * 2, rows.d, rows.z, weights=weight).fit(
        cov_type="clustered", clusters=rows.g
    )
    row = effect(rsiv.itt(people, **ROLES, weights="people"), "complier_direct").loc[0.5]
    assert row.estimate == pytest.approx(reference.params["d"])
    assert row.std_error == pytest.approx(reference.std_errors["d"] * np.sqrt(12 / 11))


@pytest.mark.thorough
@pytest.mark.parametrize(("thin_arm", "at_most"), [(20, 0.07), (5, 0.1)])
def test_joint_tests_have_about_their_size(thin_arm, at_most, monkeypatch):
    monkeypatch.setattr("rsiv.estimation.itt.means.FLIPS", 99)
    rng = np.random.default_rng(0)
    saturation = np.repeat([0, 0.25, 0.5, 0.75, 1], [20, thin_arm, 20, 20, 20])
    count, layout = np.array([1 - saturation, saturation]) * 40, Layout.of(saturation, None, None)
    scale = np.vstack([1 / np.where(count > 0, count, np.inf), 0 * saturation])
    mass, p_values = layout.by_condition(scale > 0), []
    weight = mass.sum(axis=1)
    contrasts = list(Contrasts(layout.assignments, weight, weight, np.unique(saturation), None))
    for seed in range(1200):
        total = count * rng.normal(0, 0.3, len(saturation))
        total += np.sqrt(count) * rng.normal(size=count.shape)
        fit = layout.regress(collapsed(count, total), scale)
        means = Means(layout, fit, mass, "by_condition")
        tests = joint_tests(means, contrasts, [], seed)
        p_values.append([[t.p_value for t in tests], [t.permutation_pvalue for t in tests]])
    by_f, by_flips = (np.array(p_values) <= 0.05).mean(axis=0)
    assert len(by_f) == 5
    assert ((by_f > 0.03) & (by_f < at_most)).all(), by_f
    assert (abs(by_flips - 0.05) < 0.019).all(), by_flips  # three simulation errors


def test_a_batch_of_designs_has_the_contrasts_of_each():
    levels = np.array([0, 0.25, 0.5, 1])
    assignments = [("", level) for level in levels]
    exists = np.column_stack([levels < 1, levels > 0, np.zeros(4)]).ravel()
    weights = np.random.default_rng(0).uniform(2, 9, (5, 12)) * exists
    batch = list(Contrasts(assignments, weights, weights, levels, None))
    for row, weight in enumerate(weights):
        alone = Contrasts(assignments, weight, weight, levels, None)
        for batched, contrast in zip(batch, alone, strict=True):
            assert batched.effect == contrast.effect
            stacked = np.broadcast_to(batched.weights, weights.shape)
            np.testing.assert_allclose(stacked[row], contrast.weights)


def test_what_rsiv_refuses_still_gets_effects_of_the_offer():
    people = experiment(saturations=(0, 1)).drop(columns="d")
    result = rsiv.itt(people, outcome="y", group="g", saturation="s", offer="z")
    assert list(result.tidy().effect) == [
        "mean_unoffered",
        "mean_offered",
        "offered_vs_control",
        "offered_pooled",
        "overall",
    ]
    assert "Offered against 0% groups" in result.summary()
    assert len(result.plot().axes) == 1


def test_groups_without_a_comparison_are_reported(people):
    inner = people[people.s.between(0.1, 0.9)].groupby("g").z.nunique()
    assert f"leave out {(inner == 1).sum()} groups" in rsiv.itt(people, **ROLES).warnings[0]


def test_saturations_that_do_not_match_the_offers_get_a_warning():
    people = experiment(sizes=(40, 60), saturations=(0.25, 0.75))
    assert "At saturation 25%, 7" in rsiv.itt(people.assign(s=1 - people.s), **ROLES).warnings[0]


def test_options_of_other_functions_are_refused(people):
    with pytest.raises(rsiv.RsivError, match="no option 'basis'"):
        rsiv.itt(people, **ROLES, basis="cubic")
    with pytest.raises(rsiv.RsivError, match="Did you mean 'keep'"):
        rsiv.ior_test(people, **COLUMNS, kep="g > 1")


def test_indian_experiment_matches_rct2():
    path = resource("india.csv")
    roles = {"outcome": "Y", "group": "id", "saturation": "A", "offer": "Z", "takeup": "D"}
    with pytest.raises(rsiv.RsivError, match=r"without an offer .* in 1,230 rows.*rsiv\.itt"):
        rsiv.fit(path, **roles)
    with pytest.raises(rsiv.RsivError, match="saturation_codes"):
        rsiv.itt(path, **roles)
    result = rsiv.itt(path, **roles, saturation_codes={0: 0.4, 1: 0.8}, weights="people")
    assert list(effect(result, "complier_direct").estimate) == pytest.approx(
        [1984.4248, -1648.5306], abs=1e-4
    )
