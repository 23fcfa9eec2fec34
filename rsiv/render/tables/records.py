"""A result's rows as plain records, because pandas costs too much for each of many outcomes."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from math import nan
from typing import TypeVar

import numpy as np
import pandas as pd

Member = TypeVar("Member")
GroupKey = TypeVar("GroupKey", bound=Hashable)


@dataclass(kw_only=True)
class ResultRow:
    """A row of any result. What its table does not have is blank."""

    index: int  # its position there
    # Whose it is.
    outcome: str = ""
    analysis: str = ""
    estimator: str = ""
    vcov: str = ""
    specification: str = ""
    family: str = ""
    category: str = ""
    variable: str = ""  # of a balance table, with its `column`
    column: str = ""
    # What it is.
    term: str = ""
    effect: str = ""
    hypothesis: str = ""
    equal_across: str = ""
    side: str = ""
    arm: str = ""
    baseline_arm: str = ""
    control_arm: str = ""
    saturation: float = nan
    baseline: float = nan
    dbar: float = nan
    delta: float = nan
    extrapolated: bool = False
    # Its numbers.
    estimate: float = nan
    std_error: float = nan
    ci_low: float = nan
    ci_high: float = nan
    fieller: str = ""
    fieller_low: float = nan
    fieller_high: float = nan
    lower: float = nan
    upper: float = nan
    trimmed: float = nan
    statistic: float = nan
    df_num: int = 0
    df_denom: float = nan
    p_value: float = nan
    permutation_pvalue: float = nan
    randomization_pvalue: float = nan
    equality_pvalue: float = nan
    q_value: float = nan
    romano_wolf: float = nan
    control_mean: float = nan
    control_sd: float = nan
    control_people: int = 0
    joint_pvalue: float = nan
    people: int = 0
    groups: int = 0


def records(table: pd.DataFrame) -> list[ResultRow]:
    columns = list(table)
    # The class's own strings, which Python matches with its arguments several times faster.
    names = [name for name in ResultRow.__dataclass_fields__ if name in columns]
    values = table.to_numpy(object, copy=True)[:, [columns.index(name) for name in names]]
    blanks = [getattr(ResultRow, name) for name in names]
    values = np.where(pd.isna(values), np.array(blanks, object), values)
    return [
        ResultRow(index=index, **dict(zip(names, row, strict=True)))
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
