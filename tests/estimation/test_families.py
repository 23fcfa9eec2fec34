"""Corrections for many outcomes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROLES, experiment
from scipy.special import ndtri
from scipy.stats import multivariate_normal
from statsmodels.stats.multitest import fdrcorrection_twostage, multipletests
from steps import outcome_of

from rsiv.estimation.families import multipliers, romano_wolf, sharpened_q
from rsiv.sample.selection import filter_groups
from rsiv.settings.method import NO_EXTRAS, IttOptions, Method
from rsiv.settings.study import Comparisons, Study, Tabulation
from rsiv.study.families import correct_p_values
from rsiv.study.itt.fit import IttFit
from rsiv.study.samples import check_ior, estimate_shares
from rsiv.study.treatment.effects import combine_fits
from rsiv.study.treatment.fit import fit_estimand

NORMALS = multipliers(6, seed=0)
P = np.array([0.04, 0.004, 0.3, 0.02, 0.011, 0.7])


@pytest.mark.parametrize("size", [1, 2, 7, 20])
def test_a_q_value_is_the_least_level_at_which_statsmodels_rejects(size):
    rng = np.random.default_rng(size)
    for power in (1, 3, 8):
        p = rng.random(size) ** power
        p[-1] = p[0]
        q = sharpened_q(p)
        for level in [*np.linspace(0.001, 0.999, 40), *q[q < 1] * 1.000001, *q[q < 1] * 0.999999]:
            rejected = fdrcorrection_twostage(p, level, method="bky")[0]
            assert list(q <= level) == list(rejected)


def test_independent_outcomes_get_holm_sidak():
    expected = multipletests(P, method="holm-sidak")[1]
    assert romano_wolf(P, np.diag([1, 2, 3, 4, 5, 6e6]), NORMALS) == pytest.approx(
        expected, abs=0.007
    )


def test_copies_of_one_outcome_cost_nothing():
    copies = np.outer([1, -2, 3, 1, 1, 1], [1.0, -1, 2])
    assert romano_wolf(P, copies, NORMALS) == pytest.approx(P, abs=0.007)


def test_correlated_outcomes_against_the_normal_integral():
    influence = np.random.default_rng(1).normal(size=(6, 9)) + 2 * np.sin(np.arange(9))
    unit = influence / np.linalg.norm(influence, axis=1, keepdims=True)
    order, expected = np.argsort(P), np.empty(6)
    for step, at in enumerate(order):
        left = unit[order[step:]]
        bound = np.full(len(left), -ndtri(P[at] / 2))
        inside = multivariate_normal.cdf(bound, cov=left @ left.T, lower_limit=-bound, abseps=1e-3)
        expected[at] = max([1 - inside, *expected[order[:step]]])
    found = romano_wolf(P, influence, NORMALS)
    assert found == pytest.approx(expected, abs=0.008)
    assert found[::-1] == pytest.approx(romano_wolf(P[::-1], influence[::-1], NORMALS))
    assert (found >= P).all()


def test_p_values_beyond_the_draws_get_holms():
    p = np.array([1e-9, 0, 1e-7])
    assert romano_wolf(p, np.eye(3), NORMALS) == pytest.approx([2e-9, 0, 1e-7], rel=1e-9, abs=0)


class Steps:
    """The workflow's steps for one experiment, on outcomes given as their cells' totals."""

    def __init__(self, **design):
        self.options = IttOptions.checked({"data": experiment(**design), **ROLES})
        groups, self.outcome = outcome_of(self.options)
        self.sample = filter_groups(groups, self.options)
        self.sums = self.outcome.sums
        self.estimated = estimate_shares(self.sample, "gmm", "s")
        self.takeup = check_ior(self.sample, 0)

    def noise(self, rng):
        """With a shock to each group, and no effect of anything."""
        people = self.sums.weight
        shock = rng.normal(0, 0.3, people.shape[1])
        return people * shock + np.sqrt(people) * rng.normal(size=people.shape)

    def corrected(self, totals, families=(), vcov="cluster", seed=0):
        method, itt, fits = Comparisons(vcov=vcov, bootstrap_draws=200), [], []
        sample = self.estimated.treatment_sample
        shares = self.estimated.shares
        for name, total in totals.items():
            sums = replace(self.sums, total=total, facts=replace(self.sums.facts, outcome=name))
            self.outcome.sums = sums
            options = replace(self.options, outcome=name)
            offer_fit = IttFit(self.outcome, self.sample, options, main_only=False)
            itt.append(offer_fit.effects(NO_EXTRAS))
            parts = [fit_estimand(sample, shares, sums, Method.of(method), [vcov], "rsiv")]
            fits.append(
                combine_fits(sample, sums, self.takeup, parts, ["rsiv"], method, Tabulation())
            )
        study = Study.checked({**ROLES, "data": "unread", "outcome": list(totals)})
        family_of = replace(study, families=dict(families)).family_of
        return correct_p_values(family_of, seed, itt, fits)


@pytest.mark.parametrize("vcov", ["cluster", "jackknife", "bootstrap"])
def test_each_effect_is_corrected_within_its_family(vcov):
    steps, rng = Steps(sizes=(20, 40)), np.random.default_rng(0)
    a, b, c = (steps.noise(rng) for _ in range(3))
    totals = {"b": b, "a": a, "c": c, "twin": -7 * a, "alone": a}
    found = steps.corrected(totals, [("Twins", ["a", "twin"]), ("One", ["alone"])], vcov)
    assert found.groupby("family", sort=False)["outcome"].unique().map(list).to_dict() == {
        "Twins": ["a", "twin"],
        "One": ["alone"],
        "Other outcomes": ["b", "c"],
    }
    assert {"offered_pooled", "direct_compliers", "gamma_c"} < set(found["effect"])
    twins, alone, rest = (one for _, one in found.groupby("family", sort=False))
    assert list(twins["romano_wolf"]) == pytest.approx(list(twins["p_value"]), abs=0.012)
    assert list(alone["romano_wolf"]) == list(alone["p_value"])
    p, stepped = (
        rest[key].to_numpy().reshape(2, -1).min(axis=0) for key in ("p_value", "romano_wolf")
    )
    assert np.median(stepped - (1 - (1 - p) ** 2)) == pytest.approx(0, abs=0.01)  # Šidák's


def test_the_family_wise_error_rate_holds(monkeypatch):
    # The curves would take much of the time.
    monkeypatch.setattr("rsiv.study.treatment.coefficients.Coefficients.curves", lambda *_: None)
    steps, rng = Steps(groups=100, sizes=(30, 50)), np.random.default_rng(0)
    families = [(str(at), [f"{at}{k}" for k in "abc"]) for at in range(30)]
    totals = {}
    for _, names in families:
        common = steps.noise(rng)
        totals |= {name: common + 0.8 * steps.noise(rng) for name in names}
    found = steps.corrected(totals, families)
    keys = ["analysis", "family", "effect", "saturation"]
    least = found.groupby(keys, dropna=False)[["p_value", "q_value", "romano_wolf"]].min()
    rates = (least < 0.1).groupby("analysis").mean()
    assert (rates["p_value"] > 0.17).all()
    assert rates["romano_wolf"].between(0.06, 0.14).all()
    assert (rates["q_value"] < rates["romano_wolf"]).all()
