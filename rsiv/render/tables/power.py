"""The table of a plan's candidate designs."""

from typing import Any

import pandas as pd

from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, digits_for, figure_text, level_text, number, symbol
from rsiv.wording import percent

CONTRASTS = {
    "direct": "Direct effect at {at}",
    "direct_average": "Direct effect, average",
    "spillover_unoffered": "Spillover, unoffered, {at} against {base}",
    "spillover_offered": "Spillover, offered, {at} against {base}",
    "unoffered_vs_control": "Unoffered at {at} against 0% groups",
    "offered_vs_control": "Offered at {at} against 0% groups",
    "unoffered_pooled": "Unoffered, pooled, against 0% groups",
    "offered_pooled": "Offered, pooled, against 0% groups",
    "overall": "Overall at {at} against 0% groups",
}


def term_label(row: Any) -> Cell:
    if row.term not in CONTRASTS:
        return symbol(row.term)
    return CONTRASTS[row.term].format(at=percent(row.saturation), base=percent(row.baseline))


def power_table(power: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = []
    digits = digits_for(power["std_error"])
    for design, panel in power.groupby("design", sort=False):
        first = panel.iloc[0]
        if not first["identified"]:
            rows.append([f"{design}: fails the rank condition"])
            continue
        aim = f"power {level_text(first['target_power'])} at level {1 - first['level']:.3g}"
        rows.append([f"{design}: {first['groups']:,} groups, aiming for {aim}"])
        rows.append([f"{first['allocation']}; estimator {first['estimator']}"])
        rows += [
            [
                term_label(row),
                number(row.std_error, digits),
                number(row.minimum_detectable, digits),
                figure_text(f"{row.effect:g}"),
                number(row.power, 2),
                "" if pd.isna(row.groups_needed) else f"{row.groups_needed:,}",
            ]
            for row in panel.itertuples()
        ]
    notes = [
        "Tests are two-sided. Power and groups needed are for detecting the effect shown. Fewer "
        "than 30 groups are never advised."
    ]
    estimators = set(power["estimator"])
    if estimators - {"itt"}:
        notes.append(
            "Coefficients are from simulated experiments. A slope is the change from no treated "
            "neighbours to all."
        )
    if "complier_weighted" in estimators:
        notes.append(
            "The slopes of complier_weighted are averages weighted by a person's share of complier "
            "neighbours. It is this project's own estimator, and not peer reviewed."
        )
    if "itt" in estimators:
        notes.append(
            "Intent-to-treat effects are those of an offer, taken up or not. Groups count equally."
        )
    header = ["Term", "Std. error", "Min. detectable", "Effect", "Power", "Groups needed"]
    return Table("Precision and power of the candidate designs", header, rows, power, notes)
