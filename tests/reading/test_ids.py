"""Numbering ids, against a plain dictionary."""

import numpy as np
import pyarrow as pa
import pytest

from rsiv.reading.ids import NO_GROUP, GroupIndex
from rsiv.reading.values import ValueReader


def index_of(*batches):
    index = GroupIndex("g", ValueReader(None, False, None), True)
    return index, np.concatenate([index.numbers(batch) for batch in batches])


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_text_ids_of_any_length_keep_their_numbers(kind):
    rng, batches = np.random.default_rng(0), []
    for longest in (1, 3, 12, 3, 30, 60, 12):  # the table grows, widens and is bypassed
        stems = ["é" * (size // 2) + "x" * (size % 2) for size in range(longest)]
        ids = [f"{rng.choice(stems)}{number}" for number in rng.integers(900, size=3000)]
        batches.append(pa.array(["skipped", *ids, None, "", "0\0", " 7 "], kind)[1:])
    index, numbers = index_of(*batches)
    ids = index.ids.to_pylist()
    assert len(set(ids)) == len(ids)
    expected = [(one or "").strip() for batch in batches for one in batch.to_pylist()]
    assert ["" if at == NO_GROUP else ids[at] for at in numbers] == expected


def test_an_id_is_the_same_in_any_type():
    values = [3, 12345678901]
    index, numbers = index_of(pa.array([3]), pa.array(values, pa.float64()), pa.array(values))
    assert numbers.tolist() == [0, 0, 1, 0, 1]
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
    found = index_of(pa.array(ids))[0].warnings()
    assert warning in found[0] if warning else not found
