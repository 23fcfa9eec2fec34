"""The table of a plan's candidate designs."""

from typing import Any

import pandas as pd

from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.render.tables.names import estimator_caveats
from rsiv.render.tables.table import Table
from rsiv.render.text import Entry, digits_for, level_text, number, numeric_text, symbol
from rsiv.wording.phrases import percent


def term_label(row: Any) -> Entry:
    if row.estimator != "itt":
        return symbol(row.term)
    kind = ITT_EFFECTS[row.term]
    if pd.isna(row.saturation):
        return f"{kind.label}, pooled" if kind.contrast == "pooled" else kind.label
    label = f"{kind.label}: {percent(row.saturation)}"
    return f"{label} against {percent(row.baseline)}" if kind.contrast == "spillover" else label


def power_table(power: pd.DataFrame) -> Table:
    rows: list[list[Entry]] = []
    digits = digits_for(power["std_error"])
    for design, panel in power.groupby("design", sort=False):
        first = panel.iloc[0]
        if not first["identified"]:
            rows.append([f"{design}: fails the rank condition"])
            continue
        aim = f"{level_text(first['target_power'])} power in a {percent(1 - first['level'])} test"
        rows.append([f"{design}: {first['groups']:,} groups, aiming for {aim}"])
        rows.append([f"{first['allocation']}; estimator {first['estimator']}"])
        rows += [
            [
                term_label(row),
                number(row.std_error, digits),
                number(row.minimum_detectable, digits),
                numeric_text(f"{row.effect:g}"),
                number(row.power, digits=2),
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
    notes += estimator_caveats(estimators)
    if "itt" in estimators:
        notes.append(
            "Intent-to-treat effects are those of an offer, taken up or not. Groups count equally."
        )
    header = ["Term", "Std. error", "Min. detectable", "Effect", "Power", "Groups needed"]
    return Table("Precision and power of the candidate designs", header, rows, power, notes)
