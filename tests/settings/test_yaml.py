"""No character of a setting is dropped in silence."""

import random

import pytest
from helpers import ROOT

from rsiv import RsivError
from rsiv.settings.yaml_text import doubtful_comments, parse_yaml
from rsiv.study.loading import read_study_file


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("! missing(age)", "! missing(age)"),
        ("!missing(age)  # adults", "!missing(age)"),
        ('!(zone == "North")', '!(zone == "North")'),
        ("!!x", "!!x"),
        ("&c Children", "&c Children"),
        (">5", ">5"),
        ("> 5 years", "> 5 years"),
        ("*starred", "*starred"),
        ("% female", "% female"),
        ("Income: women's", "Income: women's"),
        ('"North" == zone', '"North" == zone'),
        ("[base_{outcome}]", ["base_{outcome}"]),
        ("[age, {outcome}_0]", ["age", "{outcome}_0"]),
        ("{outcome}_0", "{outcome}_0"),
        ("[##N/A##, -99]", ["##N/A##", -99]),
        ("{keep: region in [1, 2]}", {"keep": "region in [1, 2]"}),
        ("{keep: ! missing(x), seed: 1}", {"keep": "! missing(x)", "seed": 1}),
        ("{low: min(a, b), n: count(a, g)}", {"low": "min(a, b)", "n": "count(a, g)"}),
        ("{a: {adjust: [base_{outcome}, x]}}", {"a": {"adjust": ["base_{outcome}", "x"]}}),
    ],
)
def test_a_refusal_shows_the_line_with_its_quotes(line, meant):
    with pytest.raises(RsivError, match="line 2 needs quotes") as refusal:
        parse_yaml(f"first: 1\nkey: {line}\nlast: 1\n", "study.yaml")
    assert parse_yaml(str(refusal.value).splitlines()[-1], "") == {"key": meant}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a: ~missing(x)", {"a": "~missing(x)"}),
        ("a: x != 1 & !y  # why", {"a": "x != 1 & !y"}),
        ("a: &x [1]\nb: *x", {"a": [1], "b": [1]}),
        ("a: &x {k: 1}\nb: {<<: *x, k: 2}", {"a": {"k": 1}, "b": {"k": 2}}),
        ("a: !!str 12", {"a": "12"}),
        ("a: [1_000, 1_2, 1:30.5]", {"a": [1000, "1_2", "1:30.5"]}),
        ("a: >\n  b\n  c\n", {"a": "b c\n"}),
        (
            "specifications: {1.10: null, 1.1: null}",
            {"specifications": {"1.10": None, "1.1": None}},
        ),
    ],
)
def test_what_is_read_as_it_stands(text, value):
    assert parse_yaml(text, "") == value


@pytest.mark.parametrize("text", ["{1: a, 1.0: b}", "&a [*a]", "[" * 500 + "]" * 500, "!!float x"])
def test_what_is_refused(text):
    with pytest.raises(RsivError, match="not valid YAML"):
        parse_yaml(text, "")


def test_a_hash_that_may_be_text_gets_a_warning(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("#top\na: Study #2\nb: ##N/A##\nc: 1 # why\nd: 1  #why\ne: '#' #why\n")
    assert [message.text.split(" is read")[0] for message in doubtful_comments(path)] == [
        "study.yaml, line 2: '#2'",
        "study.yaml, line 3: '##N/A##'",
    ]


def test_fuzzing_ends_in_a_study_or_a_refusal(tmp_path):
    original = (ROOT / "tests/reference/study_format_1.yaml").read_text()
    pieces = [
        *"[]{}:,#&*!|>'\"%@`?-=~\\\n\t \0",
        ": ",
        "\n  ",
        "\n- ",
        "---\n",
        "<<: ",
        "&a ",
        "*a",
    ]
    pieces += ["!!int ", "!!seq ", "!!map ", "!!bool ", "null", ".nan", "1e999", "\x85", "é", "0"]
    draw = random.Random(0)
    path = tmp_path / "study.yaml"
    loaded = 0
    for _ in range(600):
        text = list(original)
        for _ in range(draw.randrange(1, 4)):
            position = draw.randrange(len(text))
            text[position : position + draw.choice([0, 0, 1, 8])] = draw.choice(pieces)
        path.write_text("".join(text))
        try:
            read_study_file(path)
        except RsivError:
            continue
        doubtful_comments(path)
        loaded += 1
    assert 20 < loaded < 500
