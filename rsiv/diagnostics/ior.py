"""The test of individualistic offer response: take-up must not vary with saturation.

The paper's test is OLS of take-up on saturation dummies among the offered, with Stata's cluster
correction. It rejects too often when a saturation has few groups, so a permutation test decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, fdtrc

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import CROSSOVER, TREATED, Cells
from rsiv.wording import percent

SHUFFLES = 1999
AMPLE = 500  # groups at every saturation, beyond which the statistic's χ² limit is used
SIZE = 0.05


@dataclass(frozen=True, eq=False)
class IorTest:
    """Tests that the offered take up at one rate at every saturation."""

    statistic: float  # the paper's clustered F
    pvalue: float
    df_num: int
    df_denom: int
    notes: list[str]  # what was dropped or recoded
    _rates: dict[str, Array]
    permutation_pvalue: float
    unoffered: "IorTest | None" = None  # the same for take-up without an offer, if there is any

    @property
    def takeup(self) -> pd.DataFrame:
        """saturation, groups, people, and the take-up rate's estimate and std_error."""
        return pd.DataFrame(self._rates)

    def __repr__(self) -> str:
        test = f"F({self.df_num}, {self.df_denom}) = {self.statistic:.3f}, p = {self.pvalue:.3f}"
        lines = [f"IOR test: {test}; by permutation, p = {self.permutation_pvalue:.3f}"]
        lines = [*lines, self.takeup.to_string(index=False)] * bool(self._rates) + self.notes
        return "\n".join(lines + [f"Among the unoffered. {self.unoffered}"] * bool(self.unoffered))


@dataclass(frozen=True)
class Blocks:
    """Each group's stratum and cluster, where the study names them."""

    strata: Array | None = None
    cluster: Array | None = None


def run_ior_test(
    cells: Cells, blocks: Blocks, seed: int, notes: Sequence[str] = (), verdict_only: bool = False
) -> IorTest:
    """`verdict_only` stops shuffling once a test cannot reject."""
    sides = {"offered": (cells.offered, cells.count[TREATED])}
    if len(cells.count) > CROSSOVER:
        sides["unoffered"] = (cells.size - cells.offered, cells.count[CROSSOVER])
    tests, reasons = {}, {}
    for who, counts in sides.items():
        try:
            tests[who] = _test(cells.saturation, *counts, who, blocks, seed, verdict_only)
        except NotIdentifiedError as reason:
            reasons[who] = reason
    if not tests:
        raise reasons["offered"]
    test = tests.get("offered") or IorTest(np.nan, np.nan, 0, 0, [], {}, np.nan)
    said = [*notes, *test.notes, *(f"Among the {who}: {why}" for who, why in reasons.items())]
    return replace(test, notes=said, unoffered=tests.get("unoffered"))


def rejection(test: IorTest) -> list[str]:
    """The warning, if there is one. Two tests share the 5% between them."""
    sides = {"offered": test, "unoffered": test.unoffered}
    tests = {who: one for who, one in sides.items() if one and one.df_num}
    return [
        f"IOR is rejected (permutation p = {one.permutation_pvalue:.2g}): take-up among the {who} "
        "seems to vary with saturation, which these estimates assume it does not. Intent-to-treat "
        "effects remain valid."
        for who, one in tests.items()
        if one.permutation_pvalue < SIZE / len(tests)
    ]


