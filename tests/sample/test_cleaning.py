"""Codings, missing values, broken assumptions and formulas."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import assert_same_fit, experiment, fit

from rsiv import RsivError
from rsiv.formulas import evaluation
from rsiv.formulas.syntax import parse
from rsiv.reading.dataset import Dataset
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader

FLAG_FORMS = [
    *(
        lambda x, kind=kind: x.astype(kind)
        for kind in (
            "int8",
            "uint64",
            "bool",
            "float32",
            "Int8",
            "boolean",
            "category",
            "str",
            "object",
        )
    ),
    lambda x: x.map({0: "No", 1: " yes"}),
    lambda x: x.map({0: "FALSE", 1: "true"}),
    lambda x: x.map({0: "no", 1: "yes"}).astype(pd.CategoricalDtype(["yes", "no", "refused"])),
]
SAME = {
    "percent sign": lambda p: p.assign(s=[f"{100 * s:g}%" for s in p.s]),
    "percent": lambda p: p.assign(s=(100 * p.s).round().astype("int8")),
    "float32": lambda p: p.astype({"s": "float32", "g": "float32"}),
    "float32 in some rows": lambda p: p.assign(
        s=p.s.where(p.index % 2 == 0, p.s.astype("float32"))
    ),
    "unused categories": lambda p: p.assign(g=pd.Categorical(p.g, range(-5, 99))),
    "long ids": lambda p: p.assign(g=p.g + 2**60),
    "negative ids": lambda p: p.assign(g=-p.g),
    "an id spelt NA": lambda p: p.assign(g=p.g.astype(str).replace("7", "NA")),
    "ids in the index": lambda p: p.set_index("g"),
    "nullable outcome": lambda p: p.astype({"y": "Float64"}),
}


def changed(people, where, **values):
    """The first three rows that meet `where`, with other values."""
    people = people.astype(dict.fromkeys(values, object))
    people.loc[people.query(where).index[:3], list(values)] = list(values.values())
    return people


@pytest.mark.parametrize("form", FLAG_FORMS)
def test_codings_of_offer_and_takeup(people, form):
    assert_same_fit(fit(people.assign(z=form(people.z), d=form(people.d))), fit(people))


@pytest.mark.parametrize("form", SAME)
def test_forms_that_change_nothing(form):
    people = experiment(
        saturations=(0, 0.29, 0.58, 1), sizes=(99, 102), design="complete", groups=40
    )
    data = SAME[form](people)
    before = data.copy()
    result = fit(data, design="complete")
    assert_same_fit(result, fit(people, design="complete"))
    assert not any("contradict" in warning for warning in result.warnings)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda p: p.assign(z=2 - p.z),
            r"(?s)offer column 'z' .*unknown meaning.*\(2\).*offer_codes: \{1: 1, 2: 0\}",
        ),
        (lambda p: p.assign(d=p.d.map({0: "n", 1: "y"})), "takeup_codes"),
        (lambda p: p.assign(s=p.s.where(p.s > 0)), r"saturation_codes: \{missing: 0\}"),
        (lambda p: p.assign(s=4 * p.s), "not clearly percentages"),
        (lambda p: p.assign(s=4 * p.s + 2), "not clearly percentages"),
        (lambda p: p.assign(s=p.s.replace(0.5, 50)), "not clearly percentages"),
        (lambda p: p.assign(s=-p.s), "share from 0 to 1"),
        (
            lambda p: changed(p, "g == 1", g=None),
            r"group column 'g' is missing in 3 rows: row \d+, \d+, \d+",
        ),
        (lambda p: changed(p, "g == 1", z=None), "offer column 'z' is missing in 3 rows"),
        (lambda p: changed(p, "z == 1", d=None), "missing for an offered person in 3 rows"),
        (
            lambda p: changed(p, "z == 0", d=1),
            r"(?s)without an offer .* 3 rows: row 1, 2, 3.*rsiv.itt.*unoffered_takers: untreated",
        ),
        (lambda p: changed(p, "g == 1", s=0.3), r"varies within a group.*Group '1' has both"),
        (
            lambda p: changed(p, "s == 0", z=1),
            "an offer in a 0% group for 3 people in 1 group: '0'",
        ),
        (lambda p: changed(p, "s == 1", z=0, d=0), "no offer in a 100% group for 3 people"),
        (lambda p: changed(p, "g == 0", y=np.inf), "'y' is infinite in 3 rows: row 1, 2, 3"),
        (
            lambda p: changed(p, "g == 0", y="n.a."),
            r"'y' is not a number in 3 rows: row 1 \('n.a.'\)",
        ),
        (lambda p: p.assign(y=pd.Timestamp("2020-01-01")), "'y' is not a number"),
        (lambda p: p.rename(columns={"y": "y1"}), "no column 'y'. Did you mean 'y1'"),
        (lambda p: pd.concat([p, p.y], axis=1), "'y' is repeated"),
        (lambda p: p[:0], "no rows"),
        (lambda p: p.assign(g=p.index), "no group is left"),
        (lambda p: p.to_numpy(), "must be a pandas DataFrame or a path"),
    ],
)
def test_refusals(people, spoil, message):
    with pytest.raises(RsivError, match=message):
        fit(spoil(people))


@pytest.mark.parametrize(
    ("spoil", "options", "clean", "note"),
    [
        (
            lambda p: p.assign(z=2 - p.z),
            {"offer_codes": {1: 1, 2: 0}},
            None,
            "'2' in column 'z' read as 0",
        ),
        (
            lambda p: p.assign(s=p.s.where(p.s > 0)),
            {"saturation_codes": {"missing": 0}},
            None,
            "A missing value in column 's' read as 0",
        ),
        (lambda p: p.assign(d=p.d.where(p.z == 1)), {}, None, "of the unoffered read as 0"),
        (
            lambda p: p.assign(d=p.d.where(p.d == 1)),
            {"takeup_codes": {"missing": 0}},
            None,
            "column 'd' read as 0",
        ),
        (
            lambda p: changed(p, "z == 0", d=1),
            {"unoffered_takers": "untreated"},
            None,
            "recoded to 0: 3 rows",
        ),
        (
            lambda p: changed(p, "g == 0", g=None),
            {"drop_missing": ["group"]},
            lambda p: p[3:],
            "0 groups and 3 people dropped",
        ),
        (
            lambda p: changed(p, "g == 0", z=1),
            {"drop_contradicting": True},
            lambda p: p[p.g > 0],
            "0% group): 1 group",
        ),
        (
            lambda p: changed(p, "g == 0", y=-99),
            {"missing_values": [-99]},
            lambda p: changed(p, "g == 0", y=None),
            "missing for 3 people",
        ),
        (
            lambda p: p.assign(g=p.g.mask(p.index == 0, 99)),
            {},
            lambda p: p[1:],
            "groups of one are '99'",
        ),
        (
            lambda p: changed(p, "g == 0", y="text"),
            {"keep": "g > 0", "derived": {"y": "y * 1"}},
            lambda p: p[p.g > 0],
            "g > 0: 1 group",
        ),
    ],
)
def test_ways_to_go_on_are_applied_and_reported(people, spoil, options, clean, note):
    result = fit(spoil(people), **options)
    assert_same_fit(result, fit(clean(people) if clean else people))
    assert note in " ".join(result.notes)


def test_groups_are_not_dropped_for_chance_offers_unless_asked(people):
    assert fit(people).n_groups == 60
    groups = people.groupby("g")[["z", "s"]].mean()
    assert (
        fit(people, drop_reassigned=True).n_groups == (abs(groups.z - groups.s) <= 0.125).sum() < 60
    )


def evaluate(formula):
    columns = {
        "x": pa.array([1, 2, None]),
        "a b": pa.array(["u", " v", ""]),
        "f": pa.array([0.3, 0.1, 0.3], pa.float32()),
    }
    dataset = Dataset(columns, np.arange(3), ValueReader(None, False, None), ReadingLog())
    return evaluation.evaluate(dataset, parse(formula)).numbers


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x != 1", [0, 1, np.nan]),
        ("fill(x > 1, 0)", [0, 1, 0]),
        ("not x in [2, 5]", [1, 0, np.nan]),
        ("1 < x <= 2", [0, 1, np.nan]),
        ("x == 1 or missing(x)", [1, 0, 1]),
        ("present(x) and x not in (1,)", [0, 1, 0]),
        ("-x ** 2 / 2 + abs(log(1))", [-0.5, -2, np.nan]),
        ('column("a b") == "v"', [0, 1, np.nan]),
        ("f == 0.3", [1, 0, 1]),
    ],
)
def test_formulas(formula, expected):
    np.testing.assert_array_equal(evaluate(formula), expected)


@pytest.mark.parametrize(
    "formula", ["open('a')", "x.real", "x[0]", "x = 1", "x % 2", "log(x, 2)", "x == 'u'"]
)
def test_other_python_is_not_a_formula(formula):
    with pytest.raises(RsivError, match=r"cannot read the formula|holds numbers"):
        evaluate(formula)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"keep": 'region in ["NA", "EU"]'}, "20 groups"),
        ({"derived": {"y": "log(y + 2)"}}, "log(y + 2) is undefined"),
        ({"derived": {"y": "(y > 0) - 99 * (y < -2)"}}, "-99 in 'y' is used as a number"),
        ({"group": "spelt"}, "'v1' and 'V1'"),
    ],
)
def test_likely_slips_get_a_note(people, options, note):
    people["region"] = np.array(["NA", "EU", "AS"])[people.g % 3]
    people["spelt"] = np.where(people.index % 2, "V", "v") + people.g.astype(str)
    assert note.lower() in " ".join(fit(people, **options).notes).lower()


def test_a_derived_name_in_another_case_is_not_ignored(people):
    with pytest.raises(RsivError, match="differ only in case"):
        fit(people, derived={"Y": "2 * y"})


@pytest.mark.parametrize("option", ["takeup", "group", "vcov", "level", "basis"])
def test_none_is_no_value_for_these(people, option):
    with pytest.raises(RsivError, match=option):
        fit(people, **{option: None})
