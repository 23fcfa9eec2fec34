"""Figures of an experiment's results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.render.figures.style import BLUE, COLOURS, GREY, MARKERS, ORANGE, Style, panels, wrapped
from rsiv.render.text import level_text, symbol
from rsiv.wording import percent

TITLES = {
    "untreated_compliers": "Compliers, untreated",
    "treated_compliers": "Compliers, treated",
    "untreated_never_takers": "Never-takers, untreated",
    "untreated_population": "Everyone, untreated",
    "direct_compliers": "Compliers, direct effect",
}
MAX_MARKS = 2000  # more would only blacken the figure and swell the PDF


def curves_figure(
    curves: pd.DataFrame, names: Sequence[str], takeup: Array, label: str, level: float
) -> Figure:
    """A panel for each curve, with a pointwise band and a rug of the groups' take-up."""
    names = [name for name in TITLES if name in names]
    columns = min(len(names), 2)
    with panels(-(-len(names) // 2), columns, 6.5 if columns > 1 else 4) as (figure, axes):
        for at, (name, ax) in enumerate(zip(names, axes, strict=False)):
            curve = curves[curves["curve"] == name]
            ax.plot(curve["dbar"], curve["estimate"], color=BLUE, label="Estimate")
            band: Style = {
                "color": BLUE,
                "alpha": 0.18,
                "lw": 0,
                "label": f"{level_text(level)} band",
            }
            ax.fill_between(curve["dbar"], curve["ci_low"], curve["ci_high"], **band)
            rug = np.unique(takeup.round(3))
            ticks: Style = {
                "color": "black",
                "alpha": 0.5,
                "mew": 0.5,
                "label": "Take-up in a group",
            }
            ax.plot(rug, np.full(len(rug), 0.02), "|", transform=ax.get_xaxis_transform(), **ticks)
            ax.set(title=TITLES[name], xlabel="Share of neighbours treated")
            ax.margins(x=0.02, y=0.1)
            if name == "direct_compliers":
                ax.axhline(0, color=GREY, lw=0.7, ls="--")
                ax.set_ylabel(wrapped(f"Effect on: {label}"))
            else:
                ax.set_ylabel(wrapped(label))
                if at:
                    ax.sharey(axes[0])
                    ax.autoscale_view()
        for ax in axes[len(names) :]:
            ax.remove()
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def ior_figure(takeup: pd.DataFrame, level: float) -> Figure:
    with panels(1, 1, 4, 3.1) as (figure, (ax,)):
        overall = np.average(takeup["estimate"], weights=takeup["offered"])
        ax.axhline(overall, color=GREY, lw=0.7, ls="--", label="All saturations")
        _points(ax, takeup, 0, BLUE, "o", f"Rate, with {level_text(level)} interval")
        _saturation_axis(ax, takeup["saturation"])
        ax.set(ylabel="Take-up among the offered", ylim=(0, 1.02))
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def design_figure(groups: pd.DataFrame, kept: Array) -> Figure:
    cells = Cells.from_table(groups, two_sided=True)
    realised, levels = cells.offered / cells.size, np.unique(cells.saturation)
    gap = np.diff(levels).min(initial=0.25)
    spread = cells.saturation + gap * np.random.default_rng(0).uniform(-0.16, 0.16, len(kept))
    with panels(1, 1, 4, 3.7) as (figure, (ax,)):
        ax.hlines(levels, levels - 0.3 * gap, levels + 0.3 * gap, GREY, lw=0.8, label="Assigned")
        for which, name, marker, colour in (
            (kept, "Kept", "o", BLUE),
            (~kept, "Dropped", "x", ORANGE),
        ):
            if which.any():
                shown = np.flatnonzero(which)[:: 1 + which.sum() // MAX_MARKS]
                style: Style = {
                    "color": colour,
                    "ms": 3.5,
                    "alpha": 0.6,
                    "mew": 0.8 * (marker == "x"),
                }
                ax.plot(
                    spread[shown],
                    realised[shown],
                    marker,
                    label=f"{name} ({which.sum():,})",
                    **style,
                )
        _saturation_axis(ax, levels)
        ax.set_ylabel("Share of the group offered")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower center", ncols=3, handletextpad=0.4, columnspacing=1)
    return figure


def itt_figure(effects: pd.DataFrame, label: str, level: float) -> Figure:
    with panels(1, 2) as (figure, (means, direct)):
        by_effect = {name: effects[effects["effect"] == name] for name in effects["effect"]}
        for name, shift, colour, marker in (
            ("unoffered", -0.012, ORANGE, "s"),
            ("offered", 0.012, BLUE, "o"),
        ):
            if f"mean_{name}" in by_effect:
                _points(means, by_effect[f"mean_{name}"], shift, colour, marker, name.capitalize())
        _saturation_axis(means, effects["saturation"].dropna())
        means.set(title="Mean outcome", ylabel=wrapped(label))
        if "direct" in by_effect:
            direct.axhline(0, color=GREY, lw=0.7, ls="--")
            _points(direct, by_effect["direct"], 0, "black", "D", "Difference")
            _saturation_axis(direct, by_effect["direct"]["saturation"])
            direct.set(title="Direct effect of an offer", ylabel="Offered minus unoffered")
        else:
            direct.remove()
        bars = means.plot([], [], color=GREY, lw=1, label=f"{level_text(level)} interval")
        points = [*means.containers, *direct.containers]
        figure.legend(handles=[*points, *bars], loc="outside lower center", ncols=4)
    return figure


def power_figure(power: pd.DataFrame) -> Figure:
    terms, designs = list(power["term"].dropna().unique()), list(power["design"].unique())
    with panels(1, 2, height=1.4 + 0.25 * len(designs) + 0.22 * len(terms)) as (figure, axes):
        handles, names = [], []
        for at, design in enumerate(designs):
            rows = power[(power["design"] == design) & power["identified"]]
            height = [
                terms.index(term) + 0.6 * ((at + 0.5) / len(designs) - 0.5) for term in rows["term"]
            ]
            marker = MARKERS[at % len(MARKERS)] if len(rows) else "x"
            style: Style = {"color": COLOURS[at % len(COLOURS)] if len(rows) else GREY, "ms": 4.5}
            handles += axes[0].plot(rows["minimum_detectable"], height, marker, **style)
            axes[1].plot(rows["power"], height, marker, **style)
            names.append(wrapped(design + ("" if len(rows) else ": fails the rank condition"), 50))
        for target in power["target_power"].dropna().unique():
            axes[1].axvline(target, color=GREY, lw=0.7, ls="--")
        axes[0].set(xlabel="Minimum detectable value", xlim=(0, None))
        axes[1].set(xlabel="Power for the stated effect", xlim=(0, 1.03))
        for ax in axes:
            ax.set_yticks(range(len(terms)), [symbol(t).latex for t in terms], parse_math=True)
            ax.set_ylim(max(len(terms), 1) - 0.5, -0.5)
            for at in range(0, len(terms), 2):
                ax.axhspan(at - 0.5, at + 0.5, color="#f2f2f2", lw=0, zorder=0)
        figure.legend(handles, names, loc="outside lower center", ncols=2)
    return figure


def _points(
    ax: Axes, rows: pd.DataFrame, shift: float, colour: str, marker: str, label: str
) -> None:
    margin = rows["ci_high"] - rows["estimate"]
    style: Style = {"color": colour, "ms": 4.5, "lw": 1, "capsize": 2.5, "label": label}
    ax.errorbar(rows["saturation"] + shift, rows["estimate"], margin, fmt=marker, **style)


def _saturation_axis(ax: Axes, saturations: Array | pd.Series) -> None:
    levels = np.unique(saturations)
    if len(levels) <= 8:
        ax.set_xticks(levels, list(map(percent, levels)))
    else:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Assigned saturation")
    ax.margins(x=0.08)
