"""Ordinary files give the same numbers as a clean DataFrame, or a message with the cause."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from helpers import assert_same_fit, fit

from rsiv import RsivError
from rsiv.reading.table import RawTable, open_sheet, parsed_once

WRITERS = {
    "a.csv": lambda d, p: d.to_csv(p, index=False),
    "a.csv.gz": lambda d, p: d.to_csv(p),
    "a.tsv": lambda d, p: d.to_csv(p, sep="\t"),
    "a.tsv.gz": lambda d, p: d.to_csv(p, sep="\t"),
    "a.parquet": lambda d, p: d.to_parquet(p, row_group_size=200),
    "A.DTA": lambda d, p: d.to_stata(p),
    "a.dta": lambda d, p: d.to_stata(p, version=118),
    "a.xlsx": lambda d, p: d.to_excel(p, startrow=2, startcol=1, index=False),
    "a.sav": lambda d, p: pyreadstat.write_sav(d, p),
    "a.rds": lambda d, p: rdata.write_rds(p, d),
    "a.RData": lambda d, p: rdata.write_rda(p, {"other": d[["g"]], "people": d}),
}


def european(text):
    return text.replace(",", ";").replace(".", ",")


TEXT_FORMS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: t.encode("cp1252"),
    "two encodings": lambda t: t.encode().replace("é".encode(), b"\xe9", 45),
    "gzipped UTF-16": lambda t: gzip.compress(t.encode("utf-16")),
    "CRLF": lambda t: t.replace("\n", "\r\n").encode(),
    "CR": lambda t: t.replace("\n", "\r").encode(),
    "no last line break": lambda t: t.strip().encode(),
    "decimal commas": lambda t: european(t).encode(),
    "Excel's hint": lambda t: ("sep=;\n" + european(t)).encode(),
    "title rows": lambda t: ('Survey, "wave 2\n\n' + t).encode(),
    "empty rows": lambda t: (t.replace("\n", "\n\n,,,,\n  \n", 9) + "\n\n").encode(),
    "stray spaces": lambda t: t.replace(",", " , ").replace("é 1", "é\u00a0 1", 3).encode(),
    "spaces": lambda t: t.replace("é ", "é").replace(",", " ").encode(),
    "aligned": lambda t: ("  " + t.replace("é ", "é").replace(",", "   ")).encode(),
    "a separator after each row": lambda t: t.replace("\n", ",\n").replace("y,", "y").encode(),
    "a bare quote": lambda t: (
        (t.replace("\n", ",\n").replace("y,\n", "y,x\n").replace(",\n", ',5ft 10"\n', 1))
        .replace(",\n", ',"two\nlines"\n', 1)
        .encode()
    ),
    "header case": lambda t: t.replace("g,s,z,d,y", "G,S,Z,D,Y").encode(),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("rsiv.reading.sheet.CHUNK_ROWS", 97)
    monkeypatch.setattr("rsiv.reading.formats.delimited.BLOCK_BYTES", 2048)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(people, tmp_path, name):
    people.loc[::13, "y"] = np.nan
    path = tmp_path / name
    WRITERS[name](people.sample(frac=1, random_state=0).reset_index(drop=True), path)
    before = path.read_bytes()
    assert_same_fit(fit(path), fit(people))
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_or_empty_file_is_refused(people, tmp_path, name):
    path = tmp_path / name
    WRITERS[name](people, path)
    content = path.read_bytes()
    cut = content.index(b"\n", 9000) + 3 if name in ("a.csv", "a.tsv") else len(content) // 2
    for length, cause in ((cut, "cut off"), (0, "empty")):
        path.write_bytes(content[:length])
        with pytest.raises(RsivError, match=rf"(?s){name}.*{cause}"):
            fit(path)


def test_a_stata_file_cut_between_rows_is_refused(people, tmp_path):
    people.astype(float).to_stata(path := tmp_path / "a.dta", write_index=False)
    path.write_bytes(path.read_bytes()[: -40 * 10])
    with pytest.raises(RsivError, match="cut off"):
        fit(path)


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_as_people_save_it(people, tmp_path, form):
    text = people.assign(g="é " + people.g.astype(str)).to_csv(index=False)
    (path := tmp_path / "a.csv").write_bytes(TEXT_FORMS[form](text))
    assert_same_fit(fit(path), fit(people))


def test_a_stated_code_page_finds_the_header(people, tmp_path):
    people.rename(columns={"y": "доход"}).to_csv(path := tmp_path / "a.csv", encoding="cp1251")
    with pytest.raises(RsivError, match=r"no column 'доход'.*encoding"):
        fit(path, outcome="доход")
    assert_same_fit(fit(path, outcome="доход", encoding="cp1251"), fit(people))


@pytest.mark.parametrize(
    ("separator", "thousands", "decimal"),
    [(",", ",", "."), (";", ".", ","), (";", ",", "."), ("\t", ".", ","), (",", ".", ",")],
)
def test_thousands_separators_are_never_guessed(people, tmp_path, separator, thousands, decimal):
    people["y"] = (1500 + 300 * people.y).round().astype(int)
    written = people.assign(
        s=(100 * people.s).astype(int), y=[f"{y:,}".replace(",", thousands) for y in people.y]
    )
    written.to_csv(path := tmp_path / "a.csv", sep=separator)
    with pytest.raises(RsivError, match=r"column 'y'.*decimals or thousands"):
        fit(path)
    assert_same_fit(fit(path, decimal=decimal), fit(people))


def test_an_open_quote_does_not_swallow_rows(people, tmp_path):
    text = people.assign(remark="fine").to_csv(index=False)
    lines = text.splitlines(keepends=True)
    lines[-5] = lines[-5].replace("fine", '"fine')
    (path := tmp_path / "a.csv").write_text("".join(lines))
    with pytest.raises(RsivError, match="quote is never closed"):
        fit(path)


def test_stata_labels_and_missing_codes(people, tmp_path):
    coded = people.astype({"y": object})
    coded.loc[[3, 50, 200], "y"] = ["a", "z", np.nan]
    labels = {"g": dict.fromkeys(range(60), "village"), "z": {0: "no", 1: "yes"}}
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(
        coded, path, variable_value_labels=labels, missing_user_values={"y": ["a", "z"]}
    )
    coded.loc[[3, 50, 200], "y"] = [".a", ".z", "."]
    coded.to_csv(tmp_path / "a.csv")
    people.loc[[3, 50, 200], "y"] = np.nan
    for name in ("a.dta", "a.csv"):
        assert_same_fit(fit(tmp_path / name), fit(people))
        assert "missing for 3 people" in fit(tmp_path / name).notes[-1]


def test_labels_that_contradict_their_codes(people, tmp_path):
    path = tmp_path / "a.dta"
    people.assign(d=1 - people.d).to_stata(path, value_labels={"d": {0: "Yes", 1: "No"}})
    with pytest.raises(RsivError, match="labels the code 0 as 'Yes'"):
        fit(path)
    assert_same_fit(fit(path, takeup_codes={0: 1, 1: 0}), fit(people))


def test_leading_zeros_keep_groups_apart(people, tmp_path):
    ids = [f"{g // 2:0{1 + 2 * (g % 2)}d}" for g in people.g]
    people.assign(g=ids).to_csv(path := tmp_path / "a.csv")
    assert_same_fit(fit(path), fit(people))


def test_the_sheet_is_found_or_asked_for(people, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["text"]}).to_excel(book, sheet_name="Notes")
        people.to_excel(book, sheet_name="Wave 1")
        people.assign(y=0, y2=people.y).to_excel(book, sheet_name="Wave 2")
    with pytest.raises(RsivError, match="more than one sheet"):
        fit(path)
    assert_same_fit(fit(path, sheet="Wave 1"), fit(people))
    assert_same_fit(fit(path, outcome="y2"), fit(people))


def test_repeated_names_matter_only_among_those_used(people, tmp_path):
    people.assign(a=1, b=2).to_csv(
        path := tmp_path / "a.csv", header=[*"gszdy", "x", "x"], index=False
    )
    assert_same_fit(fit(path), fit(people))
    with pytest.raises(RsivError, match=r"'x' is repeated \(columns 6 and 7\)"):
        fit(path, outcome="x")


def test_limits_on_size(people, tmp_path, monkeypatch):
    people.to_excel(path := tmp_path / "a.xlsx")
    monkeypatch.setattr("rsiv.reading.table.MAX_MEGABYTES", {"Excel": 0.001})
    with pytest.raises(RsivError, match="Save it as Parquet"):
        fit(path)
    monkeypatch.setattr("rsiv.reading.ids.MAX_GROUPS", 50)
    with pytest.raises(RsivError, match="more than 50 groups"):
        fit(people)


def test_two_stray_quotes_do_not_swallow_rows_but_a_real_line_break_is_fine(people, tmp_path):
    remarks = people.assign(remark="fine")
    remarks.loc[5, "remark"] = "moved,\nlater"
    remarks.to_csv(path := tmp_path / "a.csv", index=False)
    assert_same_fit(fit(path), fit(people))
    remarks.loc[[100, 110], "remark"] = "DITTO"
    path.write_text(remarks.to_csv(index=False).replace("DITTO", '"'))
    with pytest.raises(RsivError, match="stray quotes on lines 103 and 113"):
        fit(path)


def test_the_decimal_mark_does_not_touch_excels_true_numbers(people, tmp_path):
    people["y"] = (800 + 10 * people.y).round(3)
    mixed = people.assign(
        y=[y if at % 2 else str(y).replace(".", ",") for at, y in people.y.items()]
    )
    mixed.to_excel(path := tmp_path / "a.xlsx")
    assert_same_fit(fit(path, decimal=","), fit(people))


def test_missing_codes_in_a_stata_outcome(people, tmp_path):
    people["y"] = people.y.astype("float32")
    coded = people.assign(y=people.y.mask(people.index < 3, -99.9).mask(people.index == 9, -88))
    coded.astype({"y": "float32"}).to_stata(
        path := tmp_path / "a.dta", value_labels={"y": {-88: "Refused"}}
    )
    assert "-88 ('Refused') of 'y' is used as a number: 1 row" in fit(path).notes[0]
    people.loc[[0, 1, 2, 9], "y"] = np.nan
    assert_same_fit(fit(path, missing_values=[-99.9, -88]), fit(people))


def test_r_classes_whose_stored_numbers_are_not_their_values(people, tmp_path):
    def write_with(column, **attributes):
        """rdata cannot write these classes, so their attributes are set on its syntax tree."""
        from rdata.conversion import convert_python_to_r_data
        from rdata.conversion.to_r import ConverterFromPythonToR

        tree = convert_python_to_r_data(people.assign(y=column))
        tree.object.value[-1].attributes = ConverterFromPythonToR().convert_to_r_attributes(
            attributes
        )
        tree.object.value[-1].info.attributes = tree.object.value[-1].info.object = True
        rdata.unparser.unparse_file(tmp_path / "a.rds", tree, file_type="rds")
        return tmp_path / "a.rds"

    whole = (1000 * people.y).round().astype("int64")
    assert_same_fit(
        fit(write_with(whole.to_numpy().view(float), **{"class": "integer64"})),
        fit(people.assign(y=whole)),
    )
    spss = {"class": "haven_labelled_spss", "na_values": np.array([-99.0])}
    path = write_with(people.y.mask(people.index < 3, -99), **spss)
    assert_same_fit(fit(path), fit(people.assign(y=people.y.mask(people.index < 3))))


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_parsed_once_reads_like_the_original(people, tmp_path, name):
    path = tmp_path / name
    WRITERS[name](people.assign(wave=1), path)
    sheet = open_sheet(path, list("gszd"))
    positions = [
        position
        for position, column in enumerate(sheet.columns)
        if column.name in ("y", "g", "wave")
    ]
    parsed = parsed_once(sheet, positions)

    def contents(sheet):
        table = RawTable(sheet, ["Y", "g"], ["wave"])
        return table.read(), table.columns, table.header, table.first_row, table.notes

    original = contents(open_sheet(path, list("gszd")))
    path.unlink()
    assert contents(parsed) == original
    assert contents(parsed) == original
    assert set(original[0]) == {"Y", "g", "wave"}
    assert list(tmp_path.iterdir()) == []
