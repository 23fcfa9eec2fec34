"""The cell estimator against linearmodels on person-level rows."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import TERMS, assert_same_fit, brute_force_q, experiment, fit
from scipy import stats

from benchmarks.peer import linear_bernoulli_q, person_level_fit
from rsiv import RsivError


def assert_matches(result, reference, tolerance=1e-9):
    for ours, theirs in zip(
        (result.params, result.bse, result.cov_params()), reference, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("estimator", ["rsiv", "naive"])
@pytest.mark.parametrize("zero_saturation", ["gmm", "drop"])
def test_agrees_with_linearmodels(seed, estimator, zero_saturation):
    people = experiment(seed, groups=150, sizes=(2, 20))
    people.loc[people.sample(frac=0.1 * (seed % 2), random_state=0).index, "y"] = np.nan
    offered = people[people.s > 0].groupby("g")[["z", "d"]].sum()
    assert (offered.z == 0).any(), "the test needs a group with no offer"
    assert ((offered.z > 1) & (offered.d == 0)).any(), "the test needs Ĉ = 0"
    rows = people[people.s > 0] if zero_saturation == "drop" else people
    result = fit(people, estimator=estimator, zero_saturation=zero_saturation)
    assert_matches(result, person_level_fit(rows, naive=estimator == "naive"))


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
@pytest.mark.parametrize(("basis", "degree"), [("quadratic", 2), ("cubic", 3)])
def test_higher_bases_agree_with_linearmodels(design, basis, degree):
    people = experiment(1, 150, (8, 11), (0, 0.3, 0.5, 0.7, 0.8), design, takeup=(0.2, 0.95))
    q = partial(brute_force_q, design=design, degree=degree)
    assert_matches(
        fit(people, basis=basis, design=design), person_level_fit(people, degree=degree, q=q), 1e-6
    )


def test_a_design_without_zero_groups_is_the_same_as_dropping_them(people):
    assert_same_fit(fit(people[people.s > 0]), fit(people, zero_saturation="drop"))


def test_given_saturation_probabilities_enter_q(people):
    def q(z, c, n, _):
        return linear_bernoulli_q(z, c, n, np.array([0.25, 0.25, 0.5, 0.75, 1]))

    given = {0: 0.5, 0.25: 0.2, 0.5: 0.1, 0.75: 0.1, 1: 0.1}
    assert_matches(fit(people, saturation_probs=given), person_level_fit(people, q=q))


def test_own_functions_with_or_without_the_constant(people):
    expected = fit(people, basis="quadratic")
    assert list(expected.params.index[[2, 5, 8, 11]]) == [
        "gamma2",
        "gamma2_n",
        "gamma2_c",
        "delta2_c",
    ]
    assert_same_fit(fit(people, basis=[lambda x: x, np.square]), expected)
    assert_same_fit(fit(people, basis=[lambda x: 1, float, lambda x: x * x]), expected)


def test_a_basis_that_is_not_zero_at_zero_gives_the_same_curve():
    people = experiment(sizes=(40, 60), takeup=(0.6, 0.9))
    centred, shifted = fit(people, basis=np.expm1), fit(people, basis=np.exp)
    pd.testing.assert_frame_equal(centred.effects(), shifted.effects(), rtol=1e-7)
    assert shifted.params["alpha"] + shifted.params["gamma"] == pytest.approx(
        centred.params["alpha"]
    )


def test_the_result_reads_like_statsmodels(people):
    result = fit(people, level=0.9)
    tidy, t = result.tidy(), stats.t(59)
    assert list(tidy) == ["term", "estimate", "std_error", "ci_low", "ci_high", "p_value"]
    assert list(tidy.term) == list(result.params.index) == TERMS
    np.testing.assert_allclose(result.pvalues, 2 * t.sf(abs(result.params / result.bse)))
    np.testing.assert_allclose(tidy.ci_high, result.params + t.ppf(0.95) * result.bse)
    np.testing.assert_allclose(result.conf_int(0.01)[0], result.params - t.ppf(0.995) * result.bse)


def test_jackknife_equals_refitting_without_each_group(people):
    shares = dict.fromkeys([0.25, 0.5, 0.75, 1], 1)
    refits = np.array(
        [fit(people[people.g != g], saturation_probs=shares).params for g in range(60)]
    )
    centred = refits - refits.mean(axis=0)
    np.testing.assert_allclose(
        fit(people, vcov="jackknife").cov_params(), 59 / 60 * centred.T @ centred
    )


def test_bootstrap_is_seeded_and_near_resampling_by_hand():
    people = experiment(groups=100, sizes=(30, 40), takeup=(0.3, 0.8))
    rng, members = np.random.default_rng(0), people.groupby("g").indices
    refits = []
    for _ in range(300):
        picks = np.concatenate([rng.choice(np.arange(arm, 100, 5), 20) for arm in range(5)])
        sample = people.take(np.concatenate([members[g] for g in picks]))
        refits.append(
            fit(sample.assign(g=np.repeat(range(100), [len(members[g]) for g in picks]))).params
        )
    result = fit(people, vcov="bootstrap", seed=3)
    np.testing.assert_allclose(result.bse, np.std(refits, axis=0), rtol=0.15)
    assert_same_fit(result, fit(people.sample(frac=1, random_state=0), vcov="bootstrap", seed=3))
    assert not np.allclose(result.bse, fit(people, vcov="bootstrap", seed=4).bse)


def test_full_compliance_reports_what_is_identified():
    people = experiment(sizes=(20, 40), takeup=(1, 1))
    dbar = (people.groupby("g").d.transform("sum") - people.d) / (
        people.groupby("g").d.transform("size") - 1
    )
    result = fit(people.assign(y=1 + 2 * people.d + 3 * dbar + 4 * people.d * dbar))
    assert result.params.to_dict() == pytest.approx(
        {"alpha": 1, "gamma": 3, "alpha_c": 1, "gamma_c": 3, "beta_c": 2, "delta_c": 4}
    )
    assert "no never-takers" in result.summary()
    assert result.effects(0.5, effect="direct_population").estimate.item() == pytest.approx(4)


def fit_to_tiny_groups(seed, **options):
    """In these draws, an instrument is zero but for rounding among all the treated of a sample."""
    people = experiment(seed, 16, (3, 6), (0, 0.25, 0.5, 0.75), "complete", (0.4, 0.9))
    return fit(people, design="complete", **options)


@pytest.mark.parametrize(
    ("seed", "vcov", "cause"),
    [(24, "cluster", "joint fit is singular"), (4, "jackknife", "1 of its 16 samples cannot")],
)
def test_an_equation_that_is_only_rounding_is_refused(seed, vcov, cause):
    with pytest.raises(RsivError, match=cause):
        fit_to_tiny_groups(seed, estimator="small_group", vcov=vcov)


@pytest.mark.parametrize(
    ("seed", "options"), [(81, {"estimator": "complier_weighted"}), (166, {"basis": "quadratic"})]
)
def test_a_bootstrap_draw_that_is_only_rounding_is_left_out(seed, options):
    result = fit_to_tiny_groups(seed, vcov="bootstrap", **options)
    assert result.tidy()["std_error"].max() < 100  # one such draw would make it 1e15
    assert "bootstrap draws were singular" in result.warnings[-1]
