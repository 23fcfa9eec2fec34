"""rsiv.assign: the design's chances, and one draw for one seed."""

import json
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import HOUSEHOLDS, ROOT, thorough

import rsiv
from rsiv import RsivError
from rsiv.assignment.quotas import quotas
from rsiv.cli.main import main

IDS = {"group": "g", "person": "id"}
DESIGN = IDS | {"saturations": [0, 0.25, 0.75], "shares": [2, 1, 1], "strata": "district"}
ADDED = ["saturation", "arm", "offer"]
FLAGS = ["--group=g", "--person=id", "--saturations", "0", "0.25", "0.75", "--seed=7"]


def roster(strata=(3, 4, 6), sizes=(3, 4, 7)):
    district = np.repeat(np.arange(len(strata)), strata)
    g = np.repeat(np.arange(len(district)), np.resize(sizes, len(district)))
    return pd.DataFrame({"g": g, "district": district[g], "id": np.arange(len(g))})


@pytest.mark.parametrize("design", ["complete", "bernoulli"])
def test_the_stored_draw(design):
    """Never record this file again: a user's seed must give her draw in every release."""
    stored = pd.read_csv(ROOT / "tests/reference/draw.csv").query("design == @design")
    people = roster((5, 7, 9, 2))
    people["g"] = people.g.map("é{}".format)
    drawn = rsiv.assign(people, **DESIGN, arms=["Loan", "Cash"], seed=2026, design=design)
    assert (
        drawn[ADDED].fillna("").to_numpy().tolist() == stored[ADDED].fillna("").to_numpy().tolist()
    )


def test_neither_order_nor_format_nor_spelling_changes_it(tmp_path):
    def draw(data, **changes):
        drawn = rsiv.assign(data, **(DESIGN | changes), seed=1).sort_values(["g", "id"])
        return drawn[["saturation", "offer"]].to_numpy().tolist()

    people = pd.read_csv(HOUSEHOLDS)
    expected = draw(people)
    people.astype({"g": float, "id": float}).to_csv(tmp_path / "floats.csv", sep=";", index=False)
    files = [HOUSEHOLDS.with_suffix(suffix) for suffix in (".csv", ".dta", ".sav", ".xlsx")]
    for data in [people.sample(frac=1, random_state=0), tmp_path / "floats.csv", *files]:
        assert draw(data) == expected
    assert draw(people, saturations=[0.75, 0, 0.25], shares=[0.25, 0.5, 0.25]) == expected
    assert rsiv.assign(people, **DESIGN, seed=2).offer.tolist() != [row[1] for row in expected]
    assert "offer" not in people


@pytest.mark.parametrize("design", ["complete", thorough("bernoulli")])
def test_each_persons_chance_is_her_designs(design):
    people = roster()
    draws = 400
    drawn = [rsiv.assign(people, **DESIGN, seed=seed, design=design) for seed in range(draws)]
    size = people.groupby("g").g.transform("size").to_numpy()[:, None]
    levels, chances = np.array(DESIGN["saturations"]), np.array([0.5, 0.25, 0.25])
    given_level = np.floor(size * levels) / size if design == "complete" else levels + 0 * size

    def assert_rate(events, chance):
        z = (np.mean(events, axis=0) - chance) / np.sqrt(chance * (1 - chance) / draws)
        assert np.abs(z).max() < 4

    assert_rate([one.offer for one in drawn], given_level @ chances)
    for level, chance in zip(levels, chances, strict=True):
        assert_rate([one.saturation == level for one in drawn], chance)


def test_quotas_round_every_count_and_total_without_bias():
    sizes, chances = [1, 2, 3, 5, 7, 0, 11], [Fraction(n, 10) for n in (1, 2, 3, 4)]
    exact = np.outer(sizes, np.array(chances, float))
    numbers = iter(random.Random(0).random, None)
    tables = np.array([quotas(sizes, chances, numbers) for _ in range(1500)])
    assert (tables.sum(axis=2) == sizes).all()
    assert np.abs(tables - exact).max() < 1
    assert np.abs(tables.sum(axis=1) - exact.sum(axis=0)).max() < 1
    np.testing.assert_allclose(tables.mean(axis=0), exact, atol=0.05)


