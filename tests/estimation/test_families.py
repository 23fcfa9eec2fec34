"""Corrections for many outcomes."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal
from statsmodels.stats.multitest import fdrcorrection_twostage, multipletests

from rsiv.estimation.families import multipliers, romano_wolf, sharpened_q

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
