"""Each check, over each format in which its fault can arise."""

import gzip
import zipfile
from datetime import time
from decimal import Decimal
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
from helpers import COLUMNS, assert_same_fit, fit
from steps import cleaned, either, raw_columns

from rsiv import RsivError
from rsiv.reading.ids import GroupIndex
from rsiv.reading.values import ValueReader
from rsiv.sample.data_file import label_in
from rsiv.settings.data import Source

FILES = Path(__file__).parent / "files"
PEOPLE = pd.read_csv(FILES / "people.csv")
NAMED = "v" + PEOPLE.g.astype(str)
CHECKS = PEOPLE.assign(  # as files/write.R makes them
    lost=NAMED.mask(PEOPLE.index.isin([8, 29]), "nan"),
    real_na=NAMED.mask(PEOPLE.g == 3, "NA"),
    coarse=2.0**24 + 2 * PEOPLE.g,
    huge=2.0**53 + 2 * PEOPLE.g,
    reversed=1 - PEOPLE.d,
    onetwo=PEOPLE.d + 1,
    refused=PEOPLE.y.mask(PEOPLE.index == 4, -7),
)
LABELS = {
    "reversed": {0: "Yes", 1: "No"},
    "onetwo": {1: "No", 2: "Yes"},
    "refused": {-7: "Refused"},
}


def labelled(write):
    def writer(data, path):
        labels = {name: one for name, one in LABELS.items() if name in data}
        write(data, path, column_labels={"y": "Earnings"}, variable_value_labels=labels)

    return writer


def zipped(data, path):
    labelled(pyreadstat.write_dta)(data, path)
    content = path.read_bytes()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/a.dta", content)
        archive.writestr("__MACOSX/data/._a.dta", "")
        archive.writestr("README.txt", "About")


