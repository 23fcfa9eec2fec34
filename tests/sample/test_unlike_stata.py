"""Formulas that keep their value, though Stata would give another."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import AS_STATA, HOUSEHOLDS, itt


def of_formula(formula, data=HOUSEHOLDS, derived=None, **options):
    derived = (derived or {}) | {"t": formula}
    return itt(data, outcome="t", derived=derived, **AS_STATA, **options)


def ranges(result):
    return " ".join(text for text in result.warnings if "range of columns" in text)


@pytest.mark.parametrize(
    ("formula", "plain_form"),
    [
        ("rowmean(math-reading)", "rowmean(math, reading)"),
        ("rowtotal(Math - pay)", "rowtotal(math, reading, hours, pay)"),
        ("2 * rowmean(age, math-hours)", "rowmean(age, math, reading, hours)"),
        ("rowmean(reading-math)", "rowmean(reading, math)"),
        ("rowmean(a1-a3)", "rowmean(a1, a2, a3)"),
    ],
)
def test_a_range_of_columns_gets_its_plain_form(formula, plain_form):
    derived = {"a1": "math", "a2": "age", "a3": "pay"}
    assert f"write {plain_form}." in ranges(of_formula(formula, derived=derived))


def test_a_range_keeps_its_value_and_the_plain_forms_are_quiet():
    forms = {"math-reading": 1.817, "1 * math-reading": 1.817, "math, reading": 1.533}
    for arguments, estimate in forms.items():
        result = of_formula(f"rowmean({arguments})")
        assert result.params["offered_vs_control_0.5"] == pytest.approx(estimate, abs=5e-4)
        assert bool(ranges(result)) == (arguments == "math-reading")
    assert not ranges(of_formula("rowmean(reading - math, pay - hours)"))


@pytest.fixture(params=["dta", "csv"])
def lettered(request, tmp_path):
    """x is . in 20 rows, and .r in the 30 after them."""
    people = pd.read_csv(HOUSEHOLDS)[["g", "s", "z", "y"]]
    path = tmp_path / f"lettered.{request.param}"
    if request.param == "csv":
        people.assign(x=20 * ["."] + 30 * [".r"] + 430 * [1]).to_csv(path, index=False)
    else:
        people["x"] = pd.Series(20 * [np.nan] + 30 * ["r"] + 430 * [1.0], dtype=object)
        pyreadstat.write_dta(people, path, missing_user_values={"x": ["r"]})
    return path


@pytest.mark.parametrize("formula", ["x == .", "x != .", "fill(x, 0)", "inlist(x, ., 3)"])
def test_lettered_missing_values_are_counted(lettered, formula):
    notes = " ".join(of_formula(f"y + fill({formula}, 0)", lettered).notes)
    assert "while Stata's x == . does not: 30 rows." in notes


def test_they_are_missing_as_released_and_forms_that_agree_are_quiet(lettered):
    expected = of_formula("y + missing(x)", lettered).params
    pd.testing.assert_series_equal(of_formula("y + (x == .)", lettered).params, expected)
    for formula in ["missing(x)", "x >= .", "x < .", "count(x)", "fill(z, 0)"]:
        assert "Stata" not in " ".join(of_formula(f"y + ({formula})", lettered).notes)
    in_kept_rows = of_formula("y + (x == .)", lettered, keep="g != 103").notes
    assert "does not: 18 rows." in " ".join(in_kept_rows)


def test_a_term_that_stands_twice_counts_its_rows_once():
    zeros = sum(pd.read_csv(HOUSEHOLDS).math == 0)
    notes = of_formula("fill(ln(math), 0) + fill(ln(math), 1)").notes
    assert notes.count(f"ln(math) is undefined, and so missing: {zeros} rows.") == 1
    waves = HOUSEHOLDS.with_name("dropouts.csv")
    twice = "at(y, wave == 1) + at(y, wave == 1)"
    notes = of_formula(twice, waves, person="id", keep="wave == 0").notes
    assert "at(y, wave == 1) finds no such row, and so is missing: 87 rows." in notes
