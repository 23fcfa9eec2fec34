"""Tests and intervals that hold in a plain design, in the designs where they once did not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import AS_STATA, assert_same_fit, fit, itt
from steps import cleaned, either

import rsiv
from benchmarks.experiments import DESIGNS
from benchmarks.inference import PARTS, cells, trials
from rsiv.diagnostics.strata import _kept_apart_pvalue
from rsiv.estimation.itt.redrawn_means import absorbed_means
from rsiv.settings.study import Balance
from rsiv.study.checks import check_balance

SATURATIONS = (0, 0.25, 0.5, 0.75)


def drawn(rng, groups, size, block=None, saturations=SATURATIONS, complete=True):
    """Blocks of consecutive groups get different saturations, if `block` is their size."""
    s = rng.permutation(np.resize(saturations, groups))
    if block:
        s = np.concatenate([rng.permutation(saturations)[:block] for _ in range(groups // block)])
    numbers = rng.random((groups, size))
    z = numbers.argsort(axis=1) < s[:, None] * size if complete else numbers < s[:, None]
    g = np.repeat(np.arange(groups), size)
    people = pd.DataFrame({"g": g, "s": s[g], "z": 1 * z.ravel()})
    return people.assign(e=rng.normal(size=len(g)) + rng.normal(0, 0.1, groups)[g])


def warnings_of(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("fixed_effects", [["block"], ["block", "month"]])
def test_a_redraw_absorbs_fixed_effects_as_a_regression_does(fixed_effects):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"c": rng.integers(3, size=200), "w": rng.uniform(1, 3, 200)}).assign(
        block=np.arange(200) // 10, month=rng.integers(9, size=200), y=rng.normal(size=200)
    )
    formula = "y ~ C(c) + " + " + ".join(f"C({name})" for name in fixed_effects)
    errors = {"groups": rows.index // 5, "use_correction": False}
    expected = smf.wls(formula, rows, weights=rows.w).fit(cov_type="cluster", cov_kwds=errors)
    condition, weight, total = (one.to_numpy()[None] for one in (rows.c, rows.w, rows.w * rows.y))
    categories = [rows[name].to_numpy() for name in fixed_effects]
    means = absorbed_means(condition, 3, weight, total, np.arange(200) // 5, categories)
    contrast = np.array([-1, 0, 1])
    assert means.values[0] @ contrast == pytest.approx(expected.params["C(c)[T.2]"])
    assert contrast @ means.covariance[0] @ contrast == pytest.approx(
        expected.bse["C(c)[T.2]"] ** 2
    )


@pytest.mark.parametrize(
    ("block", "options"),
    [(2, {"strata": "block"}), (None, {"fixed_effects": "block"}), (None, {"adjust": "word"})],
)
def test_redraws_find_no_spillover_beside_a_direct_effect_and_keep_their_power(block, options):
    rng = np.random.default_rng(1)
    pvalues = {0: [], 0.4: []}
    for _ in range(16):
        people = drawn(rng, 60, 20, block).eval(f"block = g // {block or 3}")
        people["word"] = "b" + people.block.astype(str)
        for spillover, found in pvalues.items():
            people["y"] = 2 * people.z + spillover * (people.s > 0) + people.e
            table = itt(people, **options, randomization_draws=39).tidy().set_index("effect")
            found.append(table.randomization_pvalue["unoffered_pooled"])
    assert np.mean(pvalues[0]) > 0.3
    assert np.mean(np.less_equal(pvalues[0.4], 0.05)) > 0.5


def test_redraws_absorb_households_whatever_the_order_of_rows():
    people = drawn(np.random.default_rng(2), 24, 12).eval("y = 0.3 * z + e")
    people["home"] = people.index // 3
    people.loc[people.g == 5, "y"] = np.nan
    options = {"fixed_effects": "home", "randomization_draws": 999, **AS_STATA}
    tables = [
        itt(rows, **options).tidy() for rows in (people, people.sample(frac=1, random_state=0))
    ]
    pd.testing.assert_frame_equal(*tables)
    average = tables[0].set_index("effect").loc["direct_average"]
    assert average.randomization_pvalue == pytest.approx(average.p_value, abs=0.1)


@pytest.mark.parametrize("by_saturation", [0, 0.4])
def test_auto_does_not_reweight_compliers_who_respond_more_in_any_case(by_saturation):
    rng = np.random.default_rng(3)
    people = drawn(rng, 160, 200, complete=False)
    complier = rng.random(len(people)) < 0.5
    people["d"] = people.z * complier
    responds = np.where(complier, 0.95, 0.6) * (1 - by_saturation * people.s)
    people["y"] = (3 * complier + people.e / 10).where(rng.random(len(people)) < responds)
    automatic = fit(people)
    assert "the estimates are for people who respond" in warnings_of(automatic)
    errors = {
        choice: abs(fit(people, missing_outcomes=choice).effects(0.25).estimate[0])
        for choice in ("auto", "reweight")
    }
    assert errors["auto"] < 0.12 < 0.4 < errors["reweight"]
    if not by_saturation:
        accepted = fit(people, missing_outcomes="ignore")
        assert_same_fit(automatic, accepted)
        assert "who respond" not in warnings_of(accepted)


@pytest.mark.parametrize(("size", "design"), [(4, "bernoulli"), (4, "complete"), (8, "complete")])
def test_the_curve_follows_the_neighbours_offers(size, design):
    people = drawn(np.random.default_rng(4), 400, size, complete=design == "complete")
    share = (people.groupby("g").z.transform("sum") - people.z) / (size - 1)
    people["y"] = 0.5 * people.z + share - people.z * share + people.e / 100
    stated = itt(people, design=design)
    assert stated.scale_up(1).estimate[0] == pytest.approx(0.5, abs=0.01)
    assert stated.tests.set_index("hypothesis").p_value["lines fit"] > 0.01
    assert "state `design`" not in warnings_of(stated)
    assert "state `design`" in warnings_of(itt(people))


def test_chance_in_the_offers_of_large_groups_is_no_reason_to_doubt_the_curve():
    rng = np.random.default_rng(5)
    for complete in 5 * [False] + 5 * [True]:
        people = drawn(rng, 120, 40, complete=complete).eval("y = z + e")
        people["y"] += 0.5 * people.groupby("g").z.transform("mean")
        assert itt(people).warnings == []


def balance(folder, people, names, **options):
    roles = {"data": people, "group": "g", "saturation": "s", "offer": "z"}
    options = Balance(**roles, **options)
    stored = cleaned(folder, options, either(names))
    return check_balance(stored, stored.groups, options, names, stated=True)


@pytest.mark.parametrize(("block", "saturations"), [(2, (0, 0.5)), (4, SATURATIONS)])
def test_balance_in_ten_small_strata(tmp_path, block, saturations):
    rng = np.random.default_rng(6)
    people = drawn(rng, 10 * block, 8, block, saturations).eval(f"block = g // {block}")
    columns = {
        f"x{n}": rng.normal(size=10 * block)[people.g] + n % 2 * people.e / 9 for n in range(300)
    }
    people = pd.concat([people, pd.DataFrame(columns)], axis=1).eval("apart = x0 + 20 * s")
    tables = balance(tmp_path, people, [*columns, "apart"], strata="block")
    pvalues = tables.result.groupby("variable").p_value.first()
    assert pvalues.pop("apart") <= 0.05
    assert np.mean(pvalues <= 0.05) < 0.085


def test_small_blocks_upset_the_errors_at_one_saturation_unless_rows_count_equally():
    people = drawn(np.random.default_rng(9), 40, 20, block=4).eval("block = g // 4").eval("y = e")
    assert "single saturation" in warnings_of(itt(people, strata="block"))
    assert not itt(people, strata="block", weights="rows").warnings
    assert not itt(people.eval("block = g // 8"), strata="block").warnings


def test_a_groups_own_column_is_tested_though_its_two_contrasts_coincide(tmp_path):
    rng = np.random.default_rng(7)
    people = drawn(rng, 40, 10, saturations=(0, 0.5))
    people["rain"] = rng.normal(size=40)[people.g] + 6 * people.s
    tables = balance(tmp_path, people, ["e", "rain"])
    rain = tables.result_by_arm.query("variable == 'rain'")
    np.testing.assert_allclose(rain.joint_pvalue, rain.p_value, rtol=1e-6)
    assert tables.result.query("variable == 'rain'").p_value.max() < 0.01
    assert tables.result_by_arm.attrs["joint_pvalue"] < 0.01


@pytest.mark.parametrize("weights", ["groups", "people", "rows"])
def test_bounds_surround_the_estimate_when_the_control_arm_had_offers(weights):
    people = drawn(np.random.default_rng(8), 120, 20, saturations=(0.1, 0.3))
    people["arm"] = np.where(people.g % 2, "A", "B")
    people["y"] = (2 * people.z + people.e).mask(people.index % 601 == 0)
    result = itt(people, arm="arm", control_arm="A", weights=weights)
    for row in result.bounds().itertuples():
        assert row.lower - 1e-3 < result.params[f"{row.effect}[B]"] < row.upper + 1e-3
        assert row.upper - row.lower < 0.1


@pytest.mark.parametrize("chances_differ", [False, True])
def test_bounds_are_doubted_when_the_strata_had_unequal_chances(chances_differ):
    rng = np.random.default_rng(9)
    lists = [(0, 0, 0, 0.5), (0, 0.5, 0.5, 0.5)] if chances_differ else 2 * [(0, 0.5)]
    halves = [drawn(rng, 60, 10, saturations=one).assign(block=n) for n, one in enumerate(lists)]
    people = pd.concat(halves, ignore_index=True).eval("g = g + 60 * block")
    people["y"] = (people.z + 2 * people.block + people.e).mask(people.index % 30 == 0)
    warnings = itt(people, strata="block").bounds().attrs["warnings"]
    assert ["do not rely on the bounds" in text for text in warnings] == [True] * chances_differ


def test_one_stratum_cannot_show_that_the_chances_differed():
    """Rounding can keep two saturations out of each other's pairs."""
    pairs = 25 * [[1, 0, 1, 0]] + 25 * [[0, 1, 0, 1]]
    assert _kept_apart_pvalue(np.array([*pairs, [4, 1, 2, 2]])) == 1
    assert _kept_apart_pvalue(np.array([*pairs, *2 * [[4, 1, 2, 2]]])) < 5e-4


def test_our_own_draw_is_not_doubted():
    block = np.repeat(np.arange(51), 50 * [2] + [9])
    roster = pd.DataFrame({"g": np.arange(436) // 4, "id": range(436), "block": block.repeat(4)})
    for seed in range(10):
        options = {"group": "g", "person": "id", "strata": "block"}
        people = rsiv.assign(roster, **options, saturations=SATURATIONS, seed=seed)
        result = itt(people, outcome="id", saturation="saturation", offer="offer", strata="block")
        assert "different chances" not in warnings_of(result)


def test_the_grid_runs_and_the_plain_design_gets_no_warning():
    """Halves by a group's own column have few groups, and say so."""
    table = cells(trials(DESIGNS["plain"], PARTS, seed=0))
    assert len(table) > 90
    assert set(table["warning"][table["method"] != "equal by north"]) == {""}
