"""The IOR test by permutation, against every shuffle of a few groups, and its size."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import COLUMNS, experiment, fit

import rsiv
from rsiv.core.cells import Cells
from rsiv.diagnostics.ior import rejection, run_ior_test


def statistic(took, unit, saturation):
    rates, weights = [], []
    for level in np.unique(saturation):
        own, ids = took[saturation == level], unit[saturation == level]
        errors = np.array([(own - own.mean())[ids == one].sum() for one in set(ids)])
        variance = errors @ errors / len(own) ** 2 * len(errors) / (len(errors) - 1)
        rates.append(own.mean())
        weights.append(1 / (variance if variance > 1e-15 else took.var() / len(own)))
    return np.dot(weights, (rates - np.average(rates, weights=weights)) ** 2)


def exact_pvalue(people, unit="g", strata=None):
    took, unit, s = people.d.to_numpy(float), pd.factorize(people[unit])[0], people.s.to_numpy()
    units = people.groupby(unit).first()
    blocks = [rows.s for _, rows in units.groupby(units[strata] if strata else 0 * units.g)]
    order = np.argsort(np.concatenate([block.index for block in blocks]))
    shuffles = itertools.product(*(set(itertools.permutations(block)) for block in blocks))
    drawn = [statistic(took, unit, np.concatenate(one)[order][unit]) for one in shuffles]
    return np.mean(drawn >= statistic(took, unit, s) * (1 - 1e-9))


def assert_near(found, exact):
    assert found == pytest.approx(exact, abs=3.5 * np.sqrt(exact * (1 - exact) / 1999) + 1e-3)


@pytest.mark.parametrize("case", ["plain", "strata", "cluster", "zero variance", "unoffered"])
def test_the_pvalue_is_that_of_all_shuffles(case):
    people = experiment(2, 8 * (1 + (case == "cluster")), (20, 60), (0.3, 0.5, 0.7, 0.3))
    people["block"] = people.g // 4 if case == "strata" else people.g % 8
    if case == "zero variance":
        people.loc[people.s == 0.5, "d"] = 0
    if case == "unoffered":
        people["d"] |= people.index % (people.g + 2) == 0
    options = {case: "block"} if case in ("strata", "cluster") else {}
    found = rsiv.ior_test(people, **COLUMNS, **options)
    found, rows = (found.unoffered, people.z == 0) if case == "unoffered" else (found, people.z > 0)
    exact = exact_pvalue(people[rows], options.get("cluster", "g"), options.get("strata"))
    assert_near(found.permutation_pvalue, exact)


@pytest.mark.parametrize("blocked", [False, True])
def test_it_holds_its_size_where_the_f_test_does_not(blocked):
    """Four groups at one saturation; or strata that differ in take-up and in their saturations."""
    rng, s = np.random.default_rng(0), np.repeat([0.25, 0.5, 0.75], [4, 14, 14])
    strata, tests = np.arange(32) // 11, []
    for seed in range(600):
        size = rng.integers(20, 200, 32)
        offered = rng.binomial(size, s)
        took = rng.binomial(offered, rng.beta(3, 6, 32) * 0.8 + 0.1 * strata * blocked)
        count = np.array([size - offered, offered - took, took], float)
        blocks = strata if blocked else None
        tests.append(run_ior_test(Cells(s, count, count, count), blocks, seed))
    assert np.mean([one.pvalue < 0.05 for one in tests]) > 0.1
    assert 0.03 <= np.mean([bool(rejection(one)) for one in tests]) <= 0.07


def test_the_warning_of_a_fit_agrees_with_the_whole_test():
    base, verdicts = experiment(5, 60, (30, 50), (0, 0.3, 0.7), takeup=(0.4, 0.6)), []
    for seed in range(30):  # near the critical value
        rng = np.random.default_rng(seed)
        people = base.assign(d=base.d * (rng.random(len(base)) > 0.14 * (base.s == 0.3)))
        pvalue = rsiv.ior_test(people, **COLUMNS, seed=seed).permutation_pvalue
        said = " ".join(fit(people, seed=seed).warnings)
        assert ("IOR is rejected" in said) == (pvalue < 0.05)
        assert pvalue >= 0.05 or f"p = {pvalue:.2g}" in said
        verdicts.append(pvalue < 0.05)
    assert 3 <= sum(verdicts) <= 27


@pytest.mark.parametrize("case", ["everyone offered takes up", "nobody at two saturations"])
def test_take_up_that_spreads_to_the_unoffered_is_caught(case):
    people = experiment(1, 60, (20, 40), (0, 0.3, 0.7))
    chance = 0.4 * (people.s == 0.7) + 0.05 * case.startswith("everyone")
    people["d"] |= np.random.default_rng(0).random(len(people)) < chance * (1 - people.z)
    if case.startswith("everyone"):
        people["d"] |= people.z
    test = rsiv.ior_test(people, **COLUMNS)
    assert test.unoffered.permutation_pvalue == 1 / 2000
    assert "Among the unoffered. IOR test" in repr(test)
    assert "among the unoffered seems" in str(fit(people, estimator="complier_weighted").warnings)
