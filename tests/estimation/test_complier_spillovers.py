"""Ratios of intent-to-treat effects, and Fieller's sets against inverting the t test."""

import numpy as np
import pytest
from helpers import ROLES, experiment
from scipy import stats

import rsiv


def two_sided(seed, pull):
    """Saturation raises take-up by `pull`, with an offer or without."""
    people = experiment(seed, 45, (25, 40), (0.3, 0.5, 0.7), takeup=(0.2, 0.4))
    people["d"] |= np.random.default_rng(seed).random(len(people)) < 0.1 + pull * people.s
    return people.assign(d=people.d.astype(int), y=people.y + 3 * people.s * (seed % 2))


def difference(people, row):
    """Of the groups' mean outcome and take-up, with its covariance."""
    means = people.groupby(["z", "s", "g"])[["y", "d"]].mean()
    if row.effect == "complier_direct":
        gaps = means.loc[1, row.saturation] - means.loc[0, row.saturation]
        return gaps.mean().to_numpy(), gaps.cov().to_numpy() / len(gaps)
    side = means.loc[int(not row.effect.endswith("unoffered"))]
    high, low = side.loc[row.saturation], side.loc[row.baseline]
    covariance = high.cov() / len(high) + low.cov() / len(low)
    return (high.mean() - low.mean()).to_numpy(), covariance.to_numpy()


def test_ratios_and_their_sets_are_those_that_a_t_test_accepts():
    shapes = set()
    for seed, pull in [(0, 0), (1, 0), (2, 0.4), (3, 0.4), (4, 1.2), (5, 0.2)]:
        people = two_sided(seed, pull)
        if seed == 5:  # the offer barely moves take-up
            people["d"] = np.random.default_rng(0).random(len(people)) < 0.3 + 0.07 * people.z
        table = rsiv.itt(people, **ROLES, level=0.9).tidy()
        ratios = table[table.effect.str.startswith("complier")]
        assert len(ratios) == 3 + 2 + 2
        for row in ratios.itertuples():
            gap, covariance = difference(people, row)
            own = np.array([1, -gap[0] / gap[1]]) / gap[1]
            expected = gap[0] / gap[1], np.sqrt(own @ covariance @ own)
            assert (row.estimate, row.std_error) == pytest.approx(expected)
            weak = gap[1] ** 2 < 10 * covariance[1, 1]
            assert isinstance(row.fieller, str) == weak
            if not weak:
                continue
            critical = (row.ci_high - row.estimate) / row.std_error
            assert stats.t.isf(0.05, 28) <= critical <= stats.t.isf(0.05, 14) + 1e-9
            grid = 5 * np.tan(np.linspace(-1.57, 1.57, 5001))
            weights = np.column_stack([grid**0, -grid])
            spread = np.sqrt(np.vecdot(weights @ covariance, weights))
            inside = (row.fieller_low <= grid) & (grid <= row.fieller_high)
            claimed = {"interval": inside, "outside": ~inside, "everything": True}[row.fieller]
            np.testing.assert_array_equal(np.abs(weights @ gap) <= critical * spread, claimed)
            shapes.add((row.effect == "complier_direct", row.fieller))
    assert {shape for _, shape in shapes} == {"interval", "outside", "everything"}
    assert {direct for direct, _ in shapes} == {False, True}


def test_one_sided_data_get_them_only_on_request(people):
    assert not rsiv.itt(people, **ROLES).tidy().effect.str.contains("complier_spillover").any()
    asked = rsiv.itt(people, **ROLES, complier_spillover=True)
    assert (asked.tidy().effect == "complier_spillover_offered").sum() == 3
    assert "complier_spillover_unoffered" not in set(asked.tidy().effect)
    assert "barely moves take-up among the unoffered" in " ".join(asked.warnings)
