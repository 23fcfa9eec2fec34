"""People who are lost: from a long file, and under sampling weights."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import AS_STATA, HOUSEHOLDS, itt

LONG = pd.read_csv(HOUSEHOLDS.with_name("dropouts.csv"))
RIGHT_BOUNDS = [2.147272, 3.099482]


def of_wave(people=LONG, **options):
    return itt(people, **AS_STATA | {"person": "id"} | options)


def dropouts(messages):
    return " ".join(text for text in messages if text.startswith("`keep` drops"))


def bounds(result):
    return result.bounds().set_index("effect").loc["offered_pooled", ["lower", "upper"]].tolist()


@pytest.mark.parametrize(
    ("people", "options"),
    [
        (LONG, {"keep": "wave == 1"}),
        (LONG.sample(frac=1, random_state=0), {"keep": "wave > 0 & g > 0"}),
        (LONG, {"keep": "wave == max(wave, by=s)"}),
        (LONG, {"keep": "last", "derived": {"last": "wave == 1"}}),
        (LONG.assign(wave=LONG.wave.map({0: "pre", 1: "post"})), {"keep": 'wave == "post"'}),
        (LONG.rename(columns={"wave": "the wave"}), {"keep": 'column("the wave") == 1'}),
        (LONG, {"keep": "wave == 1", "person": "own", "derived": {"own": "id + 100"}}),
    ],
)
def test_dropouts_are_counted_and_the_advice_brings_them_back(people, options):
    warning = dropouts(of_wave(people, **options).warnings)
    assert "drops 87 people" in warning
    keep, outcome = re.search(r"keep (.*) instead, .* y as (at\(.*\))\. If", warning).groups()
    mended = of_wave(people, **options | {"keep": keep, "outcome": outcome})
    assert not dropouts(mended.warnings + mended.notes)
    assert bounds(mended) == pytest.approx(RIGHT_BOUNDS, abs=1e-6)
    assert "is missing for 87 people, who still count in group sizes" in " ".join(mended.notes)

    addition = re.search(r"add (& .*) to `keep`", warning)[1]
    meant = of_wave(people, **options | {"keep": f"{options['keep']} {addition}"})
    assert not dropouts(meant.warnings)
    assert meant.nobs == 393


def test_the_advice_keeps_those_who_joined_later_too():
    people = LONG[(LONG.wave == 1) | (LONG.id > 1)]
    everyone = len(people.groupby(["g", "id"]))
    keep = re.search("keep (.*) instead", dropouts(of_wave(people, keep="wave == 1").warnings))[1]
    mended = of_wave(people, keep=keep, outcome="at(y, wave == 1)")
    assert f"is missing for {everyone - 393} people" in " ".join(mended.notes)
    at_baseline = of_wave(people, keep="wave == 0")
    assert not dropouts(at_baseline.warnings)
    assert f"drops {everyone - sum(people.wave == 0)} people" in dropouts(at_baseline.notes)


def test_people_whom_another_condition_drops_are_no_dropouts():
    has_both = LONG.groupby(["g", "id"])["wave"].transform("size") == 2
    assert not dropouts(of_wave(LONG[has_both], keep="wave == 1 & id > 2").warnings)
    lost = sum(~has_both & (LONG.id > 2))
    assert f"drops {lost} people" in dropouts(of_wave(keep="wave == 1 & id > 2").warnings)
    aging = LONG[has_both].assign(age=15 + LONG.id + LONG.wave)
    assert not dropouts(of_wave(aging, keep="wave == 1 & age > 18").warnings)
    assert not dropouts(of_wave(HOUSEHOLDS, keep="id == 1 | age > 30").warnings)


@pytest.mark.parametrize("elsewhere", ["0", "."])
def test_people_without_a_weight_are_lost_nowhere(elsewhere):
    derived = {"t": "where(z == 1 | hours > 18, y)", "v": f"cond(present(t), 1, {elsewhere})"}
    unweighted = itt(HOUSEHOLDS, outcome="t", derived=derived, **AS_STATA)
    assert bounds(unweighted) == pytest.approx([2.146933, 3.392262], abs=1e-6)
    assert "Response differs" in " ".join(unweighted.warnings)

    weighted = itt(HOUSEHOLDS, outcome="t", derived=derived, sampling_weight="v", **AS_STATA)
    absent = len(pd.read_csv(HOUSEHOLDS).query("z == 0 & hours <= 18"))
    assert weighted.bounds()["trimmed"].max() < 1e-12
    assert "Response differs" not in " ".join(weighted.warnings)
    assert "is missing for" not in " ".join(weighted.notes)
    assert f"blank or zero for {absent} people" in " ".join(weighted.notes)


def test_the_order_of_tied_outcomes_moves_no_bound():
    people = pd.read_csv(HOUSEHOLDS).eval("y = 1 * (y > 6)")
    people["y"] = people["y"].mask(np.random.default_rng(0).random(480) < 0.2)
    people = pd.concat([people.assign(g=people.g + 100 * copy) for copy in range(10)])
    shuffled = people.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(itt(people).bounds(), itt(shuffled).bounds(), rtol=1e-9)
