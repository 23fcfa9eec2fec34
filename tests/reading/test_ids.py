"""Numbering ids, against a plain dictionary."""

import numpy as np
import pyarrow as pa
import pytest

from rsiv.reading.ids import NO_GROUP, GroupIndex
from rsiv.reading.values import ValueReader


def new_index():
    reader = ValueReader(decimal=None, comma_separated=False, missing_values=None)
    return GroupIndex("g", reader, words_are_missing=True)


@pytest.mark.parametrize("text_type", [pa.string(), pa.large_string()])
def test_text_ids_of_any_length_keep_their_numbers(text_type):
    rng = np.random.default_rng(0)
    batches = []
    for longest in (1, 3, 12, 3, 30, 60, 12):  # the table grows, widens and is bypassed
        stems = ["é" * (size // 2) + "x" * (size % 2) for size in range(longest)]
        ids = [f"{rng.choice(stems)}{number}" for number in rng.integers(900, size=3000)]
        batches.append(pa.array(["skipped", *ids, None, "", "0\0", " 7 "], text_type)[1:])
    index = new_index()
    numbers = np.concatenate([index.numbers(batch) for batch in batches])
    ids = index.ids.to_pylist()
    assert len(set(ids)) == len(ids)
    expected = [(text or "").strip() for batch in batches for text in batch.to_pylist()]
    assert ["" if number == NO_GROUP else ids[number] for number in numbers] == expected


def test_an_id_is_the_same_in_any_type():
    index = new_index()
    assert index.numbers(pa.array([3])).tolist() == [0]
    assert index.numbers(pa.array([3, 12345678901], pa.float64())).tolist() == [0, 1]
    assert index.numbers(pa.array([3, 12345678901])).tolist() == [0, 1]
    assert index.numbers(pa.array(["12345678901", "3"])).tolist() == [1, 0]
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
    index = new_index()
    index.numbers(pa.array(ids))
    if warning:
        assert warning in index.warnings()[0]
    else:
        assert not index.warnings()
