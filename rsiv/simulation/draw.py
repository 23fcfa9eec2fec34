"""Drawing cells directly. The result has the same distribution as counting simulated people."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsiv.core.cells import (
    DECLINED,
    ONE_SIDED_KINDS,
    TAKEUP_OF_KIND,
    TREATED,
    UNOFFERED,
    Cells,
    treated_share,
)
from rsiv.core.design import offer_count
from rsiv.simulation.process import COMPLIER, NEVER_TAKER, Process
from rsiv.storage.arrays import Array

BLOCK_GROUPS = 12_000  # simulated groups in memory at once; fixed, because it shapes the draws


@dataclass(frozen=True)
class ReplicationBlock:
    """Replications that are drawn and fitted together."""

    rng: np.random.Generator
    batch: int  # how many are drawn
    wanted: slice  # those of them that were asked for


def blocks(groups: int, seed: int, replications: range) -> Iterator[ReplicationBlock]:
    """The blocks that hold these replications.

    A block's draws depend on the seed, the group count and its own position. So a replication
    is the same whichever job computes it.
    """
    batch = max(1, BLOCK_GROUPS // groups)
    for position in range(replications.start // batch, math.ceil(replications.stop / batch)):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(groups, position)))
        first = position * batch
        wanted = slice(max(replications.start - first, 0), replications.stop - first)
        yield ReplicationBlock(rng, batch, wanted)


def draw_counts(
    rng: np.random.Generator, size: Array | int, compliers: Array, saturation: Array, design: str
) -> Array:
    """Head counts (3, batch, G), given each group's compliers (batch, G)."""
    never_takers = size - compliers
    count = np.empty((len(ONE_SIDED_KINDS), *compliers.shape))
    if design == "complete":
        offers = offer_count(size, saturation).astype(int)
        count[TREATED] = rng.hypergeometric(compliers, never_takers, offers)
        count[DECLINED] = offers - count[TREATED]
    else:
        count[TREATED] = rng.binomial(compliers, saturation)
        count[DECLINED] = rng.binomial(never_takers, saturation)
    count[UNOFFERED] = size - count[TREATED] - count[DECLINED]
    return count


def draw_cells(rng: np.random.Generator, process: Process, saturation: Array, batch: int) -> Cells:
    """`batch` experiments. Given the head counts, a cell's sum of Y is normal.

    Each coefficient is mean + loading · score + noise · u. With x = (1, D, D̄, D·D̄) and m people,

        E[Σ Y] = m · x′mean + (Σ score) · x′loading,    Var(Σ Y) = m · Σ_k x_k² noise_k².
    """
    group_type = rng.integers(len(process.compliers), size=(batch, len(saturation)))
    compliers = process.compliers[group_type]
    count = draw_counts(rng, process.group_size, compliers, saturation, process.design)
    cells = Cells(saturation, count, observed=count, total=np.empty_like(count))
    dbar = treated_share(cells)

    # Those who declined are never-takers, the treated are compliers, and the unoffered are both.
    never_taker_score = process.scores[NEVER_TAKER][group_type]
    complier_score = process.scores[COMPLIER][group_type]
    unoffered_compliers = compliers - count[TREATED]
    score_sum = count * never_taker_score
    score_sum[UNOFFERED] += unoffered_compliers * (complier_score - never_taker_score)
    score_sum[TREATED] = count[TREATED] * complier_score

    mean = count * _linear_model(np.array(process.coefficients), dbar)
    mean += score_sum * _linear_model(process.loading, dbar)
    variance = count * _linear_model(process.noise**2, dbar**2)  # D² is D
    np.add(mean, np.sqrt(variance) * rng.standard_normal(count.shape), out=cells.total)
    return cells


def _linear_model(coefficients: Array, dbar: Array) -> Array:
    """Equation (5) in each cell, α + βD + (γ + δD)·D̄: (3, batch, G)."""
    alpha, beta, gamma, delta = coefficients
    takeup = np.take(TAKEUP_OF_KIND, ONE_SIDED_KINDS)[:, None, None]
    return (alpha + beta * takeup) + (gamma + delta * takeup) * dbar
