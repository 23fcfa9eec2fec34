"""Which clusters count, which fixed effects enter treatment effects, and the warnings on both."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import COLUMNS, ROLES, assert_same_fit, experiment, fit
from scipy import stats

import rsiv

LARGE = {"sizes": (30, 40), "takeup": (0.4, 0.8)}


@pytest.fixture(scope="module")
def surveyed():
    """Outcomes in 15 of 200 groups."""
    people = experiment(groups=200, **LARGE)
    return people.assign(some=people.y.where(people.g < 15))


@pytest.mark.parametrize("vcov", ["cluster", "jackknife", "bootstrap"])
def test_only_groups_with_an_outcome_count(surveyed, vcov):
    result = fit(surveyed, outcome="some", vcov=vcov)
    assert result.n_groups == 15
    expected = 2 * stats.t.sf(abs(result.params / result.bse), 14)
    np.testing.assert_allclose(result.pvalues, expected)
    assert_same_fit(result, fit(surveyed, subgroup="g < 15", vcov=vcov))
    # The 15 have the sample's mix of saturations, so by themselves they have the same Q.
    alone = fit(surveyed, keep="g < 15", vcov=vcov)
    np.testing.assert_allclose(result.bse, alone.bse, rtol=0.3 if vcov == "bootstrap" else 1e-9)


def test_intent_to_treat_effects_warn_of_few_groups_with_an_outcome(surveyed):
    result = rsiv.itt(surveyed, **ROLES | {"outcome": "some"}, weights="rows")
    assert result.n_groups == 15
    assert any("only 15 in all" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("groups", "size", "enters", "are_clusters"),
    [
        (200, 2, False, True),
        (210, 15, True, False),
        (225, 15, True, False),
        (240, 15, False, True),
        (50, 5, False, False),
    ],
)
def test_the_rule_for_small_strata(groups, size, enters, are_clusters):
    people = experiment(groups=groups, **LARGE).assign(block=lambda p: p.g // size)
    result = fit(people, strata="block")
    without = fit(people, cluster="block" if are_clusters else None)
    assert ("leave out the fixed effects of 'block'" in " ".join(result.notes)) == (not enters)
    assert ("strata (block)" in result.summary().as_html()) == enters
    if enters:
        assert not np.allclose(result.params, without.params)
    else:
        assert_same_fit(result, without)
        assert_same_fit(fit(people, fixed_effects="block"), fit(people))


def test_intent_to_treat_effects_keep_their_strata_and_clusters():
    people = experiment(groups=240).assign(block=lambda p: p.g // 15)
    stated = rsiv.itt(people, **ROLES, fixed_effects="block", cluster="g")
    pd.testing.assert_frame_equal(rsiv.itt(people, **ROLES, strata="block").tidy(), stated.tidy())


@pytest.mark.parametrize(
    ("options", "size", "warns"),
    [
        ({"strata": "block", "correction": "stata"}, 2, True),
        ({"fixed_effects": "block", "correction": "stata"}, 2, True),
        ({"strata": "block", "correction": "stata", "cluster": "block"}, 2, False),
        ({"strata": "block"}, 2, False),
        ({"strata": "block", "correction": "stata"}, 20, False),
    ],
)
def test_statas_errors_with_small_strata_get_a_warning(options, size, warns):
    people = experiment(groups=10 * size, saturations=(0, 0.5), **LARGE)
    result = rsiv.itt(people.assign(block=people.g // size), **ROLES, weights="rows", **options)
    assert any("reject too often" in warning for warning in result.warnings) == warns


def test_the_ior_test_is_clustered_by_small_strata():
    people = experiment(groups=100).assign(block=lambda p: p.g // 5)
    offered = people[people.z == 1]
    model = smf.ols("d ~ C(s)", offered).fit(cov_type="cluster", cov_kwds={"groups": offered.block})
    test = rsiv.ior_test(people, **COLUMNS, strata="block")
    assert test.df_denom == 19
    assert test.statistic == pytest.approx(float(model.f_test(np.eye(4)[1:]).fvalue))


def test_uneven_weights_are_not_called_uneven_response():
    people = experiment(groups=200, **LARGE).assign(w=lambda p: 2 + 2 * p.s)
    warnings = " ".join(fit(people, sampling_weight="w").warnings)
    assert (
        "mean sampling weight of the offered varies with saturation (2.5 at 25%, 3 at" in warnings
    )
    assert "observed outcome" not in warnings

    people = people.assign(w=3, y=people.y.mask((people.s == 0.5) & (people.index % 2 == 0)))
    warnings = " ".join(fit(people, sampling_weight="w").warnings)
    assert "with an observed outcome varies with saturation (100% at 25%, 5" in warnings
    assert "mean sampling weight" not in warnings
