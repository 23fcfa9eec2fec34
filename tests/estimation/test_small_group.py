"""The small-group instrument's identity, E[1{Z = z} h (1, D̄) | K, n] = diag(1, ω)."""

from math import comb

import numpy as np
import pytest
from helpers import offers

from rsiv.core.cells import Cells
from rsiv.core.design import Design
from rsiv.estimation.treatment.small_group import slope_weight, small_group_instruments
from rsiv.simulation.process import Process
from rsiv.simulation.replicate import replicate
from rsiv.simulation.summary import summarise, true_values

SATURATIONS = [0.25, 0.5, 0.75, 1.0]
CHANCES = [0.1, 0.4, 0.3, 0.2]


def outcomes(n, k, z, offer_design):
    """Every (saturation, treated neighbours, declining neighbours), with P(it, Z = z)."""
    for s, p in zip(SATURATIONS, CHANCES, strict=True):
        for t in range(k + 1):
            for declined in range(n - k):
                made = t + declined + z
                ways = comb(k, t) * comb(n - 1 - k, declined)
                if offer_design == "bernoulli":
                    yield s, t, declined, p * ways * s**made * (1 - s) ** (n - made)
                elif made == offers(n, s):
                    yield s, t, declined, p * ways / comb(n, made)


@pytest.mark.parametrize("offer_design", ["bernoulli", "complete"])
@pytest.mark.parametrize("n", [4, 6, 13, 40])
@pytest.mark.parametrize("kind", [0, 1, 2])
def test_the_identity_holds_exactly(offer_design, n, kind):
    design = Design(offer_design == "complete", np.array(SATURATIONS), np.array(CHANCES))
    for k in range(n):
        s, t, declined, chance = np.array(list(outcomes(n, k, int(kind > 0), offer_design))).T
        count = np.array([n - 1 - t - declined, declined, t])
        count[kind] += 1
        h = small_group_instruments(Cells(s, count, count, count), design)[kind]
        first = offers(n, 0.25)
        omega = 1 - (
            0.75**k if offer_design == "bernoulli" else comb(n - 1 - k, first) / comb(n - 1, first)
        )
        moments = (h * chance) @ np.array([t**0, t / (n - 1)]).T
        np.testing.assert_allclose(moments, np.diag([1, omega]), atol=1e-10)
        assert slope_weight(design, np.array(k), n) == pytest.approx(omega)


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
def test_it_covers_where_the_papers_estimator_does_not(design):
    process = Process(
        group_size=30,
        saturations=[0, 0.25, 0.5, 0.75, 1],
        complier_shares=[0.1, 0.2, 0.3, 0.4, 0.5],
        coefficients=[0.5, 0.2, -0.7, 0.8],
        kappa=[1, 1, 1.2, 1.5],
        sigma=[0.3, 0.3, 0.2, 0.4],
        design=design,
    )
    draws = replicate(process, 2000, ["rsiv", "small_group"], 1, range(1000))
    summary = summarise(draws, true_values(process, weighted=True), 0.95).set_index(
        ["estimator", "term"]
    )
    small_group = summary.loc["small_group"]
    assert small_group.coverage.between(0.93, 0.98).all()
    assert (abs(small_group["mean"] - small_group.truth) < 4 * small_group.mean_se).all()
    assert summary.coverage["rsiv", "gamma"] < 0.5
