"""`also_keep`, and the advice for a list where one value belongs."""

import pytest
import yaml
from helpers import ROLES, experiment, fit

from rsiv import RsivError
from rsiv.cli.main import main
from rsiv.formulas.syntax import names_in
from rsiv.sample.checks.mistakes import mistakes_in_file
from rsiv.settings.mentions import mentions
from rsiv.settings.study_warnings import study_warnings
from rsiv.settings.variants import repeats_main, variant
from rsiv.study.loading import read_study_file


@pytest.fixture
def load(tmp_path):
    experiment().to_csv(tmp_path / "people.csv")

    def loaded(**options):
        study = {"data": str(tmp_path / "people.csv"), **ROLES, **options}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
        return read_study_file(tmp_path / "study.yaml").study

    return loaded


@pytest.mark.parametrize(
    ("keep", "own", "specification", "expected"),
    [
        (None, {}, {"also_keep": "c"}, "c"),
        ("a | b", {}, {"also_keep": "c"}, "(a | b) & (c)"),
        ("a", {}, {"also_keep": None}, "a"),
        ("a", {"keep": "b"}, {"also_keep": "c"}, "(b) & (c)"),
        ("a", {"also_keep": "b"}, {"also_keep": "c"}, "((a) & (b)) & (c)"),
        ("a", {"also_keep": "b"}, {"keep": "c"}, "c"),
        ("a", {}, {"keep": "b", "also_keep": "c"}, "(b) & (c)"),
        ("a", {}, {"keep": None, "also_keep": "c"}, "c"),
        ("a # one\n| b # two", {}, {"also_keep": "c\n# three\n"}, "(a | b) & (c)"),
        ("a == 'x  # 1'", {}, {"also_keep": "c"}, "(a == 'x  # 1') & (c)"),
    ],
)
def test_also_keep_narrows_the_keep_in_force(load, keep, own, specification, expected):
    study = load(keep=keep, per_outcome={"y": own}, specifications={1: specification})
    narrowed = variant(study, "1", "y").sample.keep
    assert narrowed == expected
    assert {name for mention in mentions(study) for name in mention.names} >= {*names_in(narrowed)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"also_keep": "g > 1"}, "`also_keep` narrows the study's `keep` under `specifications`"),
        ({"specifications": {"S": {"also_keep": 1}}}, "S: also_keep: 1 is not of type 'string'"),
        ({"specifications": {"S": {"also_keep": ""}}}, "specifications: S: also_keep: "),
        ({"specifications": {"S": {"also_keep": ["g", "s"]}}}, "join its conditions with &"),
        ({"specifications": {"S": {"also_kep": "g"}}}, "Did you mean 'also_keep'"),
        ({"specifications": {"S": {"also_keep": "g = 1"}}}, "yaml: specifications: S: also_keep: "),
        ({"specifications": {"S": {"also_keep": "g) | (s"}}}, "S: also_keep: cannot read"),
        ({"per_outcome": {"y": {"also_keep": "g >"}}}, "yaml: per_outcome: y: also_keep: cannot"),
    ],
)
def test_slips_in_also_keep(load, options, message):
    with pytest.raises(RsivError, match=message):
        load(keep="g > 0", **options)


def test_a_misspelt_column_is_reported_once_where_it_was_typed(load):
    study = load(keep="gg > 0", specifications={"S": {"also_keep": "ss > 0"}})
    mistakes = mistakes_in_file(study.sample, mentions(study))
    assert [mistake.partition(": there")[0] for mistake in mistakes] == [
        "keep",
        "specifications: S: also_keep",
    ]


def test_only_a_keep_that_is_replaced_is_warned_of(load):
    specifications = {"Narrowed": {"also_keep": "s > 0"}, "Replaced": {"keep": "s > 0"}}
    study = load(per_outcome={"y": {"also_keep": "g > 1"}}, specifications=specifications)
    (warning,) = study_warnings(study)
    assert warning.text.startswith("Specification 'Replaced'")
    assert "`also_keep`" in warning.text


def test_a_specification_that_undoes_an_outcomes_option_is_not_the_study(load):
    options = {"keep": "g > 1", "specifications": {"S": {"keep": "g > 1"}}}
    assert repeats_main(load(**options))
    assert not repeats_main(load(**options, per_outcome={"y": {"keep": "g > 2"}}))


@pytest.mark.parametrize(
    ("key", "advice"),
    [
        ("cluster", "Two-way clusters are out of scope"),
        ("arm", "under `derived`"),
        ("group", "under `derived`"),
        ("sampling_weight", "under `derived`"),
        ("offer", "Give one value"),
    ],
)
def test_a_list_for_one_column_gets_advice_that_works(load, people, key, advice):
    for attempt in (load, lambda **options: fit(people, **options)):
        with pytest.raises(RsivError, match=advice) as refusal:
            attempt(**{key: ["g", "s"]})
        assert "can list several" not in str(refusal.value)


def test_only_outcomes_can_be_listed_in_a_study_file(people):
    with pytest.raises(RsivError, match="A study file can list several"):
        fit(people, outcome=["y", "d"])


@pytest.mark.parametrize("typed", ["g s", "g,s", "[g, s]"])
def test_several_columns_in_one_name(tmp_path, people, capsys, typed):
    people.to_csv(tmp_path / "people.csv")
    flags = [f"--{role}={name}" for role, name in (ROLES | {"cluster": typed}).items()]
    assert main(["itt", str(tmp_path / "people.csv"), *flags]) == 1
    said = capsys.readouterr().err
    assert "Two-way clusters are out of scope" in said
    assert "write a list" not in said


def test_a_variant_that_builds_on_the_formula_it_replaces_is_told_so(load):
    changes = {"derived": {"t": "min(t, 1)"}}
    study = load(outcome="t", derived={"t": "2 * y"}, specifications={"S": changes})
    [mistake] = mistakes_in_file(study.sample, mentions(study))
    assert mistake.endswith("replaces the study's of that name, so write it in full.")
