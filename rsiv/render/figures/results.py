"""Figures of an experiment's results."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, PercentFormatter

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.render.figures.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    Style,
    add_footnote,
    add_legend,
    legend_height,
    palette,
    panels,
    wrapped,
)
from rsiv.render.tables.names import OWN_ESTIMATORS
from rsiv.render.tables.power import term_label
from rsiv.render.text import level_text
from rsiv.wording import percent

TITLES = {
    "untreated_compliers": "Compliers, untreated",
    "treated_compliers": "Compliers, treated",
    "untreated_never_takers": "Never-takers, untreated",
    "treated_always_takers": "Always-takers, treated",
    "untreated_population": "Everyone, untreated",
    "direct_compliers": "Compliers, direct effect",
}
SIDES = {"unoffered": (ORANGE, "s"), "offered": (BLUE, "o"), "ineligible": (GREEN, "^")}
INTERVAL = ["estimate", "ci_low", "ci_high"]
MAX_MARKS = 2000  # more would only blacken the figure and swell the PDF


def caveat(estimators: Collection[str], two_sided: bool) -> str:
    """What a figure of these estimators' results must say, since it may be shown on its own."""
    own = [note for name, note in OWN_ESTIMATORS.items() if name in estimators]
    return " ".join(own + ["With always-takers, intercepts are extrapolations."] * two_sided)


def curves_figure(
    curves: pd.DataFrame,
    names: Sequence[str],
    takeup: Array,
    label: str,
    level: float,
    footnote: str = "",
) -> Figure:
    """A panel for each curve, with a pointwise band and a rug of the groups' take-up."""
    names = [name for name in TITLES if name in names]
    band: Style = {"color": BLUE, "alpha": 0.18, "lw": 0, "label": f"{level_text(level)} band"}
    ticks: Style = {"color": "black", "alpha": 0.5, "mew": 0.5, "label": "Take-up in a group"}
    with panels(len(names), width=6.5 if len(names) > 1 else 4) as (figure, axes):
        for at, (name, ax) in enumerate(zip(names, axes, strict=True)):
            curve = curves[curves["curve"] == name]
            dbar, estimate, low, high = (curve[column].to_numpy() for column in ("dbar", *INTERVAL))
            ax.plot(dbar, estimate, color=BLUE, label="Estimate")
            ax.fill_between(dbar, low, high, **band)
            rug = np.unique(takeup[(takeup >= dbar.min()) & (takeup <= dbar.max())].round(3))
            ax.plot(rug, np.full(len(rug), 0.02), "|", transform=ax.get_xaxis_transform(), **ticks)
            ax.set_title(TITLES[name])
            ax.set_xlabel("Share of neighbours treated")
            ax.margins(x=0.02, y=0.1)
            if name == "direct_compliers":
                ax.axhline(0, color=GREY, lw=0.7, ls="--")
                ax.set_ylabel(wrapped(f"Effect on: {label}"))
            else:
                ax.set_ylabel("" if at % 2 else wrapped(label))
                if at:
                    ax.sharey(axes[0])
                    ax.autoscale_view()
        add_legend(figure, *axes[0].get_legend_handles_labels(), ncols=3, columnspacing=1.2)
        if footnote:
            add_footnote(figure, footnote)
    return figure


