"""An experiment's one real draw.

Every random number is a hash of the seed and of what it is for. So the draw depends neither on the
order of the rows nor on NumPy's version. tests/assignment/ holds it to a stored one.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from rsiv.assignment.lottery import Lottery
from rsiv.assignment.quotas import quotas
from rsiv.assignment.roster import read_roster
from rsiv.errors import RsivError
from rsiv.estimation.saturations import exact_share
from rsiv.settings.planning import Draw
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import counted, percent

NO_ARM = ""  # of a group at 0%
BITS = 32  # of a random number: few enough that adding a group's position loses none
LARGEST_DENOMINATOR = 10_000  # of a share, so that 0.1, 0.2 and 0.7 give the draw of 1, 2 and 7

Assignment = tuple[float, str]  # a saturation and an arm


@dataclass(frozen=True)
class DrawnExperiment:
    people: pd.DataFrame  # the roster, with what was drawn
    group: Array  # each row's id
    value_labels: dict[str, Mapping[Any, str]]  # the roster's, by column
    warnings: list[str]


def draw_experiment(draw: Draw) -> DrawnExperiment:
    chances = _chances(draw)
    roster = read_roster(draw)
    ids = roster.ids.sort_values(["group", "person"])
    groups = ids.drop_duplicates("group")
    stratum = pd.factorize(groups["stratum"], sort=True)[0]
    tickets = _tickets(np.bincount(stratum).tolist(), chances, draw)
    assignments = sorted(set(tickets))
    lottery = Lottery(
        unit=np.arange(len(groups)),
        size=np.bincount(pd.factorize(ids["group"])[0]),
        stratum=stratum,
        tickets=np.array([assignments.index(ticket) for ticket in tickets]),
        saturations=np.array([saturation for saturation, _ in assignments]),
        complete=draw.design == "complete",
    )
    people = zip(ids["group"], ids["person"], strict=True)
    drawn = lottery.draw(
        np.array([_number(draw.seed, "group", group) for group in groups["group"]]),
        np.array([_number(draw.seed, "person", *person) for person in people]),
    )

    as_in_roster = np.argsort(ids.index)
    assignment = np.repeat(drawn.assignment, lottery.size)[as_in_roster]
    added = {
        "saturation": lottery.saturations[assignment],
        "arm": np.array([arm or None for _, arm in assignments])[assignment],
        "offer": drawn.offer[as_in_roster].astype(int),
    }
    experiment = roster.people.assign(**{name: added[name] for name in draw.added_columns})
    group = roster.ids["group"].to_numpy()
    warnings = roster.warnings + _warnings(experiment, group, chances)
    return DrawnExperiment(experiment, group, roster.value_labels, warnings)


def _number(seed: int, *purpose: str) -> float:
    """Uniform in [0, 1)."""
    digest = hashlib.sha256("\0".join([str(seed), *purpose]).encode()).digest()
    return int.from_bytes(digest[: BITS // 8], "big") / 2**BITS


def _numbers(seed: int, purpose: str) -> Iterator[float]:
    return (_number(seed, purpose, str(position)) for position in count())


def _chances(draw: Draw) -> dict[float, Fraction]:
    """By rising saturation."""
    shares = draw.shares or [1] * len(draw.saturations)
    if len(shares) != len(draw.saturations):
        raise RsivError("shares needs one number for each saturation.")
    levels = list(map(exact_share, draw.saturations))
    if len(set(levels)) < len(levels):
        raise RsivError("saturations has the same share twice.")
    weights = [
        Fraction(share / min(shares)).limit_denominator(LARGEST_DENOMINATOR) for share in shares
    ]
    return {
        level: weight / sum(weights) for level, weight in sorted(zip(levels, weights, strict=True))
    }


def _tickets(sizes: list[int], chances: dict[float, Fraction], draw: Draw) -> list[Assignment]:
    """Those of the first stratum, then of the second, and so on."""
    by_stratum: list[list[Assignment]] = [[] for _ in sizes]
    counts = quotas(sizes, list(chances.values()), _numbers(draw.seed, "saturations"))
    for column, saturation in enumerate(chances):
        arms = sorted(map(str, draw.arms)) if draw.arms and saturation > 0 else [NO_ARM]
        groups = [row[column] for row in counts]
        equal = [Fraction(1, len(arms))] * len(arms)
        by_arm = quotas(groups, equal, _numbers(draw.seed, f"arms {column}"))
        for tickets, row in zip(by_stratum, by_arm, strict=True):
            for arm, number in zip(arms, row, strict=True):
                tickets += [(saturation, arm)] * number
    return [ticket for tickets in by_stratum for ticket in tickets]


def _warnings(people: pd.DataFrame, group: Array, chances: dict[float, Fraction]) -> list[str]:
    groups = people[["saturation", "offer"]].groupby(group).max()
    warnings = [
        f"No group got saturation {percent(level)}: there are too few for its share."
        for level in chances
        if level not in set(groups["saturation"])
    ]
    if without := np.sum((groups["saturation"] > 0) & (groups["offer"] == 0)):
        warnings.append(f"In {counted(without, 'group')} above 0%, nobody got an offer.")
    return warnings
