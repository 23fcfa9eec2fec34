"""The test of individualistic offer response: take-up must not vary with saturation.

The paper's test is OLS of take-up on saturation dummies among the offered, with Stata's cluster
correction. It rejects too often when a saturation has few groups, so a permutation test decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from rsiv.core.cells import CROSSOVER, TREATED, Cells
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.wald import wald_test
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import percent

SHUFFLES = 1999
AMPLE_GROUPS = 500  # groups at every saturation, beyond which the statistic's χ² limit is used
SIZE = 0.05
NO_VARIANCE = 1e-18
FIRST_SHUFFLES = 40  # after which a verdict may already be clear
NUMBERS_AT_ONCE = 1 << 20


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
        lines = []
        if self._rates:
            test = (
                f"F({self.df_num}, {self.df_denom}) = {self.statistic:.3f}, p = {self.pvalue:.3f}"
            )
            lines.append(f"IOR test: {test}; by permutation, p = {self.permutation_pvalue:.3f}")
            lines.append(self.takeup.to_string(index=False))
        lines += self.notes
        if self.unoffered:
            lines.append(f"Among the unoffered. {self.unoffered}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Takeup:
    """On one side of the offer. Each array is over groups, or over whole clusters."""

    people: Array
    takers: Array
    saturation: Array
    stratum: Array
    cluster: Array

    def where(self, kept: Array) -> "Takeup":
        return Takeup(**{name: values[kept] for name, values in vars(self).items()})


def run_ior_test(
    cells: Cells,
    strata: Array | None,
    seed: int,
    notes: Sequence[str] = (),
    verdict_only: bool = False,
) -> IorTest:
    """`verdict_only` leaves out the F test, and stops shuffling once a test cannot reject."""
    groups = len(cells.saturation)
    offered = Takeup(
        people=cells.offered,
        takers=cells.count[TREATED],
        saturation=cells.saturation,
        stratum=np.zeros(groups, int) if strata is None else strata,
        cluster=np.arange(groups) if cells.cluster is None else cells.cluster,
    )
    sides = {"offered": offered}
    if len(cells.count) > CROSSOVER:
        sides["unoffered"] = replace(
            offered, people=cells.size - cells.offered, takers=cells.count[CROSSOVER]
        )
    tests = {}
    failures = {}
    for side, takeup in sides.items():
        try:
            tests[side] = _test(takeup.where(takeup.people > 0), side, seed, verdict_only)
        except NotIdentifiedError as failure:
            failures[side] = failure
    if not tests:
        raise failures["offered"]
    test = tests.get("offered") or IorTest(np.nan, np.nan, 0, 0, [], {}, np.nan)
    reasons = [f"Among the {side}: {failure}" for side, failure in failures.items()]
    return replace(test, notes=[*notes, *test.notes, *reasons], unoffered=tests.get("unoffered"))


def tests_by_side(test: IorTest) -> dict[str, IorTest]:
    """Those that could be made."""
    sides = {"offered": test, "unoffered": test.unoffered}
    return {side: result for side, result in sides.items() if result and result.df_num}


def rejected_sides(test: IorTest) -> list[str]:
    """Two tests share the 5% between them."""
    tests = tests_by_side(test)
    return [side for side in tests if tests[side].permutation_pvalue < SIZE / len(tests)]


def rejection(test: IorTest) -> list[Message]:
    tests = tests_by_side(test)
    return [
        warning(
            "ior_rejected",
            f"IOR is rejected (permutation p = {tests[side].permutation_pvalue:.2g}): take-up "
            f"among the {side} seems to vary with saturation, which these estimates assume it does "
            "not. Intent-to-treat effects remain valid.",
        )
        for side in rejected_sides(test)
    ]


def _test(takeup: Takeup, side: str, seed: int, verdict_only: bool) -> IorTest:
    """The rate at saturation j is pⱼ = Σ takers / Nⱼ, and a group adds (takers − people·pⱼ)/Nⱼ to
    its cluster's influence on it. The F test is of the differences between the rates."""
    levels, level, groups = np.unique(takeup.saturation, return_inverse=True, return_counts=True)
    cluster = np.unique(takeup.cluster, return_inverse=True)[1]
    clusters = int(cluster.max(initial=0)) + 1
    is_at_level = np.zeros((len(levels), clusters), bool)
    is_at_level[level, cluster] = True
    tested = is_at_level.sum(axis=1) > 1  # one cluster gives no variance estimate
    everyone = takeup.people.sum()
    if tested.sum() < 2:
        raise NotIdentifiedError(
            f"The IOR test needs two saturations with the {side} in two groups."
        )
    if takeup.takers.sum() in (0, everyone):
        raise NotIdentifiedError("The IOR test has nothing to test: take-up never varies.")

    people = np.bincount(level, takeup.people)
    rate = np.bincount(level, takeup.takers) / people
    influence = np.zeros((len(levels), clusters))
    np.add.at(
        influence, (level, cluster), (takeup.takers - takeup.people * rate[level]) / people[level]
    )
    influence *= np.sqrt(clusters / (clusters - 1) * (everyone - 1) / (everyone - len(levels)))

    differences = np.diff(rate[tested])
    their_influence = np.diff(influence[tested], axis=0)
    least, most = np.linalg.eigvalsh(their_influence @ their_influence.T)[[0, -1]]
    if most < NO_VARIANCE:
        raise NotIdentifiedError(
            "The IOR test cannot be computed: within saturations, all groups have one take-up rate."
        )

    if is_at_level.sum() == clusters:  # saturations went to whole clusters, so those are shuffled
        takeup = _by_cluster(takeup, cluster)
    shuffled = takeup.where(np.isin(takeup.saturation, levels[tested]))
    permutation_pvalue = _permutation_pvalue(shuffled, seed, verdict_only)
    if verdict_only:
        return IorTest(np.nan, np.nan, len(differences), clusters - 1, [], {}, permutation_pvalue)

    notes = [f"The one group at {percent(lone)} is not in the test." for lone in levels[~tested]]
    wald = wald_test(differences, their_influence, clusters - 1, hotelling=False)
    if least <= max(NO_VARIANCE, 1e-14 * most) or np.isnan(wald.statistic):
        # As when nobody takes up at two saturations, which the permutation test can bear.
        wald = replace(wald, statistic=np.nan, p_value=np.nan)
        notes.append(f"The F test of the {side} cannot be computed: its covariance is singular.")

    rates = {
        "saturation": levels,
        "groups": groups,
        side: people.astype(int),
        "estimate": rate,
        "std_error": np.where(tested, np.linalg.norm(influence, axis=1), np.nan),
    }
    return IorTest(
        statistic=wald.statistic,
        pvalue=wald.p_value,
        df_num=wald.df_num,
        df_denom=clusters - 1,
        notes=notes,
        _rates=rates,
        permutation_pvalue=permutation_pvalue,
    )


