"""A result's rows as plain records, because pandas costs too much for each of many outcomes."""

import math
from collections.abc import Callable, Hashable, Iterable
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import pandas as pd

ResultRow: TypeAlias = Any  # an attribute for each column, and the row's position as `index`
Member = TypeVar("Member")
GroupKey = TypeVar("GroupKey", bound=Hashable)
BLANKS = {
    **dict.fromkeys(["arm", "baseline_arm", "control_arm", "fieller", "term", "effect"], ""),
    **dict.fromkeys(["saturation", "baseline", "dbar", "delta"], math.nan),
    "extrapolated": False,
}


def records(table: pd.DataFrame) -> list[ResultRow]:
    """Each has every key of an effect, which is blank where it does not apply."""
    names = list(table)
    values = table.to_numpy(object, copy=True)
    for column, name in enumerate(names):
        if name in BLANKS:
            values[pd.isna(values[:, column]), column] = BLANKS[name]
    return [
        SimpleNamespace(**BLANKS | dict(zip(names, row, strict=True)), index=index)
        for index, row in enumerate(values.tolist())
    ]


def grouped(
    members: Iterable[Member], key: Callable[[Member], GroupKey]
) -> dict[GroupKey, list[Member]]:
    """In order of first appearance."""
    by_key: dict[GroupKey, list[Member]] = {}
    for member in members:
        by_key.setdefault(key(member), []).append(member)
    return by_key


def by_outcome(rows: Iterable[ResultRow]) -> dict[str, list[ResultRow]]:
    return grouped(rows, lambda row: row.outcome)


def distinct(keys: Iterable[GroupKey]) -> list[GroupKey]:
    """In order of first appearance."""
    return list(dict.fromkeys(keys))


def arms_in_order(effects: Iterable[str], arms: Iterable[str]) -> list[str]:
    """From each row's effect and arm. Every effect has its arms in order, but may lack some."""
    ordered: list[str] = []
    for pairs in grouped(zip(effects, arms, strict=True), lambda pair: pair[0]).values():
        place = len(ordered)
        for arm in reversed(distinct(arm for _, arm in pairs)):
            if arm in ordered:
                place = ordered.index(arm)
            else:
                ordered.insert(place, arm)
    return ordered
