"""Formulas against pandas, and what they refuse."""

import random

import numpy as np
import pandas as pd
import pytest

from rsiv import RsivError
from rsiv.sample.people import clean_people
from rsiv.settings.data import Source, Variable

ROWS = 60


def table(seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.integers(-2, 5, ROWS) / 2 for name in "abc"}
    columns["v"] = rng.integers(4, size=ROWS).astype(float)
    data = pd.DataFrame(columns).mask(rng.random((ROWS, 4)) < 0.15)
    return data.assign(g=np.arange(ROWS) % 3, s=0.5, z=np.arange(ROWS) % 2, word="u")


def cleaned(data, formula, **options):
    derived = options.pop("derived", {}) | {"new": formula}
    source = Source(data=data, group="g", saturation="s", offer="z", derived=derived, **options)
    return clean_people(source, [Variable("new", "number")])


def values(data, formula, **options):
    return cleaned(data, formula, **options).values(Variable("new", "number"))


def number(truth):
    """From pandas' own three-valued logic."""
    return truth.astype("Float64").astype(float)


def truth(series):
    return series.astype("Float64") != 0


def compared(method):
    return lambda x, y: number(getattr(x.astype("Float64"), method)(y.astype("Float64")))


def stata_quantile(share):
    def quantile(x):
        x = x.dropna()
        return np.quantile(x, share, method="averaged_inverted_cdf") if len(x) else np.nan

    return quantile


# Halves and quarters are exact, so that both sides agree on every comparison.
EXACT = {
    "({} + {})": lambda x, y: x + y,
    "({} - {})": lambda x, y: x - y,
    "({} * {})": lambda x, y: x * y,
    "({} ^ 2)": lambda x: x**2,
    "(-{})": lambda x: -x,
    "({} == {})": compared("eq"),
    "({} ~= {})": compared("ne"),
    "({} != {})": compared("ne"),
    "({} < {})": compared("lt"),
    "({} >= {})": compared("ge"),
    "({} & {})": lambda x, y: number(truth(x) & truth(y)),
    "({} | {})": lambda x, y: number(truth(x) | truth(y)),
    "({} or {} and {})": lambda x, y, w: number(truth(x) | truth(y) & truth(w)),
    "({} > 0 | {} > 0 & {} > 0)": lambda x, y, w: number(
        (x.astype("Float64") > 0) | (y.astype("Float64") > 0) & (w.astype("Float64") > 0)
    ),
    "(!{} + ~{})": lambda x, y: number(~truth(x)) + number(~truth(y)),
    "(not {})": lambda x: number(~truth(x)),
    "({} == .)": lambda x: x.isna() * 1.0,
    "({} < .)": lambda x: x.notna() * 1.0,
    "missing({}, {})": lambda x, y: (x.isna() | y.isna()) * 1.0,
    "inlist({}, 1, -0.5)": lambda x: x.isin([1, -0.5]).astype(float).mask(x.isna()),
    "inrange({}, 0, 1)": lambda x: x.between(0, 1).astype(float).mask(x.isna()),
    "inrange({}, 0, .)": lambda x: (x >= 0).astype(float).mask(x.isna()),
    "abs({})": abs,
    "min({}, {})": lambda *xs: pd.concat(xs, axis=1).min(axis=1, skipna=False),
    "max({}, {}, {})": lambda *xs: pd.concat(xs, axis=1).max(axis=1, skipna=False),
    "rowmean({}, {})": lambda *xs: pd.concat(xs, axis=1).mean(axis=1),
    "fill({}, {})": lambda x, y: x.fillna(y),
    "cond({}, {}, {})": lambda test, x, y: x.where(test != 0, y).mask(test.isna()),
    "where({}, {})": lambda test, x: x.where(test.fillna(0) != 0),
}
INEXACT = {
    "sqrt({})": lambda x: x.where(x >= 0) ** 0.5,
    "ln(1 + abs({}))": lambda x: np.log1p(x.abs()),
    "exp(-abs({}))": lambda x: np.exp(-x.abs()),
    "asinh({})": np.arcsinh,
    "{} / 3": lambda x: x / 3,
}
EXACT_SUMMARIES = {"count({}": "count", "sum({}": "sum"} | {
    f"quantile({{}}, {share}": stata_quantile(share) for share in (0, 0.25, 0.5, 0.99, 1)
}
INEXACT_SUMMARIES = {"mean({}": "mean", "sd({}": "std"}


def random_formula(draw, data, depth, functions=EXACT, summaries=EXACT_SUMMARIES):
    if depth == 0:
        name = draw.choice("abc")
        return name, data[name]
    if draw.random() < 0.25:
        form, statistic = draw.choice(list(summaries.items()))
        text, series = random_formula(draw, data, depth - 1)
        closing, categories = draw.choice([(")", data.s), (", v)", data.v)])
        summary = series.groupby(categories).agg(statistic)
        return form.format(text) + closing, categories.map(summary).astype(float)
    form, function = draw.choice(list(functions.items()))
    parts = [random_formula(draw, data, draw.randrange(depth)) for _ in range(form.count("{}"))]
    return form.format(*(text for text, _ in parts)), function(*(series for _, series in parts))


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_agree_with_pandas(seed):
    draw = random.Random(seed)
    data = table(seed)
    for _ in range(60):
        keep = draw.choice([None, "g < 2"])
        kept = data.query(keep) if keep else data
        formula, expected = random_formula(
            draw, kept, 4, EXACT | INEXACT, EXACT_SUMMARIES | INEXACT_SUMMARIES
        )
        np.testing.assert_allclose(
            values(data, formula, keep=keep), expected, rtol=1e-12, atol=1e-12, err_msg=formula
        )


