"""What each formula did to the rows."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rsiv.formulas.spelling import on_one_line
from rsiv.reading.dates import as_written
from rsiv.render.tables.table import Table
from rsiv.render.text import Entry, numeric_text
from rsiv.sample.preparation import Prepared
from rsiv.wording.phrases import counted

HEADER = ["Step", "Rows", "Missing", "Dropped", "True", "Mean", "Min", "Max"]
NOTE = (
    "Each step sees the rows that are left when it acts. Missing counts those where its result "
    "is. `keep` drops these too, and `subgroup` leaves them out."
)


def preparation_table(steps: pd.DataFrame, derived: Mapping[str, str]) -> Table:
    rows: list[list[Entry]] = []
    place = ["specification", "outcome"]
    for (specification, outcome), panel in steps.groupby(place, sort=False):
        if specification or outcome:
            rows.append([f"For {', '.join(filter(None, [specification, outcome]))}"])
        for fields in panel.drop(columns=place).to_dict("records"):
            step = Prepared(**fields)
            counts = [step.rows, step.missing, step.dropped, step.true]
            printed = ["" if pd.isna(count) else f"{count:,.0f}" for count in counts]
            rows.append([_title(step), *printed, *_entries(step)])
    unused = [name for name in derived if name not in set(steps["name"])]
    notes = [NOTE, f"Not used, and so not worked out: {', '.join(unused)}."] if unused else [NOTE]
    return Table("What preparation did", HEADER, rows, steps, notes)


def in_brief(steps: Sequence[Prepared]) -> list[str]:
    """A line for each."""
    lines = []
    for step in steps:
        parts = [counted(step.rows, "row"), f"{step.missing:,} missing"]
        if step.dropped is not None:
            parts.append(f"{step.dropped:,} dropped")
        elif step.true is not None:
            parts.append(f"{step.true:,} true")
        elif step.missing < step.rows:
            parts.append("mean {}, from {} to {}".format(*_mean_and_range(step)))
        lines.append(f"Prepared: {_title(step)} ({', '.join(parts)}).")
    return lines


def _title(step: Prepared) -> str:
    formula = on_one_line(step.formula)
    if step.option != "derived":
        return f"{step.option}: {formula}"
    return formula if step.name == step.formula else f"{step.name} = {formula}"


def _entries(step: Prepared) -> list[Entry]:
    """The hyphens of a date are no minus signs."""
    return [text if step.is_date else numeric_text(text) for text in _mean_and_range(step)]


def _mean_and_range(step: Prepared) -> list[str]:
    def spelt(value: float) -> str:
        if pd.isna(value):
            return ""
        if step.is_date:
            return as_written(value).partition(" ")[0]
        return f"{value:z,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:z.4g}"

    return [spelt(value) for value in (step.mean, step.min, step.max)]