def folder(data, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    data[:70].to_parquet(path / "part-0.parquet")
    data[70:].iloc[:, ::-1].to_parquet(path / "part-1.parquet")


WRITERS = {
    "pandas": lambda d, p: d,
    "polars": lambda d, p: pl.from_pandas(d),
    "arrow": lambda d, p: pa.Table.from_pandas(d),
    "a.csv": lambda d, p: d.to_csv(p, index=False),
    "a.txt": lambda d, p: d.to_csv(p, sep=" ", index=False),
    "a.xlsx": lambda d, p: d.to_excel(p, index=False),
    "a.parquet": lambda d, p: d.to_parquet(p),
    "folder": folder,
    "a.xpt": lambda d, p: pyreadstat.write_xport(d, p),
    "a.rds": lambda d, p: rdata.write_rds(
        p, d.astype({k: object for k in d if d[k].dtype.kind == "O"})
    ),
    "a.dta": labelled(pyreadstat.write_dta),
    "a.sav": labelled(pyreadstat.write_sav),
    "a.zip": zipped,
}
BY_R = ["checks.rds", "checks.RData", "checks.sas7bdat.gz"]
WITH_LABELS = ["a.dta", "a.sav", "a.zip", *BY_R[:2]]


def written(name, data, folder):
    table = WRITERS[name](data, folder / name)
    return folder / name if table is None else table


@pytest.fixture(scope="module", params=[*WRITERS, *BY_R])
def data(request, tmp_path_factory):
    if request.param in BY_R:
        return FILES / request.param
    return written(request.param, CHECKS, tmp_path_factory.mktemp("checks"))


@pytest.fixture(scope="module")
def clean():
    return fit(PEOPLE)


def test_clean_columns_give_clean_results(data, clean):
    result = fit(data)
    assert_same_fit(result, clean)
    assert result.warnings == clean.warnings


def test_lost_ids_are_no_group(data):
    with pytest.raises(RsivError, match=r"'lost' is missing in 2 rows.*holds 'nan'"):
        fit(data, group="lost")
    assert_same_fit(fit(data, group="lost", drop_missing=["group"]), fit(PEOPLE.drop([8, 29])))


def test_a_real_id_spelt_na_has_a_way_on(data, clean):
    if isinstance(data, Path):
        with pytest.raises(RsivError, match=r"missing_values: \[\]"):
            fit(data, group="real_na")
    assert_same_fit(fit(data, group="real_na", missing_values=[]), clean)


@pytest.mark.parametrize(("column", "storage"), [("coarse", "float32"), ("huge", "float64")])
def test_ids_too_large_for_their_floats(data, column, storage):
    stored = raw_columns(data, [column])[column]
    index = GroupIndex(column, stored, ValueReader(None, False, None), True)
    assert storage in index.warnings()[0]


@pytest.mark.parametrize("data", WITH_LABELS, indirect=True)
def test_labels(data, clean, tmp_path):
    with pytest.raises(RsivError, match="labels the code 0 as 'Yes'"):
        fit(data, takeup="reversed")
    assert_same_fit(fit(data, takeup="reversed", takeup_codes={0: 1, 1: 0}), clean)
    with pytest.raises(RsivError, match=r"(?s)2 = 'Yes'.*takeup_codes: \{1: 0, 2: 1\}"):
        fit(data, takeup="onetwo")
    assert_same_fit(fit(data, takeup="onetwo", takeup_codes={1: 0, 2: 1}), clean)
    with pytest.raises(RsivError, match=r"row 1 \(-?\d.*5 \(-7(.0)?, labelled 'Refused'\)"):
        fit(data, takeup="refused")
    assert "('Refused') of 'refused' is used as a number" in str(fit(data, outcome="refused").notes)
    people = cleaned(tmp_path, Source(data=data, **COLUMNS), either(["Y", "onetwo"]))
    assert people.labels == {"y": "Earnings"}
    assert label_in(people.labels, "Y") == "Earnings"
    assert list(people.column(*either(["onetwo"])).named_values([1, 2])) == ["No", "Yes"]


@pytest.mark.parametrize("name", WRITERS)
def test_further_header_rows_are_skipped(name, tmp_path, clean):
    words = pd.DataFrame(
        [["Village", "Share (%)", "Offered?", "0/1", "Pay"]], columns=list("gszdy")
    )
    table = pd.concat([words, PEOPLE.astype(str)], ignore_index=True)
    result = fit(written(name, table, tmp_path), keep="g > 0")
    assert_same_fit(result, clean)
    assert "Skipped as part of the header: 1 row" in str(result.notes)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("label", "place"), [("Total", 160), ("v5 Total", 40), (None, 160)])
def test_totals_are_named(name, tmp_path, label, place):
    people = PEOPLE.assign(g=NAMED)
    total = people[:place][["z", "d", "y"]].sum().to_frame().T.assign(g=label)
    table = pd.concat([people[:place], total, people[place:]], ignore_index=True)
    with pytest.raises(RsivError, match=r"(looks like|last row is) a total"):
        fit(written(name, table.astype({"g": "string"}).fillna({"g": ""}), tmp_path))


@pytest.mark.parametrize("name", WRITERS)
def test_cells_that_were_merged_are_named(name, tmp_path):
    with pytest.raises(RsivError, match="merged cells") as refusal:
        fit(written(name, PEOPLE.assign(g=PEOPLE.g.mask(PEOPLE.g.duplicated())), tmp_path))
    assert "drop_missing" not in str(refusal.value)


@pytest.mark.parametrize("name", ["pandas", "polars", "arrow", "a.parquet", "folder"])
def test_decimals_and_unused_lists(name, tmp_path, clean):
    exact = PEOPLE.assign(
        y=[Decimal(f"{y:.3f}") for y in PEOPLE.y],
        s=[Decimal(f"{s:.3f}") for s in PEOPLE.s],
        g=[Decimal(10**20 + g) for g in PEOPLE.g],
        visits=[[1, 2]] * len(PEOPLE),
    )
    assert_same_fit(fit(data := written(name, exact, tmp_path)), clean)
    with pytest.raises(RsivError, match=r"column 'visits' holds .*list"):
        fit(data, outcome="visits")


