"""True values derived from the process, and how the replications compare with them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rsiv.core.design import make_design
from rsiv.estimation.treatment.small_group import slope_weight
from rsiv.estimation.wald import critical_value
from rsiv.simulation.process import COMPLIER, NEVER_TAKER, Process

COEFFICIENTS = ("alpha", "beta", "gamma", "delta")  # in the order of the process
SLOPES = ("gamma", "delta")
AVERAGED_OVER = {
    "alpha": [NEVER_TAKER, COMPLIER],
    "gamma": [NEVER_TAKER, COMPLIER],
    "alpha_n": [NEVER_TAKER],
    "gamma_n": [NEVER_TAKER],
    "alpha_c": [COMPLIER],
    "gamma_c": [COMPLIER],
    "beta_c": [COMPLIER],
    "delta_c": [COMPLIER],
}


def true_values(process: Process, weighted: bool = False) -> dict[str, float]:
    """Each term's mean + loading · E[score], over its own people; NaN if there are none.

    `weighted` applies the small-group estimator's ω to the slopes.
    """
    intercept_weights = process.population_shares
    slope_weights = process.population_shares
    if weighted:
        design = make_design(process.design, np.array(process.saturations, float), None)
        omega = slope_weight(design, process.complier_neighbours, process.group_size)
        slope_weights = slope_weights * omega
    truth = {}
    for term, people in AVERAGED_OVER.items():
        coefficient = term.split("_")[0]
        weights = slope_weights[people] if coefficient in SLOPES else intercept_weights[people]
        score = np.average(process.scores[people], weights=weights) if weights.any() else np.nan
        position = COEFFICIENTS.index(coefficient)
        truth[term] = float(process.coefficients[position] + process.loading[position] * score)
    return truth


def summarise(draws: pd.DataFrame, truth: Mapping[str, float], level: float) -> pd.DataFrame:
    """Mean, standard deviation and coverage, each with its Monte Carlo standard error."""
    rows = []
    by_term = draws.groupby(["groups", "estimator", "term"], sort=False)
    for (groups, estimator, term), all_draws in by_term:
        usable = all_draws.dropna()
        count = len(usable) or np.nan
        estimate = usable["estimate"]
        sd = estimate.std()
        margin = critical_value(groups - 1, level) * usable["std_error"]
        coverage = ((estimate - truth[term]).abs() <= margin).mean()
        # From the fourth moment: IV estimates have heavier tails than the normal.
        variance_se = ((estimate - estimate.mean()) ** 2).std() / np.sqrt(count)
        rows.append(
            {
                "groups": groups,
                "estimator": estimator,
                "term": term,
                "truth": truth[term],
                "mean": estimate.mean(),
                "sd": sd,
                "coverage": coverage,
                "mean_se": sd / np.sqrt(count),
                "sd_se": variance_se / (2 * sd) if sd else 0.0,
                "coverage_se": np.sqrt(coverage * (1 - coverage) / count),
                "replications": len(all_draws),
                "failed": len(all_draws) - len(usable),
            }
        )
    return pd.DataFrame(rows)


def summarise_against_both(draws: pd.DataFrame, process: Process, level: float) -> pd.DataFrame:
    """`summarise` against the plain averages and against the ω-weighted ones."""
    tables = []
    for target in ("plain", "weighted"):
        table = summarise(draws, true_values(process, weighted=target == "weighted"), level)
        table["group_size"] = process.group_size
        table["kappa"] = ", ".join(f"{kappa:g}" for kappa in process.kappa)
        table["target"] = target
        table["bias"] = table["mean"] - table["truth"]
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