def test_arms_share_each_saturation_and_offers_are_fixed():
    drawn = rsiv.assign(roster((8,) * 6, (10, 13)), **DESIGN, arms=["A", "B", "C"], seed=3)
    groups = drawn.groupby("g").agg(
        {"saturation": "first", "arm": "first", "district": "first", "offer": "sum", "id": "size"}
    )
    assert (groups.offer == np.floor(groups.id * groups.saturation)).all()
    assert (pd.crosstab(groups.district, groups.saturation) == [4, 2, 2]).all(axis=None)
    assert pd.crosstab(groups.arm, groups.saturation).to_numpy().tolist() == [[4, 4]] * 3


@pytest.mark.parametrize(
    ("change", "options", "refusal"),
    [
        (lambda people: people.assign(id=people.id.clip(1)), {}, r"'id'\) is repeated.* 1 row: 2"),
        (lambda people: people.assign(district=people.id % 2), {}, "'district' varies within 13"),
        (lambda people: people.assign(g=people.g.where(people.id != 4)), {}, "'g' is missing.*: 5"),
        (lambda people: people.assign(Offer=1), {}, "column 'Offer' already"),
        (lambda people: people[:0], {}, "no rows"),
        (lambda people: people, {"shares": [1, 1]}, "one number for each"),
        (lambda people: people, {"saturations": [0, 25, 75]}, "Write a share"),
        (lambda people: people, {"seed": None}, "seed"),
    ],
)
def test_refusals(change, options, refusal):
    with pytest.raises(RsivError, match=refusal):
        rsiv.assign(change(roster()), **(DESIGN | {"seed": 1} | options))


def test_warnings():
    assert rsiv.assign(roster(sizes=[8]), **DESIGN, seed=1).attrs["warnings"] == []
    [small] = rsiv.assign(roster(sizes=[2]), **DESIGN, seed=1).attrs["warnings"]
    assert "nobody got an offer" in small


def test_the_command_writes_a_draw_once(tmp_path, capsys):
    people = roster(sizes=[8]).assign(name="=Zoë", phone="0123", code=-99)
    people["score"] = np.random.default_rng(0).normal(size=len(people))
    people["answer"] = np.resize(["-1.5", "refused"], len(people))
    people.to_csv(tmp_path / "roster.csv", index=False)
    out = tmp_path / "trial"
    line = ["assign", str(tmp_path / "roster.csv"), *FLAGS, f"--out={out}"]
    assert main(line) == 0
    [warning] = capsys.readouterr().err.splitlines()
    assert "text in 'name' that starts with =" in warning
    written = pd.read_csv(out / "assignment.csv", dtype={"phone": str})
    expected = rsiv.assign(people, **IDS, saturations=[0, 0.25, 0.75], seed=7)
    pd.testing.assert_frame_equal(written, expected.assign(name="'=Zoë"), check_dtype=False)
    lists = {path.stem: pd.read_csv(path).id.tolist() for path in (out / "offered").iterdir()}
    assert lists == {str(g): list(own.id) for g, own in expected.query("offer == 1").groupby("g")}
    record = json.loads((out / "draw.json").read_text())
    assert (record["seed"], record["roster"], len(record["roster_sha256"])) == (7, "roster.csv", 64)
    assert yaml.safe_load((out / "study.yaml").read_text())["design"] == "complete"

    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert main([*line, "--seed=8"]) == 1
    assert "never replaces" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def test_field_lists_have_a_stata_files_labels(tmp_path):
    names = {g: f"Village {g}" for g in range(13)}
    roster(sizes=[8]).to_stata(tmp_path / "roster.dta", value_labels={"g": names})
    assert main(["assign", str(tmp_path / "roster.dta"), *FLAGS, f"--out={tmp_path}"]) == 0
    offered = pd.concat(map(pd.read_csv, tmp_path.glob("offered/*.csv")))
    assert offered["g (label)"].tolist() == offered.g.map(names).tolist()
