"""Reasons to think again, before a draw goes to the field."""

import re
from collections.abc import Iterable

import pandas as pd

from rsiv.core.design import offer_count
from rsiv.wording.phrases import counted, percent

# Rounding moves a saturation far if it takes more than either of these.
MOST_POINTS_LOST = 0.05
MOST_SHARE_LOST = 0.2
NOISE = 1e-9


def doubts(groups: pd.DataFrame, saturations: Iterable[float], is_complete: bool) -> list[str]:
    """`groups` has a row for each, with its saturation, any arm, its people and its offered."""
    warnings = [
        f"No group got saturation {percent(level)}: there are too few for its share."
        for level in saturations
        if level not in set(groups["saturation"])
    ]
    treated = groups[groups["saturation"] > 0]
    too_few = _rounded_far(treated) if is_complete else []
    if without := (treated["offered"] == 0).sum():
        too_few.append(f"In {counted(without, 'group')} above 0%, nobody got an offer.")
    if too_few:
        warnings.append(" ".join(too_few))
    return warnings + [
        f"The arm {arm!r} gets offers, as every arm does. The control groups are those at "
        "saturation 0, which have no arm. List only the treatments under `arms`."
        for arm in sorted(set(treated.get("arm", ())))
        if re.search(r"(?i)(?<![a-z])controls?(?![a-z])", arm)
    ]


def _rounded_far(groups: pd.DataFrame) -> list[str]:
    share = offer_count(groups["people"], groups["saturation"]) / groups["people"]
    moved = [
        f"{percent(level)} is {mean:.0%}"
        for level, mean in share.groupby(groups["saturation"]).mean().items()
        if level - mean > min(MOST_POINTS_LOST, MOST_SHARE_LOST * level) + NOISE
    ]
    text = (
        f"Offers are rounded down to whole people, so in the average group {', and '.join(moved)}. "
        "Choose saturations that give whole numbers (write a third as 0.3333333), or set `design` "
        "to bernoulli."
    )
    return [text] if moved else []
