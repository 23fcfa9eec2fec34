"""Figures of an experiment's results."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, PercentFormatter

from rsiv.core.cells import Cells
from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS, ContrastType, EffectKind
from rsiv.render.figures.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    REFERENCE_LINE,
    SHADING,
    TEXT_WIDTH,
    Style,
    add_footnote,
    add_legend,
    legend_height,
    marker_for,
    palette,
    panels,
    wrapped,
)
from rsiv.render.tables.names import arms_of, estimator_caveats
from rsiv.render.tables.power import term_label
from rsiv.render.tables.records import arms_in_order, distinct, records
from rsiv.render.text import level_text
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import percent

CURVE_FIGURES = {  # the curves that share a figure in a report, in the order of their panels
    "compliers": ["untreated_compliers", "treated_compliers"],
    "untreated": ["untreated_never_takers", "treated_always_takers", "untreated_population"],
    "direct_effect": ["direct_compliers"],
}
CURVE_KINDS = {kind.curve: kind for kind in TREATMENT_EFFECTS.values()}
DIFFERENCE = "difference"  # between the sides, which a direct effect is
SIDE_COLOURS = {"unoffered": ORANGE, "offered": BLUE, "ineligible": GREEN, DIFFERENCE: "black"}
SIDE_MARKERS = {"unoffered": "s", "offered": "o", "ineligible": "^", DIFFERENCE: "D"}
INTERVAL = ["estimate", "ci_low", "ci_high"]
MAX_MARKS = 2000  # more would only blacken the figure and swell the PDF
MARKER_SIZE = 4.5
RUG_HEIGHT = 0.02  # as a share of the panel's
WIDEST_GAP = 0.25  # between saturations, for the spread of the design's marks
JITTER = 0.16  # as a share of that gap
ASSIGNED_HALF_WIDTH = 0.3  # likewise
DODGE_OF_RANGE = 0.05  # the most that points at one saturation stand apart
DODGE_OF_GAP = 0.7  # the most that they take up together
DESIGNS_SPREAD = 0.6  # of a term's band in the figure of power
# In inches.
SINGLE_WIDTH = 4
ITT_WIDTHS = {1: 4.5, 2: TEXT_WIDTH, 3: 7.8}  # by the number of panels
ITT_HEIGHT = 2.7  # without the legend
LABEL_LINE = 0.17


@dataclass(frozen=True)
class IttPanel:
    title: str
    axis_label: str
    kinds: list[EffectKind]


@dataclass(frozen=True)
class IttSeries:
    arm: str
    side: str
    rows: Array  # a mask


def caveat(estimators: Collection[str], two_sided: bool) -> str:
    """What a figure of these estimators' results must say, since it may be shown on its own."""
    sentences = estimator_caveats(estimators)
    if two_sided:
        sentences.append("With always-takers, intercepts are extrapolations.")
    return " ".join(sentences)


def curves_figure(
    curves: pd.DataFrame,
    names: Sequence[str],
    takeup: Array,
    label: str,
    level: float,
    footnote: str = "",
) -> Figure:
    """A panel for each curve, with a pointwise band and a rug of the groups' take-up."""
    names = [name for together in CURVE_FIGURES.values() for name in together if name in names]
    width = TEXT_WIDTH if len(names) > 1 else SINGLE_WIDTH
    with panels(len(names), width=width) as (figure, axes):
        for index, (name, ax) in enumerate(zip(names, axes, strict=True)):
            kind = CURVE_KINDS[name]
            _draw_curve(ax, curves[curves["curve"] == name], takeup, level)
            ax.set_title(kind.curve_label)
            if kind.contrast == "direct":
                ax.axhline(0, **REFERENCE_LINE)
                ax.set_ylabel(wrapped(f"Effect on: {label}"))
            else:
                on_the_left = index % 2 == 0
                ax.set_ylabel(wrapped(label) if on_the_left else "")
                if ax is not axes[0]:
                    ax.sharey(axes[0])
                    ax.autoscale_view()
        handles, labels = axes[0].get_legend_handles_labels()
        add_legend(figure, handles, labels, ncols=3, columnspacing=1.2)
        if footnote:
            add_footnote(figure, footnote)
    return figure


