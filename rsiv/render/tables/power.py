"""The table of a plan's candidate designs."""

import pandas as pd

from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, digits_for, figure_text, level_text, number, symbol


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
        rows += [
            [
                symbol(row.term),
                number(row.std_error, digits),
                number(row.minimum_detectable, digits),
                figure_text(f"{row.effect:g}"),
                number(row.power, 2),
                "" if pd.isna(row.groups_needed) else f"{row.groups_needed:,}",
            ]
            for row in panel.itertuples()
        ]
    note = (
        "From simulated experiments, with two-sided tests. Power and groups needed are for "
        "detecting the effect shown. Fewer than 30 groups are never advised. A slope is the "
        "change from no treated neighbours to all."
    )
    header = ["Term", "Std. error", "Min. detectable", "Effect", "Power", "Groups needed"]
    return Table("Precision and power of the candidate designs", header, rows, power, [note])
