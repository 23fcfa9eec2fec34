"""A process keeps small step files in memory, and must never take one for another."""

import pandas as pd

from rsiv.storage import store


def saved(path, value):
    store.save(pd.DataFrame({"total": [value]}), path, synthetic=True)
    return path


def total_in(path):
    return store.load(pd.DataFrame, path)["total"].item()


def test_a_file_that_is_saved_again_is_read_again(tmp_path):
    path = tmp_path / "sums.parquet"
    assert [total_in(saved(path, value)) for value in (1.0, 2.0, 3.0)] == [1.0, 2.0, 3.0]


def test_files_that_the_file_system_cannot_tell_apart_stay_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "signature", lambda path: "one size, date and inode")
    paths = [saved(tmp_path / f"{value}.parquet", value) for value in (1.0, 2.0)]
    assert [total_in(path) for path in paths] == [1.0, 2.0]


def test_changing_a_loaded_table_leaves_the_next_load_alone(tmp_path):
    path = saved(tmp_path / "sums.parquet", 1.0)
    table = store.load(pd.DataFrame, path)
    table["total"] *= 2
    assert total_in(path) == 1.0
