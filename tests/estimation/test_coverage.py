"""Coverage in simulated surveys. Cells are drawn directly, and pass through the usual steps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rsiv.estimation.conditions import Layout, by_side, collapsed
from rsiv.estimation.itt.means import Means
from rsiv.estimation.treatment.adjustment import explain
from rsiv.sample.groups import Groups, Sample, spans_enough
from rsiv.sample.sums import Sums, SumsFacts
from rsiv.settings.method import Method
from rsiv.study.samples import Shares
from rsiv.study.treatment.fit import fit_estimand, join, prepare

SATURATIONS = np.array([0, 0.25, 0.5, 0.75, 1])
COMPLIERS = np.array([0.3, 0.4, 0.5, 0.6, 0.7])  # a group's share, each equally likely
MEANS, SLOPES = np.array([[0.5, -0.8, 0.2, 0.8], [0.5, 1, 0.5, 1.5]])  # α, γ, β, δ; on that share
HEAVY = np.array([0.3, 0.6, 0.5, 0.8])  # added for the half of the people who may weigh more


def truth(weight):
    own, shift = MEANS + HEAVY * weight / (1 + weight), SLOPES * COMPLIERS.var() / 0.5
    return np.concatenate([own[:2], (own - shift)[:2], own + shift])


def draw(rng, groups=150, size=100, stratum=None, weight=1, surveyed=None):
    """Head counts (3, G); and the numbers, weights and weighted outcomes of those surveyed."""
    s, c = np.resize(SATURATIONS, groups), rng.choice(COMPLIERS, groups)
    count = rng.multinomial(size, np.column_stack([1 - s, s * (1 - c), s * c])).T
    dbar = (count[2] - np.array([[0], [0], [1]])) / (size - 1)
    seen = count if surveyed is None else surveyed(rng, count)
    heavy = rng.binomial(seen, 0.5)
    shock = 0.2 * rng.normal(size=groups)
    if stratum:
        blocks = 0.5 * rng.normal(size=groups // stratum)
        # A few strata are not a sample: intercepts are then for those at hand.
        shock += np.repeat(blocks - blocks.mean() * (len(blocks) < 12), stratum)
    total = 0
    for people, w, added in ((seen - heavy, 1, 0), (heavy, weight, HEAVY)):
        alpha, gamma, beta, delta = (MEANS + added + np.outer(c - 0.5, SLOPES)).T
        mean = alpha + gamma * dbar + np.array([[0], [0], [1]]) * (beta + delta * dbar) + shock
        total += w * (people * mean + np.sqrt(people) * rng.normal(size=seen.shape))
    return s, count, seen, seen + (weight - 1) * heavy, total


def five_of_each_side(rng, count):
    offered = np.minimum(count[1] + count[2], 5)
    treated = rng.hypergeometric(count[2], count[1], offered)
    return np.array([np.minimum(count[0], 5), offered - treated, treated])


def as_read(rng, totals=True, **design):
    s, *cells = draw(rng, **design)
    count, seen, weight, total = (np.pad(one, ((0, 2), (0, 0))) for one in cells)
    count, ids = count if totals else seen, np.arange(len(s))
    table = Groups(
        group=ids,
        group_number=ids,
        position=ids,
        saturation=s,
        count=count,
        people=count.sum(axis=0),
        strata=ids // design["stratum"] if design.get("stratum") else None,
    )
    sums = Sums(
        group=ids,
        rows=count,
        members=count,
        missing=count - seen,
        unsampled=0 * count,
        lost=count - seen,
        lost_weight=count - seen,
        observed=seen,
        weight=1.0 * weight,
        total=total,
        facts=SumsFacts("", "y", None, offset=0.0, sampling_weight="w" * ("weight" in design)),
        messages=[],
    )
    return Sample(table, [], []), sums


def treatment_effects(rng, method, **design):
    sample, sums = as_read(rng, **design)
    sample = replace(sample, for_treatment=True)
    strata = sample.strata
    if strata is not None and spans_enough(len(strata), strata.max() + 1, len(strata)):
        layout = Layout.of(sample.table.saturation, None, sample.cluster)
        data = collapsed(sums.weight, sums.total, strata)
        explained = explain(layout.regress(data, np.ones((3, len(sample)))), data, layout.cluster)
        facts = replace(sums.facts, absorbed_df=explained.absorbed_df)
        sums = replace(sums, explained=explained.sums, facts=facts)
    fits = fit_estimand(sample, Shares.of(sample), sums, method, ["cluster"], "rsiv")
    prepared = prepare(sample, sums, method, "rsiv")
    joined = join(sample, prepared.cells, prepared.model, method, fits).coefficients
    return joined.values, np.sqrt(np.diag(joined.covariance)), np.full(8, joined.df)


def offer_effects(rng, **design):
    """The unoffered and the offered at 50% against control, with CR2 errors."""
    sample, sums = as_read(rng, **design)
    layout = Layout.of(sample.table.saturation, None, sample.cluster)
    seen, table = (
        by_side(sums.weight),
        collapsed(sums.weight, sums.total, sample.strata),
    )
    means = Means(layout, layout.regress(table, 1.0 * (seen > 0)), layout.by_condition(seen), "cr2")
    contrasts = np.eye(15)[[6, 7]] - np.eye(15)[0]
    influence = contrasts @ means.influence[0]
    pairs = zip(contrasts, influence, strict=True)
    df = [means.freedom.of(one[None], own[None]) for one, own in pairs]
    return contrasts @ means.values[0], np.linalg.norm(influence, axis=1), df


def true_offer_effects(weight):
    c = COMPLIERS
    _, gamma, beta, delta = (MEANS + HEAVY * weight / (1 + weight) + np.outer(c - 0.5, SLOPES)).T
    return np.mean([gamma * c / 2, gamma * c / 2 + c * (beta + delta * c / 2)], axis=1)


def simulate(once, true, replications, *arguments, **design):
    """Each estimate's coverage and mean."""
    rng = np.random.default_rng(0)
    draws = np.array([once(rng, *arguments, **design) for _ in range(replications)])
    estimate, error, df = draws.transpose(1, 0, 2)
    return np.mean(abs(estimate - true) < stats.t.ppf(0.975, df) * error, axis=0), estimate.mean(0)


