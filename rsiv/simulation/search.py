"""How to split groups among which saturations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.saturations import exact_share
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import FROM_SATURATION, IttPower
from rsiv.simulation.iv_power import IvPower
from rsiv.simulation.process import allocate
from rsiv.wording import percent

Forecast = IttPower | IvPower
Loss = Callable[[Array, Array], Array]  # of J saturations and (batch, J) counts; inf if unusable
Split = tuple[float, Array, Array]  # loss, saturations, counts
GRID = [step / 10 for step in range(11)]
COARSE_GRID = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]  # for curved bases, whose fits are far slower
LUCK = 0.05  # a lead in simulation that may be only Monte Carlo error
MOST_MOVED_AT_ONCE = 5  # saturations; beyond that there are too many moves to try


def forecast(plan: Candidate) -> Forecast:
    return IttPower(plan) if plan.estimator == "itt" else IvPower(plan)


def even_design(plan: Candidate) -> Candidate:
    spaced = np.linspace(0, 1, _slopes(plan) + 4).tolist()
    return replace(plan, shares=None, saturations=plan.saturations or spaced)


def search(judge: Forecast) -> tuple[dict[str, Forecast], str]:
    """The best design and those to set beside it, and a note on how it was chosen."""
    plan, terms = judge.plan, ", ".join(judge.plan.search)
    if not all(judge.effects[term] for term in plan.search):
        raise RsivError("a search needs an effect other than 0 for each of its terms.")
    grid, breadth, finalists = (GRID, 6, 3) if _slopes(plan) == 1 else (COARSE_GRID, 1, 1)
    if plan.saturations:
        among = "the stated saturations"
        choices = [np.unique([exact_share(level) for level in plan.saturations])]
    else:
        most = _slopes(plan) + 3
        among = f"up to {most} of the saturations {', '.join(map(percent, grid))}"
        choices = [np.array(one) for size in range(most) for one in combinations(grid, size + 1)]
    exact = isinstance(judge, IttPower)
    splits = best_splits(
        judge.loss, choices, plan.groups, plan.min_groups, None if exact else breadth
    )
    among += f", with at least {plan.min_groups:,} groups at each (min_groups)"
    if not splits:
        raise NotIdentifiedError(
            f"no design of {plan.groups:,} groups gives {terms} by the estimator "
            f"{plan.estimator}. The search was among {among}."
        )
    # Large samples misjudge designs in which few people are treated, so simulation may overrule.
    rivals = [
        forecast(replace(plan, saturations=levels.tolist(), shares=counts.tolist()))
        for _, levels, counts in splits[: 1 if exact else finalists]
    ]
    even = forecast(even_design(plan))
    rivals += [even] * bool(even.plan.allocation()[1].min() >= plan.min_groups)
    best = min(rivals, key=lambda one: one.own_loss())
    if not exact and best.own_loss() >= (1 - LUCK) * rivals[0].own_loss():
        best = rivals[0]
    found = {"best": best, "even": even}
    if plan.shares is not None:
        found["as stated"] = judge
    losses = [(name, one.own_loss()) for name, one in found.items()]
    note = (
        f"The search was among {among}. It lowered the largest ratio of detectable value to effect "
        f"for {terms}: {'; '.join(f'{k} {loss:.3g}' for k, loss in losses if loss < np.inf)}."
    )
    if scaled := [term for term in plan.search if term in FROM_SATURATION]:
        note += (
            f" The ratio for {', '.join(scaled)} is divided by the difference in saturation, since "
            "close saturations leave little to detect."
        )
    return found, note


def _slopes(plan: Candidate) -> int:
    return 1 if plan.estimator == "itt" else len(plan.model.functions) - 1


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
