"""Figures of the simulation studies."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rsiv.estimation.treatment.estimators import ESTIMATORS, NAIVE, RSIV
from rsiv.render.figures.style import BLUE, GREEN, GREY, ORANGE, Style, add_legend, panels
from rsiv.render.text import symbol

SPILLOVER_TERMS = {
    "gamma": "everyone",
    "gamma_n": "never-takers",
    "gamma_c": "untreated compliers",
    "delta_c": "added by treatment",
}
QUANTILES_SHOWN = [0.0005, 0.9995]
BIN_EDGES = 50
OUTLINED: Style = {"color": ORANGE}
FILLED: Style = {"color": BLUE, "fill": True, "alpha": 0.4}


def distribution_figure(draws: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """The four spillover estimates over the replications of one group count."""
    truth = summary.drop_duplicates("term").set_index("term")["truth"]
    with panels(len(SPILLOVER_TERMS), height=2.4) as (figure, axes):
        for ax, (term, who) in zip(axes, SPILLOVER_TERMS.items(), strict=True):
            rows = draws[draws["term"] == term].dropna()
            ax.set_xlabel(f"{symbol(term).latex}, {who}", parse_math=True)
            ax.set_ylabel("Density")
            if rows.empty:
                continue
            low, high = rows["estimate"].quantile(QUANTILES_SHOWN)
            edges = np.linspace(low, high, BIN_EDGES)
            for estimator, estimates in rows.groupby("estimator", sort=False)["estimate"]:
                counts, _ = np.histogram(estimates, edges)
                density = counts / len(estimates) / (edges[1] - edges[0])
                style = OUTLINED if estimator == NAIVE.name else FILLED
                ax.stairs(density, edges, label=ESTIMATORS[estimator].label, **style)
            ax.axvline(truth[term], color=GREEN, ls="--", lw=1.3, label="True value")
        handles, labels = axes[0].get_legend_handles_labels()
        add_legend(figure, handles, labels, ncols=3, title=f"{draws['groups'].iloc[0]:,} groups")
    return figure


def small_groups_figure(summary: pd.DataFrame, level: float) -> Figure:
    """Bias and coverage for γ against group size, a row for each κ."""
    gamma = summary[summary["term"] == "gamma"].sort_values("group_size", kind="stable")
    sizes = gamma["group_size"].unique()
    shown = list(product(gamma["kappa"].unique(), ["bias", "coverage"]))
    with panels(len(shown), height=2.6) as (figure, axes):
        for ax, (kappa, statistic) in zip(axes, shown, strict=True):
            ax.axhline(level if statistic == "coverage" else 0, color=GREY, lw=0.7)
            cases = gamma[gamma["kappa"] == kappa].groupby(["estimator", "target"])
            for (estimator, target), rows in cases:
                ax.plot(rows["group_size"], rows[statistic], **_line_style(estimator, target))
            ax.set(
                xscale="log",
                xlabel="Group size",
                title=f"κ = ({kappa})",
                ylabel=f"{statistic.capitalize()} for γ",
            )
            ax.set_xticks(sizes, list(map(str, sizes)))
            ax.minorticks_off()
        handles, labels = axes[0].get_legend_handles_labels()
        add_legend(figure, handles, labels, ncols=2)
    return figure


def _line_style(estimator: str, target: str) -> Style:
    colour = ORANGE if estimator == RSIV.name else BLUE
    return {
        "color": colour,
        "marker": "o" if estimator == RSIV.name else "s",
        "ls": "-" if target == "plain" else "--",
        "mfc": colour if target == "plain" else "white",
        "ms": 4,
        "label": f"{ESTIMATORS[estimator].label}, {target} average",
    }
