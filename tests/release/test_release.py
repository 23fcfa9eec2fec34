"""All that a release gave is still given. New rows, columns, files and flags may join it."""

import json
import shutil

import pandas as pd
import pytest
import scipy
from numpy.lib import NumpyVersion
from release import observe
from release.observe import RELEASED, plain

TOLERANCE = 1e-9
VALUES = {path.parent.name: json.loads(path.read_text()) for path in RELEASED.glob("*/values.json")}


def stored(pattern):
    return sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.glob(pattern))


def recorded(name):
    """By each release that has it."""
    found = [values[name] for values in VALUES.values() if name in values]
    assert found
    return found


def differences(old, new, place=""):
    match old:
        case {"rows": list(rows)}:
            later = iter(new["rows"])  # each is sought after the last one found
            for row in rows:
                if all(any(differences(row, other)) for other in later):
                    yield f"{place} lacks the row {row}"
                    return
        case dict():
            for key, value in old.items():
                if key in new:
                    yield from differences(value, new[key], f"{place}.{key}")
                else:
                    yield f"{place} lacks {key}"
        case _ if new != (
            pytest.approx(old, rel=TOLERANCE, abs=TOLERANCE) if type(old) is float else old
        ):
            yield f"{place} was {old!r} and is {new!r}"


def assert_kept(old, new):
    assert list(differences(old, new)) == []


@pytest.mark.parametrize("function", [*observe.FUNCTIONS, "table"])
def test_signatures(function):
    for old in recorded(f"signature: {function}"):
        if function == "itt":  # None means "groups" without sampling weights
            old["weights"]["default"] = old["weights"]["default"].replace("'groups'", "None")
        assert_kept(old, observe.signature(function))


@pytest.mark.parametrize("name", observe.CALLS)
def test_calls(name, monkeypatch):
    if name.startswith("power") and NumpyVersion(scipy.__version__) < "1.15.0":
        monkeypatch.setitem(globals(), "TOLERANCE", 1e-6)  # its noncentral t has eight digits
    for old in recorded(name):
        assert_kept(old, observe.call(name))


@pytest.mark.parametrize("command", observe.COMMANDS)
def test_flags(command):
    for old in recorded(f"flags: {command}"):
        assert_kept(old, observe.flags(command))


@pytest.mark.parametrize("line", observe.LINES)
def test_commands(line):
    for old in recorded(line):
        assert_kept(old, observe.table_printed(line))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    results = observe.build(tmp_path_factory.mktemp("release"))
    own = observe.build_studies(tmp_path_factory.mktemp("own"))
    return shutil.copytree(own, results, dirs_exist_ok=True)


def test_files(results):
    for old in recorded("files"):
        assert set(old) - set(observe.file_names(results)) == set()


def without_wording(facts):
    """Sentences may be improved, so of a list of them only its presence is held."""
    if isinstance(facts, dict):
        return {key: key == "method" or without_wording(value) for key, value in facts.items()}
    return "sentences" if isinstance(facts, list) and all(" " in str(x) for x in facts) else facts


@pytest.fixture
def bounds_roughly(name, monkeypatch):
    if "/bounds." in name:  # in 7a7281c, the order of tied outcomes reached their intervals
        monkeypatch.setitem(globals(), "TOLERANCE", 1e-5)


@pytest.mark.parametrize("name", stored("*/*/*.parquet"))
def test_stored_results(results, name, bounds_roughly):
    old, new = pd.read_parquet(RELEASED / name), pd.read_parquet(results / name.partition("/")[2])
    assert old.attrs["rsiv_format"] == 1
    assert_kept(plain(old), plain(new))
    assert_kept(without_wording(old.attrs), without_wording(new.attrs))


@pytest.mark.parametrize("name", stored("*/*/tables/*.csv"))
def test_tables(results, name, bounds_roughly):
    old, new = pd.read_csv(RELEASED / name), pd.read_csv(results / name.partition("/")[2])
    if "control_mean" in old:  # 144dcab gave the ineligible the control mean of the eligible
        for table in (old, new):
            table.loc[table.effect.str.startswith("ineligible"), "control_mean"] = 0
    assert_kept(plain(old), plain(new))


def test_the_comparison_sees_a_changed_number_and_a_lost_row_or_column():
    old = pd.DataFrame({"term": ["a", "b"], "estimate": [1.0, 2.0]})
    assert_kept(plain(old), plain(pd.concat([old.assign(term="c"), old]).assign(more=1)))
    for new in (old.assign(estimate=[1, 2 + 1e-8]), old[1:], old[["term"]], old[::-1]):
        assert any(differences(plain(old), plain(new)))
