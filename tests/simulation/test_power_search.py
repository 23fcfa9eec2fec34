"""The search for a design, against trying every design."""

from itertools import combinations, product

import numpy as np
import pytest

import rsiv
from rsiv.cli.main import main
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import IttPower
from rsiv.simulation.iv_power import IvPower

ITT = {"estimator": "itt", "group_size": [8, 20], "icc": 0.15, "attrition": 0.1}


def splits(groups, parts, least):
    return [one for one in product(range(least, groups + 1), repeat=parts) if sum(one) == groups]


def test_shares_match_a_grid():
    plan = ITT | {"groups": 24, "saturations": [0, 0.3, 0.8]}
    effect = {"direct": 0.3, "offered_pooled": 0.2}
    grid = {str(shares): {"shares": shares} for shares in splits(24, 3, 4)}
    table = rsiv.power(**plan, designs=grid).tidy()
    worst = (table.minimum_detectable / table.term.map(effect)).groupby(table.design).max()
    found = rsiv.power(**plan, effect=effect, search=list(effect), min_groups=4)
    assert str(tuple(found.designs["Best"].values())) == worst.idxmin() != "(8, 8, 8)"
    assert found.designs["Even"] == {0: 8, 0.3: 8, 0.8: 8}
    assert f"best {worst.min():.3g}; even {worst['(8, 8, 8)']:.3g}" in found.notes[0]


@pytest.mark.parametrize(
    "terms", [["direct", "spillover_unoffered"], ["spillover_offered", "overall"]]
)
def test_saturations_match_a_grid(terms):
    plan = ITT | {"groups": 17, "search": terms, "min_groups": 5}
    designs = [
        (levels, counts)
        for size in (1, 2, 3)
        for levels in combinations(np.arange(11) / 10, size)
        for counts in [splits(17, size, 5)]
    ]
    loss = IttPower(Candidate(**plan)).loss
    tried = [
        (value, dict(zip(levels, one, strict=True)))
        for levels, counts in designs
        for value, one in zip(loss(np.array(levels), np.array(counts)), counts, strict=True)
    ]
    least, best = min(tried, key=lambda pair: pair[0])
    found = rsiv.power(**plan)
    assert found.designs["Best"] == best
    rows = found.tidy().query("design == 'Best' and term in @terms")
    gap = (rows.saturation - rows.baseline).fillna(1)
    assert (rows.minimum_detectable / rows.effect / gap).max() == pytest.approx(least)


def test_a_search_for_coefficients_is_as_good_as_a_simulated_grid():
    plan = {"groups": 120, "group_size": 60, "takeup": 0.6, "icc": 0.05, "replications": 500}
    found = rsiv.power(**plan, search="gamma", min_groups=35)
    best = found.designs["Best"]
    assert sum(best.values()) == 120
    assert min(best.values()) >= 35
    assert sum(0 < level < 1 for level in best) >= 2

    grid = [
        IvPower(
            Candidate(**plan, search=["gamma"], saturations=levels, shares=shares)
        ).planned_loss()
        for levels in combinations([0.1, 0.3, 0.7, 0.9], 2)
        for shares in ([1, 2], [1, 1], [2, 1])
    ]
    value = found.tidy().query("term == 'gamma'").set_index("design").minimum_detectable
    assert value["Best"] < 1.05 * 0.2 * min(grid)  # the grid's least has luck on its side
    assert value["Best"] < 0.8 * value["Even"]


def test_the_command_prints_the_design(capsys):
    flags = "--estimator itt --groups 40 --group-size 10 --saturations 0 1 --shares 1 3"
    assert main(["power", *flags.split(), "--search", "overall"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("Best") < printed.index("20 at 0%, 20 at 100%") < printed.index("Even")
    assert printed.index("As stated") < printed.index("10 at 0%, 30 at 100%")