def assert_covers(coverage, replications):
    """93% to 97% over the estimates, and for each of them up to simulation error."""
    assert 0.93 <= coverage.mean() <= 0.97
    assert np.abs(coverage - 0.95).max() < 0.02 + 2 * np.sqrt(0.95 * 0.05 / replications)


DESIGNS = {
    "small strata": {"stratum": 5},
    "weights tied to effects": {"weight": 4},
    "a fixed number surveyed": {"surveyed": five_of_each_side},
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", DESIGNS)
def test_treatment_effects_cover(name):
    true = truth(DESIGNS[name].get("weight", 1))
    assert_covers(simulate(treatment_effects, true, 800, Method(), **DESIGNS[name])[0], 800)


@pytest.mark.parametrize("name", ["small strata", "weights tied to effects"])
def test_effects_of_the_offer_cover(name):
    true = true_offer_effects(DESIGNS[name].get("weight", 1))
    assert_covers(simulate(offer_effects, true, 400, groups=100, **DESIGNS[name])[0], 400)


def test_a_fixed_number_surveyed_needs_both_the_totals_and_reweighting():
    def worst(missing_outcomes="auto", totals=True):
        """The largest error of one huge experiment, in standard errors."""
        design = {"groups": 100_000, "size": 400, "surveyed": five_of_each_side, "totals": totals}
        method = Method(missing_outcomes=missing_outcomes)
        estimate, error, _ = treatment_effects(np.random.default_rng(0), method, **design)
        return np.max(np.abs(estimate - truth(1)) / error)

    assert worst() < 3
    assert worst("ignore") > 5
    assert worst(totals=False) > 5
