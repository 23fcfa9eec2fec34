"""Randomization inference, against every assignment of a tiny design."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import AS_STATA, experiment, itt

from rsiv import RsivError

DRAWS = 40_000


def tiny(saturations, offers):
    g = np.repeat(np.arange(len(saturations)), len(offers) // len(saturations))
    y = np.random.default_rng(5).lognormal(size=len(g)) + np.array(offers)
    return pd.DataFrame({"g": g, "s": np.array(saturations)[g], "z": offers, "y": y})


def statistic(y, g, side, control):
    """A difference in means over its clustered error."""
    if not side.any():
        return np.nan
    scores = side * (y - y[side].mean()) / side.sum()
    scores -= control * (y - y[control].mean()) / control.sum()
    with np.errstate(divide="ignore"):
        return abs(y[side].mean() - y[control].mean()) / np.linalg.norm(np.bincount(g, scores))


def enumerated(people, y, orders, is_complete):
    """The p-value of offered_pooled. Every offer at 50% is equally likely, in either design."""
    g = people.g.to_numpy()
    actual = statistic(y, g, people.z.to_numpy() == 1, people.s.to_numpy() == 0)
    as_large = []
    for order in orders:
        s = np.array(order)[g]
        for offers in itertools.product([0, 1], repeat=int(np.sum(s > 0))):
            z = np.zeros(len(g), bool)
            z[s > 0] = offers
            if not is_complete or (np.bincount(g, z - s) == 0).all():
                as_large.append(not statistic(y, g, z, s == 0) < actual * (1 - 1e-9))
    return np.mean(as_large)


def assert_redrawn(people, exact, **options):
    result = itt(people, **AS_STATA, randomization_draws=DRAWS, **options).tidy()
    redrawn = result.set_index("effect").randomization_pvalue["offered_pooled"]
    assert 0.02 < exact < 0.98
    assert redrawn == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / DRAWS))


@pytest.mark.parametrize("design", [None, "complete", "bernoulli"])
def test_a_full_enumeration(design):
    people = tiny([0, 0, 0.5, 0.5, 0.5], [0, 0, 0, 0, 1, 0, 0, 1, 1, 0])
    orders = set(itertools.permutations([0, 0, 0.5, 0.5, 0.5]))
    exact = enumerated(people, people.y.to_numpy(), orders, design != "bernoulli")
    assert_redrawn(people, exact, design=design)


def test_strata_and_covariates():
    people = tiny([0, 0.5, 0.5, 0, 0, 0.5], [0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 0])
    people = people.assign(block=people.g // 3, x=people.index % 5)
    x = np.column_stack([np.ones(12), people.block, people.x])
    residual = people.y.to_numpy() - x @ np.linalg.lstsq(x, people.y)[0]
    within = [set(itertools.permutations(levels)) for levels in ([0, 0.5, 0.5], [0, 0, 0.5])]
    orders = [first + second for first, second in itertools.product(*within)]
    assert_redrawn(people, enumerated(people, residual, orders, True), strata="block", adjust="x")


def test_whole_clusters_are_shuffled():
    people = experiment(groups=12, sizes=(4, 5), saturations=(0, 0.5), design="complete")
    people = people.assign(c=people.g % 4, y=people.y + 50 * people.s)
    options = {"randomization_draws": 2000, **AS_STATA}
    by_cluster = itt(people, cluster="c", **options)
    assert "clusters' saturations" in " ".join(by_cluster.notes)
    # Two of the six ways to pick two clusters part the high outcomes from the low.
    assert by_cluster.tidy().randomization_pvalue.iloc[-1] > 0.02
    assert itt(people, **options).tidy().randomization_pvalue.iloc[-1] < 0.005


@pytest.mark.parametrize("weights", ["groups", "people", "rows"])
def test_in_a_large_study_it_is_near_the_usual_p_value(weights):
    people = experiment(1, groups=200, sizes=(10, 30))
    people = people.assign(arm=np.where(people.g % 10 < 5, "A", "B"), poor=people.index % 7 > 0)
    people = people.assign(
        y=np.random.default_rng(0).normal(size=len(people)), z=people.z * people.poor
    )
    people.loc[::9, "y"] = np.nan
    options = {"arm": "arm", "eligible": "poor", "weights": weights, "randomization_draws": 999}
    effects = itt(people, **options).tidy()
    compared = effects[~effects.effect.str.startswith("mean")]
    assert effects.randomization_pvalue.count() == len(compared)
    assert np.abs(compared.randomization_pvalue - compared.p_value).median() < 0.03


def test_it_is_off_by_default_and_ignores_the_order_of_rows(people):
    assert "randomization_pvalue" not in itt(people).tidy()
    one, shuffled = (
        itt(data, randomization_draws=99)
        for data in (people, people.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(one.tidy(), shuffled.tidy())
    assert "Randomization p" in one.summary()
    assert "person by person" in " ".join(one.notes)


def test_what_it_says_of_samples_and_contradicted_designs(people):
    def said(**options):
        result = itt(people.assign(w=2), randomization_draws=9, **options)
        return " ".join(result.notes + result.warnings)

    assert "approximate" not in said()
    assert "a sample of each group" in said(sampling_weight="w")
    assert "design: bernoulli" in said(design="complete")
    with pytest.raises(RsivError, match="whole groups"):
        itt(people.assign(c=people.index % 20), cluster="c", weights="rows", randomization_draws=9)
