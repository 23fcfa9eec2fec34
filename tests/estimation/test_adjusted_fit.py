"""RS-IV with weights, covariates, clusters and surveys, against linearmodels row by row."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_same_fit, brute_force_q, experiment, fit
from scipy import stats
from surveys import CATEGORIES, EVERYTHING, NUMBERS, ONE_ARM, design_matrix, survey

from benchmarks.peer import person_level_fit
from rsiv import RsivError

TOTALS = {"size": "n", "offered": "offers", "treated": "takers"}


def for_peer(people, cluster):
    """The neighbours, with outcomes only where they count, and X′λ̂ from statsmodels."""
    people = people[people.poor == 1]
    people = people[people.groupby("g").s.transform("size") > 1]
    rows = people.query("adult == 1 and w > 0").dropna(subset=["y", *NUMBERS, *CATEGORIES])
    cells = rows.groupby(["s", "z"]).ngroup()
    x = design_matrix(rows, cells, NUMBERS, CATEGORIES)
    slopes = sm.WLS(rows.y, x, rows.w).fit().params.iloc[cells.max() + 1 :]
    return people.assign(y=rows.y, explained=x[slopes.index] @ slopes, cluster=people[cluster])


def reweighted(people, members):
    """Weights scaled to the head counts: by group and offer, then by saturation and kind."""
    weight = people.get("w", 1.0) * people.y.notna()
    for keys in (["g", "z"], ["s", "z", "d"]):
        wanted, reached = (one.groupby([people[key] for key in keys]) for one in (members, weight))
        weight = (weight * wanted.transform("sum") / reached.transform("sum")).fillna(0)
    return people.assign(w=weight)


def assert_matches(result, reference, clusters, absorbed_df=0):
    estimate, _, covariance = reference
    covariance = covariance * (clusters - 1) / (df := clusters - 1 - absorbed_df)
    np.testing.assert_allclose(result.params, estimate, 1e-7)
    np.testing.assert_allclose(result.cov_params(), covariance, 1e-7, 1e-10)
    ratio = np.abs(estimate) / np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(result.pvalues, 2 * stats.t.sf(ratio, df), 1e-6)


@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({}, {}),
        ({"missing_outcomes": "reweight"}, {}),
        ({"estimator": "naive"}, {"naive": True}),
        ({"estimator": "small_group"}, {"small_group": True}),
        ({"zero_saturation": "drop"}, {}),
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
@pytest.mark.parametrize("cluster", ["village", "g"])
def test_every_option_at_once(options, peer, cluster):
    people = survey(3, ONE_ARM, sizes=(1, 40))
    result = fit(people, **EVERYTHING | options | {"cluster": cluster})
    rows = for_peer(people[people.s > 0] if "zero_saturation" in options else people, cluster)
    if "missing_outcomes" in options:
        rows = reweighted(rows, rows.adult)
    clusters = rows.cluster.nunique()
    assert rows[rows.adult == 1].cluster.nunique() == clusters
    absorbed_df = {"village": 6, "g": 6 + 2 + 1}[cluster]  # blocks; then months and rain
    assert_matches(result, person_level_fit(rows, **peer), clusters, absorbed_df)
    assert (result.nobs, result.n_groups) == (rows.y.count(), rows.g.nunique())


def test_a_quadratic_basis_under_complete_randomization():
    people = experiment(1, 100, (8, 10), (0, 0.3, 0.5, 0.7, 0.8), "complete", takeup=(0.2, 0.95))
    rng = np.random.default_rng(0)
    people = people.assign(w=rng.uniform(0.5, 2, len(people)), cluster=people.g // 2)
    people["x"] = people.y + rng.normal(size=len(people))
    x = design_matrix(people, people.groupby(["s", "z"]).ngroup(), ["x"], [])
    people["explained"] = people.x * sm.WLS(people.y, x, people.w).fit().params["x"]
    options = {"sampling_weight": "w", "adjust": "x", "cluster": "cluster"}
    result = fit(people, basis="quadratic", design="complete", **options)
    size = people.groupby("g").z.transform("size")
    people["offer_chance"] = sum(size * tenths // 10 for tenths in (3, 5, 7, 8)) / size / 4
    q = partial(brute_force_q, design="complete", degree=2)
    assert_matches(result, person_level_fit(people, degree=2, q=q), 50)


@pytest.mark.parametrize("missing_outcomes", ["ignore", "reweight"])
def test_a_survey_sample_with_totals_is_the_whole_file_with_blanks(missing_outcomes):
    people = experiment(sizes=(20, 40))
    by_group = people.groupby("g")
    totals = {"n": by_group.z.transform("size"), "offers": by_group.z.transform("sum")}
    sample = people.assign(**totals, takers=by_group.d.transform("sum")).groupby(["g", "z"]).head(4)
    result = fit(sample, group_totals=TOTALS, missing_outcomes=missing_outcomes)
    rows = people.assign(y=sample.y)
    if missing_outcomes == "reweight":
        rows = reweighted(rows, pd.Series(1, rows.index))
        assert_same_fit(fit(sample, group_totals=TOTALS), result)
    assert_matches(result, person_level_fit(rows), 60)


def test_fixed_effects_that_strata_already_hold_change_nothing():
    people = experiment(groups=120).assign(block=lambda p: p.g // 15, region=lambda p: p.g // 30)
    assert_same_fit(
        fit(people, fixed_effects="region", strata="block"), fit(people, strata="block")
    )


@pytest.mark.parametrize("formula", ["s * 100", "(s == 0.5) + 2 * (g > 30)"])
def test_fixed_effects_that_hide_a_saturation_are_refused(people, formula):
    with pytest.raises(RsivError, match="no comparison between some saturations"):
        fit(people, derived={"place": formula}, fixed_effects="place")


@pytest.fixture(scope="module")
def villages():
    """Of three groups, with a shock of their own. Refits hold λ̂ and Q fixed, as rsiv does."""
    people, rng = experiment(4, 90, (20, 30), takeup=(0.4, 0.8)), np.random.default_rng(0)
    people = people.assign(w=rng.uniform(0.5, 2, len(people)), x=rng.normal(size=len(people)))
    people["village"] = 10 + people.g // 3  # ids sort as text
    people["y"] += people.x + 2 * rng.normal(size=30)[people.g // 3]
    x = design_matrix(people, people.groupby(["s", "z"]).ngroup(), ["x"], [])
    return people.assign(explained=people.x * sm.WLS(people.y, x, people.w).fit().params["x"])


CHANCES = {"saturation_probs": dict.fromkeys([0.25, 0.5, 0.75, 1], 1), "sampling_weight": "w"}


def refit(people):
    params = fit(people.assign(y=people.y - people.explained), **CHANCES).params
    whose = {"alpha": "z >= 0", "alpha_n": "z > d", "alpha_c": "d == 1"}
    for term, own in ((term, people.query(who)) for term, who in whose.items()):
        params[term] += np.average(own.explained, weights=own.w)
    return params


def test_the_jackknife_leaves_out_whole_clusters(villages):
    refits = np.array([refit(villages[villages.village != at]) for at in range(10, 40)])
    result = fit(villages, adjust="x", cluster="village", vcov="jackknife", **CHANCES)
    np.testing.assert_allclose(result.cov_params(), 29 * np.cov(refits.T, ddof=0), 1e-7)


def test_the_bootstrap_draws_whole_clusters(villages):
    """The same draws by hand: 29 of the 30 villages, each then a village of its own."""
    rng, members, refits = np.random.default_rng(5), villages.groupby("village").indices, []
    for _ in range(50):
        picks = [members[10 + at] for at in rng.integers(30, size=29)]
        drawn = villages.take(np.concatenate(picks))
        refits.append(
            refit(drawn.assign(g=drawn.g + np.repeat(range(29), list(map(len, picks))) * 90))
        )
    options = {"vcov": "bootstrap", "bootstrap_draws": 50, "seed": 5}
    result = fit(villages, adjust="x", cluster="village", **options, **CHANCES)
    np.testing.assert_allclose(result.cov_params(), np.cov(np.array(refits).T), 1e-7)


def test_auto_only_warns_when_there_are_sampling_weights():
    people = experiment(sizes=(30, 60)).assign(w=2.0)
    people["y"] = people.groupby(["g", "z"]).head(5).y
    weighted = fit(people, sampling_weight="w")
    assert_same_fit(weighted, fit(people, missing_outcomes="ignore"))
    assert "share of the offered with an observed outcome" in " ".join(weighted.warnings)
    assert_same_fit(fit(people), fit(people, missing_outcomes="reweight"))
