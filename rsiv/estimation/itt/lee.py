"""Lee's (2009) bounds on a difference in means, when one side responds more than the other."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import stdtr, stdtrit

from rsiv.storage.arrays import Array, ratio

DRAWS = 1000
STEPS = 400  # in the bootstrap, neighbouring outcomes are merged into about so many
COUNTS_AT_ONCE = 1 << 21  # bootstrap draws × clusters


@dataclass(frozen=True)
class Respondents:
    """Of one side, in the order of their outcomes."""

    y: Array  # (n,)
    weight: Array  # (n,)
    cluster: Array  # (n,)
    sampled: Array  # (clusters,) the side's weight before anyone was lost


@dataclass(frozen=True)
class Ladder:
    """A side's outcomes in rising steps, for any number of samples."""

    weight: Array  # (*batch, steps)
    total: Array  # (*batch, steps) Σ w·y
    sampled: Array  # (*batch,)

    @classmethod
    def of(cls, side: Respondents) -> Self:
        return cls(side.weight, side.weight * side.y, side.sampled.sum())

    @property
    def response(self) -> Array:
        return ratio(self.weight.sum(axis=-1), self.sampled)

    def trimmed_means(self, response: Array) -> tuple[Array, Array]:
        """Of its lowest outcomes and of its highest, when it is cut down to this response. The step
        at the cut is split. Both are NaN for a sample in which a side has no respondent."""
        kept = np.where(response > 0, response * self.sampled, np.nan)[..., None]
        weight_up_to = np.cumsum(self.weight, axis=-1)
        total_up_to = np.cumsum(self.total, axis=-1)

        def total_of_lowest(weight: Array) -> Array:
            step = np.count_nonzero(weight_up_to[..., :-1] < weight, axis=-1, keepdims=True)

            def at_cut(values: Array) -> Array:
                return np.take_along_axis(values, step, axis=-1)

            excess = at_cut(weight_up_to) - weight
            return at_cut(total_up_to) - excess * ratio(at_cut(self.total), at_cut(self.weight))

        lowest = total_of_lowest(kept) / kept
        highest = (total_up_to[..., -1:] - total_of_lowest(weight_up_to[..., -1:] - kept)) / kept
        return lowest[..., 0], highest[..., 0]


@dataclass(frozen=True)
class LeeBounds:
    lower: float
    upper: float
    lower_error: float
    upper_error: float
    trimmed: float  # of the respondents' weight, on the side that responds more
    untrimmed: float  # the difference between the respondents' means


def lee_bounds(side: Respondents, control: Respondents, seed: int) -> LeeBounds:
    """With errors from a bootstrap of clusters."""
    ladders = [Ladder.of(side), Ladder.of(control)]
    lower, upper = _bounds(*ladders)
    responses = [ladder.response for ladder in ladders]

    used = np.flatnonzero(side.sampled + control.sampled)
    steps = [_by_cluster_and_step(one, used) for one in (side, control)]
    rng = np.random.default_rng(seed)
    at_once = max(1, COUNTS_AT_ONCE // len(used))
    draws = []
    for start in range(0, DRAWS, at_once):
        counts = rng.multinomial(
            len(used), np.full(len(used), 1 / len(used)), min(at_once, DRAWS - start)
        )
        resampled = [
            Ladder(counts @ one.weight, counts @ one.total, counts @ one.sampled) for one in steps
        ]
        draws.append(_bounds(*resampled))
    lower_error, upper_error = np.nanstd(np.hstack(draws), axis=1, ddof=1)
    trimmed = 1 - min(responses) / max(responses)
    means = [np.average(one.y, weights=one.weight) for one in (side, control)]
    numbers = (lower, upper, lower_error, upper_error, trimmed, means[0] - means[1])
    return LeeBounds(*map(float, numbers))


def _bounds(side: Ladder, control: Ladder) -> Array:
    """(2, *batch). Both are cut to the lesser response, which leaves one of them whole."""
    response = np.minimum(side.response, control.response)
    side_lowest, side_highest = side.trimmed_means(response)
    control_lowest, control_highest = control.trimmed_means(response)
    return np.array([side_lowest - control_highest, side_highest - control_lowest])


def _by_cluster_and_step(side: Respondents, clusters: Array) -> Ladder:
    """A batch axis of these clusters."""
    step = np.arange(len(side.y)) * min(STEPS, len(side.y)) // len(side.y)
    shape = (len(side.sampled), step[-1] + 1)

    def added_up(values: Array) -> Array:
        return sparse.csr_array((values, (side.cluster, step)), shape)[clusters]

    return Ladder(added_up(side.weight), added_up(side.weight * side.y), side.sampled[clusters])


def imbens_manski(bounds: LeeBounds, df: float, level: float) -> tuple[float, float]:
    """[lower − c·σ_lower, upper + c·σ_upper], where F(c + (upper − lower)/max σ) − F(−c) = level
    for Student's F. It covers the effect itself, and not all that lies between the bounds."""
    error = max(bounds.lower_error, bounds.upper_error)
    width = (bounds.upper - bounds.lower) / error if error > 0 else 0
    candidates = np.linspace(stdtrit(df, level), stdtrit(df, (1 + level) / 2), 1000)
    c = np.interp(level, stdtr(df, candidates + width) - stdtr(df, -candidates), candidates)
    return bounds.lower - c * bounds.lower_error, bounds.upper + c * bounds.upper_error
