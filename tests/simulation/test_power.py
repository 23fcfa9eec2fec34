"""Predictions against experiments that are simulated person by person and then analysed."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, fit, offers

import rsiv

PLAN = {
    "groups": 120,
    "group_size": [20, 40, 60],
    "saturations": [0, 0.25, 0.75],
    "shares": [1, 2, 3],
    "takeup": 0.5,
    "takeup_sd": 0.15,
    "variance": 4,
    "icc": 0.1,
}


ADJUSTED = {"attrition": 0.3, "explained_within": 0.5, "explained_between": 0.8}


def draw(rng, plan, gamma=0, beta=0):
    """People under a plan. Covariates x (a person's) and w (a group's) explain their shares."""
    levels = np.repeat(plan["saturations"], plan.get("shares", 1))
    groups = plan["groups"]
    saturation, size = np.resize(levels, groups), rng.choice(plan["group_size"], groups)
    g = np.repeat(np.arange(groups), size)
    if plan.get("design") == "complete":
        z = np.concatenate(
            [np.arange(n) < offers(n, s) for n, s in zip(size, saturation, strict=True)]
        )
    else:
        z = rng.random(len(g)) < saturation[g]
    d = z & (rng.random(len(g)) < rng.beta(5.056, 5.056, groups)[g])
    y = beta * d + gamma * (np.bincount(g, d)[g] - d) / (size[g] - 1)
    (x, own), (w, shared) = rng.normal(size=(2, len(g))), rng.normal(size=(2, groups))[:, g]
    within, between = plan.get("explained_within", 0), plan.get("explained_between", 0)
    y += 3.6**0.5 * (within**0.5 * x + (1 - within) ** 0.5 * own)
    y += 0.4**0.5 * (between**0.5 * w + (1 - between) ** 0.5 * shared)
    y[rng.random(len(g)) < plan.get("attrition", 0)] = np.nan
    return pd.DataFrame({"g": g, "s": saturation[g], "z": z, "d": d, "y": y, "x": x, "w": w})


def analyse(people, plan):
    adjust = {"adjust": ["x", "w"]} if "explained_within" in plan else {}
    if plan.get("estimator") == "itt":
        return rsiv.itt(people, **ROLES | {"takeup": None}, **adjust).tidy()
    method = {key: plan[key] for key in ("estimator", "design") if key in plan}
    return fit(people, **method, **adjust).tidy()


def person_level_fits(plan, runs, **effects):
    rng = np.random.default_rng(plan["groups"])
    return pd.concat([analyse(draw(rng, plan, **effects), plan) for _ in range(runs)])


def rejected(fits, truth, shift=0):
    """How often the interval, moved by `shift`, misses 0. The noise is symmetric, so each fit's
    mirror image about the truth is a fit too."""
    error, margin = fits.estimate - truth, fits.ci_high - fits.estimate
    return np.mean([np.abs(truth + shift + sign * error) > margin for sign in (1, -1)])


@pytest.fixture(scope="module")
def predicted():
    return rsiv.power(**PLAN, effect={"gamma": 1.0}).tidy().set_index("term")


def test_errors_power_and_minimum_detectable_value(predicted):
    beta = predicted.minimum_detectable["beta_c"]
    found = person_level_fits(PLAN, 300, gamma=1.0, beta=beta).groupby("term", sort=False)
    np.testing.assert_allclose(predicted.std_error, found.estimate.std(), rtol=0.12)
    power = rejected(found.get_group("gamma"), 1.0)
    assert power == pytest.approx(predicted.power["gamma"], abs=0.06)
    assert rejected(found.get_group("beta_c"), beta) == pytest.approx(0.8, abs=0.06)


def test_groups_needed_reach_the_target(predicted):
    needed = int(predicted.groups_needed["gamma"])
    assert needed > 150, "the test needs an answer away from the planned count"
    found = person_level_fits(PLAN | {"groups": needed}, 150, gamma=1.0)
    assert rejected(found[found.term == "gamma"], 1.0) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    "change",
    [
        {"estimator": "small_group", "design": "complete"},
        {"estimator": "complier_weighted", "saturations": [0, 0.5, 1]},
        {"estimator": "complier_weighted", "saturations": [0, 0.5], "shares": [1, 2]},
    ],
)
def test_coefficients_with_attrition_and_covariates(change):
    plan = PLAN | ADJUSTED | change | {"groups": 240}
    predicted = rsiv.power(**plan, replications=1000).tidy()
    large = analyse(draw(np.random.default_rng(0), plan | {"groups": 24 * 240}), plan)
    assert predicted.term.tolist() == large.term.tolist()
    np.testing.assert_allclose(predicted.std_error, large.std_error * 24**0.5, rtol=0.1)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"saturations": [0, 1], "shares": [1, 2], "attrition": 0.5},
        {"saturations": [0.5], "shares": [1]},
        {"saturations": [0, 0.5], "shares": [1, 1], **ADJUSTED},
        # Many groups lose a side here, and at 10% those of five get no offer.
        {
            "saturations": [0.1, 0.5, 1],
            "group_size": [5, 12],
            "design": "complete",
            "attrition": 0.3,
        },
        {"saturations": [0, 0.3, 0.9], "group_size": [4, 6], "design": "complete"},
        {"saturations": [0, 0.2, 0.9], "group_size": [3, 10], "attrition": 0.3},
    ],
)
def test_intent_to_treat_errors_are_those_of_a_large_experiment(change):
    plan = PLAN | {"estimator": "itt", "groups": 12_000, "group_size": [10, 20]} | change
    keys = ["saturation", "baseline"]
    predicted = rsiv.power(**plan).tidy().set_index(["term", *keys]).std_error
    found = analyse(draw(np.random.default_rng(0), plan), plan).set_index(["effect", *keys])
    found = found[~found.index.get_level_values(0).str.startswith("mean_")].std_error
    assert sorted(map(str, predicted.index)) == sorted(map(str, found.index))
    np.testing.assert_allclose(predicted.sort_index(), found.sort_index(), rtol=0.04)


def test_intent_to_treat_power_with_few_groups():
    plan = PLAN | ADJUSTED | {"estimator": "itt", "groups": 36, "group_size": [10, 20]}
    predicted = rsiv.power(**plan, effect=0.6).tidy()
    found = person_level_fits(plan, 100).groupby(["effect", "saturation"], dropna=False)
    fits = {f"{effect} {level:g}": one for (effect, level), one in found}
    for row in predicted.itertuples():
        own = fits[f"{row.term} {row.saturation:g}"]
        assert rejected(own, 0, 0.6) == pytest.approx(row.power, abs=0.07)
        assert rejected(own, 0, row.minimum_detectable) == pytest.approx(0.8, abs=0.07)


def test_a_cluster_trial_has_the_textbook_power():
    from statsmodels.stats.power import TTestIndPower

    plan = {"estimator": "itt", "group_size": 10, "saturations": [0, 1], "icc": 0.2, "effect": 0.25}
    row = rsiv.power(groups=12, **plan).tidy().set_index("term").loc["overall"]
    spread, solve = (0.2 + 0.8 / 10) ** 0.5, TTestIndPower().solve_power
    assert row.power == pytest.approx(solve(0.25 / spread, 6, 0.05), rel=1e-6)
    assert row.minimum_detectable == pytest.approx(solve(None, 6, 0.05, 0.8) * spread, rel=1e-4)
    assert row.groups_needed == np.ceil(2 * solve(0.25 / spread, None, 0.05, 0.8))


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"saturations": [0, 0.5, 1]}, "with the estimator complier_weighted or itt."),
        ({"saturations": [0, 0.5]}, "complier_weighted (for alpha and gamma) or itt."),
        ({"saturations": [0, 1], "estimator": "complier_weighted"}, "the estimator itt."),
        ({"saturations": [1], "estimator": "itt"}, "need a saturation between 0% and 100%"),
    ],
)
def test_a_refusal_names_the_estimator_that_would_work(change, advice):
    result = rsiv.power(**PLAN | {"shares": None} | change)
    assert not result.tidy().identified.any()
    assert advice in result.warnings[0]


def test_simulated_always_takers():
    process = {"groups": 50, "group_size": 20, "kappa": [0] * 4, "sigma": [0] * 4}
    people = rsiv.simulate(always_takers=0.2, **process)
    assert (people.groupby("group").always_taker.sum() == 4).all()
    assert not (people.always_taker & people.complier).any()
    assert (people.takeup == (people.always_taker | people.complier & (people.offer == 1))).all()
    d = people.takeup
    dbar = (d.groupby(people.group).transform("sum") - d) / 19
    np.testing.assert_allclose(people.outcome, 0.5 + 0.2 * d + (-0.7 + 0.8 * d) * dbar, atol=1e-12)
    with pytest.raises(rsiv.RsivError, match="more than a whole group"):
        rsiv.simulate(always_takers=0.6, **process)


def test_designs_are_compared_and_failures_flagged():
    designs = {"base": {}, "four times": {"groups": 480}, "thin": {"saturations": [0, 0.5, 1]}}
    result = rsiv.power(**PLAN, designs=designs, replications=500)
    table = result.tidy()
    assert table.groupby("design", sort=False).identified.all().tolist() == [True, True, False]
    errors = table[table.term == "gamma"].std_error
    assert errors.iloc[0] / errors.iloc[1] == pytest.approx(2, rel=0.15)
    assert "thin: fails the rank condition" in result.summary()
    assert "thin: fails the rank condition" in [
        t.get_text() for t in result.plot().legends[0].texts
    ]


def test_a_hopeless_design_says_so():
    result = rsiv.power(
        groups=6, group_size=4, saturations=[0.2, 0.4], takeup=0.1, replications=200
    )
    assert "could not be estimated" in result.warnings[1]
    assert "small_group" in result.warnings[0]
    assert (result.tidy().power < 0.2).all()
    assert "could not be estimated" in result._repr_html_()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"takeup": None}, "needs a value for takeup"),
        ({"takeup_sd": 0.6}, "takeup_sd must be below 0.5"),
        ({"shares": [1, 1]}, "one number for each saturation"),
        ({"saturations": [25, 50, 75]}, "maximum of 1"),
        ({"effect": {"gama": 1}}, "Did you mean 'gamma'"),
        ({"attrition": 20}, "Write a share"),
        ({"estimator": "itt", "effect": {"gamma": 1}}, "no term 'gamma'"),
        ({"search": "gama"}, "Did you mean 'gamma'"),
        ({"search": "gamma", "effect": 0}, "other than 0"),
        ({"search": "gamma", "min_groups": 41}, "no design of 120 groups .* at least 41"),
        ({"search": "delta_c", "saturations": [0, 0.5, 1]}, "estimator complier_weighted or itt"),
        ({"designs": {"a": {"group": 5}}}, "a: unknown key 'group'"),
    ],
)
def test_bad_plans_are_refused(change, reason):
    with pytest.raises(rsiv.RsivError, match=reason):
        rsiv.power(**PLAN | change)


def test_a_basis_of_functions():
    plan = {"groups": 60, "group_size": 30, "saturations": [0, 0.3, 0.7], "takeup": 0.5}
    linear, doubled, root = (
        rsiv.power(**plan, basis=basis, replications=200).tidy().set_index("term").std_error
        for basis in ([lambda share: share], [lambda share: 2 * share], [np.sqrt])
    )
    assert doubled["gamma"] == pytest.approx(linear["gamma"] / 2)
    assert np.isfinite(root).all()
