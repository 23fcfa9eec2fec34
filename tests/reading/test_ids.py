"""Numbering ids, against a plain dictionary."""

import numpy as np
import pyarrow as pa
import pytest

from rsiv.reading.ids import NO_GROUP, GroupIndex
from rsiv.reading.table import joined
from rsiv.reading.values import ValueReader


def index_of(column):
    reader = ValueReader(decimal=None, comma_separated=False, missing_values=None)
    return GroupIndex("g", column, reader, words_are_missing=True)


@pytest.mark.parametrize("text_type", [pa.string(), pa.large_string()])
def test_text_ids_of_any_length_keep_their_numbers(text_type):
    rng = np.random.default_rng(0)
    stems = ["é" * (size // 2) + "x" * (size % 2) for size in range(60)]
    texts = [f"{rng.choice(stems)}{number}" for number in rng.integers(90, size=9000)]
    column = pa.array(["skipped", *texts, None, "", "0\0", " 7 "], text_type)[1:]
    index = index_of(column)
    ids = index.ids.to_pylist()
    assert len(set(ids)) == len(ids)
    expected = [(text or "").strip() for text in column.to_pylist()]
    assert ["" if number == NO_GROUP else ids[number] for number in index.numbers] == expected


def test_an_id_is_the_same_in_any_type():
    pieces = [pa.array([3]), pa.array([3, 12345678901], pa.float64()), pa.array([3, 12345678901])]
    assert index_of(joined(pieces, "g")).numbers.tolist() == [0, 0, 1, 0, 1]
    index = index_of(joined([*pieces, pa.array(["12345678901", "3"])], "g"))
    assert index.numbers.tolist() == [0, 0, 1, 0, 1, 1, 0]
    assert index.names({3.0: "North"}) == ["North", "12345678901"]


@pytest.mark.parametrize(
    ("ids", "warning"),
    [
        (np.array([1, 2**24], np.float32), "float32"),
        (np.array([1, 2**24 - 1], np.float32), None),
        (np.array([1.0, 2**53]), "float64"),
        (np.arange(50.0) + 2**40, None),
        (np.arange(50) * 100 + 10**8, None),
        (np.arange(50) * 10 + 10**15, "15 digits"),
        (["1.23457E+11", "1.23458E+11"], "rounded numbers"),
        (["v1", "v2", "None"], "'None' counts as a value"),
        (["Primary", "None"], None),
    ],
)
def test_warnings(ids, warning):
    index = index_of(pa.array(ids))
    if warning:
        assert warning in index.warnings()[0]
    else:
        assert not index.warnings()
