"""A study's data, compared with the draw."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rsiv import RsivError
from rsiv.cli.main import main
from rsiv.settings.mentions import mentions
from rsiv.settings.variants import cleanings
from rsiv.study.cleaning import clean
from rsiv.study.loading import read_study_file

LINE = "assign roster.csv --group g --person id --saturations 0 0.5 --arms cash +loan --seed 3"


@pytest.fixture
def people(tmp_path, monkeypatch):
    """The assignment, as pandas reads it: the ids lose their leading zeros."""
    monkeypatch.chdir(tmp_path)
    roster = pd.DataFrame({"g": np.repeat(range(12), 6), "id": np.tile(range(6), 12)})
    roster.assign(g=roster.g.map("={}".format), id=roster.id.map("{:03}".format)).to_csv(
        "roster.csv", index=False
    )
    assert main([*LINE.split(), "--out=."]) == 0
    people = pd.read_csv("assignment.csv")
    return people.assign(g=people.g.str.lstrip("'"), arm=people.arm.str.lstrip("'"), y=1.0)


def said(data, **changes):
    data.to_csv("survey.csv", index=False)
    options = yaml.safe_load(Path("study.yaml").read_text()) | {"data": "survey.csv"} | changes
    Path("other.yaml").write_text(yaml.safe_dump(options))
    study = read_study_file("other.yaml").study
    folder = Path(f"personal/{len(list(Path().glob('personal/*')))}")
    findings = clean("survey.csv", cleanings(study), mentions(study), str(folder), study.draw)
    return {message.code: message.text for message in findings.messages}


def test_agreement_however_the_data_are_written(people):
    agreement = said(people)
    assert "saturation, arm and offer of all 72 people." in agreement["agrees_with_draw"]
    assert said(people.sample(frac=1, random_state=0)) == agreement
    assert said(people, person=None) == agreement
    assert said(people.rename(columns={"g": "a", "id": "b"}), group="a", person="b") == agreement
    recoded = people.assign(saturation=100 * people.saturation, offer=2 - people.offer)
    recoded["arm"] = people.arm.map({"cash": 1, "+loan": 2})
    codes = {"offer_codes": {1: 1, 2: 0}, "value_labels": {"arm": {1: "Cash", 2: "+Loan"}}}
    assert said(recoded, **codes) == agreement
    waves = pd.concat([people.assign(wave=0, offer=np.nan), people.assign(wave=1)])
    assert said(waves, keep="wave == 1") == agreement


def test_each_kind_of_disagreement_is_counted(people):
    shifted = people.assign(offer=np.roll(people.offer, 1))
    moved = (shifted.offer != people.offer).sum()
    assert f"differs for {moved} people (offer: {moved})" in said(shifted)["differs_from_draw"]
    swapped = people.assign(arm=people.arm.map({"cash": "+loan", "+loan": "cash"}))
    assert "36 people (arm: 36)" in said(swapped)["differs_from_draw"]
    halved = people.assign(saturation=people.saturation / 2)
    assert "36 people (saturation: 36)" in said(halved)["differs_from_draw"]

    messages = said(people.assign(id=people.id.mask(people.index < 3, people.id + 98760))[:-2])
    text = messages.pop("differs_from_draw")
    assert "no row for 5 people" in text and "never had 3 people" in text
    assert "9876" not in text and "differs for" not in text and not messages


def test_an_outcomes_own_wave_is_compared_too(people):
    waves = pd.concat([people.assign(wave=0), people.assign(wave=1, offer=0)])
    own = {"outcome": "y", "per_outcome": {"y": {"keep": "wave == 1"}}}
    assert "(offer: 18)" in said(waves, keep="wave == 0", **own)["differs_from_draw"]


def test_what_the_study_sets_apart_is_no_disagreement(people):
    assert "leaves out the other 12" in said(people, keep="id > 0")["agrees_with_draw"]
    others = people.query("id == 0").assign(id=50, offer=0)
    assert list(said(pd.concat([people, others]), eligible="id < 50")) == ["agrees_with_draw"]
    sample = people.assign(n=6, offered=people.saturation * 6).query("id < 3")
    totals = {"size": "n", "offered": "offered", "treated": "offered"}
    assert list(said(sample, group_totals=totals)) == ["agrees_with_draw"]


def test_edited_and_removed_files(people):
    assignment = pd.read_csv("assignment.csv", dtype={"id": str})
    assignment.assign(y=1)[::-1].to_csv("assignment.csv", sep=";", decimal=",", index=False)
    assert list(said(people)) == ["agrees_with_draw"]

    record = json.loads(Path("draw.json").read_text())
    Path("draw.json").write_text(json.dumps(record | {"seed": 4}))
    assert list(said(people)) == ["draw_edited"]
    Path("draw.json").write_text(json.dumps(record))
    assignment.assign(offer=0).to_csv("assignment.csv", index=False)
    assert list(said(people.assign(offer=0))) == ["draw_edited"]
    Path("assignment.csv").unlink()
    assert list(said(people)) == ["no_assignment"]
    Path("draw.json").write_text("{")
    with pytest.raises(RsivError, match=r"draw\.json is damaged"):
        said(people)
    Path("draw.json").unlink()
    with pytest.raises(RsivError, match=r"draw\.json cannot be read"):
        said(people)


def test_data_without_the_ids(people):
    with pytest.raises(RsivError, match=r"survey\.csv: there is no column 'id', by which `draw`"):
        said(people.drop(columns="id"), person=None)


def test_a_draw_of_the_first_format(tmp_path, monkeypatch):
    """7a7281c wrote that folder."""
    stored = Path(__file__).parents[1] / "release/released/7a7281c/draw"
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_bytes((stored / "study.yaml").read_bytes())
    people = pd.read_csv(stored / "assignment.csv")
    assert list(said(people, draw=str(stored / "draw.json"))) == ["agrees_with_draw"]

    flags = "--group village --person person --strata district --saturations 0 0.5 --arms a b"
    roster = Path(__file__).with_name("roster.dta")
    assert main(["assign", str(roster), *flags.split(), "--seed=5", "--out=again"]) == 0
    drawn = ["village", "person", "saturation", "arm", "offer"]
    pd.testing.assert_frame_equal(pd.read_csv("again/assignment.csv")[drawn], people[drawn])
