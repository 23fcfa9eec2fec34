"""Designs that would mislead: each gets a warning, which its plain form silences."""

import numpy as np
import pandas as pd
import pytest
from helpers import AS_STATA, ROLES, assert_same_fit, experiment, fit
from scipy.stats import hypergeom

import rsiv
from rsiv.core.cells import Cells
from rsiv.diagnostics.strata import _hypergeometric_cdf, unequal_strata

LEVELS = [0, 0.25, 0.5, 0.75, 1]
LOW = [0, 0.25, 0.25, 0.5, 0.75]
HIGH = [0, 0.5, 0.75, 0.75, 1]
CHANCES = "different chances"
RESPONSE = "varies with take-up or the offer"
SIZES = "effective clusters"


def draw(rng, saturation, size=100, complier_gap=0):
    size = np.broadcast_to(size, len(saturation))
    g = np.repeat(np.arange(len(size)), size)
    s = np.asarray(saturation)[g]
    complier = rng.random(len(g)) < rng.uniform(0.3, 0.7, len(size))[g]
    z = rng.random(len(g)) < s
    d = z & complier
    dbar = (np.bincount(g, d)[g] - d) / (size[g] - 1)
    noise = rng.normal(0, 0.3, len(size))[g] + rng.normal(size=len(g))
    y = complier_gap * complier + 0.3 * d - 0.7 * dbar + noise
    return pd.DataFrame({"g": g, "s": s, "z": z.astype(int), "d": d.astype(int), "y": y})


def shuffled(rng, groups):
    return rng.permutation(np.resize(LEVELS, groups))


def lognormal_sizes(rng, groups, sigma):
    return np.maximum(5, np.round(100 * rng.lognormal(-(sigma**2) / 2, sigma, groups))).astype(int)


def responding(rng, people, chance):
    return people.assign(y=people.y.where(rng.random(len(people)) < chance))


def itt(people, **options):
    return rsiv.itt(people, **(ROLES | options))


def warned(result):
    return " ".join(result.warnings)


def strata_differ(strata):
    """`strata` lists each one's saturations."""
    saturation = np.concatenate(strata)
    empty = np.zeros((3, len(saturation)))
    stratum = np.repeat(np.arange(len(strata)), [len(groups) for groups in strata])
    return bool(unequal_strata(Cells(saturation, empty, empty, empty), stratum))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("analysis", [fit, itt])
