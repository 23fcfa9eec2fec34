"""Settings that meet on the same rows."""

import numpy as np
from helpers import assert_same_fit, fit


def test_only_saturations_that_no_row_of_the_group_shows_are_dropped(people):
    people = people[(people.g != 7) | (people.groupby("g").cumcount() < 2)]
    last = people.groupby("g").cumcount(ascending=False) == 0
    gaps = people.assign(s=people.s.where(last & (people.g != 7)))
    result = fit(gaps, saturation_from_group=True, drop_missing=["saturation"])
    assert_same_fit(result, fit(people[people.g != 7]))
    assert "Drop rows with missing saturation: 1 group and 2 people dropped." in result.notes
    filled = (~last & (people.g != 7)).sum()
    assert f"Blank saturation taken from the rest of the group: {filled:,} rows." in result.notes


def test_a_derived_column_in_keep_counts_its_rows_once(people):
    people["x"] = np.where(people.index < 5, -1, 2)
    result = fit(people, derived={"size": "log(x)"}, keep="fill(size, 1) > 0")
    assert "log(x) is undefined, and so missing: 5 rows." in result.notes
