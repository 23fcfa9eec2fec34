"""Estimates over their errors, built from plain records: pandas costs too much per outcome."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rsiv.render.text import Cell, number, starred

Key = TypeVar("Key", bound=Hashable)
TEXTS = ("arm", "baseline_arm", "fieller", "term", "effect")
NUMBERS = ("saturation", "baseline", "dbar", "delta")


def records(table: pd.DataFrame) -> list[Any]:
    """Rows that have every key of an effect: "" or NaN where it does not apply."""
    absent = dict.fromkeys(TEXTS, "") | dict.fromkeys(NUMBERS, np.nan)
    names, values = list(table), table.to_numpy(object, copy=True)
    for at, name in enumerate(names):
        if name in absent:
            values[pd.isna(values[:, at]), at] = absent[name]
    return [
        SimpleNamespace(**absent | dict(zip(names, row, strict=True))) for row in values.tolist()
    ]


def grouped(rows: Iterable[Any], key: Callable[[Any], Key]) -> dict[Key, list[Any]]:
    """In order of first appearance."""
    groups: dict[Key, list[Any]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def stacked(row: Any, digits: int, stars: bool) -> tuple[Cell, Cell]:
    if row is None:
        return "", ""
    estimate = number(row.estimate, digits)
    return starred(estimate, row.p_value) if stars else estimate, number(
        row.std_error, digits, "({})"
    )


def lines(label: Cell, columns: Iterable[Sequence[Cell]]) -> list[list[Cell]]:
    """The rows of one entry, from its columns. Only the first has the label."""
    return [[label if at == 0 else "", *row] for at, row in enumerate(zip(*columns, strict=True))]
