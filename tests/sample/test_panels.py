"""Rows that are the same people several times, told by their structure and not by names."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import COLUMNS, ROLES, ROOT, experiment, fit

import rsiv
from rsiv import RsivError
from rsiv.reading.table import open_sheet
from rsiv.sample.checks.panel import candidates
from rsiv.sample.people import clean_people
from rsiv.settings.data import Source

FILES = ROOT / "tests/sample/files"
ITT = {key: name for key, name in ROLES.items() if key != "takeup"}
NAMES_WAVE = "looks like a panel: column 'c2'"


def warned(data, **options):
    """The text of the warning, or nothing."""
    source = Source(data=data, **(COLUMNS | options))
    messages = clean_people(source, not_waves=["y"]).groups.messages
    return "".join(message.text for message in messages if message.code == "panel")


def panel(stay=(1, 0.9, 0.8), seed=0):
    """c1 is the person's number within her group, and c2 the wave."""
    rng = np.random.default_rng(seed)
    people = experiment(seed, sizes=(10, 30))
    people["c1"] = people.groupby("g").cumcount()
    people["c3"] = rng.integers(18, 65, len(people))
    waves = [people[rng.random(len(people)) < p].assign(c2=wave) for wave, p in enumerate(stay)]
    return pd.concat(waves, ignore_index=True)


