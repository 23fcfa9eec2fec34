"""Settings that could mislead. The right values are from statsmodels."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, experiment
from project import Folder, assert_same_results

import rsiv
from rsiv import RsivError

FILES = ROOT / "tests/sample/files"
STATA_LIKE = {"group": "g", "saturation": "s", "offer": "z", "weights": "rows"}
STATA_LIKE |= {"outcome": "y", "correction": "stata"}
CODES = {"saturation": "code", "saturation_codes": {0: 0.25, 1: 0.5, 2: 0.75, 3: 0}}
STANDARDIZED = "(y - mean(where(code == {0}, y))) / sd(where(code == {0}, y))"
EARLY = 'began < date("2019-03-11")'
LAST_WAVE = {"data": "waves.csv", "person": "id", "keep": "event == 2"}
BASELINE = "at(y, event == 0)"
FORMATS = ["households.csv", "households.dta", "households.sav"]


def itt(data="households.csv", formula=None, **options):
    if formula:
        options |= {"outcome": "new", "derived": options.get("derived", {}) | {"new": formula}}
    return rsiv.itt(FILES / data if isinstance(data, str) else data, **STATA_LIKE | options)


def effect(result):
    (row,) = result.tidy().query("effect == 'offered_vs_control' & saturation == 0.5").itertuples()
    return row.estimate, row.std_error


def doubts(result):
    """Without the warning that this file has few groups."""
    return " ".join(text for text in result.warnings if not text.startswith("Few groups"))


def flat(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"formula": "min(pay / hours, quantile(pay / hours, 0.99))"}, (0.438687, 0.151187)),
        ({"subgroup": "pay / hours > 2"}, (2.617611, 0.458844)),
        ({"formula": "rowmean(math, reading)"}, (1.533333, 0.312936)),
        ({"formula": "rowtotal(math, reading)"}, (3.066667, 0.625872)),
        ({"formula": "y / max(y, by=district)"}, (0.251420, 0.038027)),
        ({"saturation": "percent", "keep": "percent != 75"}, (2.627042, 0.332084)),
        ({"formula": STANDARDIZED.format(3), **CODES}, (2.478746, 0.312214)),
        ({"subgroup": 'zone in ["North", "north"]'}, (3.242098, 0.399450)),
        *(({"data": name, "subgroup": 'remark == ""'}, (2.448498, 0.314942)) for name in FORMATS),
        *(
            ({"data": name, "formula": "days(began, ended)"}, (0.022216, 0.001755))
            for name in FORMATS
        ),
        (
            {"formula": 'where(began > date("2019-01-01"), days(began, ended) * 1440)'},
            (31.991667, 2.527598),
        ),
        (
            {"data": "households.xlsx", "missing_values": {"began": [-99]}, "subgroup": EARLY},
            (2.377083, 0.450776),
        ),
        ({"data": "tablet.csv", "subgroup": EARLY}, (2.377083, 0.450638)),
        ({"data": "waves.csv", "keep": "event == 2"}, (1.503538, 0.329814)),
        ({**LAST_WAVE, "adjust": [BASELINE]}, (1.820001, 0.190818)),
        ({**LAST_WAVE, "adjust": "at({outcome}, event == 0)"}, (1.820001, 0.190818)),
        ({**LAST_WAVE, "adjust": "base", "derived": {"base": BASELINE}}, (1.820001, 0.190818)),
    ],
)
def test_plain_forms_are_right_and_quiet(options, expected):
    result = itt(**options)
    assert effect(result) == pytest.approx(expected, abs=1e-6)
    if "person" in options:  # this file has dropouts
        assert re.fullmatch(r"`keep` drops 15 people .* to `keep`\.", doubts(result))
    else:
        assert doubts(result) == ""


@pytest.mark.parametrize(
    ("options", "released", "warning"),
    [
        ({"formula": "mean(math, reading)"}, 0.174, "rowmean(math, reading)"),
        ({"formula": "sum(math, reading)"}, 23.783, "rowtotal(math, reading)"),
        ({"formula": "y / max(y, district)"}, 0.123, "max(y, by=district)"),
        ({"formula": STANDARDIZED.format(0), **CODES}, 2.148, "0 is 25%"),
        ({"subgroup": 'zone == "North"'}, 2.408, "leaves 'north'"),
        ({"data": "households.sav", "formula": "ended - began"}, 1919.5, "counts seconds"),
        ({"data": "households.dta", "formula": "ended - began"}, 1919500, "counts milliseconds"),
        ({"data": "waves.csv"}, 0.589, "column 'event'"),
        ({"data": "waves.csv", "person": ["id", "event"]}, 0.589, "column 'event'"),
    ],
)
def test_released_readings_keep_their_value_and_warn(options, released, warning):
    result = itt(**options)
    assert effect(result)[0] == pytest.approx(released, abs=1e-3)
    assert warning in doubts(result)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"saturation": "percent", "keep": "percent != 0.75"}, "values are 0, 25, 50, 75."),
        ({"saturation": "percent", "keep": "percent > 0.3 | g < 9"}, "25 is 25%"),
        ({"keep": "99 != district"}, "No row has district == 99"),
        ({"keep": "district in [1, 2, 3, 77, 78]"}, "No row has district == 77, 78"),
        ({"keep": 'zone != "Soth"'}, "Did you mean 'South'?"),
        ({"formula": 'y + (began == date("2019-04-30"))'}, "The nearest values are 2019-03-"),
        ({"formula": "y + (hours == 0)", "missing_values": {"hours": [0]}}, "blanked 2 values"),
        ({"data": "households.dta", "outcome": "began"}, 'days(date("1960-01-01"), began)'),
    ],
)
def test_warnings_by_structure(options, warning):
    assert warning in doubts(itt(**options))


@pytest.mark.parametrize(
    "formula",
    [
        *("y - mean(y, g)", "y - mean(y, district)", "y - mean(math, zone)", "y - sum(y, z)"),
        *("y + max(math, reading)", "y + min(pay, hours)", "y + count(pay, district)"),
        *("y + mean(math, by=reading)", "y + max(y, 1 * district)", "y + (1 * code == 0)"),
    ],
)
def test_clear_meanings_are_quiet(formula):
    assert doubts(itt(formula=formula, **CODES)) == ""


def test_a_blank_that_has_a_code_is_blank_to_formulas():
    people = pd.read_csv(FILES / "households.csv")
    options = {"data": people.assign(s=people.s.mask(people.s == 0)), "formula": "y + (s < 0.5)"}
    options["saturation_codes"] = {"missing": 0}
    assert "a blank is 0%" in doubts(itt(**options))
    assert doubts(itt(**options | {"formula": "y + (fill(s, 0) < 0.5)"})) == ""


@pytest.mark.parametrize("placeholder", ["1900-01-01", "9999-12-31", "1970-01-01"])
def test_a_placeholder_among_dates(placeholder):
    people = pd.read_csv(FILES / "households.csv")
    people.loc[::20, "began"] = f"{placeholder} 00:00:00"
    assert f"{{began: [{placeholder}]}}" in doubts(itt(people, subgroup=EARLY))
    declared = itt(people, subgroup=EARLY, missing_values={"began": [placeholder]})
    assert doubts(declared) == ""
    people.loc[::20, "began"] = None
    assert effect(declared) == effect(itt(people, subgroup=EARLY))


def test_days_between_time_zones_is_the_time_that_has_passed():
    people = pd.read_csv(FILES / "households.csv", parse_dates=["began", "ended"])
    zoned = people.assign(  # New York's clocks change among these dates
        began=people.began.dt.tz_localize("UTC").dt.tz_convert("America/New_York"),
        ended=people.ended.dt.tz_localize("UTC"),
    )
    for data in (zoned, zoned.astype({"began": str, "ended": str})):
        assert effect(itt(data, "days(began, ended)")) == effect(itt(people, "days(began, ended)"))


def test_a_number_in_quotes_equals_the_number_in_every_format():
    assert len({effect(itt(name, subgroup='math == "3"')) for name in FORMATS}) == 1


def test_rows_that_were_appended_twice():
    people = pd.read_csv(FILES / "households.csv").assign(id=range(480))
    assert "copies of each other" in doubts(itt(pd.concat([people, people[::5]])))


def test_two_codes_with_one_label():
    labels = {"district": {1: "North-East", 2: "north east", 3: "South"}}
    assert "district in [1, 2]" in doubts(itt(keep="district != 1", value_labels=labels))
    assert "same value" not in doubts(itt(keep="district != 3", value_labels=labels))


def test_a_value_that_only_dropped_rows_have_gets_a_note():
    result = itt(formula="y + (g == 101)", keep="g != 101")
    assert "No row has" not in doubts(result)
    assert "In g == 101, only rows that `keep` drops have 101." in result.notes


@pytest.mark.parametrize("function", ["fit", "itt"])
def test_times_that_date_cut_are_named_in_the_refusal(function):
    formula = 'where(began > date("2019-01-01"), (ended - began) * 1440)'
    people = experiment().assign(began="2019-03-01 09:00:00", ended="2019-03-01 10:30:00")
    roles = {"group": "g", "saturation": "s", "offer": "z", "takeup": "d", "outcome": "new"}
    with pytest.raises(RsivError, match=r"does not vary.*days\(began, ended\)"):
        getattr(rsiv, function)(people, derived={"new": formula}, **roles)


def test_a_summary_shows_each_step():
    people = pd.read_csv(FILES / "households.csv").query("g != 103")
    wage = (people.pay / people.hours).replace(np.inf, np.nan)
    result = itt(formula="pay / hours", keep="g != 103", subgroup="math > 3")
    for line in (
        f"keep: g != 103 (480 rows, 0 missing, {480 - len(people)} dropped)",
        f"new = pay / hours ({len(people)} rows, {wage.isna().sum()} missing, mean "
        f"{wage.mean():.4g}, from {wage.min():.4g} to {wage.max():.4g})",
        f"subgroup: math > 3 ({len(people)} rows, 0 missing, {(people.math > 3).sum()} true)",
        f"pay / hours is undefined, and so missing: {wage.isna().sum()} rows.",
    ):
        assert line in flat(result)
    assert "Prepared" not in itt().summary()


def test_at_equals_a_merge():
    waves = pd.read_csv(FILES / "waves.csv").sample(frac=1, random_state=0)
    first = waves.query("event == 0").assign(base=lambda rows: 2 * rows.y - waves.y.mean())
    merged = waves.query("event == 2").merge(first[["g", "id", "base"]], how="left")
    derived = {"twice": "2 * y", "base": "at(twice - mean(y), event == 0)", "new": "y - base"}
    ours = itt(**LAST_WAVE | {"data": waves}, derived=derived, outcome="new")
    assert effect(ours) == pytest.approx(effect(itt(merged, "y - base")))
    assert f"twice = 2 * y ({len(waves):,} rows" in flat(ours)
    stayers = itt(**LAST_WAVE | {"data": waves, "keep": f"event == 2 & present({BASELINE})"})
    assert effect(stayers) == pytest.approx(effect(itt(merged.dropna(subset="base"))))


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"adjust": "at(y, event < 2)"}, "needs one row for a person"),
        ({"adjust": BASELINE, "person": None}, "needs `person`"),
        ({"adjust": BASELINE, "person": ["id", "event"]}, "Take it out of `person`"),
        ({"adjust": "at(y, event == 2)"}, "cannot be its own baseline"),
        ({"adjust": "at(z, event == 0)"}, "which is the offer"),
        ({"adjust": "at(district, y > 0)"}, "which is an outcome"),
        ({"person": "key", "derived": {"key": "at(id, event == 0)"}}, "cannot rest on at"),
    ],
)
def test_what_at_refuses(options, refusal):
    with pytest.raises(RsivError, match=refusal):
        itt(**LAST_WAVE | options)


def test_a_code_in_the_other_row_is_warned_of():
    waves = pd.read_csv(FILES / "waves.csv")
    waves.loc[waves.query("event == 0").index[:5], "y"] = -999
    assert "{y: [-999]}" in doubts(itt(**LAST_WAVE | {"data": waves}, adjust=BASELINE))


def test_a_study_with_waves_runs_from_its_raw_file(tmp_path):
    study = STATA_LIKE | LAST_WAVE | {"analyses": ["itt"], "outcome": ["y", "gain"]}
    study |= {"derived": {"gain": f"y - {BASELINE}", "spare": "1"}, "adjust": [BASELINE]}
    study["specifications"] = {"Later": {"also_keep": "district != 99", "adjust": None}}
    folder = Folder(tmp_path)
    folder.write("waves.csv", (FILES / "waves.csv").read_bytes())
    folder.write("study.yaml", yaml.safe_dump(study))
    folder.run()
    effects = pd.read_parquet(tmp_path / "results/study/itt.parquet")
    effects = effects.query("effect == 'offered_vs_control' & saturation == 0.5")
    assert effects.estimate.tolist() == pytest.approx([1.820001] * 2, abs=1e-6)
    steps = pd.read_csv(tmp_path / "results/study/tables/preparation.csv")
    waves = pd.read_csv(FILES / "waves.csv")
    assert steps.formula.tolist() == [
        "event == 2",
        f"y - {BASELINE}",
        BASELINE,
        "(event == 2) & (district != 99)",
    ]
    assert steps.dropped[0] == (waves.event != 2).sum()
    wide = waves.pivot(index=["g", "id"], columns="event", values="y")
    assert steps["mean"][1] == pytest.approx((wide[2] - wide[0]).mean())
    assert "warning (study): Later: No row has district == 99" in folder.output
    assert "Not used, and so not worked out: spare." in folder.report("study")


def test_counting_a_category_leaves_the_effects_as_a_clean_build_has_them(tmp_path):
    people = experiment().assign(x=lambda people: pd.Categorical(people.index % 3))
    study = STATA_LIKE | {"data": "people.parquet", "analyses": ["itt"], "adjust": ["x"]}
    results = []
    for name, counts in {"edited": [[], ["x"]], "clean": [["x"]]}.items():
        folder = Folder(tmp_path / name)
        folder.write("people.parquet", people.to_parquet())
        for count in counts:
            folder.write("study.yaml", yaml.safe_dump(study | {"count": count}))
            folder.run("results/study/tables")
        results.append(folder.results())
    assert_same_results(*results)
    sample = (tmp_path / "clean/results/study/tables/sample.md").read_text()
    assert f"x: {(people.x == 1).sum()} people" in sample


@pytest.mark.thorough
def test_clean_studies_with_formulas_are_silent():
    codes = ("No row has", "is taken over", "looks like", "as it is stored", "same value", "counts")
    for seed in range(200):
        rng = np.random.default_rng(seed)
        people = experiment(seed, groups=20, sizes=(10, 25))
        size = len(people)
        people = people.assign(
            s=100 * people.s,
            age=rng.integers(18, 70, size),
            female=rng.integers(2, size=size),
            district=people.g // 4 + 1,
            zone=rng.choice(["North", "North-East", "South"], size),
            pay=rng.lognormal(size=size),
            bonus=rng.lognormal(size=size),
        )
        derived = {
            "best": "max(pay, bonus) - mean(age, district) + mean(pay, female) + mean(y, zone)",
            "new": 'y - mean(where(s == 0, y)) + best * (zone == "North") + sum(age, g) / 999',
        }
        result = itt(
            people, outcome="new", derived=derived, keep="s != 100", subgroup="female == 1"
        )
        assert not [code for code in codes if code in doubts(result)], seed


def test_control_groups_that_a_blank_arm_drops():
    people = pd.read_csv(FILES / "households.csv")
    people["arm"] = np.where(people.s == 0, None, np.where(people.g % 2, "cash", "loan"))
    assert 'Write fill(arm != "loan", 1)' in doubts(itt(people, keep='arm != "loan"'))
    for keep in ('fill(arm != "loan", 0)', 'fill(arm != "loan", 1)', 's == 0 | arm == "cash"'):
        assert "No control group" not in doubts(itt(people, keep=keep))


def test_a_bad_cell_that_two_formulas_read_counts_once():
    people = pd.read_csv(FILES / "households.csv")
    people.loc[3, "began"] = "soon"
    with pytest.raises(RsivError, match="is not a date in 1 row"):
        itt(people, "days(began, ended)", subgroup=EARLY)


def test_blank_weights_are_said_to_be_no_attrition():
    people = pd.read_csv(FILES / "households.csv")
    people.loc[:6, ["y", "w"]] = np.nan
    notes = " ".join(itt(people, sampling_weight="w").notes)
    assert "blank or zero for 7 people. They count as neighbours, but as never sampled" in notes
