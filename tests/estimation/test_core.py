"""rsiv.core.fit, on five arrays."""

import numpy as np
import pandas as pd
import pytest
from helpers import experiment, fit

import rsiv
from rsiv import RsivError


def core_fit(people):
    return rsiv.core.fit(*(people[name] for name in "ygszd"))


@pytest.mark.parametrize(
    "change",
    [
        lambda people: people,
        lambda people: people.sample(frac=1, random_state=0).assign(g=people.g.map("v{}".format)),
        lambda people: people.assign(y=people.y.mask(people.index % 7 == 0) + 1e9),
        lambda people: people.assign(y=people.y.mask(people.g == 3), z=people.z == 1),
        lambda people: people.assign(s=people.s.replace(0.25, 0.3).astype("float32")),
        lambda people: people.assign(d=people.z),
        lambda people: people[people.s > 0],
    ],
)
def test_it_gives_the_numbers_of_rsiv_fit(change):
    people = change(experiment(groups=200))
    core, whole = core_fit(people), fit(people)
    assert list(core.params) == list(core.bse) == list(whole.params.index)
    np.testing.assert_allclose(list(core.params.values()), whole.params, rtol=1e-9)
    np.testing.assert_allclose(list(core.bse.values()), whole.bse, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (lambda people: people.assign(y="high"), "outcome must be an array of numbers"),
        (lambda people: people.assign(y=people.y.mask(people.index == 4, np.inf)), "position 4"),
        (lambda people: people.assign(y=1), "does not vary"),
        (lambda people: people.assign(y=np.nan), "outcomes of the unoffered"),
        (lambda people: people.assign(g=people.g.mask(people.index == 4)), "group is missing"),
        (lambda people: people.assign(g=people.g.mask(people.index == 4, -1)), "one person"),
        (lambda people: people.assign(g=0), "saturation differs"),
        (lambda people: people.assign(s=100 * people.s), "not a share"),
        (lambda people: people.assign(z=people.z + 1), "offer is not 0 or 1"),
        (lambda people: people.assign(z=1), "contradicts"),
        (lambda people: people.assign(d=pd.NA), "takeup"),
        (lambda people: people.assign(d=1), "without an offer"),
        (lambda people: people.assign(d=0), "outcomes of the treated"),
        (lambda people: people[people.s.isin([0, 0.5, 1])], "two saturations"),
        (lambda people: people[:0], "an entry for each person"),
        (
            lambda people: people.assign(y=people.y.mask((people.s == 0.5) & (people.z == 0))),
            "can reweight",
        ),
    ],
)
def test_bad_arrays_are_refused(people, change, refusal):
    with pytest.raises(RsivError, match=refusal):
        core_fit(change(people))


def test_arrays_of_other_shapes_are_refused(people):
    y, g, s, z, d = (people[name].tolist() for name in "ygszd")
    with pytest.raises(RsivError, match="an entry for each person"):
        rsiv.core.fit(y[1:], g, s, z, d)
    with pytest.raises(RsivError, match="offer must have one dimension"):
        rsiv.core.fit(y, g, s, [z], d)
