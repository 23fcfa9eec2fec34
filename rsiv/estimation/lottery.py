"""The two stages of the draw, as a function of uniform random numbers.

`rsiv.assign` must give the same draw in every release, so what these functions return is fixed.
"""

from dataclasses import dataclass

import numpy as np

from rsiv.core.design import ROUNDINGS, offer_count
from rsiv.storage.arrays import Array


@dataclass(frozen=True)
class Drawn:
    assignment: Array  # (*batch, G)
    offer: Array  # (*batch, N), for the people in the order of their groups


@dataclass(frozen=True, kw_only=True)
class Lottery:
    """An assignment is an arm at a saturation. Assignments go to U units: groups, or clusters."""

    unit: Array  # (G,) of each group
    size: Array  # (G,) its eligible people
    stratum: Array  # (U,) of each unit, numbered from 0
    tickets: Array  # (U,) the assignments to hand out: those of stratum 0, then of 1, and so on
    saturations: Array  # (assignments,)
    complete: bool
    rounding: str = "down"

    def draw(self, unit_numbers: Array, person_numbers: Array) -> Drawn:
        """From numbers in [0, 1), shaped (*batch, U) and (*batch, N).

        A stratum's units take its tickets in the order of their numbers. Then a group's m people
        with the lowest numbers get an offer; under Bernoulli offers, all whose number is below S.
        """
        of_unit = _in_order_of(self.stratum + unit_numbers, self.tickets)
        assignment = of_unit[..., self.unit]
        saturation = self.saturations[assignment]
        group = np.repeat(np.arange(len(self.size)), self.size)
        if not self.complete:
            return Drawn(assignment, offer=person_numbers < saturation[..., group])
        first_person = np.cumsum(self.size) - self.size
        place_in_group = np.arange(len(group)) - first_person[group]
        wins = place_in_group < offer_count(self.size, saturation, self.rounding)[..., group]
        return Drawn(assignment, offer=_in_order_of(group + person_numbers, wins))


def _in_order_of(numbers: Array, prizes: Array) -> Array:
    """Along the last axis, the lowest number gets the first prize, and so on."""
    won = np.empty(numbers.shape, prizes.dtype)
    np.put_along_axis(won, np.argsort(numbers, axis=-1, kind="stable"), prizes, axis=-1)
    return won


def is_rounded(size: Array, saturation: Array, offered: Array) -> Array:
    """(G,): whether a group has n·s offers, rounded either way."""
    least = offer_count(size, saturation)
    most = offer_count(size, saturation, "up")
    return (least <= offered) & (offered <= most)


def rounding_of(size: Array, saturation: Array, offered: Array) -> str:
    """The rule that gives the most groups their number of offers, if all have n·s rounded."""
    if not is_rounded(size, saturation, offered).all():
        return "down"
    return max(ROUNDINGS, key=lambda rule: np.sum(offer_count(size, saturation, rule) == offered))