def _test(
    saturation: Array,
    people: Array,
    takers: Array,
    who: str,
    blocks: Blocks,
    seed: int,
    verdict_only: bool,
) -> IorTest:
    used = people > 0
    people, takers = people[used], takers[used]
    levels, arm, groups = np.unique(saturation[used], return_inverse=True, return_counts=True)
    cluster = np.arange(len(arm))
    if blocks.cluster is not None:
        cluster = np.unique(blocks.cluster[used], return_inverse=True)[1]
    size, count = np.bincount(arm, people), cluster.max(initial=0) + 1
    # The people of a cluster at one saturation.
    units, unit = np.unique(cluster * len(levels) + arm, return_inverse=True)
    tested = np.bincount(units % max(len(levels), 1)) > 1  # one cluster gives no variance estimate
    if tested.sum() < 2:
        raise NotIdentifiedError(
            f"The IOR test needs two saturations with the {who} in two groups."
        )
    if takers.sum() in (0, people.sum()):
        raise NotIdentifiedError("The IOR test has nothing to test: take-up never varies.")
    rate, influence = np.bincount(arm, takers) / size, np.zeros((len(levels), count))
    np.add.at(influence, (arm, cluster), (takers - people * rate[arm]) / size[arm])
    factor = count / (count - 1) * (people.sum() - 1) / (people.sum() - len(levels))
    covariance = influence @ influence.T * factor
    contrasts = np.diff(np.eye(len(levels))[tested], axis=0)
    gaps, spread = contrasts @ rate, contrasts @ covariance @ contrasts.T
    least, most = np.linalg.eigvalsh(spread)[[0, -1]]
    if most < 1e-18:
        raise NotIdentifiedError(
            "The IOR test cannot be computed: within saturations, all groups have one take-up rate."
        )
    notes = [f"The one group at {percent(level)} is not in the test." for level in levels[~tested]]
    statistic, degrees = np.nan, (len(gaps), int(count) - 1)
    if least > max(1e-18, 1e-14 * most):
        statistic = float(gaps @ np.linalg.solve(spread, gaps)) / len(gaps)
    else:  # as when nobody takes up at two saturations, which the permutation test can bear
        notes.append(f"The F test of the {who} cannot be computed: its covariance is singular.")
    strata = np.zeros(len(arm), int) if blocks.strata is None else blocks.strata[used]
    if len(units) == count:  # saturations went to whole clusters, so those are shuffled
        first = np.unique(unit, return_index=True)[1]
        people, takers = np.bincount(unit, people), np.bincount(unit, takers)
        arm, strata = arm[first], strata[first]
    own = tested[arm]
    shuffled = _shuffle(
        people[own], takers[own], np.cumsum(tested)[arm[own]] - 1, strata[own], seed, verdict_only
    )
    errors = np.where(tested, np.sqrt(np.diag(covariance)), np.nan)
    rates = {"saturation": levels, "groups": groups, who: size.astype(int), "estimate": rate}
    pvalue = float(fdtrc(*degrees, statistic))
    return IorTest(statistic, pvalue, *degrees, notes, rates | {"std_error": errors}, shuffled)


def _shuffle(
    people: Array, takers: Array, arm: Array, strata: Array, seed: int, verdict_only: bool
) -> float:
    """The p-value of Σ (pⱼ − p̄)²/vⱼ, with saturations shuffled among groups within strata."""
    order = np.lexsort((arm, strata))
    people, takers, arm, strata = (one[order] for one in (people, takers, arm, strata))
    groups, overall = np.bincount(arm), takers.sum() / people.sum()
    excess = takers - overall * people
    moments = np.column_stack([people, excess, people**2, people * excess, excess**2])

    def statistic(arms: Array) -> Array:
        sums = (arms == np.arange(len(groups))[:, None, None]).astype(float) @ moments
        n, e, nn, ne, ee = sums.transpose(2, 1, 0)
        gap = e / n
        variance = (ee - 2 * gap * ne + gap**2 * nn) / n**2 * groups / (groups - 1)
        # Groups that agree exactly would get all the weight; use a binomial's variance there.
        binomial = max(overall * (1 - overall), 1e-12) / n
        weight = 1 / np.where(variance > 1e-9 * binomial, variance, binomial)
        centre = (weight * gap).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        return np.asarray((weight * (gap - centre) ** 2).sum(axis=1))

    found = statistic(arm[None])[0]
    if groups.min() >= AMPLE and strata[0] == strata[-1]:
        return float(chdtrc(len(groups) - 1, found))
    rng, larger, done = np.random.default_rng(seed), 1, 0
    while done < SHUFFLES and not (verdict_only and _settled(larger, done)):
        draws = min(SHUFFLES - done, max(done, 40), 1 + (1 << 20) // (len(arm) * len(groups)))
        arms = arm[(strata + rng.random((draws, len(arm)))).argsort(axis=1)]
        larger, done = larger + int((statistic(arms) >= found * (1 - 1e-9)).sum()), done + draws
    return larger / (done + 1)


def _settled(larger: int, done: int) -> bool:
    """Whether the rest of the shuffles cannot make it reject, but for one chance in 10¹²."""
    return larger >= SIZE * (SHUFFLES + 1) or (done > 0 and bdtrc(larger - 2, done, SIZE) < 1e-12)
