"""Settings as a Stata user types them. The right values are from statsmodels."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import yaml
from helpers import ROOT, command
from steps import cleaned, either

import rsiv
from rsiv import RsivError
from rsiv.cli.main import main
from rsiv.settings.data import Source
from rsiv.settings.study import Balance
from rsiv.study.checks import check_balance

FILES = ROOT / "tests/reading/files"
STATA = FILES / "villages.dta"
VILLAGES = pd.read_csv(FILES / "villages.csv")
DESIGN = {"group": "g", "saturation": "s", "offer": "z"}
OPTIONS = {"outcome": "y", **DESIGN, "weights": "rows", "correction": "stata"}


def itt(data=STATA, **options):
    return rsiv.itt(data, **(OPTIONS | options))


def effect(result):
    row = result.tidy().query("effect == 'offered_vs_control' and saturation == 0.5")
    return pytest.approx((row.estimate.item(), row.std_error.item()), abs=2e-6)


def outcome(formula):
    return {"outcome": "new", "derived": {"new": formula}}


@pytest.mark.parametrize("data", [STATA, FILES / "villages.csv"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"subgroup": "! missing(age)"}, (2.191794, 0.596760)),
        ({"outcome": "coded", "missing_values": [-999999999]}, (1.814326, 0.608779)),
        ({"outcome": "coded", "missing_values": {"coded": -999999999}}, (1.814326, 0.608779)),
        ({"subgroup": "region in [1, 2]"}, (1.182625, 0.912897)),
        ({"subgroup": "inlist(region, 1, 2)"}, (1.182625, 0.912897)),
        ({"outcome": "hours", "missing_values": {"HOURS": [99]}}, (4.646893, 3.009219)),
        ({"subgroup": "female == 1 & age > 30 & age < ."}, (2.296569, 0.772425)),
        (outcome("asinh(income)"), (1.524917, 0.449621)),
        (outcome("min(income, quantile(income, 0.99))"), (-5.365000, 27.044570)),
        (outcome("(y - mean(where(s == 0, y))) / sd(where(s == 0, y))"), (1.204284, 0.401724)),
        ({"adjust": "share", "derived": {"share": "mean(female, g)"}}, (1.848804, 0.592474)),
    ],
)
def test_right_values(data, options, expected):
    result = itt(data, **options)
    assert effect(result) == expected
    assert not any("missing_values" in warning for warning in result.warnings)


@pytest.mark.parametrize("form", ["pandas", "parquet", "arrow", "polars", "R"])
def test_categories_stay_categories(form, tmp_path):
    data = VILLAGES.astype({"region": "category"})
    data.to_parquet(tmp_path / "a.parquet")
    forms = {
        "pandas": data,
        "parquet": tmp_path / "a.parquet",
        "arrow": pa.table(data),
        "polars": pl.from_pandas(VILLAGES)
        .cast({"region": pl.String})
        .cast({"region": pl.Categorical}),
        "R": FILES / "villages.rds",
    }
    assert effect(itt(forms[form], adjust="region")) == (1.281007, 0.129417)


def test_a_labelled_covariate_is_linear_and_says_so():
    result = itt(adjust="region")
    assert effect(result) == effect(itt(VILLAGES, adjust="region")).expected
    assert any("linear" in note and "`fixed_effects`" in note for note in result.notes)


def test_balance_has_a_row_for_each_label(tmp_path):
    source = Source(data=STATA, **DESIGN)
    people = cleaned(tmp_path, source, either(["region", "age"]))
    checked = check_balance(people, people.groups, Balance.of(source), ["region", "age"], True)
    labels = pd.read_stata(STATA).region
    assert list(checked.result.variable.unique()) == [
        *(f"region: {label}" for label in labels.cat.categories),
        "age",
    ]
    first = checked.result.iloc[0]
    assert first["mean"] == pytest.approx((VILLAGES.region[VILLAGES.s == 0] == 1).mean())
    assert "used as a number" not in str(checked.result.attrs)


def stata_text(data):
    return data.assign(visit=data.visit.dt.strftime("%d%b%Y").str.lower())


DATED = {
    "a.csv": lambda data, path: data.to_csv(path),
    "stata.csv": lambda data, path: stata_text(data).to_csv(path),
    "td.dta": lambda data, path: data.to_stata(path, convert_dates={"visit": "td"}),
    "tc.dta": lambda data, path: data.to_stata(path, convert_dates={"visit": "tc"}),
    "a.parquet": lambda data, path: data.to_parquet(path),
    "day.parquet": lambda data, path: data.assign(visit=data.visit.dt.date).to_parquet(path),
    "zone.parquet": lambda data, path: data.assign(
        visit=data.visit.dt.tz_localize("Asia/Tokyo")
    ).to_parquet(path),
    "a.xlsx": lambda data, path: data.to_excel(path),
    "a.sav": lambda data, path: pyreadstat.write_sav(data, path),
    "a.xpt": lambda data, path: pyreadstat.write_xport(data, path),
}


@pytest.mark.parametrize("hours", [0, 23])
@pytest.mark.parametrize("name", [*DATED, "R"])
def test_dates_and_timestamps_are_alike_in_every_format(name, hours, tmp_path):
    visit = pd.to_datetime(VILLAGES.visit)
    column = "stamp" if name == "R" and hours else "visit"
    path = FILES / "villages.rds" if name == "R" else tmp_path / name
    if name != "R":
        DATED[name](VILLAGES.assign(visit=visit + pd.Timedelta(hours=hours)), path)
    expected = (2.765581, 0.571553)
    assert effect(itt(path, subgroup=f'{column} > date("2019-01-31")')) == expected
    derived = {"copy": f"max({column}, {column})", "days": 'copy - date("2019-01-01")'}
    assert effect(itt(path, derived=derived, subgroup="days > 30")) == expected
    linear = itt(VILLAGES.assign(day=visit.dt.day_of_year), adjust="day")
    assert effect(itt(path, adjust=column)) == effect(linear).expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subgroup": "region == 1 or 2"}, "Write region in [1, 2]."),
        ({"subgroup": "visit > 2019-1-31"}, 'date("2019-01-31")'),
        ({"subgroup": 'visit > "2019-01-31"'}, 'date("2019-01-31")'),
        ({"subgroup": 'visit == "2019-01-31"'}, 'date("2019-01-31")'),
        ({"subgroup": 'age > date("2019-01-31")'}, "and age is not"),
        ({"subgroup": 'region == "North"'}, "Its labels are 1 = "),
        ({"outcome": "hours", "missing_values": [99]}, "`missing_values` blanked 12 values of"),
        ({"missing_values": {"hour": [99]}}, "missing_values: there is no column 'hour'"),
        ({"subgroup": 'zone == "north"'}, "subgroup is empty"),
        ({"subgroup": 'zone == "north"'}, "Did you mean 'North'?"),
        ({"keep": 'zone == "north"'}, "Did you mean 'North'?"),
        ({"keep": "region == 4"}, "No row has region == 4. The nearest values are 1, 2, 3."),
        ({"subgroup": 'visit > date("2029-01-01")'}, "The nearest values are 2019-"),
        ({"adjust": "i.region"}, "list region under `fixed_effects`"),
        ({"outcome": "asinh(income)"}, "under `derived`"),
    ],
)
def test_refusals_say_what_was_meant(options, message):
    with pytest.raises(RsivError) as refusal:
        itt(**options)
    assert message in str(refusal.value)


def test_a_date_against_a_bare_number():
    assert "2019 is the date 1965-07-12" in str(itt(subgroup="visit > 2019").notes)
    with pytest.raises(RsivError, match="visit is a date, and 2019 is not"):
        itt(VILLAGES, subgroup="visit > 2019")


def test_an_ambiguous_date_is_refused():
    data = VILLAGES.assign(visit=[f"{1 + row % 12}/03/2019" for row in range(len(VILLAGES))])
    with pytest.raises(RsivError, match="column 'visit' is not a date in 480 rows"):
        itt(data, subgroup='visit > date("2019-01-31")')


@pytest.mark.parametrize(
    "spelling", ["south", "South.", "So\u0301uth", "\uff33outh", "South\u200b"]
)
def test_a_category_spelt_in_two_ways_gets_a_note(spelling):
    data = VILLAGES.assign(zone=VILLAGES.zone.mask(VILLAGES.index == 3, spelling))
    assert f"'South' and {spelling!r}" in " ".join(itt(data, adjust="zone").notes)


def test_a_column_with_a_category_for_each_row_is_named():
    with pytest.raises(RsivError, match="'name' has 480"):
        itt(VILLAGES.assign(name="p" + VILLAGES.index.astype(str)), adjust="name")


@pytest.mark.parametrize("code", [-999999999, -99999, -666, -997, -99, -9, 999, 9998, -999.99])
@pytest.mark.parametrize("dtype", [float, "float32"])
def test_a_far_code_gets_a_warning(code, dtype):
    column = VILLAGES.hours.clip(upper=60).mask(VILLAGES.index < 3, code).astype(dtype)
    data = VILLAGES.assign(x=column)
    for options in ({"outcome": "x"}, {"adjust": "x"}, outcome("asinh(x)")):
        [warning] = [text for text in itt(data, **options).warnings if "missing_values" in text]
        assert "'x' is used as a number in 3 rows" in warning
        advised = yaml.safe_load(warning[warning.index("{") : -1])
        declared = itt(data, **options, missing_values=advised)
        assert "`missing_values` blanked 3 values of column 'x'." in declared.notes


def test_ordinary_values_get_no_warning():
    data = VILLAGES.assign(transfer=55 * VILLAGES.female, x=VILLAGES.index % 112 - 12)
    for options in (
        {"adjust": ["transfer", "x", "income", "age"]},
        outcome("where(coded > -9, y)"),
    ):
        assert not any("missing_values" in text for text in itt(data, **options).warnings)


@pytest.mark.parametrize("text", ["##N/A##", "#NULL!", "#DIV/0!", "n.a.", "--", "?", "-99"])
def test_text_for_missing_is_no_category_unremarked(text):
    data = VILLAGES.assign(zone=VILLAGES.zone.mask(VILLAGES.index < 3, text))
    assert repr(text) in str(itt(data, fixed_effects="zone").notes)
    assert itt(data, adjust="zone", missing_values={"zone": [text]}).nobs == len(data) - 3


def test_a_list_of_codes_counts_ids_and_categories():
    result = itt(missing_values=[99, "North"], drop_missing=["group"], fixed_effects="zone")
    assert "`missing_values` blanked 12 values of column 'g'." in result.notes
    north = (VILLAGES.zone == "North").sum()
    assert f"`missing_values` blanked {north} values of column 'zone'." in result.notes


def test_a_code_that_blanks_nothing_is_noted():
    result = itt(outcome="hours", missing_values={"hours": "97/99"})
    assert "`missing_values` blanked 0 values of column 'hours'." in result.notes


def test_a_map_of_codes_as_a_flag(capsys):
    flags = [f"--{key}={value}" for key, value in (OPTIONS | {"outcome": "hours"}).items()]
    main(["itt", str(STATA), *flags, "--missing-values", "{hours: [99]}", "--format=csv"])
    assert "offered_vs_control,0.5,0.0,4.64689" in capsys.readouterr().out


def test_a_level_that_was_meant_as_a_test_size():
    plan = {"groups": 60, "group_size": 20, "saturations": [0, 0.5], "estimator": "itt"}
    assert "80% power in a 5% test" in str(rsiv.power(**plan))
    assert rsiv.power(**plan).warnings == []
    for result in (rsiv.power(**plan, level=0.05), itt(level=0.05)):
        assert "For a 5% test, set it to 0.95." in result.warnings[0]


def test_a_study_shows_formulas_as_typed_and_warns_of_its_own_file(tmp_path):
    settings = {"data": str(STATA), **OPTIONS, "analyses": ["itt"], "level": 0.05}
    settings["specifications"] = {"South": {"keep": 'zone != "North"'}}
    settings["derived"] = {"y": "y - mean(y)"}
    lines = [f"{key}: {json.dumps(value)}" for key, value in settings.items()]
    (tmp_path / "study.yaml").write_text("\n".join([*lines, "title: Study #2\n"]))
    done = command("run", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "'#2' is read as a comment" in done.stderr
    assert "For a 5% test" in done.stderr
    assert (
        'where zone != "North"' in (tmp_path / "results/study/tables/specifications.md").read_text()
    )
    [stored] = tmp_path.glob("personal_data/study/cleaned/people_in_South-????????.parquet")
    people = pd.read_parquet(stored)
    south = VILLAGES.y[VILLAGES.zone != "North"]
    np.testing.assert_allclose(people.y, south - south.mean(), atol=1e-9)