def _by_cluster(takeup: Takeup, cluster: Array) -> Takeup:
    first_groups = np.unique(cluster, return_index=True)[1]
    return replace(
        takeup.where(first_groups),
        people=np.bincount(cluster, takeup.people),
        takers=np.bincount(cluster, takeup.takers),
    )


def _permutation_pvalue(takeup: Takeup, seed: int, verdict_only: bool) -> float:
    """Of Σ (pⱼ − p̄)²/vⱼ, with saturations shuffled among groups within strata.

    vⱼ is the clustered variance of the rate pⱼ, and p̄ the rates' precision-weighted mean.
    """
    takeup = takeup.where(np.lexsort((takeup.saturation, takeup.stratum)))
    level = np.unique(takeup.saturation, return_inverse=True)[1]
    groups = np.bincount(level)
    overall = takeup.takers.sum() / takeup.people.sum()
    excess = takeup.takers - overall * takeup.people
    moments = np.column_stack(
        [takeup.people, excess, takeup.people**2, takeup.people * excess, excess**2]
    )

    def statistic(levels: Array) -> Array:
        """(draws, G) to (draws,)."""
        is_at_level = levels == np.arange(len(groups))[:, None, None]
        people, total, people_squared, product, squared = (is_at_level.astype(float) @ moments).T
        gap = total / people  # pⱼ less the overall rate
        residual_squares = squared - 2 * gap * product + gap**2 * people_squared
        variance = residual_squares / people**2 * groups / (groups - 1)
        # Groups that agree exactly would get all the weight; use a binomial's variance there.
        binomial = max(overall * (1 - overall), 1e-12) / people
        precision = 1 / np.where(variance > 1e-9 * binomial, variance, binomial)
        centre = (np.vecdot(gap, precision) / precision.sum(axis=1))[:, None]
        return np.asarray((precision * (gap - centre) ** 2).sum(axis=1))

    actual = statistic(level[None])[0]
    if groups.min() >= AMPLE_GROUPS and takeup.stratum[0] == takeup.stratum[-1]:
        return float(chdtrc(len(groups) - 1, actual))
    rng = np.random.default_rng(seed)
    most_at_once = 1 + NUMBERS_AT_ONCE // (len(level) * len(groups))
    as_large = 1  # the actual one counts
    done = 0
    while done < SHUFFLES and not (verdict_only and _cannot_reject(as_large, done)):
        draws = min(SHUFFLES - done, max(done, FIRST_SHUFFLES), most_at_once)
        order = (takeup.stratum + rng.random((draws, len(level)))).argsort(axis=1)
        as_large += int((statistic(level[order]) >= actual * (1 - 1e-9)).sum())
        done += draws
    return as_large / (done + 1)


def _cannot_reject(as_large: int, done: int) -> bool:
    """Whether the rest of the shuffles cannot make it reject, but for one chance in 10¹²."""
    if as_large >= SIZE * (SHUFFLES + 1):
        return True
    return done > 0 and bdtrc(as_large - 2, done, SIZE) < 1e-12
