"""Which of the effects an author's name for one, such as direct[Cash, 0.5], stands for."""

import math
from collections.abc import Sequence
from typing import Protocol

from rsiv.errors import NotIdentifiedError
from rsiv.formulas.hypotheses import Reference
from rsiv.wording.phrases import examples

SAME_SATURATION = 5e-5
MOST_LISTED = 30


class Named(Protocol):
    """An intent-to-treat effect. What it lacks is blank, or NaN."""

    @property
    def effect(self) -> str: ...
    @property
    def arm(self) -> str | None: ...
    @property
    def baseline_arm(self) -> str | None: ...
    @property
    def saturation(self) -> float: ...


def reference_to(one: Named) -> Reference:
    saturation = "" if math.isnan(one.saturation) else f"{one.saturation:g}"
    return Reference(one.effect, ", ".join(filter(None, [_arms(one), saturation])))


def is_named_by(one: Named, reference: Reference) -> bool:
    """What the reference leaves open may be anything."""
    return any(_fits(one, reference.effect, *reading) for reading in reference.readings())


def position_of(reference: Reference, effects: Sequence[Named]) -> int:
    """It must name the arm if the effect has several, or [1] could pass for arm 1."""
    alike = [one for one in effects if one.effect == reference.effect]
    has_arms = len(set(map(_arms, alike))) > 1
    found = {
        position
        for arm, saturation in reference.readings()
        if arm or not has_arms
        for position, one in enumerate(effects)
        if _fits(one, reference.effect, arm, saturation)
    }
    if len(found) == 1:
        return found.pop()
    known = dict.fromkeys([*map(reference_to, alike)] or [Reference(one.effect) for one in effects])
    fault = "names several effects" if found or (alike and not reference.within) else "is no effect"
    raise NotIdentifiedError(f"{reference} {fault}. There are: {examples([*known], MOST_LISTED)}.")


def _arms(one: Named) -> str:
    return " - ".join(filter(None, [one.arm, one.baseline_arm]))


def _fits(one: Named, effect: str, arm: str | None, saturation: float | None) -> bool:
    is_at = saturation is None or abs(one.saturation - saturation) < SAME_SATURATION
    return one.effect == effect and arm in (None, one.arm, _arms(one)) and is_at
