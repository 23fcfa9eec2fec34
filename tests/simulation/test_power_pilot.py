"""Assumptions taken from a file."""

import os

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, command, experiment

import rsiv
from rsiv.settings.planning import Pilot
from rsiv.simulation.pilot import read_pilot

PLAN = {"estimator": "itt", "groups": 60, "saturations": [0, 0.5]}
COLUMNS = {"group": "g", "outcome": "y"}


def test_a_pilot_gives_its_process_net_of_effects_and_binomial_noise():
    rng, groups = np.random.default_rng(0), 6000
    size = rng.choice([6, 30], groups)
    g = np.repeat(np.arange(groups), size)
    s = np.resize([0, 0.3, 0.8], groups)[g]
    z = rng.random(len(g)) < s
    d = z & (rng.random(len(g)) < rng.beta(9.2, 13.8, groups)[g])  # mean 0.4, spread 0.1
    y = 1e9 + 3 * z + 5 * s + rng.normal(0, 1, groups)[g] + rng.normal(0, 2, len(g))
    y[rng.random(len(g)) < 0.2] = np.nan
    people = pd.DataFrame({"g": g, "s": s, "z": z, "d": d, "y": y}).sample(frac=1, random_state=0)
    found = read_pilot(Pilot.named_by({"data": people, **ROLES})).values
    assert found.pop("group_size") == sorted(size)
    assert found == pytest.approx(
        {"variance": 5, "icc": 0.2, "takeup": 0.4, "takeup_sd": 0.1}, rel=0.06
    )


def test_a_baseline_file_and_stated_options(tmp_path):
    y = np.random.default_rng(1).normal(size=(25, 8)) + np.arange(25)[:, None] / 10
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var(ddof=1)
    variance = between + within * 7 / 8
    people = pd.DataFrame({"g": [*np.repeat(range(25), 8), 99], "y": [*y.ravel(), 50.0]})
    people.to_stata(path := tmp_path / "baseline.dta")
    pilot = {"data": path, **COLUMNS}
    stated = {"group_size": 8, "variance": variance, "icc": (between - within / 8) / variance}
    for change in ({}, {"icc": 0.0, "group_size": 20}):
        found = rsiv.power(**PLAN, pilot=pilot, **change)
        pd.testing.assert_frame_equal(found.tidy(), rsiv.power(**PLAN, **stated | change).tidy())
    assert f"with 25 groups: variance {variance:.4g}. Stated options replace" in found.notes[0]
    assert "Groups of one are left out: 1 group." in found.notes[1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"outcom": "y"}, "pilot: unknown key 'outcom'. Did you mean 'outcome'"),
        ({"group": None}, "pilot: 'group' is a required"),
        ({"takeup": "d"}, "`takeup` needs `offer`"),
        ({"outcome": "why"}, "pilot.csv.*'why'"),
        ({"outcome": "s", "keep": "s == 0"}, "pilot.csv.*'s' does not vary"),
        ({"keep": "g == 3"}, "pilot.csv.*'g' needs two groups"),
        ({"saturation": "z"}, "pilot.csv.*'z' varies within a group"),
        ({"offer": "z", "takeup": "d", "keep": "s == 0"}, "pilot.csv.*'d' has too few values"),
    ],
)
def test_bad_pilots_are_refused(tmp_path, people, change, reason):
    people.to_csv(path := tmp_path / "pilot.csv", index=False)
    with pytest.raises(rsiv.RsivError, match=reason):
        rsiv.power(**PLAN, pilot={"data": str(path), **COLUMNS} | change)


def test_two_waves_do_not_pass_for_larger_groups(people):
    waves = pd.concat([people.reset_index().assign(wave=wave) for wave in (1, 2)])
    pilot = {"data": waves, **COLUMNS}
    assert "looks like a panel" in rsiv.power(**PLAN, pilot=pilot).warnings[0]
    with pytest.raises(rsiv.RsivError, match="repeated within a group"):
        rsiv.power(**PLAN, pilot=pilot | {"person": "index"})


def test_a_study_follows_its_pilot_file(tmp_path, people):
    power = PLAN | {"designs": {"a": {"pilot": {"data": "pilot.csv", **COLUMNS}}}}
    study = {"data": "a.csv", **ROLES, "analyses": ["itt"], "power": power}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    people.to_csv(tmp_path / "a.csv", index=False)
    for groups in (30, 40):
        experiment(groups=groups).to_csv(tmp_path / "pilot.csv", index=False)
        os.utime(tmp_path / "pilot.csv", (1e9, 1e9))
        done = command("run", tmp_path, "results/study/power.parquet")
        assert done.returncode == 0, done.stderr
        notes = pd.read_parquet(tmp_path / "results/study/power.parquet").attrs["notes"]
        assert f"Taken from pilot.csv, with {groups} groups" in notes[0]


def adjusted_pilot(groups, stratum_size, seed=0):
    """Between groups, strata give 2 of 3. Within them, x gives 3 of 4."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), 20)
    block = g // stratum_size
    x = rng.normal(0, 3**0.5, len(g))
    y = (
        rng.normal(0, 2**0.5, groups)[block]
        + rng.normal(size=groups)[g]
        + x
        + rng.normal(size=len(g))
    )
    return pd.DataFrame({"g": g, "block": block, "x": x, "y": y, "id": np.arange(len(g))})


def test_strata_and_covariates_give_the_explained_shares():
    pilot = COLUMNS | {"data": adjusted_pilot(4000, 4), "strata": "block", "adjust": ["x*"]}
    found = read_pilot(Pilot.named_by(pilot)).values
    assert (found["explained_between"], found["explained_within"]) == pytest.approx(
        (2 / 3, 3 / 4), abs=0.03
    )
    for_treatment = read_pilot(Pilot.named_by(pilot), for_treatment=True)
    assert for_treatment.values["explained_between"] == pytest.approx(0, abs=0.03)
    assert "treatment effects leave them out" in str(for_treatment.messages)


def test_the_planned_error_is_that_of_the_adjusted_study():
    people = adjusted_pilot(400, 10)
    adjusting = {"strata": "block", "adjust": "x"}
    plan = PLAN | {
        "groups": 400,
        "design": "complete",
        "pilot": COLUMNS | adjusting | {"data": people},
    }
    planned = rsiv.power(**plan)
    drawn = rsiv.assign(
        people, group="g", person="id", saturations=[0, 0.5], strata="block", seed=1
    )
    actual = rsiv.itt(
        drawn, **COLUMNS, saturation="saturation", offer="offer", cluster="g", **adjusting
    )
    errors = planned.tidy().set_index("term").std_error
    for effect in ("offered_pooled", "direct_average"):
        assert errors[effect] == pytest.approx(actual.bse[effect], rel=0.1)
    assert "explained_within 0.7" in planned.notes[0]
    stated = rsiv.power(**plan, explained_within=0, explained_between=0).tidy().set_index("term")
    assert stated.std_error["offered_pooled"] > 1.5 * errors["offered_pooled"]
    with pytest.raises(rsiv.RsivError, match="is an outcome"):
        rsiv.power(**PLAN, pilot=COLUMNS | {"data": people, "adjust": "y"})
