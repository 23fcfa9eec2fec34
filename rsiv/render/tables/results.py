"""Tables of one result, shared by the Python summaries and the reports."""

import math
from collections.abc import Collection
from typing import Any

import pandas as pd

from rsiv.render.tables.table import Table
from rsiv.render.text import (
    ERRORS,
    ESTIMATORS,
    Cell,
    digits_for,
    figure_text,
    level_text,
    number,
    p_value,
    symbol,
)
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.study import Study
from rsiv.wording import percent

ITT_EFFECTS = {
    "mean_unoffered": "Mean outcome, unoffered",
    "mean_offered": "Mean outcome, offered",
    "direct": "Direct effect of an offer",
    "spillover_unoffered": "Spillover on the unoffered",
    "spillover_offered": "Spillover on the offered",
    "unoffered_vs_control": "Unoffered against 0% groups",
    "offered_vs_control": "Offered against 0% groups",
    "complier_direct": "Complier average direct effect",
}


def model_note(basis: object, estimators: Collection[str]) -> str:
    meaning = (
        "α and γ are the intercept and the slope of the untreated outcome in the share of treated "
        "neighbours"
        if basis == "linear"
        else f"α is the intercept of the untreated outcome, and the γ multiply the {basis} basis "
        "in the share of treated neighbours"
    )
    own = (
        " Small-group RS-IV is not peer reviewed; its slopes give less weight to people with few "
        "complier neighbours."
    )
    return (
        f"{meaning}; β and δ are what own treatment adds to these. Terms marked c are averages "
        "for compliers, n for never-takers, and the rest for everyone."
    ) + own * ("small_group" in estimators)


def inference_header(level: float) -> list[Cell]:
    return ["Estimate", "Std. error", f"{level_text(level)} interval", "p-value"]


def inference_cells(row: Any, digits: int, test: bool = True) -> list[Cell]:
    # A bound that rounds to zero keeps its sign, which says whether the interval holds zero.
    interval = f"[{row.ci_low:,.{digits}f}, {row.ci_high:,.{digits}f}]"
    return [
        number(row.estimate, digits),
        number(row.std_error, digits),
        figure_text("" if math.isnan(row.ci_low) else interval),
        p_value(row.p_value) if test else "",
    ]


def fit_summary(
    tidy: pd.DataFrame, outcome: str, basis: str, settings: FitOptions, about: str
) -> Table:
    digits = digits_for(tidy["std_error"])
    return Table(
        f"{ESTIMATORS[settings.estimator]} estimates for {outcome}",
        ["Term", *inference_header(settings.level)],
        [[symbol(row.term), *inference_cells(row, digits)] for row in tidy.itertuples()],
        tidy,
        [
            f"{about}; {basis} basis; {settings.design} design. "
            f"Standard errors are {ERRORS[settings.vcov]}.",
            model_note(basis, [settings.estimator]),
        ],
    )


def itt_table(effects: pd.DataFrame, label: str, settings: IttOptions | Study) -> Table:
    digits, rows = digits_for(effects["std_error"]), []
    panels = effects["effect"].replace("direct_average", "direct")
    for effect, panel in effects.groupby(panels, sort=False):
        lines: list[list[Cell]] = [[ITT_EFFECTS[effect]]]
        for row in panel.itertuples():
            where = "Average" if math.isnan(row.saturation) else percent(row.saturation)
            if effect.startswith("spillover"):
                where += f" against {percent(row.baseline)}"
            lines.append([where, *inference_cells(row, digits, not effect.startswith("mean"))])
        rows += lines
    return Table(
        f"Intent-to-treat effects: {label}",
        ["Saturation", *inference_header(settings.level)],
        rows,
        effects,
        [
            f"{(settings.weights or 'groups').capitalize()} count equally. Standard errors come from the "
            "variation between groups, and intervals use Satterthwaite's degrees of freedom. "
            "The average weights each saturation by its number of groups."
        ],
    )


def itt_tests_table(tests: pd.DataFrame, label: str) -> Table:
    rows: list[list[Cell]] = [
        [
            row.hypothesis.capitalize(),
            number(row.statistic, 2),
            str(row.df_num),
            number(row.df_denom, 1),
            p_value(row.p_value),
        ]
        for row in tests.itertuples()
    ]
    note = "Each hypothesis covers all saturations. A blank means too few groups to test it."
    header = ["Hypothesis", "F", "Restrictions", "Degrees of freedom", "p-value"]
    return Table(f"Joint intent-to-treat tests: {label}", header, rows, tests, [note])
