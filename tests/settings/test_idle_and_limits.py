"""The order of a variant's formulas, settings that do nothing, and the limits of a study file."""

import pytest
import yaml
from helpers import ROLES, ROOT, experiment, fit, itt

import rsiv
from rsiv import RsivError
from rsiv.settings.changes import changed
from rsiv.settings.idle import idle_settings
from rsiv.settings.study_warnings import study_warnings
from rsiv.settings.yaml_text import parse_yaml, read_yaml
from rsiv.study.loading import read_study_file

LOG = {"t": "ln(pay)"}
CAP = {"cap": "quantile(pay, 0.9)"}
WOMEN = {"x": {1: "Women", 0: "Men"}}
COMPLETE = {"design": "complete"}


@pytest.mark.parametrize(
    ("below", "added", "order"),
    [
        (LOG, {"pay": "min(pay, 50)"}, "pay t"),
        (LOG, CAP | {"pay": "min(pay, cap)"}, "cap pay t"),
        (LOG | CAP, {"pay": "min(pay, cap)"}, "cap pay t"),
        (LOG | {"u": "t + 1", "v": "age"}, {"w": "u", "pay": "pay + 1"}, "v pay t u w"),
        (LOG, CAP | {"t": "ln(min(pay, cap))"}, "cap t"),
        (LOG, {"t": "asinh(pay)", "pay": "pay + 1"}, "t pay"),  # as it is written
        (LOG | {"pay": "pay / 100"}, {"pay": "pay / 10"}, "t pay"),  # each keeps its place
        ({"t": "pay * age", "age": "age / 10"}, {"pay": "pay + 1"}, "pay t age"),
    ],
)
def test_a_variants_column_acts_before_the_formulas_that_use_it(below, added, order):
    derived = changed({"derived": below}, {"derived": added})["derived"]
    assert list(derived) == order.split()
    assert derived == below | added


def test_columns_that_each_need_the_other_first_are_refused():
    with pytest.raises(RsivError, match="each need another to come first"):
        changed({"derived": {"a": "x", "b": "w"}}, {"derived": {"w": "a", "x": "b"}})


def loaded(tmp_path, **options):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"data": "data.csv", **ROLES, **options}))
    return read_study_file(tmp_path / "study.yaml").study


def idle(tmp_path, **options):
    return idle_settings(loaded(tmp_path, **options))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"analyses": ["itt"], "vcov": "jackknife"}, "`vcov` has no effect without rsiv under"),
        ({"analyses": ["rsiv"], "weights": "rows"}, "`weights` has no effect without itt under"),
        ({"bootstrap_draws": 99}, "`bootstrap_draws` has no effect without `vcov: bootstrap`"),
        ({"families": {"A": ["y"]}}, "`families` has no effect without a second outcome"),
        (
            {"analyses": ["itt"], "takeup": None, "complier_spillover": True},
            "`complier_spillover` has no effect without `takeup`",
        ),
        (
            {"analyses": ["itt"], "per_outcome": {"y": {"zero_saturation": "drop"}}},
            "per_outcome: y: `zero_saturation` has no effect",
        ),
        (
            {"specifications": {"S": {"derived": {"pya": "min(pay, 9)"}}}},
            "specifications: S: `derived` has no effect on 'pya'",
        ),
        (
            {"specifications": {"S": {"adjust": ["x"], "value_labels": WOMEN}}},
            "specifications: S: `value_labels` has no effect on 'x', whose codes no table shows",
        ),
        (
            {"specifications": {"S": {"seed": 1}}},
            "specifications: S: `seed` has no effect without `vcov: bootstrap`",
        ),
        (
            {"analyses": ["itt"], "specifications": {"S": COMPLETE}},
            "specifications: S: `design` has no effect without rsiv under",
        ),
        (
            {"estimator": "naive", "specifications": {"S": {"saturation_probs": {0.5: 1}}}},
            "specifications: S: `saturation_probs` has no effect without an `estimator` that",
        ),
    ],
)
def test_a_setting_that_does_nothing_is_warned_of(tmp_path, options, text):
    [message] = idle(tmp_path, **options)
    assert message.severity == "warning"
    assert text in message.text


