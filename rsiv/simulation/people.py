"""Synthetic experiments, person by person."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rsiv.core.design import offer_count
from rsiv.errors import RsivError
from rsiv.simulation.process import Process, allocate
from rsiv.storage.files import atomic_write

EXAMPLE = Process(
    group_size=80,
    saturations=(0, 0.25, 0.5, 0.75, 1),
    complier_shares=(0.3, 0.4, 0.5, 0.6, 0.7),
    coefficients=(2.0, 0.3, -0.8, 0.7),
    kappa=(0, 0, 1.0, 1.0),
    sigma=(0.8, 0.3, 0.3, 0.3),
)
EXAMPLE_VILLAGES = 200
REGIONS = ("North", "East", "South", "West")


def draw_people(process: Process, groups: int, seed: int, always_takers: float = 0) -> pd.DataFrame:
    """A row for each person, with outcomes from equation (5). Arrays are (groups, group size)."""
    rng = np.random.default_rng(seed)
    size = process.group_size
    # A group's compliers come first, and its always-takers last.
    always_taker = np.arange(size) >= size - round(size * always_takers)
    if always_taker.sum() + process.compliers.max() > size:
        raise RsivError(
            f"always_takers ({always_takers:g}) and the largest of complier_shares "
            f"({max(process.complier_shares):g}) make more than a whole group."
        )
    saturation = allocate(groups, process.saturations, None)[:, None]
    group_type = rng.integers(len(process.compliers), size=(groups, 1))
    complier = np.arange(size) < process.compliers[group_type]
    lottery = rng.random((groups, size))
    if process.design == "complete":
        offer = lottery.argsort(axis=1) < offer_count(size, saturation)
    else:
        offer = lottery < saturation
    takeup = (complier & offer) | always_taker
    dbar = (takeup.sum(axis=1, keepdims=True) - takeup) / (size - 1)
    score = process.scores[complier.astype(int), group_type]
    alpha, beta, gamma, delta = (
        mean + loading * score + noise * rng.standard_normal(score.shape)
        for mean, loading, noise in zip(
            process.coefficients, process.loading, process.noise, strict=True
        )
    )
    outcome = alpha + beta * takeup + (gamma + delta * takeup) * dbar
    people = pd.DataFrame(
        {
            "group": np.repeat(np.arange(1, groups + 1), size),
            "saturation": np.repeat(saturation, size),
            "offer": offer.ravel().astype(np.int8),
            "takeup": takeup.ravel().astype(np.int8),
            "outcome": outcome.ravel(),
            "complier": complier.ravel(),
        }
    )
    if always_takers:
        people["always_taker"] = np.tile(always_taker, groups)
    return people


def example_experiment(seed: int) -> pd.DataFrame:
    """A made-up training programme in 200 villages, as a researcher would hold it."""
    people = draw_people(EXAMPLE, EXAMPLE_VILLAGES, seed)
    rng = np.random.default_rng([seed, 1])
    complier = people.pop("complier")
    earnings = people.pop("outcome")
    # The same people had nobody been offered anything, so that the baseline owes nothing to offers.
    untouched = draw_people(replace(EXAMPLE, saturations=(0,)), EXAMPLE_VILLAGES, seed)["outcome"]
    return people.rename(columns={"group": "village"}).assign(
        earnings=earnings.round(4),
        age=rng.integers(20, 46, len(people)) - 2 * complier,
        female=(rng.random(len(people)) < 0.45 + 0.1 * complier).astype(int),
        base_earnings=(0.6 + 0.7 * untouched + rng.normal(0, 0.55, len(people))).round(4),
        savings=(rng.gamma(2, 150, len(people)) + 20 * people["takeup"]).round().astype(int),
        weight=rng.choice([1, 1.5, 2], len(people)),
        # Each region has as many villages at each saturation.
        region=np.array(REGIONS)[people["group"] % len(REGIONS)],
        synthetic=1,
    )


def write_example(data: Path | str, seed: int) -> None:
    with atomic_write(data) as partial:
        example_experiment(seed).to_csv(partial, index=False)