def _draw_curve(ax: Axes, curve: pd.DataFrame, takeup: Array, level: float) -> None:
    dbar = curve["dbar"].to_numpy()
    estimate, low, high = curve[INTERVAL].to_numpy().T
    ax.plot(dbar, estimate, color=BLUE, label="Estimate")
    band: Style = {"color": BLUE, "alpha": 0.18, "lw": 0, "label": f"{level_text(level)} band"}
    ax.fill_between(dbar, low, high, **band)
    in_range = (takeup >= dbar.min()) & (takeup <= dbar.max())
    rug = np.unique(takeup[in_range].round(decimals=3))
    ticks: Style = {"color": "black", "alpha": 0.5, "mew": 0.5, "label": "Take-up in a group"}
    ax.plot(rug, np.full(len(rug), RUG_HEIGHT), "|", transform=ax.get_xaxis_transform(), **ticks)
    ax.set_xlabel("Share of neighbours treated")
    ax.margins(x=0.02, y=0.1)


def ior_figure(takeup: pd.DataFrame, level: float) -> Figure:
    with panels(1, width=SINGLE_WIDTH, height=3.1) as (figure, (ax,)):
        overall = np.average(takeup["estimate"], weights=takeup["offered"])
        ax.axhline(overall, label="All saturations", **REFERENCE_LINE)
        rate = draw_points(
            ax, takeup["saturation"].to_numpy(), takeup[INTERVAL].to_numpy(), BLUE, "o"
        )
        rate.set_label(f"Rate, with {level_text(level)} interval")
        _saturation_axis(ax, takeup["saturation"])
        ax.set(ylabel="Take-up among the offered", ylim=(0, 1.02))
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def design_figure(groups: pd.DataFrame, kept: Array) -> Figure:
    cells = Cells.from_table(groups, two_sided=True)
    realised = cells.offered / np.where(cells.size > 0, cells.size, np.nan)  # if none is eligible
    levels = np.unique(cells.saturation)
    gap = np.diff(levels).min(initial=WIDEST_GAP)
    x = cells.saturation + gap * np.random.default_rng(0).uniform(-JITTER, JITTER, len(kept))
    half_width = ASSIGNED_HALF_WIDTH * gap

    def draw_groups(ax: Axes, name: str, chosen: Array, **style: Any) -> None:
        count = chosen.sum()
        if count:
            shown = np.flatnonzero(chosen)[:: 1 + count // MAX_MARKS]
            label = f"{name} ({count:,})"
            ax.plot(x[shown], realised[shown], ls="", ms=3.5, alpha=0.6, label=label, **style)

    with panels(1, width=SINGLE_WIDTH, height=3.7) as (figure, (ax,)):
        ax.hlines(levels, levels - half_width, levels + half_width, GREY, lw=0.8, label="Assigned")
        draw_groups(ax, "Kept", kept, marker="o", color=BLUE, mew=0)
        draw_groups(ax, "Dropped", ~kept, marker="x", color=ORANGE, mew=0.8)
        _saturation_axis(ax, levels)
        ax.set_ylabel("Share of the group offered")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower center", ncols=3, handletextpad=0.4, columnspacing=1)
    return figure


def itt_figure(
    effects: pd.DataFrame, label: str, level: float, is_adjusted: bool = False
) -> Figure:
    """Colours tell the sides of the offer apart, or the arms if there are several."""
    effects = effects[effects["saturation"].notna()]
    effect = effects["effect"].to_numpy()
    saturation = effects["saturation"].to_numpy(float)
    values = effects[INTERVAL].to_numpy(float)
    arm = np.array([arms_of(row) for row in records(effects)], object)
    shown = _itt_panels(set(effect), label, is_adjusted)
    drawn = np.isin(effect, [kind.name for panel in shown for kind in panel.kinds])
    arms = arms_in_order(effect[drawn], arm[drawn])
    arm_colours = dict(zip(arms, palette(len(arms)), strict=True)) if len(arms) > 1 else {}
    width = ITT_WIDTHS[len(shown)]
    if len(shown) > 1:
        width += LABEL_LINE * shown[0].axis_label.count("\n")

    with panels(len(shown), columns=len(shown), width=width) as (figure, axes):
        keys = {}
        for ax, panel in zip(axes, shown, strict=True):
            series = _itt_series(panel, arms, effect, arm)
            places = moved_apart([saturation[points.rows] for points in series])
            for points, x in zip(series, places, strict=True):
                colour = SIDE_COLOURS[points.side]
                marker = SIDE_MARKERS[points.side]
                draw_points(ax, x, values[points.rows], arm_colours.get(points.arm, colour), marker)
                keys[points.side.capitalize()] = _key(marker, "black" if arm_colours else colour)
            if panel.kinds[0].contrast != "mean":
                ax.axhline(0, **REFERENCE_LINE)
            in_panel = np.isin(effect, [kind.name for kind in panel.kinds])
            _saturation_axis(ax, saturation[in_panel], most_labels=7 if len(shown) < 3 else 5)
            ax.set_title(panel.title)
            ax.set_ylabel(panel.axis_label)
        keys[f"{level_text(level)} interval"] = _key("|", GREY, size=10)
        arm_keys = [Line2D([], [], color=colour, lw=4) for colour in arm_colours.values()]
        arm_names = [wrapped(name or "No arm", width=28) for name in arm_colours]
        add_legend(
            figure,
            [*keys.values(), *arm_keys],
            [*keys, *arm_names],
            ncols=min(len(shown) + 1, 3) if arm_colours else len(keys),
            handlelength=1,
        )
        if arm_colours:
            figure.set_figheight(ITT_HEIGHT + legend_height(figure))
    return figure


def _itt_panels(estimated: set[str], label: str, is_adjusted: bool) -> list[IttPanel]:
    def kinds_of(contrast: ContrastType) -> list[EffectKind]:
        return [
            kind
            for kind in ITT_EFFECTS.values()
            if kind.contrast == contrast and kind.name in estimated
        ]

    shown = []
    if kinds_of("mean"):  # fixed effects can absorb them
        title = "Adjusted mean outcome" if is_adjusted else "Mean outcome"
        shown.append(IttPanel(title, wrapped(label), kinds_of("mean")))
    direct = kinds_of("direct")
    if direct:
        shown.append(IttPanel(direct[0].label, "Offered minus unoffered", direct))
    # The offered differ from the control groups by their own offer too, so that is no spillover.
    sides = {kind.side for kind in kinds_of("control")}
    if sides - {"offered"}:
        title = "Spillover, or total if offered" if "offered" in sides else "Spillover"
        shown.append(IttPanel(title, "Difference from control", kinds_of("control")))
    elif kinds_of("spillover"):
        shown.append(IttPanel("Spillover", "Minus next lower saturation", kinds_of("spillover")))
    if not shown and kinds_of("control"):
        shown.append(IttPanel("Total effect", "Difference from control", kinds_of("control")))
    if not shown:
        shown.append(IttPanel("Between arms", "Difference", kinds_of("between_arms")))
    if not kinds_of("mean"):  # then no other axis names the outcome
        shown[0] = replace(shown[0], axis_label=f"{wrapped(label)}\n{shown[0].axis_label}")
    return shown


def _itt_series(panel: IttPanel, arms: list[str], effect: Array, arm: Array) -> list[IttSeries]:
    """One for each arm and side that has estimates. `effect` and `arm` are those of each row."""
    series = [
        IttSeries(name, kind.side or DIFFERENCE, rows=(effect == kind.name) & (arm == name))
        for name in arms
        for kind in panel.kinds
    ]
    return [points for points in series if points.rows.any()]


def moved_apart(series: list[Array]) -> list[Array]:
    """Each series' saturations, shifted so that points at one saturation stand side by side."""
    saturations = np.concatenate(series)
    levels, level_of, counts = np.unique(saturations, return_inverse=True, return_counts=True)
    extent = np.ptp(levels) or 1
    gap = np.diff(levels).min(initial=extent)
    step = min(DODGE_OF_RANGE * extent, DODGE_OF_GAP * gap / counts.max())
    earlier_alike = np.tril(saturations[:, None] == saturations, -1).sum(axis=1)
    moved = saturations + step * (earlier_alike - (counts[level_of] - 1) / 2)
    return np.split(moved, np.cumsum([len(points) for points in series[:-1]], dtype=int))


def power_figure(power: pd.DataFrame) -> Figure:
    identified = power[power["identified"]]
    identified = identified.assign(label=[term_label(row) for row in identified.itertuples()])
    # Designs differ in their saturations, so keep each effect's rows together.
    term_order, _ = pd.factorize(identified["term"])
    in_order = identified.assign(rank=term_order).sort_values(["rank", "saturation"])
    terms = distinct(in_order["label"])
    designs = list(power["design"].unique())
    height = 1.4 + 0.25 * len(designs) + 0.22 * len(terms)  # the axis, the legend and the bands

    with panels(2, height=height) as (figure, (left, right)):
        handles = []
        names = []
        for index, design in enumerate(designs):
            rows = identified[identified["design"] == design]
            shift = DESIGNS_SPREAD * ((index + 0.5) / len(designs) - 0.5)
            y = [terms.index(term) + shift for term in rows["label"]]
            style: Style = {"ls": "", "ms": MARKER_SIZE}
            if rows.empty:
                style |= {"marker": "x", "color": GREY}
                name = f"{design}: fails the rank condition"
            else:
                style |= {"marker": marker_for(index), "color": COLOURS[index % len(COLOURS)]}
                name = design
            handles += left.plot(rows["minimum_detectable"], y, **style)
            right.plot(rows["power"], y, **style)
            names.append(wrapped(name, width=50))
        for target in power["target_power"].dropna().unique():
            right.axvline(target, **REFERENCE_LINE)
        left.update_datalim([(0, 0)])  # so that the margin is a share of the whole axis
        left.set(xlabel="Minimum detectable value", xlim=(0, None))
        right.set(xlabel="Power for the stated effect", xlim=(0, 1.03))
        ticks = [term if isinstance(term, str) else term.latex for term in terms]
        left.set_yticks(range(len(terms)), ticks, parse_math=True)
        right.set_yticks([])
        for ax in (left, right):
            ax.set_ylim(max(len(terms), 1) - 0.5, -0.5)
            for band in range(0, len(terms), 2):
                ax.axhspan(band - 0.5, band + 0.5, color=SHADING, lw=0, zorder=0)
        add_legend(figure, handles, names, ncols=2)
    return figure


def draw_points(ax: Axes, x: Array, values: Array, colour: Any, marker: str) -> Line2D:
    """`values` is (points, 3): each estimate and its interval."""
    y, low, high = values.T
    breaks = np.full(len(x), np.nan)  # one broken line is far quicker than many
    bars = np.column_stack([low, high, breaks]).ravel()
    ax.plot(np.repeat(x, 3), bars, "_-", color=colour, lw=1, ms=5)
    return ax.plot(x, y, marker, color=colour, ms=MARKER_SIZE)[0]


def _key(marker: str, colour: str, size: float = MARKER_SIZE) -> Line2D:
    return Line2D([], [], ls="", marker=marker, color=colour, ms=size)


def _saturation_axis(ax: Axes, saturations: Array | pd.Series, most_labels: int = 8) -> None:
    """Each saturation gets a tick, unless two labels would then collide."""
    levels = np.unique(saturations)
    if (np.diff(levels) * most_labels > np.ptp(levels)).all():
        ax.xaxis.set_major_locator(FixedLocator(list(levels)))
    else:
        ax.locator_params("x", nbins=most_labels - 1, steps=[1, 2, 2.5, 5, 10])
    ax.xaxis.set_major_formatter(_percent_tick)
    ax.set_xlabel("Assigned saturation")
    ax.margins(x=0.08 if len(levels) > 1 else 2)


def _percent_tick(share: float, _: float) -> str:
    return percent(round(share, ndigits=9) + 0.0)  # adding zero turns −0 into 0
