"""Several strata columns are one column of their combinations."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, experiment

import rsiv
from rsiv import RsivError


@pytest.fixture
def people():
    people = experiment(groups=120)
    # Joined without care, the first two pairs of values would be the same.
    people["a"] = np.take(["1", "1 × 1", "2"], people.g % 3)
    people["b"] = np.take(["1 × 1", "1", "x", "y", "z"], people.g // 24)
    return people.assign(both=people.a + "|" + people.b)


@pytest.mark.parametrize("function", [rsiv.fit, rsiv.itt])
def test_they_equal_one_column(people, function):
    several = function(people, **ROLES, strata=["a", "b"])
    one = function(people, **ROLES, strata="both")
    pd.testing.assert_frame_equal(several.tidy(), one.tidy())
    assert "a × b" in str(several.summary())


def test_a_pilot_and_a_derived_column(people):
    def plan(**options):
        pilot = {"data": people, "group": "g", "outcome": "y", **options}
        return rsiv.power(estimator="itt", groups=60, saturations=[0, 0.5], pilot=pilot).tidy()

    several = plan(
        strata=["a", "c"], derived={"c": "(g >= 24) + (g >= 48) + (g >= 72) + (g >= 96)"}
    )
    pd.testing.assert_frame_equal(several, plan(strata="both"))


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (lambda people: people.b.mask(people.g == 3), "strata column 'b' is missing"),
        (lambda people: people.index % 2, "strata column 'a × b' varies within a group"),
    ],
)
def test_refusals(people, change, refusal):
    with pytest.raises(RsivError, match=refusal):
        rsiv.itt(people.assign(b=change(people)), **ROLES, strata=["a", "b"])
