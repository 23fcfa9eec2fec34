"""True values derived from the process, and how the replications compare with them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rsiv.estimation.design import make_design
from rsiv.estimation.intervals import critical_value
from rsiv.estimation.small_group import slope_weight
from rsiv.simulation.process import Process

EVERYONE, NEVER_TAKERS, COMPLIERS = slice(0, 2), slice(0, 1), slice(1, 2)
TERMS = {  # position in (α, β, γ, δ), and whom it is averaged over
    "alpha": (0, EVERYONE),
    "gamma": (2, EVERYONE),
    "alpha_n": (0, NEVER_TAKERS),
    "gamma_n": (2, NEVER_TAKERS),
    "alpha_c": (0, COMPLIERS),
    "gamma_c": (2, COMPLIERS),
    "beta_c": (1, COMPLIERS),
    "delta_c": (3, COMPLIERS),
}


def true_values(process: Process, weighted: bool = False) -> dict[str, float]:
    """Population averages. `weighted` applies the small-group estimator's ω to the slopes."""
    neighbours, share = process.population
    design = make_design(process.design, np.array(process.saturations, float), None)
    omega = slope_weight(design, neighbours, process.group_size) if weighted else 1
    truth = {}
    for term, (at, who) in TERMS.items():
        weight = (share * omega if at >= 2 else share)[who]
        score = np.average(process.scores[who], weights=weight) if weight.any() else np.nan
        truth[term] = float(process.coefficients[at] + process.loading[at] * score)
    return truth


def summarise(draws: pd.DataFrame, truth: Mapping[str, float], level: float) -> pd.DataFrame:
    """Mean, standard deviation and coverage, each with its Monte Carlo standard error."""
    rows = []
    for (groups, estimator, term), all_draws in draws.groupby(
        ["groups", "estimator", "term"], sort=False
    ):
        usable = all_draws.dropna()
        estimate, count = usable["estimate"], len(usable) or np.nan
        margin = critical_value(groups - 1, level) * usable["std_error"]
        coverage, sd = ((estimate - truth[term]).abs() <= margin).mean(), estimate.std()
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
    scenario = {
        "group_size": process.group_size,
        "kappa": ", ".join(f"{k:g}" for k in process.kappa),
    }
    tables = [
        summarise(draws, true_values(process, target == "weighted"), level).assign(
            **scenario, target=target, bias=lambda table: table["mean"] - table["truth"]
        )
        for target in ("plain", "weighted")
    ]
    return pd.concat(tables, ignore_index=True)
