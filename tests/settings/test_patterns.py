"""Patterns in lists of columns."""

import pytest
import yaml
from helpers import ROLES, assert_same_fit, fit, itt

from rsiv import RsivError
from rsiv.study.loading import read_study_file


@pytest.fixture
def wide(people):
    names = ["bs_age", "BS_size", "bs", "x1", "x22", "a[1]", "paid?", "paid2"]
    return people.assign(**{name: people.index % (3 + n) for n, name in enumerate(names)})


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [("bs_*", ["bs_age", "BS_size"]), ("x?", ["x1"]), ("a[*", ["a[1]"]), ("*2", ["x22", "paid2"])],
)
def test_a_pattern_is_its_matches(wide, pattern, matches):
    result = fit(wide, adjust=[pattern, matches[0]])
    assert_same_fit(result, fit(wide, adjust=matches))
    assert f": {', '.join(matches)}." in result.notes[0]


def test_a_real_name_wins_and_no_match_is_refused(wide):
    assert "Adjusted for paid?." in itt(wide, adjust="paid?").summary()
    with pytest.raises(RsivError, match=r"fixed_effects: no column matches 'sb_\*'"):
        itt(wide, fixed_effects="sb_*")
    with pytest.raises(RsivError, match="the offer"):
        itt(wide, adjust="?")


def test_in_a_study_file(wide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wide.to_csv("data.csv", index=False)
    study = {
        "data": "data.csv",
        **ROLES,
        "outcome": ["y", "x*"],
        "derived": {"bs_old": "bs_age > 1"},
    }
    study |= {"balance": ["bs_*"], "families": {"X": ["x*"]}, "tables": {"x": {"outcomes": "*2"}}}
    study |= {
        "specifications": {"More": {"adjust": ["bs*"]}},
        "per_outcome": {"y": {"adjust": "*age"}},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    found = read_study_file("study.yaml").study
    assert (found.outcome, found.families) == (["y", "x1", "x22"], {"X": ["x1", "x22"]})
    assert found.balance == ["bs_age", "BS_size", "bs_old"]
    assert found.variants["More", ""].sample.adjust == ["bs_age", "BS_size", "bs", "bs_old"]
    assert found.variants["", "y"].sample.adjust == ["bs_age"]
    assert found.tables["x"]["outcomes"] == ["x22"]
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | {"by": ["q*"]}))
    with pytest.raises(RsivError, match=r"study.yaml: by: no column matches 'q\*'"):
        read_study_file("study.yaml")