@pytest.mark.parametrize("name", [one for one in WRITERS if one.startswith("a.")])
def test_any_format_gzipped(name, tmp_path, clean):
    packed = tmp_path / f"{name}.gz"
    packed.write_bytes(gzip.compress(written(name, PEOPLE, tmp_path).read_bytes()))
    assert_same_fit(fit(packed), clean)
    packed.write_bytes(packed.read_bytes()[:-200])
    with pytest.raises(RsivError, match="cut off"):
        fit(packed)


@pytest.mark.parametrize("name", ["a.dta", "a.sav", "a.xpt", "strl.dta", "old.dta"])
@pytest.mark.parametrize(
    ("stored", "label"),
    [(b"caf\xe9s", "cafés"), ("доx".encode(), "доx"), (b"\xd0\xb4\xd0\xbe\xd1", "до")],
)
def test_text_in_a_wrong_encoding_or_cut_short(name, tmp_path, clean, monkeypatch, stored, label):
    monkeypatch.setattr("rsiv.reading.formats.labelled.CHUNK_CELLS", 200)
    path, table = tmp_path / name, PEOPLE.assign(g=NAMED + "QQQQQ", other="QQQQQ")
    if name in ("strl.dta", "old.dta"):
        kind = {"version": 118, "convert_strl": ["other"]} if name == "strl.dta" else {}
        table.to_stata(
            path, variable_labels={"y": "QQQQQ"}, value_labels={"z": {1: "QQQQQ"}}, **kind
        )
    else:
        write = getattr(pyreadstat, "write_" + name[2:].replace("xpt", "xport"))
        write(table, path, column_labels={"y": "QQQQQ"})
    path.write_bytes(path.read_bytes().replace(b"QQQQQ", stored))
    assert_same_fit(fit(path), clean)
    assert cleaned(tmp_path, Source(data=path, **COLUMNS), []).labels == {"y": label}


@pytest.mark.parametrize("name", ["odd.RData", "odd_ascii.RData", "odd_version_2.rds"])
def test_r_files_with_all_manner_of_things(name, clean):
    path = FILES / name
    roles = {"g": "group", "d": "takeup", "y": "outcome"}
    same = "g_factor g_latin1 g_deferred g_sorted d_logical d_factor d_na_level y_scaled"
    for column in same.split() + ["g_long"] * ("ascii" not in name):
        assert_same_fit(fit(path, **{roles[column[0]]: column}), clean)
    assert_same_fit(fit(path, outcome="y_spss"), fit(PEOPLE.assign(y=PEOPLE.y[2:])))
    columns = raw_columns(path, ["row", "bytes"])
    assert columns["row"].to_pylist() == list(range(1, 161))
    assert columns["bytes"][0].as_py() == "café \\?\n"
    for column in ("d_foreign", "d_stata"):
        with pytest.raises(RsivError, match="labels the code 0 as 'Yes'"):
            fit(path, takeup=column)
    for column in ("matrix", "list", "frame", "time"):
        with pytest.raises(RsivError, match=f"'{column}' holds a list or a matrix"):
            fit(path, outcome=column)


@pytest.mark.parametrize("name", ["write_table.txt", "printed.txt"])
def test_text_that_r_wrote(name, clean):
    assert_same_fit(result := fit(FILES / name), clean)
    assert "row name" in str(result.notes)


def test_merged_cells_are_filled(tmp_path, clean):
    PEOPLE.set_index(["g", "s", PEOPLE.index]).to_excel(path := tmp_path / "a.xlsx")
    assert pd.read_excel(path, engine="openpyxl").g.isna().sum() == 140
    assert_same_fit(result := fit(path), clean)
    assert "Merged cells in column 'g'" in str(result.notes)


