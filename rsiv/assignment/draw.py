"""An experiment's one real draw.

Every random number is a hash of the seed and of what it is for. So the draw depends neither on the
order of the rows nor on NumPy's version. tests/assignment/ holds it to a stored one.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

import numpy as np
import pandas as pd

from rsiv.assignment.doubts import doubts
from rsiv.assignment.quotas import quotas
from rsiv.assignment.roster import Roster
from rsiv.core.design import exact_share
from rsiv.errors import RsivError
from rsiv.estimation.lottery import Lottery
from rsiv.settings.data import listed
from rsiv.settings.planning import Draw
from rsiv.storage.arrays import Array

NO_ARM = ""  # of a group at 0%
BITS = 32  # of a random number: few enough that adding a group's position loses none
LARGEST_DENOMINATOR = 10_000  # of a share, so that 0.1, 0.2 and 0.7 give the draw of 1, 2 and 7

Assignment = tuple[float, str]  # a saturation and an arm


@dataclass(frozen=True)
class DrawnExperiment:
    roster: Roster
    added: pd.DataFrame  # what was drawn, in the roster's order
    groups: pd.DataFrame  # by id: its stratum, saturation, any arm, people and offered
    warnings: list[str]


def draw_experiment(draw: Draw) -> DrawnExperiment:
    chances = _chances(draw)
    roster = Roster(draw)
    ids = roster.ids.sort_values(draw.person_columns)
    groups = ids.drop_duplicates(draw.group)
    stratum = _strata(groups, listed(draw.strata))
    tickets = _tickets(np.bincount(stratum).tolist(), chances, draw)
    assignments = sorted(set(tickets))
    lottery = Lottery(
        unit=np.arange(len(groups)),
        size=np.bincount(pd.factorize(ids[draw.group])[0]),
        stratum=stratum,
        tickets=np.array([assignments.index(ticket) for ticket in tickets]),
        saturations=np.array([saturation for saturation, _ in assignments]),
        complete=draw.design == "complete",
    )
    people = zip(*(ids[name] for name in [draw.group, *listed(draw.person)]), strict=True)
    drawn = lottery.draw(
        np.array([_number(draw.seed, "group", group) for group in groups[draw.group]]),
        np.array([_number(draw.seed, "person", *person) for person in people]),
    )

    by_group = pd.DataFrame(
        {
            "stratum": stratum,
            "saturation": lottery.saturations[drawn.assignment],
            "arm": np.array([arm or None for _, arm in assignments])[drawn.assignment],
            "people": lottery.size,
            "offered": np.bincount(np.repeat(lottery.unit, lottery.size), drawn.offer).astype(int),
        },
        index=groups[draw.group].to_numpy(),
    ).drop(columns=[] if draw.arms else ["arm"])
    added = by_group.loc[roster.ids[draw.group]].reset_index(drop=True)
    added["offer"] = drawn.offer[np.argsort(ids.index)].astype(int)
    warnings = roster.warnings + doubts(by_group, chances, lottery.complete)
    return DrawnExperiment(roster, added[draw.added_columns], by_group, warnings)


def _strata(groups: pd.DataFrame, names: list[str]) -> Array:
    """Each group's number. One column's strata follow its values. Those of several follow their
    first groups, so that the order of the columns plays no part."""
    if not names:
        return np.zeros(len(groups), int)
    return np.asarray(groups.groupby(names, sort=len(names) == 1).ngroup())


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
