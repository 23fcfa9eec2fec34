"""The table of a plan's candidate designs."""

from typing import Any

import pandas as pd

from rsiv.render.tables.names import ITT_EFFECTS, OWN_ESTIMATORS
from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, digits_for, figure_text, level_text, number, symbol
from rsiv.wording import percent


def term_label(row: Any) -> Cell:
    if row.estimator != "itt":
        return symbol(row.term)
    if pd.isna(row.saturation):
        return ITT_EFFECTS[row.term] + ", pooled" * row.term.endswith("pooled")
    against = f" against {percent(row.baseline)}" * row.term.startswith("spillover")
    return f"{ITT_EFFECTS[row.term]}: {percent(row.saturation)}{against}"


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
    notes += [note for name, note in OWN_ESTIMATORS.items() if name in estimators]
    if "itt" in estimators:
        notes.append(
            "Intent-to-treat effects are those of an offer, taken up or not. Groups count equally."
        )
    header = ["Term", "Std. error", "Min. detectable", "Effect", "Power", "Groups needed"]
    return Table("Precision and power of the candidate designs", header, rows, power, notes)
