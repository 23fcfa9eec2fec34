"""How to split groups among which saturations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

import numpy as np

from rsiv.core.design import exact_share
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import FROM_SATURATION, IttPower
from rsiv.simulation.iv_power import IvPower
from rsiv.simulation.process import allocate
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import percent

Forecast = IttPower | IvPower
Loss = Callable[[Array, Array], Array]  # of J saturations and (batch, J) counts; inf if unusable


@dataclass(frozen=True)
class Effort:
    """How far a search goes. The limits apply only where losses are simulated."""

    grid: Sequence[float]  # the saturations to choose from
    breadth: int  # choices of each length whose split is improved
    finalists: int  # designs that are simulated in full


@dataclass(frozen=True)
class Split:
    loss: float
    levels: Array
    counts: Array  # groups at each


LINEAR_EFFORT = Effort(grid=[step / 10 for step in range(11)], breadth=6, finalists=3)
CURVED_EFFORT = Effort(grid=[0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], breadth=1, finalists=1)  # slow fits
LUCK = 0.05  # a lead in simulation that may be only Monte Carlo error
LEAST_GAIN = 1e-10  # share of the loss; any less is rounding
FINEST_MOVE = 200  # where losses are simulated, a move takes at least one group in so many
MOST_MOVED_AT_ONCE = 5  # saturations; beyond that there are too many moves to try


def forecast(plan: Candidate) -> Forecast:
    return IttPower(plan) if plan.estimator == "itt" else IvPower(plan)


def even_design(plan: Candidate) -> Candidate:
    """Equal shares, at the stated saturations or else at evenly spaced ones."""
    spaced = np.linspace(0, 1, _most_levels(plan) + 1).tolist()
    return replace(plan, shares=None, saturations=plan.saturations or spaced)


def search(stated: Forecast) -> tuple[dict[str, Forecast], str]:
    """The best design and those to set beside it, and a note on how it was chosen."""
    plan = stated.plan
    if not all(stated.effects[term] for term in plan.search):
        raise RsivError("a search needs an effect other than 0 for each of its terms.")
    effort = LINEAR_EFFORT if _slopes(plan) == 1 else CURVED_EFFORT
    exact = isinstance(stated, IttPower)
    splits = _best_splits(
        stated.loss,
        _choices(plan, effort.grid),
        groups=plan.groups,
        least=plan.min_groups,
        breadth=None if exact else effort.breadth,
    )
    scope = _scope(plan, effort.grid)
    if not splits:
        raise NotIdentifiedError(
            f"no design of {plan.groups:,} groups gives {', '.join(plan.search)} by the estimator "
            f"{plan.estimator}. {scope}"
        )

    # Large samples misjudge designs in which few people are treated, so simulation may overrule.
    finalists = 1 if exact else effort.finalists
    rivals = [
        forecast(replace(plan, saturations=split.levels.tolist(), shares=split.counts.tolist()))
        for split in splits[:finalists]
    ]
    even = forecast(even_design(plan))
    _, even_counts = even.plan.allocation()
    if even_counts.min() >= plan.min_groups:
        rivals.append(even)
    best = min(rivals, key=lambda rival: rival.planned_loss())
    if not exact and best.planned_loss() >= (1 - LUCK) * rivals[0].planned_loss():
        best = rivals[0]

    designs = {"best": best, "even": even}
    if plan.shares is not None:
        designs["as stated"] = stated
    return designs, f"{scope} {_achievement(plan.search, designs)}"


def _slopes(plan: Candidate) -> int:
    return 1 if plan.estimator == "itt" else len(plan.model.functions) - 1


def _most_levels(plan: Candidate) -> int:
    """One for each function of the basis, and room for 0% and 100% besides."""
    return _slopes(plan) + 3


def _choices(plan: Candidate, grid: Sequence[float]) -> list[Array]:
    """The sets of saturations to try."""
    if plan.saturations:
        return [np.unique([exact_share(level) for level in plan.saturations])]
    lengths = range(1, _most_levels(plan) + 1)
    return [np.array(levels) for length in lengths for levels in combinations(grid, length)]


def _scope(plan: Candidate, grid: Sequence[float]) -> str:
    if plan.saturations:
        among = "the stated saturations"
    else:
        among = f"up to {_most_levels(plan)} of the saturations {', '.join(map(percent, grid))}"
    return (
        f"The search was among {among}, with at least {plan.min_groups:,} groups at each "
        "(min_groups)."
    )


def _achievement(terms: Sequence[str], designs: dict[str, Forecast]) -> str:
    losses = {name: design.planned_loss() for name, design in designs.items()}
    listed = "; ".join(f"{name} {loss:.3g}" for name, loss in losses.items() if loss < np.inf)
    note = (
        f"It lowered the largest ratio of detectable value to effect for {', '.join(terms)}: "
        f"{listed}."
    )
    scaled = [term for term in terms if term in FROM_SATURATION]
    if scaled:
        note += (
            f" The ratio for {', '.join(scaled)} is divided by the difference in saturation, since "
            "close saturations leave little to detect."
        )
    return note


def _best_splits(
    loss: Loss, choices: Sequence[Array], groups: int, least: int, breadth: int | None
) -> list[Split]:
    """The best counts for each choice of saturations, with `least` or more at each, best first.

    With `breadth`, only so many choices of each length are tried, those best when split evenly,
    and groups move between just two saturations at a time.
    """
    starts_by_length: dict[int, list[Split]] = {}
    for levels in choices:
        if len(levels) * least > groups:
            continue
        _, counts = np.unique(allocate(groups, list(levels), None), return_counts=True)
        start = Split(loss(levels, counts[None])[0], levels, counts)
        if np.isfinite(start.loss):
            starts_by_length.setdefault(len(levels), []).append(start)
    splits = [
        _descend(loss, start, least, thorough=breadth is None)
        for starts in starts_by_length.values()
        for start in sorted(starts, key=_rank)[:breadth]
    ]
    return sorted(splits, key=_rank)


def _rank(split: Split) -> tuple[float, int]:
    """Of designs that differ only by rounding, the simpler."""
    return float(f"{split.loss:.9g}"), len(split.levels)


def _descend(loss: Loss, start: Split, least: int, thorough: bool) -> Split:
    """Move groups between saturations while that helps, in ever smaller numbers."""
    levels = start.levels
    groups = start.counts.sum()
    moves = _moves(len(levels), thorough)
    step = max(1, groups // (2 * len(levels)))
    finest = 1 if thorough else max(1, groups // FINEST_MOVE)
    best = start
    tried = {tuple(start.counts)}
    while step >= finest:
        moved = best.counts + step * moves
        allowed = moved[moved.min(axis=1) >= least]
        untried = [counts for counts in map(tuple, allowed.tolist()) if counts not in tried]
        tried.update(untried)
        losses = loss(levels, np.array(untried)) if untried else np.array([np.inf])
        if losses.min() < best.loss * (1 - LEAST_GAIN):
            best = Split(losses.min(), levels, np.array(untried[losses.argmin()]))
        else:
            step //= 2
    return best


@cache
def _moves(length: int, thorough: bool) -> Array:
    """(moves, J): changes in the counts that keep their sum, in steps.

    The largest of several losses has ridges, which only joint moves can follow. So a thorough
    search tries up to two steps either way at every saturation at once.
    """
    if thorough and length <= MOST_MOVED_AT_ONCE:
        return np.array([move for move in product(range(-2, 3), repeat=length) if sum(move) == 0])
    unit = np.eye(length, dtype=int)
    return (unit[:, None] - unit).reshape(-1, length)
