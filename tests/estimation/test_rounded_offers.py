"""Complete randomization with n·s offers rounded in any way."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit

from rsiv.estimation.lottery import rounding_of

RULES = {
    "down": np.floor,
    "half up": lambda exact: np.floor(exact + 0.5),
    "half to even": np.round,
    "up": np.ceil,
}


def experiment(rule, groups, sizes, seed=0):
    """Effects that follow the share of compliers: the case in which a wrong Q matters."""
    rng = np.random.default_rng(seed)
    size = rng.choice(sizes, groups)
    g = np.repeat(np.arange(groups), size)
    s = np.resize([0.25, 0.5, 0.75], groups)
    z = pd.Series(rng.random(len(g))).groupby(g).rank().to_numpy() <= RULES[rule](size * s)[g]
    always = rng.random(len(g)) < 0.2
    d = always | (z & (rng.random(len(g)) < 0.7))
    y = 5 * always + d + rng.normal(0, 0.1, len(g))
    return pd.DataFrame({"g": g, "s": s[g], "z": z, "d": d, "y": y})


@pytest.mark.parametrize("rule", RULES)
def test_the_rule_is_found_and_gets_no_warning(rule):
    people = experiment(rule, 90, range(40, 80)).assign(d=lambda people: people.d & people.z)
    groups = people.groupby("g").agg(n=("z", "size"), s=("s", "first"), offered=("z", "sum"))
    assert rounding_of(groups.n, groups.s, groups.offered) == rule
    assert fit(people, design="complete").warnings == []
    people.loc[people.g == 0, "z"] = True
    assert "1 of 90 groups" in " ".join(fit(people, design="complete").warnings)


@pytest.mark.parametrize("rule", ["half up", "up"])
def test_the_chance_of_an_offer_follows_the_rounding(rule):
    """Taken as ⌊ns⌋/n, it would let the always-takers' outcomes into the compliers' line."""
    result = fit(experiment(rule, 6000, [10]), design="complete", estimator="complier_weighted")
    direct = result.effects(dbar=0.5, effect="direct_compliers")
    assert direct.estimate[0] == pytest.approx(1, abs=3 * direct.std_error[0])
    assert direct.std_error[0] < 0.06
