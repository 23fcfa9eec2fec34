"""The complier-weighted estimator, against enumeration, person-level algebra and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import assignments, experiment, fit, offers

import rsiv
from rsiv.core.cells import Cells
from rsiv.estimation.treatment.model import Model
from rsiv.estimation.treatment.solution import Solution

NEVER, COMPLIER, ALWAYS = range(3)
WEIGHTED = {"estimator": "complier_weighted"}
ONE_SIDED = ["alpha", "gamma", "alpha_n", "gamma_n", "alpha_c", "gamma_c", "beta_c", "delta_c"]
TWO_SIDED = ["alpha_a", "gamma_a", *ONE_SIDED[2:]]


def estimands(people, two_sided):
    """Slopes weight by the share of complier neighbours; intercepts absorb the always-takers."""
    values = {}
    for names, who, a, g in [
        ("alpha gamma", people.index, people.a, people.g),
        ("alpha_n gamma_n", people.type == NEVER, people.a, people.g),
        ("alpha_c gamma_c", people.type == COMPLIER, people.a, people.g),
        ("beta_c delta_c", people.type == COMPLIER, people.b, people.d),
        ("alpha_a gamma_a", people.type == ALWAYS, people.a + people.b, people.g + people.d),
    ][two_sided : 4 + two_sided]:
        slope = np.average(g[who], weights=people.cbar[who])
        intercept = (a + (g - slope) * people.abar)[who].mean()
        values |= dict(zip(names.split(), (intercept, slope), strict=True))
    return pd.Series(values)


def enumerated(sizes, saturations, design, two_sided, adjusted=False, **options):
    """Every assignment of a few fixed groups, pooled by its chance: the estimator's exact limit."""
    rng = np.random.default_rng(1)
    groups = []
    columns = []
    chances = []
    for n in sizes:
        kind = rng.permutation(np.resize([COMPLIER, NEVER, 2 * two_sided, rng.integers(2)], n))
        cbar, abar = (
            (np.sum(kind == other) - (kind == other)) / (n - 1) for other in (COMPLIER, ALWAYS)
        )
        a, b, g, d, x = rng.normal(size=(5, n)) + 3 * cbar - abar + n
        traits = {"a": a, "b": b, "g": g, "d": d, "type": kind, "cbar": cbar, "abar": abar, "n": n}
        groups.append(pd.DataFrame(traits))
        for s in saturations:
            z, chance = assignments(n, s, design)
            z = z[chance > 0]
            chance = chance[chance > 0]
            took = (kind == ALWAYS) | ((kind == COMPLIER) & (z == 1))
            dbar = (took.sum(axis=1, keepdims=True) - took) / (n - 1)
            y = a + b * took + (g + d * took) * dbar
            kinds = np.array([(z == i) & (took == j) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])
            sums = [(kinds * values).sum(axis=2)[: 3 + two_sided] for values in (1, y, x)]
            columns.append(np.array([np.full(sums[0].shape, s), *sums]))
            chances.append(chance)
    s, count, total, x = np.concatenate(columns, axis=2)
    chance = np.concatenate(chances)
    # Rows with nobody observed make each saturation equally frequent.
    most = np.unique(s[0], return_counts=True)[1].max()
    rows = [np.resize(np.flatnonzero(s[0] == level), most) for level in saturations]
    weight = np.concatenate([chance[row] * (np.arange(most) < len(set(row))) for row in rows])
    s, count, total, x = (values[:, np.concatenate(rows)] for values in (s, count, total, x))
    outcomes = ((total - x) * weight, x * weight) if adjusted else (total * weight,)
    model = Model(design=design, two_sided=two_sided, **(WEIGHTED | options))
    fits = Solution(model.equations(Cells(s[0], count, count * weight, *outcomes)))
    actual = model.assemble({name: fits.coefficients(name) for name in model.estimands})[:, 0]
    return pd.Series(actual, model.terms(model.estimands)), pd.concat(groups, ignore_index=True)


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("design", ["bernoulli", "complete"])
@pytest.mark.parametrize(
    ("two_sided", "saturations"),
    [(0, (0, 0.5, 1)), (0, (0.3, 0.7)), (1, (0.3, 0.7)), (1, (0, 0.25, 0.5, 0.75, 1))],
)
def test_the_moment_conditions_hold_exactly(two_sided, saturations, design, adjusted):
    actual, people = enumerated([4, 5, 5, 7, 8], saturations, design, two_sided, adjusted)
    np.testing.assert_allclose(actual, estimands(people, two_sided)[actual.index], rtol=1e-9)
    assert abs(actual["gamma_c"] - people.g[people.type == COMPLIER].mean()) > 0.01


