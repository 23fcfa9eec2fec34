"""Predictions against experiments that are simulated person by person and fitted by rsiv.fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit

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


def person_level_fits(groups, gamma, beta, runs=500):
    rng, fits = np.random.default_rng(groups), []
    saturation = np.resize([0, 0.25, 0.25, 0.75, 0.75, 0.75], groups)
    for _ in range(runs):
        size = rng.choice(PLAN["group_size"], groups)
        g = np.repeat(np.arange(groups), size)
        z = rng.random(len(g)) < saturation[g]
        d = z & (rng.random(len(g)) < rng.beta(5.056, 5.056, groups)[g])
        dbar = (np.bincount(g, d)[g] - d) / (size[g] - 1)
        y = (
            beta * d
            + gamma * dbar
            + rng.normal(0, 0.4**0.5, groups)[g]
            + rng.normal(0, 3.6**0.5, len(g))
        )
        fits.append(fit(pd.DataFrame({"g": g, "s": saturation[g], "z": z, "d": d, "y": y})).tidy())
    return (
        pd.concat(fits)
        .assign(rejected=lambda table: table.p_value < 0.05)
        .groupby("term", sort=False)
    )


@pytest.fixture(scope="module")
def predicted():
    return rsiv.power(**PLAN, effect={"gamma": 1.0}).tidy().set_index("term")


def test_errors_power_and_minimum_detectable_value(predicted):
    found = person_level_fits(120, gamma=1.0, beta=predicted.minimum_detectable["beta_c"])
    np.testing.assert_allclose(predicted.std_error, found.estimate.std(), rtol=0.12)
    assert found.rejected.mean()["gamma"] == pytest.approx(predicted.power["gamma"], abs=0.06)
    assert found.rejected.mean()["beta_c"] == pytest.approx(0.8, abs=0.06)


def test_groups_needed_reach_the_target(predicted):
    needed = int(predicted.groups_needed["gamma"])
    assert needed > 150, "the test needs an answer away from the planned count"
    assert person_level_fits(needed, 1.0, 0).rejected.mean()["gamma"] == pytest.approx(
        0.8, abs=0.06
    )


def test_designs_are_compared_and_failures_flagged():
    designs = {"base": {}, "four times": {"groups": 480}, "thin": {"saturations": [0, 0.5, 1]}}
    result = rsiv.power(**PLAN, designs=designs, replications=1000)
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
        ({"designs": {"a": {"group": 5}}}, "a: unknown key 'group'"),
    ],
)
def test_bad_plans_are_refused(change, reason):
    with pytest.raises(rsiv.RsivError, match=reason):
        rsiv.power(**PLAN | change)
