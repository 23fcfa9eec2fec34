"""Drawing cells directly. The result has the same distribution as counting simulated people."""

from collections.abc import Iterator

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.saturations import offer_count
from rsiv.estimation.shares import treated_neighbours
from rsiv.simulation.process import Process

BLOCK_GROUPS = 12_000  # simulated groups in memory at once; fixed, because it shapes the draws


def blocks(
    groups: int, seed: int, replications: range
) -> Iterator[tuple[np.random.Generator, int, slice]]:
    """A generator, a batch size and the wanted part of the batch, for each block of replications.

    A block's draws depend on the seed, the group count and its own position. So a replication
    is the same whichever job computes it.
    """
    batch = max(1, BLOCK_GROUPS // groups)
    for block in range(replications.start // batch, -(-replications.stop // batch)):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(groups, block)))
        first = block * batch
        yield rng, batch, slice(max(replications.start - first, 0), replications.stop - first)


def draw_counts(
    rng: np.random.Generator, size: Array | int, compliers: Array, saturation: Array, design: str
) -> Array:
    """Head counts (3, batch, G), given each group's compliers (batch, G)."""
    never_takers, count = size - compliers, np.empty((3, *compliers.shape))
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
    size = process.group_size
    kind = rng.integers(len(process.compliers), size=(batch, len(saturation)))
    compliers = process.compliers[kind]
    count = draw_counts(rng, size, compliers, saturation, process.design)
    cells = Cells(saturation, count, count, np.empty_like(count))
    dbar = treated_neighbours(cells) / (size - 1)

    # The sum of z over a cell. Among the unoffered are both compliers and never-takers.
    never_score, complier_score = process.scores[0][kind], process.scores[1][kind]
    score = count * never_score
    score[UNOFFERED] += (compliers - count[TREATED]) * (complier_score - never_score)
    score[TREATED] = count[TREATED] * complier_score

    def by_cell(values: Array, x: Array) -> Array:
        alpha, beta, gamma, delta = values
        treated = np.array([0, 0, 1])[:, None, None]
        return (alpha + beta * treated) + (gamma + delta * treated) * x

    spread = np.sqrt(count * by_cell(process.noise**2, dbar**2))
    mean = count * by_cell(np.array(process.coefficients), dbar)
    mean += score * by_cell(process.loading, dbar)
    np.add(mean, spread * rng.standard_normal(count.shape), out=cells.total)
    return cells