@pytest.mark.parametrize("two_sided", [0, 1])
def test_sizes_that_cannot_tell_the_saturations_apart_are_left_out_whole(two_sided):
    actual, people = enumerated([3, 6, 7], (0.3, 0.5), "complete", two_sided, adjusted=True)
    expected = estimands(people[people.n > 3], two_sided)
    np.testing.assert_allclose(actual, expected[actual.index], rtol=1e-9)


def test_covariates_leave_the_small_group_intercepts_alone_with_fixed_offer_counts():
    design = ([4, 5, 7, 8], (0.3, 0.7), "complete", 0)
    plain, adjusted = (enumerated(*design, adjust, estimator="small_group")[0] for adjust in (0, 1))
    np.testing.assert_allclose(adjusted, plain, rtol=1e-9)


def two_sided_people(saturations=(0, 0.3, 0.7, 1), always=0.2, groups=96, **design):
    people = experiment(3, groups, (8, 30), saturations, **design)
    rng = np.random.default_rng(4)
    people["d"] |= rng.random(len(people)) < always
    people["x"] = rng.normal(size=len(people)) + people.g % 3
    people["y"] += people.x + people.d
    return people.assign(w=rng.uniform(1, 3, len(people)), block=people.g // 4)


def by_hand(people, weight, cluster="g", explained=0):
    """Estimates and each cluster's influence, a person at a time, for Bernoulli offers."""
    z = people.z
    d = people.d
    s = people.s
    within = people.groupby("g").d
    dbar = (within.transform("sum") - d) / (within.transform("size") - 1)
    f, h = (np.column_stack([np.ones(len(d)), column]) for column in (dbar, s))
    x = np.broadcast_to(explained, len(d))
    lines = []
    y = people.y.fillna(0).to_numpy() - x
    took = d * (z - s)
    for m, whose in ((1 - z) * d,) * 2, (z * (1 - d),) * 2, ((1 - d) * (z - s), took), (took,) * 2:
        m, whose = (np.asarray(column * weight) for column in (m, whose))
        inverse = np.linalg.inv(h.T * m @ f)
        b = inverse @ (h.T * m @ y)
        mean = whose @ x / whose.sum()
        line = np.column_stack([b, inverse @ (h.T * m * (y - f @ b))])
        line[0] += np.append(mean, whose * (x - mean) / whose.sum())
        lines.append(line)
    stacked = np.vstack([*lines[:3], lines[3] - lines[2]])
    influence = pd.DataFrame(stacked[:, 1:].T).groupby(people[cluster].to_numpy()).sum()
    clusters = len(influence)
    return stacked[:, 0], np.sqrt((influence**2).sum() * clusters / (clusters - 1))


def explained_by(people, *columns):
    cells = pd.get_dummies(people.s * 10 + people.z, dtype=float)
    x = np.column_stack(columns)
    root = np.sqrt(people.w.to_numpy())
    design = np.column_stack([x, cells]) * root[:, None]
    return x @ np.linalg.lstsq(design, people.y * root)[0][: x.shape[1]]


@pytest.mark.parametrize("case", ["plain", "cluster", "subgroup", "adjust", "strata", "reweight"])
def test_two_sided_fits_equal_person_level_algebra(case):
    people = two_sided_people()
    options = {}
    expected = by_hand(people, 1)
    if case == "cluster":
        options = {"cluster": "block", "sampling_weight": "w"}
        expected = by_hand(people, people.w, "block")
    elif case == "subgroup":
        options = {"subgroup": "x > 0"}
        expected = by_hand(people, people.x > 0)
    elif case == "adjust":
        options = {"adjust": "x", "sampling_weight": "w"}
        expected = by_hand(people, people.w, "g", explained_by(people, people.x))
    elif case == "strata":
        options = {"adjust": "x", "sampling_weight": "w", "strata": "block"}
        # The blocks are too small for fixed effects, and are the clusters.
        expected = by_hand(people, people.w, "block", explained_by(people, people.x))
    elif case == "reweight":
        people["y"] = people.y.mask(people.w > 2.8 - people.z)
        seen = people.y.notna()
        weight = (seen / seen.groupby([people.g, people.z]).transform("mean")).fillna(0)
        weight /= weight.groupby([people.s, people.z, people.d]).transform("mean")
        expected = by_hand(people, weight)
    result = fit(people, **WEIGHTED, **options)
    assert list(result.params.index) == TWO_SIDED
    np.testing.assert_allclose([result.params, result.bse], expected, rtol=1e-7)


def test_the_jackknife_refits_and_the_bootstrap_agrees():
    people = two_sided_people()
    refits = np.array([by_hand(people[people.block != block], 1)[0] for block in range(24)])
    actual = fit(people, **WEIGHTED, vcov="jackknife", cluster="block").bse
    np.testing.assert_allclose(actual, refits.std(axis=0) * 23**0.5, rtol=1e-7)
    assert "(F below 10) for the untreated compliers" in " ".join(fit(people, **WEIGHTED).warnings)
    strong = two_sided_people((0.25, 0.75), groups=300, takeup=(0.5, 0.9))
    plain, drawn = (
        fit(strong, **WEIGHTED, adjust="x", vcov=vcov) for vcov in ("cluster", "bootstrap")
    )
    assert "F below" not in " ".join(plain.warnings)
    np.testing.assert_allclose(drawn.bse, plain.bse, rtol=0.1)


@pytest.mark.parametrize("saturations", [(0, 0.5, 1), (0, 0.25, 0.5, 0.75, 1), (0, 0.5)])
def test_one_sided_fits_equal_naive_iv_by_hand(saturations):
    people = experiment(saturations=saturations)
    within = people.groupby("g").d
    dbar = (within.transform("sum") - people.d) / (within.transform("size") - 1)
    terms = ["alpha", "gamma", "beta_c", "delta_c"]
    rows = people.index
    if len(saturations) == 2:
        terms = terms[:2]
        rows = people.z == 0
    x, h = (
        np.column_stack([other**0, other, hers, hers * other])[rows, : len(terms)]
        for hers, other in ((people.d, dbar), (people.z, people.s))
    )
    inverse = np.linalg.inv(h.T @ x)
    y = people.y[rows].to_numpy()
    b = inverse @ h.T @ y
    scores = pd.DataFrame((h * (y - x @ b)[:, None]) @ inverse.T).groupby(people.g[rows].values)
    errors = np.sqrt((scores.sum() ** 2).sum() * 60 / 59)
    for estimator in ("complier_weighted", "naive"):
        result = fit(people, estimator=estimator)
        np.testing.assert_allclose([result.params[terms], result.bse[terms]], [b, errors], 1e-8)
        left_out = "compliers' coefficients are left out. That needs 2 saturations above 0%"
        assert (left_out in " ".join(result.warnings)) == (len(terms) == 2)


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
@pytest.mark.parametrize(
    ("saturations", "terms"),
    [
        ((0, 0.5, 1), TWO_SIDED[:4]),
        ((0, 0.5), TWO_SIDED[:2]),
        ((0.5, 1), TWO_SIDED[2:4]),
        ((0.3, 0.7), TWO_SIDED),
    ],
)
def test_two_sided_designs_give_the_lines_that_they_identify(saturations, terms, design):
    people = two_sided_people(saturations, design=design)
    result = fit(people, **WEIGHTED, design=design, adjust="x")
    assert list(result.params.index) == terms
    assert np.isfinite(result.tidy().std_error).all()
    assert ("compliers' coefficients are left out" in str(result)) == (terms != TWO_SIDED)
    assert not result.effects().extrapolated.any()


def test_a_type_that_is_absent_or_rare_is_left_out_with_a_reason():
    people = two_sided_people()
    result = fit(people.assign(d=people.d | people.z), **WEIGHTED)
    assert list(result.params.index) == TWO_SIDED[:2] + TWO_SIDED[4:]
    assert "there are no never-takers" in " ".join(result.warnings)
    people = two_sided_people(always=0)
    people.loc[people.index[people.z == 0][[0, 50]], "d"] = True
    result = fit(people, **WEIGHTED)
    assert list(result.params.index) == TWO_SIDED[2:]
    assert "always-takers' coefficients are left out" in " ".join(result.warnings)
    assert "Only 2 people took up without an offer" in " ".join(result.warnings)


def test_each_line_is_reported_where_its_own_people_are():
    """Always-takers live among always-takers, far above the share treated that others see."""
    people = two_sided_people((0.3, 0.7), always=0.02)
    people["d"] |= (people.g % 6 < 2) & (people.w < 2.6)
    within = people.groupby("g").d
    dbar = (within.transform("sum") - people.d) / (within.transform("size") - 1)
    result = fit(people, **WEIGHTED)
    curves = result._estimates.curves(0.95)
    effects = result.effects().set_index("effect")
    for name, z in (("treated_always_takers", 0), ("untreated_never_takers", 1)):
        in_line = (people.z == z) & (people.d != z)
        means = (
            people.assign(dbar=dbar)[in_line].groupby("s")[["dbar", "y"]].mean().sort_values("dbar")
        )
        ends = curves[curves.curve == name].iloc[[0, -1]]
        np.testing.assert_allclose(ends[["dbar", "estimate"]], means)
        row = effects.loc[f"spillover_{name}"]
        assert means.dbar.min() <= row.dbar < row.dbar + row.delta <= means.dbar.max() + 1e-9
    assert result.effects(0.3, 0.01, "spillover_treated_always_takers").extrapolated.all()


@pytest.mark.parametrize(
    ("design", "sizes"), [("bernoulli", (8, 20)), ("complete", (2, 3)), ("complete", (3, 4))]
)
def test_a_refusal_names_this_estimator_just_when_it_would_work(design, sizes):
    def refusal(estimator):
        try:
            fit(people, estimator=estimator, design=design)
        except rsiv.RsivError as error:
            return str(error)

    for count in (1, 2, 3):
        for saturations in itertools.combinations((0, 0.4, 0.6, 0.7, 1), count):
            people = experiment(1, 60, sizes, saturations, design, (0.5, 0.9))
            counts = {offers(sizes[0], s) / sizes[0] for s in saturations}
            levels = np.array(saturations if design == "bernoulli" else list(counts))
            both = sum(s > 0 for s in saturations) > 1
            works = (levels < 1).sum() > 1 and ((levels > 0).sum() > 1 or not both)
            for estimator in ("complier_weighted", "naive"):
                assert (refusal(estimator) is None) == works, (saturations, estimator)
            if reason := refusal("rsiv"):
                assert ("complier_weighted" in reason) == works, saturations


def test_two_sided_data_are_refused_by_the_others_with_directions():
    for estimator in ("rsiv", "naive", "small_group"):
        with pytest.raises(rsiv.RsivError, match="complier_weighted"):
            fit(two_sided_people(), estimator=estimator)


def coverage(size, groups, design, two_sided, replications, seed=0):
    """Of the slopes, which vary with a group's share of compliers. Cells are drawn directly."""
    rng = np.random.default_rng(seed)
    saturations = (0.25, 0.75) if two_sided else (0, 0.5, 1)
    s = np.resize(saturations, groups)
    shape = (replications, groups)
    mixes = np.array([[5, 3, 2], [4, 5, 1], [1, 7, 2]]) * size // 10  # never, compliers, always
    if not two_sided:
        mixes = mixes @ [[1, 0, 0], [0, 1, 0], [1, 0, 0]]
    mix = rng.integers(3, size=shape)
    types = np.moveaxis(mixes[mix], -1, 0)
    if design == "bernoulli":
        n, c, a = rng.binomial(types, s)
    else:
        left = np.floor(size * s).astype(int)
        n = rng.hypergeometric(types[0], size - types[0], left)
        c = rng.hypergeometric(types[1], types[2], left - n)
        a = left - n - c
    count = np.array([types[0] - n + types[1] - c, n, c + a, types[2] - a], float)[: 3 + two_sided]
    took = np.array([0, 0, 1, 1])[: len(count), None, None]
    dbar = (c + types[2] - took) / (size - 1)
    gamma = np.array([-1.2, -0.7, -0.2])
    delta = np.array([0.3, 0.8, 1.3])
    mean = 0.2 * took + (gamma[mix] + delta[mix] * took) * dbar + rng.normal(0, 0.3, shape)
    total = count * mean + np.sqrt(count) * rng.normal(size=count.shape)
    model = Model(design=design, two_sided=two_sided, **WEIGHTED)
    fits = model.fit_batch(Cells(s, count, count, total))
    weight = mixes * (mixes[:, [COMPLIER]] - (np.arange(3) == COMPLIER))
    first = (gamma + delta, weight[:, ALWAYS]) if two_sided else (gamma, weight.sum(axis=1))
    slopes = [
        first,
        (gamma, weight[:, NEVER]),
        *((slope, weight[:, 1]) for slope in (gamma, delta)),
    ]
    truth = [np.average(values, weights=w) for values, w in slopes]
    return np.mean(np.abs(fits.estimate[:, 1::2] - truth) < 1.97 * fits.std_error[:, 1::2], axis=0)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("design", ["bernoulli", "complete"])
@pytest.mark.parametrize("size", [10, 30, 100])
def test_intervals_cover_the_weighted_slopes(size, design, two_sided):
    actual = coverage(size, 240, design, two_sided, 2000)
    assert ((actual >= 0.93) & (actual <= 0.97)).all(), actual