def clean_study(seed):
    rng = np.random.default_rng(seed)
    by_household, stratified = seed % 3 == 0, seed % 3 == 1
    smallest, largest = [(1, 5), (2, 6), (1, 8), (1, 4)][seed % 4]
    groups = rng.integers(10, 60)
    village = np.repeat(np.arange(groups), rng.integers(3, 15, groups))
    household = np.repeat(
        np.arange(len(village)), rng.integers(smallest, largest + 1, len(village))
    )
    g, count = village[household], len(household)
    people = pd.DataFrame({"g": g, "s": (g % 4) / 4, "household": household})
    people["female"] = rng.integers(0, 2, count)
    draw = rng.random(len(village))[household] if by_household else rng.random(count)
    if stratified:
        strata = pd.Series(draw).groupby([people.g, people.female])
        draw = (strata.rank() - 0.5) / strata.transform("size")
    z = (draw < people.s).astype(int)
    age = rng.integers(6, 18 + seed % 50, count)
    return people.assign(
        z=z,
        d=z * (rng.random(count) < 0.6),
        member=people.groupby("household").cumcount(),
        number=people.groupby("g").cumcount(),
        rooms=rng.integers(1, 6, len(village))[household],
        age=age,
        birth_year=2020 - age,
        year=2019 + g % 2,
        enumerator=3 * (g // 5) + rng.integers(0, 3, len(village))[household],
        letter=3 * z + rng.integers(0, 3, count),
        sessions=z * rng.integers(1, 9, count),
    )


def test_a_wave_under_another_name():
    path = FILES / "waves.csv"
    for options in ({}, {"person": ["id", "event"]}, {"keep": "event > 0"}):
        warnings = rsiv.itt(path, **ITT, **options).warnings
        assert "looks like a panel: column 'event'" in " ".join(warnings)
    assert not warned(path, takeup=None, keep="event == 2")
    with pytest.raises(RsivError, match="keep: event == 2"):
        rsiv.itt(path, **ITT, person="id")


def test_a_balanced_panel():
    path = FILES / "panel.csv"
    for result in (fit(path), rsiv.itt(path, **ROLES)):
        assert "looks like a panel: column 'wave'" in result.warnings[0]
    one_wave = fit(path, keep="wave == 1")
    assert one_wave.params["gamma"] == pytest.approx(-0.888, abs=5e-4)
    assert "panel" not in " ".join(one_wave.warnings)
    bare = pd.read_csv(path).drop(columns=["wave", "person"])
    assert "every head count is a multiple of 2" in fit(bare).warnings[0]


SHAPES = {
    "by wave": lambda p: p,
    "by person": lambda p: p.sort_values(["g", "c1"]),
    "shuffled": lambda p: p.sample(frac=1, random_state=0),
    "text ids": lambda p: p.assign(c1="P" + p.g.astype(str) + "-" + p.c1.astype(str)),
    "floats": lambda p: p.astype(float),
    "lost ids": lambda p: p.assign(c1=p.c1.mask(p.index % 50 == 0)),
    "text waves": lambda p: p.assign(c2=p.c2.map({0: "base", 1: "mid", 2: "end"})),
    "categories": lambda p: p.assign(c2=p.c2.map({0: "a", 1: "b", 2: "c"}).astype("category")),
    "dates": lambda p: p.assign(c2=pd.to_datetime((2019 + p.c2).astype(str))),
    "no id": lambda p: p.drop(columns=["c1", "c3"]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_panels_of_any_shape(shape):
    assert NAMES_WAVE in warned(SHAPES[shape](panel()))


@pytest.mark.parametrize("stay", [(1, 0.5), (1, 0.7, 0.5), (0.6,) * 5, (0.9,) * 12])
def test_attrition_and_gaps(stay):
    assert NAMES_WAVE in warned(panel(stay))


def test_a_wave_that_is_true_or_false():
    uneven = panel(stay=(1, 0.9)).drop(columns=["c1", "c3"])
    assert NAMES_WAVE in warned(uneven.assign(c2=uneven.c2 == 1))
    equal = experiment(sizes=(20, 21))
    equal["c1"] = equal.groupby("g").cumcount()
    assert NAMES_WAVE in warned(pd.concat([equal.assign(c2=False), equal.assign(c2=True)]))


def test_an_id_without_a_wave():
    assert "the values of 'c1' recur" in warned(panel().drop(columns="c2"))


@pytest.mark.parametrize("ending", ["frame", "csv", "dta", "parquet"])
@pytest.mark.parametrize("shape", ["shuffled", "text waves", "dates"])
def test_the_advice_of_the_refusal_works(shape, ending, tmp_path, monkeypatch):
    monkeypatch.setattr("rsiv.reading.sheet.CHUNK_ROWS", 700)
    data = people = SHAPES[shape](panel()).rename(
        columns={"c2": "c 2" if ending == "csv" else "c2"}
    )
    if ending != "frame":
        data = tmp_path / f"people.{ending}"
        write = {"csv": people.to_csv, "dta": people.to_stata, "parquet": people.to_parquet}
        write[ending](data)
    assert "looks like a panel: column 'c" in warned(data)
    with pytest.raises(RsivError) as refusal:
        warned(data, person="c1")
    keep = re.search(r"keep: (.*? == (\".*?\"|\S+))", str(refusal.value))[1]
    assert not warned(data, person="c1", keep=keep)


def test_a_stray_repeat_names_no_wave():
    people = panel((1,))
    with pytest.raises(RsivError, match="one row for each person with `keep`"):
        warned(pd.concat([people, people[:1]]), person="c1")


def test_rows_under_titles_and_questions_stay_in_line(tmp_path):
    header, *lines = panel().sample(frac=1, random_state=0).to_csv(index=False).splitlines()
    questions = ",".join(f"What is {name}?" for name in header.split(","))
    path = tmp_path / "survey.csv"
    path.write_text("\n".join(["Survey", header, questions, *lines, ""]))
    assert "column 'c2' tells apart rows with the same 'c1'" in warned(path)


def test_odd_columns_are_passed_over():
    table = pa.Table.from_pandas(panel())
    table = table.append_column("lists", pa.array([[1]] * len(table)))
    table = table.append_column("blank", pa.nulls(len(table)))
    table = table.append_column("c3", table["c3"])
    assert NAMES_WAVE in warned(table)


def test_a_wide_file_is_searched_at_both_ends():
    people = panel()
    filler = pd.DataFrame(0, people.index, [f"x{number}" for number in range(100)])
    wide = pd.concat([people.drop(columns="c2"), filler, people.c2], axis=1)
    assert len(candidates(open_sheet(wide, []))) == 40
    assert NAMES_WAVE in warned(wide)


def test_clean_studies_are_silent():
    assert not [seed for seed in range(200) if warned(clean_study(seed))]


def test_households_with_member_numbers_as_the_person_are_silent():
    assert not warned(clean_study(3), person=["household", "member"])


def test_equal_quotas_are_silent():
    equal = experiment(sizes=(40, 41), design="complete", takeup=(1, 1)).sort_values(["g", "z"])
    assert not warned(equal.assign(female=np.arange(len(equal)) % 2))


def test_one_column_of_ids_silences_couples_who_share_their_offer():
    couples = panel((1, 1)).rename(columns={"c1": "household", "c2": "female"})
    assert warned(couples)
    derived = {"id": "2 * household + female"}
    assert not warned(couples, person="id", derived=derived)