def test_partitions_are_columns(tmp_path, clean):
    ids = [f"{g // 2:0{2 + g % 2}d}" for g in PEOPLE.g]
    pq.write_to_dataset(pa.Table.from_pandas(PEOPLE.assign(g=ids)), tmp_path, ["s", "g"])
    assert_same_fit(fit(tmp_path), clean)
    PEOPLE[["g", "s"]].to_parquet(tmp_path / "villages.parquet")
    with pytest.raises(RsivError, match=r"is absent from villages\.parquet"):
        fit(tmp_path)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (PEOPLE.to_feather, "Feather.*not a supported format"),
        (PEOPLE.to_json, "JSON.*not a supported format"),
        (PEOPLE.to_pickle, "pickle.*not a supported format"),
        (PEOPLE.to_html, "HTML.*not a supported format"),
        (PEOPLE.to_numpy().tofile, "unknown kind.*not a supported format"),
    ],
)
def test_other_formats_are_not_called_damaged(tmp_path, write, cause):
    write(path := tmp_path / "a.data")
    with pytest.raises(RsivError, match=cause):
        fit(path)


def test_a_zip_of_two_data_files_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", PEOPLE.to_csv())
        archive.writestr("b.csv", PEOPLE.to_csv())
    with pytest.raises(RsivError, match=r"one data file.*'a.csv', 'b.csv'"):
        fit(path)


@pytest.mark.parametrize("name", ["a.rds", "a.xlsx"])
def test_limits_go_by_what_a_file_holds(name, tmp_path, monkeypatch):
    path = written(name, pd.DataFrame(np.zeros((2000, 5)), columns=list("gszdy")), tmp_path)
    limit = 2 * path.stat().st_size / 1e6
    monkeypatch.setattr("rsiv.reading.table.MAX_MEGABYTES", {"R": limit, "Excel": limit})
    with pytest.raises(RsivError, match="once unpacked"):
        fit(path)


def test_a_common_word_is_not_taken_for_a_total(tmp_path):
    table = PEOPLE.assign(s=PEOPLE.s.mask(PEOPLE.g == 4)).set_axis(["Average"] * len(PEOPLE))
    table.to_csv(path := tmp_path / "a.csv")
    with pytest.raises(RsivError, match="groups show no saturation in any row"):
        fit(path)


def test_na_as_a_real_id_leaves_other_columns_missing(tmp_path):
    table = CHECKS.assign(y=PEOPLE.y[3:], d=PEOPLE.d.where(PEOPLE.z == 1))
    table.to_csv(path := tmp_path / "a.csv", na_rep="NA")
    assert_same_fit(fit(path, group="real_na", missing_values=[]), fit(table))


@pytest.mark.parametrize(
    ("labels", "example"),
    [
        ({1: "1. Oui", 2: "2. Non", 9: "Not asked"}, "{1: 1, 2: 0}"),
        ({1: "Control", 2: "Training"}, "{1: 0, 2: 1}"),
        ({1: "Stayed home", 2: "Came"}, "{code for yes: 1, code for no: 0}"),
    ],
)
def test_advice_follows_the_labels(tmp_path, labels, example):
    CHECKS.to_stata(path := tmp_path / "a.dta", value_labels={"onetwo": labels})
    with pytest.raises(RsivError) as refusal:
        fit(path, takeup="onetwo")
    assert f"takeup_codes: {example}" in str(refusal.value)


def test_odd_cells_do_not_stop_a_workbook(tmp_path, clean):
    cells = [pd.Timestamp("2020-01-01"), 1.5, True, "x", pd.Timedelta(hours=30), time(3), None]
    pairs = {f"x{at}": pair * 80 for at, pair in enumerate(permutations(cells, 2))}
    PEOPLE.assign(**pairs).to_excel(path := tmp_path / "a.xlsx")
    columns = raw_columns(path, [*"gszd", *pairs])
    assert set(pairs) < set(columns)
    assert_same_fit(fit(path), clean)