def ior_figure(takeup: pd.DataFrame, level: float) -> Figure:
    with panels(1, 1, 4, 3.1) as (figure, (ax,)):
        overall = np.average(takeup["estimate"], weights=takeup["offered"])
        ax.axhline(overall, color=GREY, lw=0.7, ls="--", label="All saturations")
        rate = _points(ax, takeup["saturation"].to_numpy(), takeup[INTERVAL].to_numpy(), BLUE, "o")
        rate.set_label(f"Rate, with {level_text(level)} interval")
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
    """Colours tell the sides of the offer apart, or the arms if there are several."""
    effect, saturation = effects["effect"].to_numpy(), effects["saturation"].to_numpy(float)
    values = effects[INTERVAL].to_numpy(float)
    arm = effects["arm"].fillna("").to_numpy() if "arm" in effects else np.full(len(effect), "")
    shown = _itt_panels(set(effect), label)
    arms = list(dict.fromkeys(arm[np.isin(effect, [name for *_, of in shown for name in of])]))
    tint = dict(zip(arms, palette(len(arms)), strict=True)) if len(arms) > 1 else {}
    names = [wrapped(str(name) or "No arm", 28) for name in tint]
    width = (6.5 if len(shown) < 3 else 7.8) + 0.17 * shown[0][1].count("\n")
    with panels(len(shown), 3, width if len(shown) > 1 else 4.5) as (figure, axes):
        keys = {}
        for ax, (title, ylabel, sides) in zip(axes, shown, strict=True):
            series = [
                (name, side, rows)
                for name in arms
                for kind, side in sides.items()
                if (rows := (effect == kind) & (arm == name)).any()
            ]
            places = _side_by_side([saturation[rows] for *_, rows in series])
            for (name, side, rows), x in zip(series, places, strict=True):
                colour, marker = SIDES.get(side, ("black", "D"))
                _points(ax, x, values[rows], tint.get(name, colour), marker)
                keys[side.capitalize()] = _key(marker, "black" if tint else colour)
            if ax is not axes[0]:
                ax.axhline(0, color=GREY, lw=0.7, ls="--")
            _saturation_axis(ax, saturation[np.isin(effect, list(sides))], 7 - len(shown) // 3 * 2)
            ax.set_title(title)
            ax.set_ylabel(ylabel)
        keys[f"{level_text(level)} interval"] = _key("|", GREY, 10)
        handles = [*keys.values(), *(Line2D([], [], color=c, lw=4) for c in tint.values())]
        columns = min(len(shown) + 1, 3) if tint else 5
        add_legend(figure, handles, [*keys, *names], ncols=columns, handlelength=1)
        if tint:
            figure.set_figheight(2.7 + legend_height(figure))
    return figure


def _itt_panels(found: set[str], label: str) -> list[tuple[str, str, dict[str, str]]]:
    """The title, the axis label, and the side that each effect is of."""

    def sides(pattern: str) -> dict[str, str]:
        return {pattern.format(side): side for side in SIDES if pattern.format(side) in found}

    shown = [("Mean outcome", wrapped(label), sides("mean_{}"))]
    if "direct" in found:
        shown.append(
            ("Direct effect of an offer", "Offered minus unoffered", {"direct": "difference"})
        )
    control = sides("{}_vs_control")
    # The offered differ from the control groups by their own offer too, so that is no spillover.
    if set(control.values()) - {"offered"}:
        title = "Spillover, or total if offered" if "offered_vs_control" in control else "Spillover"
        shown.append((title, "Difference from control", control))
    elif steps := sides("spillover_{}"):
        shown.append(("Spillover", "Minus next lower saturation", steps))
    return shown


def _side_by_side(series: list[Array]) -> list[Array]:
    """Move points that share a saturation apart."""
    every = np.concatenate(series)
    levels, level_of, counts = np.unique(every, return_inverse=True, return_counts=True)
    span = np.ptp(levels) or 1
    step = min(0.05 * span, 0.7 * np.diff(levels).min(initial=span) / counts.max())
    rank = np.tril(every[:, None] == every, -1).sum(axis=1)
    moved = every + step * (rank - (counts[level_of] - 1) / 2)
    return np.split(moved, np.cumsum([len(one) for one in series[:-1]], dtype=int))


def power_figure(power: pd.DataFrame) -> Figure:
    found = power[power["identified"]]
    found = found.assign(label=[term_label(row) for row in found.itertuples()])
    # Designs differ in their saturations, so keep each effect's rows together.
    order = found.assign(rank=pd.factorize(found["term"])[0]).sort_values(["rank", "saturation"])
    terms, designs = list(dict.fromkeys(order["label"])), list(power["design"].unique())
    ticks = [term if isinstance(term, str) else term.latex for term in terms]
    with panels(2, height=1.4 + 0.25 * len(designs) + 0.22 * len(terms)) as (figure, axes):
        handles, names = [], []
        for at, design in enumerate(designs):
            rows = found[found["design"] == design]
            shift = 0.6 * ((at + 0.5) / len(designs) - 0.5)
            height = [terms.index(term) + shift for term in rows["label"]]
            marker = MARKERS[at % len(MARKERS)] if len(rows) else "x"
            style: Style = {"color": COLOURS[at % len(COLOURS)] if len(rows) else GREY, "ms": 4.5}
            handles += axes[0].plot(rows["minimum_detectable"], height, marker, **style)
            axes[1].plot(rows["power"], height, marker, **style)
            names.append(wrapped(design + ("" if len(rows) else ": fails the rank condition"), 50))
        for target in power["target_power"].dropna().unique():
            axes[1].axvline(target, color=GREY, lw=0.7, ls="--")
        axes[0].update_datalim([(0, 0)])  # so that the margin is a share of the whole axis
        axes[0].set(xlabel="Minimum detectable value", xlim=(0, None))
        axes[1].set(xlabel="Power for the stated effect", xlim=(0, 1.03))
        axes[0].set_yticks(range(len(terms)), ticks, parse_math=True)
        axes[1].set_yticks([])
        for ax in axes:
            ax.set_ylim(max(len(terms), 1) - 0.5, -0.5)
            for at in range(0, len(terms), 2):
                ax.axhspan(at - 0.5, at + 0.5, color="#ededed", lw=0, zorder=0)
        add_legend(figure, handles, names, ncols=2)
    return figure


def _points(ax: Axes, x: Array, values: Array, colour: Any, marker: str) -> Line2D:
    y, low, high = values.T
    bars = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()  # one broken line
    ax.plot(np.repeat(x, 3), bars, "_-", color=colour, lw=1, ms=5)
    return ax.plot(x, y, marker, color=colour, ms=4.5)[0]


def _key(marker: str, colour: str, size: float = 4.5) -> Line2D:
    return Line2D([], [], ls="", marker=marker, color=colour, ms=size)


def _saturation_axis(ax: Axes, saturations: Array | pd.Series, room: int = 8) -> None:
    """Each saturation gets a tick if the axis, which has `room` for so many labels, allows."""
    levels = np.unique(saturations)
    if (np.diff(levels) * room > np.ptp(levels)).all():
        ax.xaxis.set_major_locator(FixedLocator(list(levels)))
    else:
        ax.locator_params("x", nbins=room - 1, steps=[1, 2, 2.5, 5, 10])
    ax.xaxis.set_major_formatter(_percent_tick)
    ax.set_xlabel("Assigned saturation")
    ax.margins(x=0.08 if len(levels) > 1 else 2)


def _percent_tick(share: float, _: float) -> str:
    return percent(round(share, 9) + 0.0)