def test_what_keep_needs_is_taken_over_all_rows():
    data = table()
    options = {"keep": "a > average", "derived": {"average": "mean(a)"}}
    kept = data.a[data.a > data.a.mean()]
    np.testing.assert_allclose(
        values(data, "mean(a) - average", **options), kept.mean() - data.a.mean()
    )
    messages = cleaned(data, "a", **options).groups.messages
    assert [message.text for message in messages if message.code == "all_rows"] == [
        "mean(a) is needed before `keep` acts, so it is taken over all rows."
    ]


def test_summaries_keep_their_digits_and_count_text():
    data = table().assign(tenth=0.1)
    np.testing.assert_allclose(values(data, "sd(a + 1e9)"), data.a.std(), rtol=1e-7)
    assert set(values(data, "mean(tenth) == tenth & sd(tenth) == 0")) == {1}
    assert set(values(data, "count(word, g)")) == {ROWS / 3}
    data = pd.concat([data, data]).iloc[:100].assign(a=np.arange(100.0))
    assert set(values(data, "quantile(a, 0.07)")) == {6.5}


def test_keywords_and_long_sums_are_read():
    data = table().assign(**{"yield": 2})
    assert set(values(data, "yield ^ 3")) == {8}
    assert set(values(data, " + ".join(["yield"] * 390))) == {780}
    assert set(values(data, f"yield in {list(range(3000))}")) == {1}


@pytest.mark.parametrize(
    ("formula", "token", "advice"),
    [
        ("a = 1", "=", "write =="),
        ("a == 1 | 2 | 3", "2", "a in [1, 2, 3]"),
        ("a == (1 | 2)", "1 | 2", "a in [1, 2]"),
        ('word == "u" or "v"', '"v"', 'word in ["u", "v"]'),
        ("a != 1 & -2", "-2", "a not in [1, -2]"),
        ("a > 18 and 65", "65", "whole condition"),
        ("a > 2019-01-31", "2019-01-31", 'date("2019-01-31")'),
        ("a > 1/31/2019", "1/31/2019", 'date("2019-01-31")'),
        ("a > 31jan2019", "31jan2019", 'date("2019-01-31")'),
        ('a > date("2019-02-30")', 'date("2019-02-30")', "real year"),
        ("!a == 1", "!a", "!(a == 1)"),
        ("a#b", "#", "interaction"),
        ("a > .", "a > .", "x < ."),
        ("a == .b", ".b", "missing(x)"),
        ("é + a % 2", " % ", "A formula may use"),
        ("é + sqr(a)", "sqr", "Did you mean 'sqrt'?"),
        ("max(a)", "max(a)", "quantile(x, 1)"),
        ("1 + max(a, g)", "max(a, g)", "max(a, by=g)"),
        ("if a > 1", "if", "without if"),
        ("quantile(a, 99)", "quantile(a, 99)", "share from 0 to 1"),
        ("mean(a, s == 0)", "s == 0", "where(test, x)"),
        ("a if b", "if", "cond("),
        ("(a + b", "(", "no partner"),
        ("é + a b", "b", "A formula may use"),
        ("word == “u”", "“", "straight quotes"),
        ('a + "u"', '"u"', "Text can only"),
    ],
)
def test_a_refusal_points_at_its_token(formula, token, advice):
    with pytest.raises(RsivError) as refusal:
        values(table().assign(é=1), formula)
    _, line, marks, rest = str(refusal.value).split("\n")
    assert line[marks.index("^") : len(marks)] == token
    assert advice in rest


@pytest.mark.parametrize(
    "formula",
    [
        *("+".join("a" * terms) for terms in (600, 5000)),
        *(left * depth + "a" + ")" * depth for left in ("(", "abs(") for depth in (250, 5000)),
        "-" * 5000 + "a",
        "inlist(" * 30 + "a" + ", 1, 2)" * 30,
    ],
    ids=len,
)
def test_too_long_or_too_deep(formula):
    with pytest.raises(RsivError, match="too long or too deep") as refusal:
        values(table(), formula)
    assert len(str(refusal.value)) < 600


def test_fuzzing_ends_in_values_or_a_clear_refusal():
    pieces = "a b word v é 1 0 -2 .5 1e999 1j 0x 007 . .. .a ( ( ) ) [ ] , + - * / ^ ** % & | ! ~"
    pieces += " = == ~= < >= and or not in is if lambda None True : ; { } @ $ # \\ ' \" 'u' \"\" r"
    pieces += ' mean( sd( quantile( count( min( cond( inlist( inrange( column( date( "2019-01-31"'
    tokens = [*pieces.split(), " ", "\n", "\0", "\ud800", "\u00a0", "9" * 400, "9" * 5000]
    draw = random.Random(0)
    data = table()
    results = 0
    for _ in range(2000):
        formula = list(random_formula(draw, data, 2)[0]) if draw.random() < 0.1 else ["a"]
        for _ in range(draw.randrange(1, 6)):
            formula.insert(draw.randrange(len(formula) + 1), draw.choice(tokens))
        try:
            results += len(values(data, "".join(formula))) == ROWS
        except RsivError as error:
            assert "damaged" not in str(error), formula
    assert results > 20
