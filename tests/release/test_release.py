"""All that release 0.1.0 gave is still given. New rows, columns, files and flags may join it."""

import json

import pandas as pd
import pytest
from release import observe
from release.observe import RELEASED, plain

from rsiv import store

VALUES = json.loads((RELEASED / "values.json").read_text())
TABLES = sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.glob("*/*.parquet"))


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
        case _ if new != (pytest.approx(old, rel=1e-9, abs=1e-9) if type(old) is float else old):
            yield f"{place} was {old!r} and is {new!r}"


def assert_kept(old, new):
    assert list(differences(old, new)) == []


@pytest.mark.parametrize("function", observe.FUNCTIONS)
def test_signatures(function):
    now = observe.signature(function)
    if function == "itt" and now["weights"]["default"] == "None":
        now["weights"]["default"] = "'groups'"  # which None means without sampling weights
    assert_kept(VALUES[f"signature: {function}"], now)


@pytest.mark.parametrize("name", observe.CALLS)
def test_calls(name):
    assert_kept(VALUES[name], observe.call(name))


@pytest.mark.parametrize("command", observe.COMMANDS)
def test_flags(command):
    assert_kept(VALUES[f"flags: {command}"], observe.flags(command))


@pytest.mark.parametrize("line", observe.LINES)
def test_commands(line):
    assert_kept(VALUES[line], observe.table_printed(line))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return observe.build(tmp_path_factory.mktemp("release"))


def test_files(results):
    assert set(VALUES["files"]) - set(observe.file_names(results)) == set()


def without_wording(facts):
    """Sentences may be improved, so of a list of them only its presence is held."""
    if isinstance(facts, dict):
        return {key: without_wording(value) for key, value in facts.items()}
    return "sentences" if isinstance(facts, list) and all(" " in str(x) for x in facts) else facts


@pytest.mark.parametrize("name", TABLES)
def test_stored_results(results, name):
    old, new = store.load(RELEASED / name), pd.read_parquet(results / name)
    assert old.attrs["rsiv_format"] == 1
    assert_kept(plain(old), plain(new))
    assert_kept(without_wording(old.attrs), without_wording(new.attrs))


def test_the_comparison_sees_a_changed_number_and_a_lost_row_or_column():
    old = pd.DataFrame({"term": ["a", "b"], "estimate": [1.0, 2.0]})
    assert_kept(plain(old), plain(pd.concat([old.assign(term="c"), old]).assign(more=1)))
    for new in (old.assign(estimate=[1, 2 + 1e-8]), old[1:], old[["term"]], old[::-1]):
        assert any(differences(plain(old), plain(new)))