@pytest.mark.parametrize(
    "options",
    [
        {"analyses": ["itt"], "estimator": "rsiv"},
        {"analyses": ["itt"], "design": "complete", "randomization_draws": 99},
        {"analyses": ["rsiv"], "correction": "stata", "balance": ["age"]},
        {"bootstrap_draws": 99, "specifications": {"S": {"vcov": "bootstrap"}}},
        {"bootstrap_draws": 99, "compare_vcov": ["bootstrap"]},
        {"derived": {"old": "age > 9"}, "specifications": {"S": {"adjust": ["old"]}}},
        {"missing_values": {"AGE": [99]}, "by": ["age"]},
        {"outcome": None, "analyses": ["itt"], "vcov": "jackknife"},
        {"value_labels": WOMEN, "by": ["X"]},
        {"value_labels": WOMEN, "adjust": ["x"]},  # and so in the balance table
        {"value_labels": WOMEN, "analyses": ["itt"], "specifications": {"S": {"arm": "x"}}},
        {"vcov": "bootstrap", "specifications": {"S": {"seed": 1}}},
        {"specifications": {"S": COMPLETE}},
        {"estimator": "naive", "saturation_probs": {0.5: 1}},  # for RS-IV beside it
        {
            "analyses": ["itt"],
            "specifications": {"S": COMPLETE},
            "tables": {"own": {"columns": "specifications", "statistics": ["lines fit"]}},
        },
    ],
)
def test_a_setting_that_something_uses_is_not(tmp_path, options):
    assert idle(tmp_path, **options) == []


def test_labels_of_a_column_that_is_only_counted_get_a_note(tmp_path):
    [message] = idle(tmp_path, value_labels=WOMEN, count=["x"])
    assert message.severity == "note"
    assert "`value_labels` has no effect on 'x'" in message.text


def test_a_studys_spare_formula_is_a_note_and_the_shipped_studies_have_no_warning(tmp_path):
    assert [message.severity for message in idle(tmp_path, derived={"old": "age > 9"})] == ["note"]
    for path in ["config/crepon.yaml", "config/example.yaml", "rsiv/cli/study_template.yaml"]:
        assert idle_settings(read_study_file(ROOT / path).study) == []


@pytest.mark.parametrize("line", ["a{n}: &a{n} [{aliases}]", "a{n}: &a{n} {{<<: [{aliases}]}}"])
def test_nested_aliases_are_refused(line):
    lines = [line.format(n=n, aliases=", ".join(9 * [f"*a{n - 1}"])) for n in range(1, 25)]
    with pytest.raises(RsivError, match="aliases written out, it is larger than the limit of 1,"):
        parse_yaml("\n".join(["a0: &a0 {x: 1}", *lines]), "study.yaml")
    assert parse_yaml("a: &a [x]\nb: [*a, *a]", "study.yaml")["b"] == [["x"], ["x"]]


def test_a_huge_study_file_is_refused(tmp_path):
    (tmp_path / "study.yaml").write_text("title: " + "a" * 1_000_000)
    with pytest.raises(RsivError, match=r"study\.yaml is larger than the limit of 1,000,000 bytes"):
        read_yaml(tmp_path / "study.yaml")


def test_every_count_of_draws_has_a_limit():
    calls = {
        "randomization_draws": lambda **count: itt(experiment(), **count),
        "bootstrap_draws": lambda **count: fit(experiment(), vcov="bootstrap", **count),
        "replications": lambda **count: rsiv.power(groups=50, group_size=9, **count),
    }
    for key, call in calls.items():
        with pytest.raises(RsivError, match=rf"^{key}: .* the maximum of 1000000\.$"):
            call(**{key: 10**14})


@pytest.mark.parametrize(("codes", "warned"), [([-99], True), ({"y": [-99]}, False)])
def test_codes_that_a_variant_would_lose_are_warned_of(tmp_path, codes, warned):
    study = loaded(
        tmp_path, missing_values=codes, per_outcome={"y": {"missing_values": {"z": [9]}}}
    )
    assert [message.code for message in study_warnings(study)] == ["replaced_codes"] * warned
