"""From five arrays to cells. What `rsiv.fit` would drop, recode or reweight is refused here."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from rsiv.core.cells import CROSSOVER, DECLINED, KIND, UNOFFERED, Array, Cells
from rsiv.core.design import exact_share
from rsiv.errors import NotIdentifiedError, RsivError

# Response is uneven if its lowest rate is under this share of the highest, at a p-value below that.
UNEVEN = 0.9
SIGNIFICANT = 0.01


def cells_of(
    outcome: ArrayLike, group: ArrayLike, saturation: ArrayLike, offer: ArrayLike, takeup: ArrayLike
) -> Cells:
    given = {"outcome": outcome, "saturation": saturation, "offer": offer, "takeup": takeup}
    y, s, z, d = (_numbers(name, values) for name, values in given.items())
    g = _group_numbers(group)
    if not len(y) == len(g) == len(s) == len(z) == len(d) > 0:
        lengths = ", ".join(str(len(values)) for values in (y, g, s, z, d))
        raise RsivError(f"The five arrays need an entry for each person, and have {lengths}.")
    _refuse(np.isinf(y), "outcome is infinite")
    _refuse(~((s >= 0) & (s <= 1)), "saturation is not a share from 0 to 1")
    _refuse((z != 0) & (z != 1), "offer is not 0 or 1")
    _refuse((d != 0) & (d != 1), "takeup is not 0 or 1")
    _refuse(d > z, "takeup is 1 without an offer, which RS-IV does not allow,")
    levels, level = np.unique(s, return_inverse=True)
    s = np.array([exact_share(value) for value in levels])[level]
    of_group = s[np.unique(g, return_index=True)[1]]
    _refuse(s != of_group[g], "saturation differs from that of the group's first person")
    _refuse((s == 1 - z), "offer contradicts a saturation of 0 or 1")
    _refuse(np.bincount(g)[g] == 1, "group has one person, who has no neighbours,")

    def sums(values: Array) -> Array:
        by_cell = np.zeros((CROSSOVER, len(of_group)))
        np.add.at(by_cell, (KIND[z.astype(int), d.astype(int)], g), values)
        return by_cell

    is_observed = ~np.isnan(y)
    offset = float(y[is_observed][0]) if is_observed.any() else 0  # so that sums keep their digits
    total = sums(np.where(is_observed, y - offset, 0))
    cells = Cells(of_group, sums(np.ones(len(y))), sums(is_observed), total, offset=offset)
    _refuse_uneven_response(cells)
    return cells


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise RsivError(f"{name} must be an array of numbers: {error}.") from None
    if numbers.ndim != 1:
        raise RsivError(f"{name} must have one dimension, and has the shape {numbers.shape}.")
    return np.where(np.ma.getmask(values), np.nan, numbers)


def _group_numbers(group: ArrayLike) -> Array:
    ids = np.asarray(group)
    if ids.ndim != 1:
        raise RsivError(f"group must have one dimension, and has the shape {ids.shape}.")
    names, numbers = np.unique(ids.astype(str) if ids.dtype == object else ids, return_inverse=True)
    is_blank = np.isin(np.char.strip(names.astype(str)), ["", "nan", "None", "<NA>", "NaT"])
    _refuse(is_blank[numbers] | np.ma.getmask(group), "group is missing")
    return numbers


def _refuse(is_wrong: Array, what: str) -> None:
    if is_wrong.any():
        raise RsivError(
            f"{what} in {is_wrong.sum():,} of the entries, first at position {is_wrong.argmax()}."
        )


def _refuse_uneven_response(cells: Cells) -> None:
    """Q assumes that those with an outcome follow the design's mix of saturations and offers."""
    levels = np.unique(cells.saturation[cells.saturation > 0])
    at_level = cells.saturation[:, None] == levels
    both = np.array([cells.count, cells.observed]) @ at_level  # (2, kinds, levels)
    unoffered = both[:, UNOFFERED]
    offered = both[:, DECLINED:].sum(axis=1)
    by_side = np.column_stack([unoffered.sum(axis=1), offered.sum(axis=1)])
    for people, observed in (unoffered, offered, by_side, both.sum(axis=2)):
        if response_is_uneven(people[people > 0], observed[people > 0]):
            raise NotIdentifiedError(
                "The share of people with an outcome varies with the saturation, the offer or "
                "take-up, which would bias the estimates. `rsiv.fit` can reweight for that."
            )


def response_is_uneven(people: Array, observed: Array, alpha: float = SIGNIFICANT) -> bool:
    """Both in size, and by the χ² test Σ nⱼ(rⱼ − r̄)² / r̄(1 − r̄) of the response rates rⱼ."""
    rate = observed / people
    if len(rate) < 2 or rate.min() >= UNEVEN * rate.max():
        return False
    overall = observed.sum() / people.sum()
    statistic = people @ (rate - overall) ** 2 / (overall * (1 - overall))
    return bool(chdtrc(len(rate) - 1, statistic) < alpha)
