"""Randomization inference: each effect over its clustered error, in redraws of the experiment.

D draws are worked on at once. Sums have the shape (D, sides, P), for P pieces: the people of a
group who share the categories of any small fixed effects. Without those, a piece is a group.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rsiv.estimation.conditions import ELIGIBLE_SIDES, Layout, Side
from rsiv.estimation.itt.contrasts import Contrast, Contrasts
from rsiv.estimation.itt.means import ESTIMABLE, TIE
from rsiv.estimation.itt.redrawn_means import absorbed_means, by_condition, plain_means
from rsiv.estimation.lottery import Lottery
from rsiv.storage.arrays import Array, ratio

NUMBERS_AT_ONCE = 1 << 21
LEAST_WEIGHT = 1e-100  # of a condition that a draw leaves empty, so that it keeps its contrasts
NOISE_IN_ERROR = 1e-6  # of the largest mean, as when each mean rests on one cluster
NOISE_IN_WEIGHT = 1e-12  # of a group's weight, that subtracting the offered may leave


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """One outcome, net of covariates. Under the hypothesis, no draw would have changed it."""

    layout: Layout  # as drawn
    group: Array  # (P,)
    # Those that each draw absorbs anew, each (P,). A small category's mean holds its own groups'
    # effects, so taking it out once would pass those effects on to their neighbours.
    fixed_effects: Sequence[Array]
    weight: Array  # (sides, P) Σ w, as drawn
    total: Array  # (sides, P) Σ w·residual, as drawn
    # The eligible who have an outcome. The lottery's other people count for nothing.
    place: Array  # (n,) among the lottery's people
    piece: Array  # (n,)
    values: Array  # (2, n) w, and w·residual
    side_weight: Array | None  # (sides, G) what each side is scaled to, unless rows count equally
    is_used: Array  # (conditions,) in the regression
    control_arm: str | None
    corrects_by_condition: bool
    rounding: float  # in a mean of the outcome, before anything was taken out

    @property
    def numbers_in_a_draw(self) -> int:
        of_group = len(self.layout.conditions) * (len(Side) if self.fixed_effects else 1)
        return of_group * len(self.group)

    def redrawn(self, offer: Array) -> tuple[Array, Array]:
        """`weight` and `total`, if the offers had been these, (people, D)."""
        pieces = self.weight.shape[1]
        offered = (self._to_pieces @ offer[: self._to_pieces.shape[1]]).reshape(2, pieces, -1).mT
        as_drawn = np.array([self.weight, self.total])
        sums = np.repeat(as_drawn[:, None], offer.shape[1], axis=1)
        eligible = as_drawn[:, ELIGIBLE_SIDES].sum(axis=1, keepdims=True)
        unoffered = eligible - offered
        sums[:, :, Side.OFFERED] = offered
        sums[:, :, Side.UNOFFERED] = unoffered * (unoffered[0] > NOISE_IN_WEIGHT * eligible[0])
        return sums[0], sums[1]

    @cached_property
    def _to_pieces(self) -> sparse.csr_array:
        """(2P, people). A product with it is several times quicker than a sum for each draw."""
        pieces = self.weight.shape[1]
        rows = np.concatenate([self.piece, self.piece + pieces])
        shape = (2 * pieces, self.place.max(initial=0) + 1)
        return sparse.csr_array((self.values.ravel(), (rows, np.tile(self.place, 2))), shape)


@dataclass(frozen=True)
class Statistics:
    contrasts: list[Contrast]
    values: Array  # (contrasts, D); NaN where a draw leaves a condition empty


def randomization_pvalues(
    lottery: Lottery, outcomes: Sequence[Residuals], draws: int, seed: int
) -> Iterator[list[tuple[Contrast, float]]]:
    """(1 + the draws whose |t| is at least as large) / (1 + the draws), for each outcome's effects.

    All outcomes share the draws, which depend on the lottery and the seed alone. A t that is
    undefined counts as large.
    """
    observed = [
        _statistics(one, one.layout.assignment[None], one.weight[None], one.total[None])
        for one in outcomes
    ]
    as_large = [np.zeros(len(statistics.contrasts)) for statistics in observed]
    people = lottery.size.sum()
    numbers = people + max((one.numbers_in_a_draw for one in outcomes), default=0)
    step = max(1, NUMBERS_AT_ONCE // numbers)
    unit_rng, person_rng = np.random.default_rng(seed).spawn(2)
    for start in range(0, draws, step):
        count = min(step, draws - start)
        drawn = lottery.draw(
            unit_rng.random((count, len(lottery.stratum))), person_rng.random((count, people))
        )
        offer = np.ascontiguousarray(drawn.offer.T, float)
        for outcome, actual, counts in zip(outcomes, observed, as_large, strict=True):
            redrawn = _statistics(outcome, drawn.assignment, *outcome.redrawn(offer))
            counts += np.sum(~(redrawn.values < actual.values * (1 - TIE)), axis=1)
    for actual, counts in zip(observed, as_large, strict=True):
        pvalues = np.where(np.isnan(actual.values[:, 0]), np.nan, (1 + counts) / (1 + draws))
        yield list(zip(actual.contrasts, pvalues.tolist(), strict=True))


def _statistics(outcome: Residuals, assignment: Array, weight: Array, total: Array) -> Statistics:
    """|c′μ| / √(c′Vc), for the conditions' means μ. `assignment` is (D, G)."""
    layout = outcome.layout
    conditions = len(layout.conditions)
    condition = len(Side) * assignment[:, None] + np.arange(len(Side))[:, None]  # (D, sides, G)
    group_weight = weight
    of_piece: Array | slice = slice(None)  # picks each piece's group
    if outcome.fixed_effects:
        of_piece = outcome.group
        first_pieces = np.flatnonzero(np.diff(outcome.group, prepend=-1))
        group_weight = np.add.reduceat(weight, first_pieces, axis=-1)
    scale = _scale(outcome, group_weight, is_used=outcome.is_used[condition])
    scaled = _rows(group_weight * scale)
    mass = by_condition(scaled, _rows(condition), conditions)
    groups = by_condition(scaled > 0, _rows(condition), conditions)

    rows = (
        _rows(condition[..., of_piece]),
        conditions,
        _rows(weight * scale[..., of_piece]),
        _rows(total * scale[..., of_piece]),
        np.tile(layout.cluster[of_piece], len(Side)),
    )
    fixed_effects = [np.tile(category, len(Side)) for category in outcome.fixed_effects]
    means = absorbed_means(*rows, fixed_effects) if fixed_effects else plain_means(*rows)

    contrasts = _contrasts(outcome, mass, size=mass if outcome.side_weight is None else groups)
    if not contrasts:  # the regression says why
        return Statistics([], np.zeros((0, len(assignment))))
    c = np.stack([np.broadcast_to(one.weights, mass.shape) for one in contrasts], axis=1)
    estimate = np.vecdot(c, means.values[:, None])
    inflated = c
    if outcome.corrects_by_condition:
        inflated = c * np.sqrt(groups / np.maximum(groups - 1, 1))[:, None]
    error = np.sqrt(np.maximum(np.vecdot(inflated @ means.covariance, inflated), 0))

    rests_on_empty = np.any((np.abs(c) > np.sqrt(LEAST_WEIGHT)) & (mass == 0)[:, None], axis=-1)
    largest_mean = np.abs(means.values).max(axis=1, keepdims=True)
    noise = NOISE_IN_ERROR * largest_mean + outcome.rounding
    is_defined = ~rests_on_empty & (error > noise)
    if means.defect is not None:
        is_defined &= np.abs(c @ means.defect).max(axis=-1) < ESTIMABLE
    t = np.divide(np.abs(estimate), error, out=np.full(error.shape, np.nan), where=is_defined)
    return Statistics(contrasts, t.T)


def _rows(values: Array) -> Array:
    """(D, sides, P) as (D, rows)."""
    return values.reshape(len(values), -1)


def _scale(outcome: Residuals, weight: Array, is_used: Array) -> Array:
    """As the regression scales its rows. If groups count, one that lacks a side is left out."""
    if outcome.side_weight is None:
        return is_used
    scale = ratio(outcome.side_weight, weight) * is_used
    is_lacking = (is_used & (weight == 0))[:, ELIGIBLE_SIDES].any(axis=1, keepdims=True)
    scale[:, ELIGIBLE_SIDES] *= ~is_lacking
    return scale


def _contrasts(outcome: Residuals, mass: Array, size: Array) -> list[Contrast]:
    """Those that compare two means. `mass` and `size` are (D, conditions)."""
    assignments = outcome.layout.assignments
    contrasts = Contrasts(
        assignments,
        weight=np.maximum(mass, LEAST_WEIGHT) * outcome.is_used,
        size=np.maximum(size, LEAST_WEIGHT) * outcome.is_used,
        offered=np.array([saturation for _, saturation in assignments]),
        control_arm=outcome.control_arm,
    )
    return [one for one in contrasts if not one.effect.startswith("mean")]
