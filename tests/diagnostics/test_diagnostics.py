"""The rank condition, the warnings, the IOR test and the predictors of compliance."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import COLUMNS, experiment, fit
from steps import compliance

import rsiv
from rsiv.settings.data import Source

SOUND = {"groups": 100, "sizes": (60, 90), "takeup": (0.3, 0.7)}


@pytest.mark.parametrize(
    ("drawn", "options", "reason"),
    [
        ({"saturations": (0, 1)}, {}, "0 interior saturations .* needs 2.* not identified"),
        ({"saturations": (0, 0.5, 1)}, {}, "1 interior saturation .* needs 2.* weakly"),
        ({"saturations": (0, 0.5, 1)}, {"estimator": "small_group"}, "needs 2"),
        ({}, {"basis": "cubic"}, "3 interior saturations .* cubic basis needs 4"),
        ({"takeup": (0, 0)}, {}, "no takers"),
        ({"groups": 3, "sizes": (30, 40), "saturations": (0.3, 0.6, 1)}, {}, "at least 3 groups"),
        ({"sizes": (2, 3), "design": "complete"}, {"design": "complete"}, "no group is large"),
        ({}, {"estimator": "small_group", "basis": "quadratic"}, "needs the linear basis"),
        ({}, {"basis": [np.log]}, "function 1 must give one finite number"),
        ({}, {"basis": [np.sqrt, lambda x: 2 * np.sqrt(x)]}, "linear combination"),
        (SOUND, {"basis": [lambda x: x > 0.95]}, "singular"),
        ({}, {"saturation_probs": {0.25: 1, 0.5: 1}}, "must list the positive saturations"),
        ({}, {"basis": [lambda x: x - x.mean()]}, "depends on the others"),
        (SOUND | {"groups": 9}, {"vcov": "bootstrap"}, "a saturation has only one"),
        (
            {"saturations": (0.05, 0.4, 0.8), "sizes": (15, 19), "design": "complete"},
            {"design": "complete", "estimator": "small_group"},
            "an offer at the smallest",
        ),
        ({}, {"vcov": "robust"}, "vcov: 'robust' is not one of"),
        ({}, {"level": 95}, "level"),
    ],
)
def test_refusals(drawn, options, reason):
    with pytest.raises(rsiv.RsivError, match=reason):
        fit(experiment(**drawn), **options)


def test_outcomes_that_cannot_be_fitted(people):
    with pytest.raises(rsiv.RsivError, match=r"column 'y'.*does not vary"):
        fit(people.assign(y=0.1))
    with pytest.raises(rsiv.RsivError, match="does not vary"):
        rsiv.itt(people.assign(y=0.1), outcome="y", **COLUMNS)
    with pytest.raises(rsiv.RsivError, match="missing for all the offered at saturation 100%"):
        fit(people.assign(y=people.y.mask(people.s == 1)))
    with pytest.raises(rsiv.RsivError, match="treated people with an observed outcome in 0 groups"):
        fit(people.assign(y=people.y.where(people.d == 0)))


def test_a_few_never_takers_do_not_get_a_standard_error_of_zero(people):
    result = fit(people.assign(d=people.z.where(~people.g.isin([3, 4]), 0)))
    assert "alpha_n" not in result.params
    assert "never-takers' coefficients are left out" in " ".join(result.warnings)


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
def test_a_sound_experiment_has_no_warning(design):
    people = experiment(design=design, **SOUND)
    people["y"] = people.y.mask(people.index % 5 == 0)
    assert fit(people, design=design).warnings == []
    assert rsiv.itt(people, outcome="y", **COLUMNS).warnings == []


@pytest.mark.parametrize(
    ("drawn", "change", "options", "warning"),
    [
        ({}, lambda p: p.assign(d=p.d * ((p.s < 1) | (p.index % 2 == 0))), {}, "IOR is rejected"),
        (
            {},
            lambda p: p.assign(y=p.y.mask((p.s == 1) & (p.index % 3 == 0))),
            {},
            "offered with an observed outcome varies",
        ),
        ({}, lambda p: p.assign(y=p.y.where(p.g < 20)), {}, "Few groups: only 20"),
        ({}, lambda p: p.assign(y=p.y.where(p.d == 1, 1)), {}, "does not vary among unoffered"),
        (
            {},
            lambda p: p.assign(s=p.groupby("g").z.transform("mean").round(2)),
            {},
            "realised share",
        ),
        ({"groups": 25}, None, {}, "Few groups: only 25"),
        ({}, lambda p: p[(p.s != 0.25) | (p.g < 15)], {}, "3 at 25%"),
        ({}, lambda p: p.assign(d=p.d * (p.g % 3 > 0)), {}, "Ĉ = 0 for"),
        ({"sizes": (15, 25)}, None, {}, 'estimator="small_group"'),
        ({}, None, {"design": "complete"}, 'contradict design="complete"'),
        ({"design": "complete"}, None, {}, 'Use design="complete"'),
        ({}, lambda p: p.assign(s=p.s.replace(0.25, 0.1)), {}, "further from the assigned"),
        ({}, None, {"saturation_probs": {0.25: 9, 0.5: 1, 0.75: 1, 1: 1}}, "far from the sample"),
        ({}, None, {"basis": [lambda x: np.maximum(x - 0.45, 0)]}, "too few complier neighbours"),
        ({"sizes": (2, 9), "design": "complete"}, None, {"design": "complete"}, "too few values"),
    ],
)
def test_warnings_reach_the_summary(drawn, change, options, warning):
    people = experiment(**(SOUND | drawn))
    summary = fit(change(people) if change else people, **options).summary()
    assert warning in " ".join(str(summary).split())


def test_ior_test_equals_the_person_level_regression(people):
    offered = people[people.z == 1]
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": offered.g}, "use_t": True}
    reference = smf.ols("d ~ C(s)", offered).fit(**clustered).f_test(np.eye(4)[1:])
    rates = smf.ols("d ~ 0 + C(s)", offered).fit(**clustered)
    test = rsiv.ior_test(people, **COLUMNS)
    assert (test.statistic, test.pvalue) == pytest.approx((reference.fvalue, reference.pvalue))
    np.testing.assert_allclose(test.takeup[["estimate", "std_error"]].T, [rates.params, rates.bse])


def test_ior_test_refuses_when_there_is_nothing_to_compare(people):
    for data in (people[people.s <= 0.25], people.assign(d=people.z)):
        with pytest.raises(rsiv.RsivError, match="IOR test"):
            rsiv.ior_test(data, **COLUMNS)


def test_compliance_regression_equals_statsmodels(people, tmp_path):
    people["x"] = (2000 + people.index % 7 + people.d).where(people.index % 11 > 0)
    rows = people[people.z == 1].dropna()
    reference = smf.ols("d ~ x + y", rows).fit(cov_type="cluster", cov_kwds={"groups": rows.g})
    result = compliance(tmp_path, Source(data=people, **COLUMNS), ["x", "y"])
    np.testing.assert_allclose(result.estimate, reference.params[1:], rtol=1e-8)
    np.testing.assert_allclose(result.std_error, reference.bse[1:], rtol=1e-6)
    assert result.attrs["statistics"]["r_squared"] == pytest.approx(reference.rsquared)
    assert result.attrs["statistics"]["left_out"] == people.z.sum() - len(rows)
    twice = compliance(
        tmp_path, Source(data=people.assign(x2=2 * people.x), **COLUMNS), ["x", "x2", "y"]
    )
    assert "'x2' is constant or a combination" in twice.attrs["notes"][0]
    np.testing.assert_allclose(twice[["estimate", "std_error"]], result[["estimate", "std_error"]])
