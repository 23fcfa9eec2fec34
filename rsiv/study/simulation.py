"""Steps of the Monte Carlo studies."""

from collections.abc import Sequence

import pandas as pd

from rsiv.estimation.treatment.estimators import NAIVE, RSIV, SMALL_GROUP
from rsiv.settings.planning import Population
from rsiv.simulation.process import Process
from rsiv.simulation.replicate import replicate, share_of_job
from rsiv.simulation.summary import summarise, summarise_against_both, true_values


def simulate(
    process: Population, groups: int, seed: int, replications: int, job: int, jobs: int
) -> pd.DataFrame:
    its_share = share_of_job(replications, job, jobs)
    return replicate(Process.of(process), groups, [RSIV.name, NAIVE.name], seed, its_share, print)


def summarise_simulation(
    draws: Sequence[pd.DataFrame], process: Population, level: float
) -> pd.DataFrame:
    return summarise(pd.concat(draws), true_values(Process.of(process)), level)


def simulate_small_groups(
    process: Population, groups: int, seed: int, replications: int, level: float
) -> pd.DataFrame:
    drawn = Process.of(process)
    draws = replicate(
        drawn, groups, [RSIV.name, SMALL_GROUP.name], seed, range(replications), print
    )
    return summarise_against_both(draws, drawn, level)
