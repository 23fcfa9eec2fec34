"""A roster as people really save it: its strata, its values and its stray rows."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsiv
from rsiv import RsivError
from rsiv.cli.main import main

ROSTER = Path(__file__).with_name("roster.dta")
DESIGN = {"group": "village", "person": "person", "saturations": [0, 0.25, 0.5, 0.75], "seed": 1}
FLAGS = ["--group=village", "--person=person", "--saturations=0,0.25,0.5,0.75", "--seed=1"]


@pytest.fixture
def roster():
    return pd.read_stata(ROSTER)


def drawn(path, out, *flags):
    assert main(["assign", str(path), *FLAGS, *flags, f"--out={out}"]) == 0
    return as_text(out / "assignment.csv")


def as_text(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return pd.DataFrame(rows, columns=header)


@pytest.mark.parametrize(
    "flags",
    ["--strata district --strata market", "--strata market district", "--strata=market,district"],
)
def test_two_strata_columns(flags, tmp_path, capsys):
    people = drawn(ROSTER, tmp_path, *flags.split())
    villages = people.drop_duplicates("village")
    counts = pd.crosstab([villages.district, villages.market], villages.saturation)
    assert counts.shape == (8, 4) and (counts == 1).all(axis=None)
    assert ", 8 in all, of 4 groups." in capsys.readouterr().out
    same = rsiv.assign(ROSTER, **DESIGN, strata=["district", "market"])
    assert people.offer.astype(int).tolist() == same.offer.tolist()


def test_one_strata_column_keeps_its_draw_and_may_stand_before_the_file(roster, tmp_path):
    roster.rename(columns={"district": "area, [old]"}).to_csv(tmp_path / "r.csv", index=False)
    line = [*FLAGS, "--strata", "area, [old]", str(tmp_path / "r.csv"), f"--out={tmp_path}"]
    assert main(["assign", *line]) == 0
    assert json.loads((tmp_path / "draw.json").read_text())["strata"] == "area, [old]"
    expected = rsiv.assign(roster, **DESIGN, strata=["district"])
    assert pd.read_csv(tmp_path / "assignment.csv").offer.tolist() == expected.offer.tolist()


def test_two_person_columns(roster):
    """The offers are those of 7a7281c on pandas 3."""
    roster = roster.assign(home=(roster.person + 1) // 2, line=roster.person % 2)
    offers = rsiv.assign(roster, **(DESIGN | {"person": ["home", "line"]})).offer
    assert "".join(map(str, offers[:36])) == "101011000001011101001111101010000100"


@pytest.mark.parametrize("suffix", ["dta", "csv", "parquet", "xlsx"])
def test_values_come_out_as_they_went_in(roster, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("rsiv.reading.sheet.CHUNK_ROWS", 50)
    roster["remark"] = np.resize(["TRUE", " a,b ", 'say "x"', "007", "1,5", "NA"], len(roster))
    roster["card"] = 12345678901.0
    path = tmp_path / f"roster.{suffix}"
    if suffix == "dta":
        roster.to_stata(path, write_index=False)
    elif suffix == "xlsx":
        roster.assign(land=roster.land.astype(str).astype(float)).to_excel(path, index=False)
    else:
        getattr(roster, f"to_{suffix}")(path, index=False)
    people = drawn(path, tmp_path / "trial")
    assert {"1.1", "1.10", "12E3"} <= set(people.house)
    assert people.house.tolist() == roster.house.tolist()
    assert people.remark.tolist() == roster.remark.tolist()
    assert set(people.land) == {"0.1", "0.3", "0.7"}
    assert set(people.card.str.removesuffix(".0")) == {"12345678901"}
    lists = pd.concat(map(as_text, (tmp_path / "trial/offered").iterdir()))
    assert sorted(lists.values.tolist()) == sorted(people[people.offer == "1"].values.tolist())

    frame = rsiv.assign(path, **DESIGN)
    assert frame.house.tolist() == roster.house.tolist()
    assert set(frame.land) == {0.1, 0.3, 0.7}


def test_odd_cells(roster, tmp_path, capsys):
    roster["mixed"] = pd.Series(np.resize(np.array([0.3, "refused"], object), len(roster)))
    roster.to_excel(tmp_path / "roster.xlsx", index=False)
    assert set(drawn(tmp_path / "roster.xlsx", tmp_path / "a").mixed) == {"0.3", "refused"}

    roster = roster.drop(columns="mixed").assign(lines="one\rtwo")
    roster.to_csv(tmp_path / "roster.csv", sep=";", decimal=",", quoting=csv.QUOTE_ALL)
    people = drawn(tmp_path / "roster.csv", tmp_path / "b")
    assert people.house.tolist() == roster.house.tolist()
    assert people.land.astype(float).round(6).isin([0.1, 0.3, 0.7]).all()
    assert people["(column 1)"].tolist() == list(map(str, roster.index))
    assert set(people.lines) == {"one\rtwo"}
    assert "Decimal commas are written as points in 'land'." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "likeness"),
    [
        ("village,person,district,market,house,land", "the header again"),
        ("Total,192,,,,70", "a total"),
        ("Total,,,,,70", "a total"),
        ("16,Subtotal,2,2,,2", "a total"),
        ("Mean,3.5,2,2,,0.4", "a total"),
    ],
)
def test_a_stray_row_is_refused(roster, row, likeness, tmp_path):
    lines = roster.to_csv(index=False).splitlines()
    (tmp_path / "roster.csv").write_text("\n".join([*lines[:97], row, *lines[97:], ""]))
    with pytest.raises(RsivError, match=f"roster.csv: column .* Row 98 looks like {likeness}"):
        rsiv.assign(tmp_path / "roster.csv", **DESIGN)


def test_names_that_resemble_totals_are_drawn(roster, tmp_path):
    names = {1: "Gesamtschule Nord", 2: "Totale Nuovo"}
    roster["village"] = roster.village.map(lambda code: names.get(code, f"Schule {code}"))
    roster["person"] = roster.person.map(dict(enumerate("ABCDEF", 1)))
    roster.loc[20, "person"] = "Suma"
    roster.to_csv(tmp_path / "roster.csv", index=False)
    assert len(rsiv.assign(tmp_path / "roster.csv", **DESIGN)) == len(roster)


def test_warnings_before_the_field(roster):
    def warnings(**changes):
        return rsiv.assign(roster, **(DESIGN | changes)).attrs["warnings"]

    [rounded] = warnings(saturations=[0, 0.33, 0.5])
    assert "33% is 17%" in rounded and "50%" not in rounded
    assert warnings(saturations=[0, 0.3333333, 0.5]) == []
    assert "rounded" not in str(warnings(saturations=[0, 0.33], design="bernoulli"))
    [control] = warnings(saturations=[0, 0.5], arms=["Control", "cash"])
    assert "'Control' gets offers" in control
    assert warnings(saturations=[0, 0.5], arms=["loan", "cash"]) == []


def test_a_list_is_named_after_its_village(roster, tmp_path):
    names = ["北京", "南京", "दिल्ली", "القاهرة", "Köln", "KÖLN", "con", "a/b", "a:b", "é" * 300]
    roster = roster[roster.village <= len(names)]
    roster.assign(village=np.take(names, roster.village - 1)).to_csv(tmp_path / "r.csv")
    flags = [*FLAGS[:2], "--saturations=1", "--seed=1"]
    assert main(["assign", str(tmp_path / "r.csv"), *flags, f"--out={tmp_path / 'named'}"]) == 0
    files = {as_text(path).village[0]: path.name for path in (tmp_path / "named/offered").iterdir()}
    assert all(files[name].startswith(f"{name}-") for name in names[:7])
    assert len({name.casefold() for name in files.values()}) == len(names)

    labels = {"village": dict(enumerate(names[:4], 1))}
    roster.to_stata(tmp_path / "r.dta", value_labels=labels, version=118)
    assert main(["assign", str(tmp_path / "r.dta"), *flags, f"--out={tmp_path / 'labelled'}"]) == 0
    assert list(tmp_path.glob("labelled/offered/3_दिल्ली-*.csv"))


@pytest.mark.thorough
def test_a_wide_roster_is_never_held_whole(tmp_path):
    """Its values take 320 MB as floats, and several times that as Python's."""
    rows = 80_000
    people = pd.DataFrame(np.random.default_rng(0).integers(9, size=(rows, 500))).add_prefix("q")
    people["village"] = np.arange(rows) // 100
    people["person"] = np.arange(rows)
    people.to_parquet(tmp_path / "wide.parquet")
    script = (
        "import sys; from rsiv.cli.main import main; assert main(sys.argv[1:]) == 0;"
        "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    )
    line = ["assign", tmp_path / "wide.parquet", *FLAGS, f"--out={tmp_path}"]
    if not Path("/proc/self/status").exists():
        pytest.skip("the peak of memory is read from /proc")
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, check=True)
    assert int(done.stdout.split()[-1]) < 900_000  # kB