def test_small_strata_with_different_chances(rng, analysis):
    people = draw(rng, rng.permuted([LOW, HIGH] * 15, axis=1).ravel(), 30)
    people = people.assign(block=people.g // 5, high=people.g // 5 % 2)
    assert CHANCES in warned(analysis(people.sample(frac=1, random_state=0), strata="block"))
    assert CHANCES not in warned(analysis(people, strata="block", keep="high == 0"))


@pytest.mark.parametrize(
    "lists",
    [
        [LOW, LOW, HIGH],
        [LOW * 2, HIGH * 2],
        [[0, 0.25], [0.75, 1]],
        [[0, 0.25, 0.5], [0.5, 0.75, 1]],
        [[0, 0.25, 0.25, 0.25, 0.75], [0, 0.25, 0.75, 0.75, 0.75]],
        [[0, 0.5, 0.5, 0.5, 1], [0, 0, 0.5, 1, 1]],
    ],
)
def test_strata_that_are_each_balanced_in_their_own_way(lists):
    assert strata_differ(lists * 15)


def test_groups_that_draw_from_their_stratum_s_chances(rng):
    studies = [[rng.choice(chances, 5) for chances in [LOW, HIGH] * 15] for _ in range(200)]
    assert np.mean([strata_differ(strata) for strata in studies]) > 0.6


@pytest.mark.parametrize(
    "stratum",
    [
        lambda rng: rng.choice(LEVELS, 5),
        lambda rng: rng.choice(LEVELS, rng.integers(1, 10), p=[0.4, 0.04, 0.3, 0.2, 0.06]),
        lambda rng: np.resize(rng.permutation(LEVELS), rng.integers(2, 13)),
        lambda rng: [0, rng.choice(LEVELS[1:])],
        lambda rng: [0, *rng.choice([0.25, 0.75], 2)],
    ],
    ids=["independent", "rare saturations", "misfits", "pairs with a control", "one control"],
)
def test_strata_with_the_same_chances(rng, stratum):
    assert sum(strata_differ([stratum(rng) for _ in range(60)]) for _ in range(200)) <= 2


def test_clusters_that_were_assigned_whole_count_once(rng):
    people = draw(rng, np.repeat(shuffled(rng, 60), 4), 10)
    people = people.assign(village=people.g // 4, block=people.g // 20)
    for analysis in (fit, itt):
        assert CHANCES in warned(analysis(people, strata="block"))
        assert CHANCES not in warned(analysis(people, strata="block", cluster="village"))


@pytest.mark.parametrize("most", [0, 7, 20])
@pytest.mark.parametrize("unmarked", [25, 75])
def test_the_hypergeometric_tail_equals_scipy_s(most, unmarked):
    expected = hypergeom.cdf(most, 60 + unmarked, 60, 30)
    assert _hypergeometric_cdf(most, 60, unmarked, 30) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("rates", [(0.78, 0.78, 0.95), (0.95, 0.95, 0.78), (0.9, 0.7, 0.9)])
def test_response_that_depends_on_take_up(rng, rates):
    people = draw(rng, shuffled(rng, 150), complier_gap=0.8)
    people = responding(rng, people, np.take(rates, people.z + people.d))
    automatic = fit(people)
    assert RESPONSE in warned(automatic)
    assert "`missing_outcomes: reweight`" in warned(automatic)
    chosen = fit(people, missing_outcomes="reweight")
    assert RESPONSE not in warned(chosen)
    assert RESPONSE in " ".join(chosen.notes)
    assert_same_fit(automatic, chosen)
    assert "biases the estimates" in warned(fit(people, missing_outcomes="ignore"))


def test_sampling_weights_may_differ_by_take_up_or_make_up_for_response(rng):
    people = draw(rng, shuffled(rng, 150))
    assert RESPONSE not in warned(fit(people.assign(w=1 + people.d), sampling_weight="w"))
    chance = np.where(people.d, 0.95, 0.78)
    people = responding(rng, people, chance)
    assert RESPONSE in warned(fit(people.assign(w=2), sampling_weight="w"))
    assert RESPONSE not in warned(fit(people.assign(w=1 / chance), sampling_weight="w"))


def test_a_kind_without_any_outcome_has_its_own_warning(rng):
    people = draw(rng, shuffled(rng, 150))
    warnings = warned(fit(people.assign(y=people.y.where(people.z == people.d))))
    assert "missing for all never-takers" in warnings
    assert RESPONSE not in warnings


def test_very_uneven_groups(rng):
    people = draw(rng, shuffled(rng, 60), lognormal_sizes(rng, 60, 1))
    assert "`vcov: jackknife`" in warned(fit(people))
    assert SIZES in warned(fit(people, vcov="bootstrap", bootstrap_draws=50))
    assert SIZES not in warned(fit(people, vcov="jackknife"))
    for weights in ("rows", "people"):
        assert "default `correction`" in warned(itt(people, weights=weights, correction="stata"))
        assert SIZES not in warned(itt(people, weights=weights))
    assert SIZES not in warned(itt(people, weights="groups", correction="stata"))


def test_even_groups_in_uneven_clusters_or_with_uneven_weights(rng):
    people = draw(rng, shuffled(rng, 100), 20)
    people = people.assign(district=np.maximum(people.g, 30), w=np.where(people.g < 5, 20, 1))
    for options in ({"cluster": "district"}, {"sampling_weight": "w"}):
        assert SIZES in warned(fit(people, **options))
        assert SIZES in warned(itt(people, weights="rows", correction="none", **options))


def test_many_uneven_groups_are_enough(rng):
    assert SIZES not in warned(fit(draw(rng, shuffled(rng, 500), lognormal_sizes(rng, 500, 1))))


@pytest.mark.parametrize("seed", range(20))
def test_clean_studies(seed):
    rng = np.random.default_rng(seed)
    people = draw(rng, shuffled(rng, 60), lognormal_sizes(rng, 60, 0.4))
    people = responding(rng, people.assign(block=people.g // 5), 0.8)
    options = {"strata": "block"} if seed % 2 else {}
    warnings = warned(fit(people, **options))
    warnings += warned(itt(people, weights="rows", correction="stata", **options))
    assert not [words for words in (CHANCES, RESPONSE, SIZES) if words in warnings]


@pytest.mark.parametrize(
    ("groups", "advice"),
    [(10, ""), (8, "Use the default correction."), (4, "or cluster by 'block'.")],
)
def test_statas_errors_are_doubted_only_in_small_strata(groups, advice):
    people = experiment(groups=80, sizes=(20, 21), saturations=(0, 0.25, 0.5, 0.75))
    people["block"] = people.g // groups
    warnings = itt(people, strata="block", cluster="g", **AS_STATA).warnings
    assert [text.endswith(advice) for text in warnings] == [True] * bool(advice)


@pytest.mark.thorough
@pytest.mark.parametrize(("strata", "groups", "holds"), [(8, 10, True), (20, 4, False)])
def test_statas_errors_hold_where_they_are_not_doubted(strata, groups, holds):
    def offers(rng):
        s = rng.permutation(np.resize([0, 0.25, 0.5, 0.75], groups))[:, None]
        return s, rng.random((groups, 20)).argsort(axis=1) < s * 20

    def rejects(rng):
        s, z = map(np.vstack, zip(*(offers(rng) for _ in range(strata)), strict=True))
        y = z + rng.normal(0, 0.5, s.shape) + rng.normal(size=z.shape)
        g = np.arange(z.size) // 20
        people = pd.DataFrame({"g": g, "s": s[g, 0], "z": z.ravel(), "y": y.ravel()})
        people["block"] = g // groups
        result = itt(people, takeup=None, strata="block", cluster="g", **AS_STATA)
        return result.pvalues["unoffered_pooled"] <= 0.05

    rate = np.mean([rejects(np.random.default_rng(seed)) for seed in range(2000)])
    assert (rate <= 0.075) == holds
