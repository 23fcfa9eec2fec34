"""Whether the two sides of a main effect lost different shares of their people."""

from collections.abc import Iterable

import numpy as np

from rsiv.estimation.conditions import Layout, by_side
from rsiv.estimation.itt.contrasts import Contrast
from rsiv.estimation.wald import wald_test
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.sample.groups import Sample
from rsiv.sample.sums import Sums
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning

UNEVEN = 0.97  # the lesser response over the greater
SIGNIFICANT = 0.004  # shared by an outcome's comparisons, so that twenty seldom raise a false alarm


def unequal_response(
    sums: Sums, sample: Sample, layout: Layout, contrasts: Iterable[Contrast]
) -> list[Message]:
    """For the pooled effects, or without any for the average direct ones."""
    if not sums.lost.any():
        return []
    main = [one for one in contrasts if ITT_EFFECTS[one.effect].main]
    compared = [one for one in main if ITT_EFFECTS[one.effect].contrast == "pooled"] or main
    sampled = layout.by_condition(by_side(sample.select(sums.sampled)))
    answered = sampled - layout.by_condition(by_side(sample.select(sums.lost)))
    gaps = []
    sides_apart = set()
    for contrast in compared:
        sides = np.array([contrast.weights > 0, contrast.weights < 0])
        rates, pvalue = _response(sides @ answered, sides @ sampled)
        if pvalue < SIGNIFICANT / len(compared) and rates.min() < UNEVEN * rates.max():
            side = ITT_EFFECTS[contrast.effect].side
            sides_apart.add(side)
            others = "in the control groups" if side else "of the unoffered"
            in_arm = f" in arm {contrast.arm}" if contrast.arm else ""
            who = f"the {side or 'offered'}{in_arm}"
            gaps.append(f"{rates[0]:.0%} of {who}, against {rates[1]:.0%} {others}")
    text = (
        f"Response differs between the sides that are compared: the outcome is known for "
        f"{'; and for '.join(gaps)}. The effects may be biased, so see their bounds. People who "
        "were never sampled do not count as lost if their `sampling_weight` is blank or zero."
    )
    touched = [name for name, kind in ITT_EFFECTS.items() if kind.side in {"", *sides_apart}]
    return [warning("unequal_response", text, touched if all(sides_apart) else ())] if gaps else []


def _response(answered: Array, sampled: Array) -> tuple[Array, float]:
    """Each side's rate Σ answered / Σ sampled, from (2, clusters), and the clustered p-value that
    they are equal."""
    clusters = np.count_nonzero(sampled, axis=1)[:, None]
    everyone = sampled.sum(axis=1, keepdims=True)
    rates = answered.sum(axis=1, keepdims=True) / everyone
    if clusters.min() < 2:
        return rates[:, 0], np.nan
    influence = (answered - rates * sampled) / everyone * np.sqrt(clusters / (clusters - 1))
    if not influence.any():  # as when the same share of every group is surveyed
        return rates[:, 0], 0.0
    test = wald_test(np.diff(rates[:, 0]), np.diff(influence, axis=0), clusters.min() - 1, False)
    return rates[:, 0], test.p_value
