"""Tables of one result, shared by the Python summaries and the reports."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from rsiv.facts import FitFacts
from rsiv.render.tables.grid import grouped, records
from rsiv.render.tables.names import arms_of, itt_name, itt_notes, model_note, saturation_of
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    ESTIMATORS,
    Cell,
    digits_for,
    figure_text,
    level_text,
    number,
    p_value,
    symbol,
)
from rsiv.settings.method import FitOptions


def inference_header(level: float) -> list[Cell]:
    return ["Estimate", "Std. error", f"{level_text(level)} interval", "p-value"]


def inference_cells(row: Any, digits: int, test: bool = True) -> list[Cell]:
    return [
        number(row.estimate, digits),
        number(row.std_error, digits),
        figure_text("" if math.isnan(row.ci_low) else _range(row.ci_low, row.ci_high, digits)),
        p_value(row.p_value) if test else "",
    ]


def _range(low: float, high: float, digits: int) -> str:
    # A bound that rounds to zero keeps its sign, which says whether the interval holds zero.
    return f"[{low:,.{digits}f}, {high:,.{digits}f}]"


def fit_summary(tidy: pd.DataFrame, basis: str, settings: FitOptions, facts: FitFacts) -> Table:
    digits = digits_for(tidy["std_error"])
    return Table(
        f"{ESTIMATORS[settings.estimator]} estimates for {facts.outcome}",
        ["Term", *inference_header(settings.level)],
        [[symbol(row.term), *inference_cells(row, digits)] for row in tidy.itertuples()],
        tidy,
        [
            f"{facts.groups:,} groups, {facts.people:,} people; {basis} basis; "
            f"{settings.design} design. {facts.method}",
            model_note(basis, [settings.estimator], list(tidy["term"])),
        ],
    )


def itt_table(effects: pd.DataFrame, label: str, level: float, method: str) -> Table:
    found, rows = records(effects), list[Sequence[Cell]]()
    digits = digits_for(row.std_error for row in found)
    panels = grouped(
        found, lambda row: row.effect.removesuffix("_average").replace("pooled", "vs_control")
    )
    for effect, panel in panels.items():
        for arms, members in grouped(panel, arms_of).items():
            rows.append([itt_name(effect, members[0]) + (arms and f": {arms}")])
            for row in members:
                cells = inference_cells(row, digits, not effect.startswith("mean"))
                rows.append([saturation_of(row), *cells, f"{row.people:,}", f"{row.groups:,}"])
                if row.fieller:
                    rows.append(["Fieller's set", "", "", _fieller(row, digits), "", "", ""])
    return Table(
        f"Intent-to-treat effects: {label}",
        ["Saturation", *inference_header(level), "People", "Groups"],
        rows,
        effects,
        [method, *itt_notes(found), *[FIELLER] * any(row.fieller for row in found)],
    )


FIELLER = (
    "Where take-up barely moves, use Fieller's set in place of the interval above it: it holds "
    "every value that the data do not reject, and need not be bounded."
)


def _fieller(row: Any, digits: int) -> Cell:
    if row.fieller == "everything":
        return "any value"
    bounds = _range(row.fieller_low, row.fieller_high, digits)
    return figure_text(bounds if row.fieller == "interval" else f"not in {bounds}")


def itt_tests_table(tests: pd.DataFrame, label: str, method: str) -> Table:
    rows: list[list[Cell]] = [
        [
            row.hypothesis[:1].upper() + row.hypothesis[1:],
            number(row.statistic, 2),
            str(row.df_num),
            number(row.df_denom, 1),
            p_value(row.p_value),
            p_value(row.permutation_pvalue),
        ]
        for row in records(tests)
    ]
    note = (
        "Each hypothesis covers all saturations. The permutation p-value comes from random sign "
        "flips of the clusters. A blank means too few groups to test it."
    )
    header = ["Hypothesis", "F", "Restrictions", "Degrees of freedom", "p-value", "Permutation p"]
    return Table(f"Joint intent-to-treat tests: {label}", header, rows, tests, [note, method])
