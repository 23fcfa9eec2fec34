"""Figures of the simulation studies."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rsiv.render.figures.style import BLUE, GREEN, GREY, ORANGE, Style, add_legend, panels
from rsiv.render.text import ESTIMATORS, symbol

SPILLOVERS = {
    "gamma": "everyone",
    "gamma_n": "never-takers",
    "gamma_c": "untreated compliers",
    "delta_c": "added by treatment",
}


def distribution_figure(draws: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """The four spillover estimates over the replications of one group count."""
    truth = summary.drop_duplicates("term").set_index("term")["truth"]
    with panels(4, height=2.4) as (figure, axes):
        for ax, (term, who) in zip(axes, SPILLOVERS.items(), strict=True):
            rows = draws[draws["term"] == term].dropna()
            ax.set_xlabel(f"{symbol(term).latex}, {who}", parse_math=True)
            ax.set_ylabel("Density")
            if rows.empty:
                continue
            low, high = rows["estimate"].quantile([0.0005, 0.9995])
            edges = np.linspace(low, high, 50)
            for estimator, found in rows.groupby("estimator", sort=False)["estimate"]:
                density = np.histogram(found, edges)[0] / len(found) / (edges[1] - edges[0])
                look: Style = (
                    {"color": ORANGE}
                    if estimator == "naive"
                    else {"color": BLUE, "fill": True, "alpha": 0.4}
                )
                ax.stairs(density, edges, label=ESTIMATORS[estimator], **look)
            ax.axvline(truth[term], color=GREEN, ls="--", lw=1.3, label="True value")
        groups = f"{draws['groups'].iloc[0]:,} groups"
        add_legend(figure, *axes[0].get_legend_handles_labels(), ncols=3, title=groups)
    return figure


def small_groups_figure(summary: pd.DataFrame, level: float) -> Figure:
    """Bias and coverage for γ against group size, a row for each κ."""
    gamma = summary[summary["term"] == "gamma"].sort_values("group_size", kind="stable")
    kappas, sizes = gamma["kappa"].unique(), gamma["group_size"].unique()
    with panels(2 * len(kappas), height=2.6) as (figure, axes):
        for at, ax in enumerate(axes):
            kappa, statistic = kappas[at // 2], ("bias", "coverage")[at % 2]
            ax.axhline(level if statistic == "coverage" else 0, color=GREY, lw=0.7)
            for (estimator, target), rows in gamma[gamma["kappa"] == kappa].groupby(
                ["estimator", "target"]
            ):
                style = ("o" if estimator == "rsiv" else "s") + ("-" if target == "plain" else "--")
                colour, label = (
                    ORANGE if estimator == "rsiv" else BLUE,
                    f"{ESTIMATORS[estimator]}, {target} average",
                )
                fill = colour if target == "plain" else "white"
                ax.plot(
                    rows["group_size"],
                    rows[statistic],
                    style,
                    color=colour,
                    mfc=fill,
                    ms=4,
                    label=label,
                )
            ax.set(
                xscale="log",
                xlabel="Group size",
                title=f"κ = ({kappa})",
                ylabel=f"{statistic.capitalize()} for γ",
            )
            ax.set_xticks(sizes, list(map(str, sizes)))
            ax.minorticks_off()
        add_legend(figure, *axes[0].get_legend_handles_labels(), ncols=2)
    return figure
