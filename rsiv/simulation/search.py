"""How to split groups among which saturations."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, product

import numpy as np

from rsiv.arrays import Array
from rsiv.simulation.process import allocate

Loss = Callable[[Array, Array], Array]  # of J saturations and (batch, J) counts; inf if unusable
Split = tuple[float, Array, Array]  # loss, saturations, counts
MOST_MOVED_AT_ONCE = 5  # saturations; beyond that there are too many moves to try


def supports(grid: Sequence[float], most: int) -> list[Array]:
    return [np.array(one) for size in range(1, most + 1) for one in combinations(grid, size)]


def best_splits(
    loss: Loss, choices: Sequence[Array], groups: int, least: int, breadth: int | None
) -> list[Split]:
    """The best counts for each choice of saturations, best first.

    With `breadth`, only so many choices of each length are tried, those best when split evenly,
    and groups move between just two saturations at a time.
    """
    starts: dict[int, list[Split]] = {}
    for levels in choices:
        if len(levels) * least <= groups:
            counts = np.unique(allocate(groups, list(levels), None), return_counts=True)[1]
            if np.isfinite(value := loss(levels, counts[None])[0]):
                starts.setdefault(len(levels), []).append((value, levels, counts))
    found = [
        _descend(loss, start, least, thorough=breadth is None)
        for alike in starts.values()
        for start in sorted(alike, key=_rank)[:breadth]
    ]
    return sorted(found, key=_rank)


def _rank(split: Split) -> tuple[float, int]:
    """Of designs that differ only by rounding, the simpler."""
    return float(f"{split[0]:.9g}"), len(split[1])


def _descend(loss: Loss, start: Split, least: int, thorough: bool) -> Split:
    """Move groups between saturations while that helps, in ever smaller numbers."""
    value, levels, counts = start
    moves, step = _moves(len(levels), thorough), max(1, counts.sum() // (2 * len(levels)))
    finest = 1 if thorough else max(1, counts.sum() // 200)
    tried = {tuple(counts)}
    while step >= finest:
        near = [one for one in map(tuple, counts + step * moves) if min(one) >= least]
        near = [one for one in near if one not in tried]
        tried.update(near)
        values = loss(levels, np.array(near)) if near else np.array([np.inf])
        if values.min() < value * (1 - 1e-10):
            value, counts = values.min(), np.array(near[values.argmin()])
        else:
            step //= 2
    return value, levels, counts


@cache
def _moves(size: int, thorough: bool) -> Array:
    """The largest of several losses has ridges, which only joint moves can follow."""
    if thorough and size <= MOST_MOVED_AT_ONCE:
        return np.array([one for one in product(range(-2, 3), repeat=size) if sum(one) == 0])
    one = np.eye(size, dtype=int)
    return (one[:, None] - one).reshape(-1, size)
