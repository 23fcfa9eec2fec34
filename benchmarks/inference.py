"""Size and coverage in simulated experiments, for docs/method.md: `python -m benchmarks.inference`.

The experiments are drawn here, and analysed by the public functions.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import rsiv
from rsiv.storage.arrays import Array

ROLES: dict[str, Any] = {"outcome": "y", "group": "g", "saturation": "s", "offer": "z"}
SATURATIONS = (0, 0.25, 0.5, 0.75)
COMPLIER_SHARES = (0.2, 0.5, 0.8)


def offers(rng: np.random.Generator, groups: int, size: int) -> tuple[Array, Array]:
    """Saturations, (groups, 1), and a fixed number of offers in each group, (groups, size)."""
    s = rng.permutation(np.resize(SATURATIONS, groups))[:, None]
    return s, rng.random((groups, size)).argsort(axis=1) < s * size


def as_people(s: Array, z: Array, y: Array) -> pd.DataFrame:
    g = np.arange(len(s))[:, None]
    columns = np.broadcast_arrays(g, s, z, y)
    return pd.DataFrame({name: one.ravel() for name, one in zip("gszy", columns, strict=True)})


def scale_up(spillover: Callable[[Array, Array], Array], seed: int) -> dict[str, float]:
    """120 groups of 40. The truth is the mean change had everyone in them been offered."""
    rng = np.random.default_rng(seed)
    s, z = offers(rng, 120, 40)
    share = rng.choice(COMPLIER_SHARES, (120, 1))
    complier = rng.random(z.shape) < share

    def effect(treated: Array) -> Array:
        neighbours = (treated.sum(axis=1, keepdims=True) - treated) / 39
        return 0.4 * treated + spillover(neighbours, share)

    y = effect(z & complier) + rng.normal(0, 0.2, (120, 1)) + rng.normal(size=z.shape)
    result = rsiv.itt(as_people(s, z, y), **ROLES)
    row = result.scale_up(1).iloc[0]
    truth = effect(complier).mean()
    rejects = result.tests.set_index("hypothesis").p_value["lines fit"] < 0.05
    covers = row.ci_low < truth < row.ci_high
    return {"truth": truth, "estimate": row.estimate, "coverage": covers, "shape rejected": rejects}


def linear(neighbours: Array, share: Array) -> Array:
    return -0.5 * neighbours


def following_takeup(neighbours: Array, share: Array) -> Array:
    return -1.5 * share * neighbours


def bent(neighbours: Array, share: Array) -> Array:
    return 1.5 * neighbours**2


def redraws(groups: int, direct: float, control_noise: float, seed: int) -> dict[str, float]:
    """Groups of 12, with skewed outcomes and no spillover."""
    rng = np.random.default_rng(seed)
    s, z = offers(rng, groups, 12)
    noise = rng.lognormal(size=z.shape) - np.exp(0.5) + rng.normal(0, 0.4, (groups, 1))
    y = direct * z + noise * np.where(s == 0, control_noise, 1)
    result = rsiv.itt(as_people(s, z, y), **ROLES, randomization_draws=199, seed=seed)
    row = result.tidy().set_index("effect").loc["unoffered_pooled"]
    return {"redrawn": row.randomization_pvalue <= 0.05, "t test": row.p_value <= 0.05}


def bounds(extra_response: float, seed: int) -> dict[str, float]:
    """80 groups of 20. An offer adds 0.3. Those whom it also makes respond have the lowest
    outcomes, so that the truth lies on the upper bound."""
    rng = np.random.default_rng(seed)
    s, z = offers(rng, 80, 20)
    reluctance = rng.random(z.shape)
    y = 0.3 * z + rng.normal(0, 0.3, (80, 1)) + rng.normal(size=z.shape) - 9 * (reluctance > 0.7)
    y[reluctance > 0.7 + extra_response * z] = np.nan
    result = rsiv.itt(as_people(s, z, y), **ROLES, weights="rows", seed=seed)
    row = result.bounds().iloc[0]
    warned = any("Response differs" in warning for warning in result.warnings)
    return {"coverage": row.ci_low < 0.3 < row.ci_high, "warned": warned}


def strata(count: int, groups: int, seed: int) -> dict[str, float]:
    """Stata's errors, by group, with `count` strata of so many groups of 20."""
    rng = np.random.default_rng(seed)
    s, z = map(np.vstack, zip(*(offers(rng, groups, 20) for _ in range(count)), strict=True))
    y = z + rng.normal(0, 0.5, s.shape) + rng.normal(size=z.shape)
    people = as_people(s, z, y).eval(f"block = g // {groups}")
    options: dict[str, Any] = {"weights": "rows", "correction": "stata", "cluster": "g"}
    result = rsiv.itt(people, **ROLES, **options, strata="block")
    warned = any("hold only" in warning for warning in result.warnings)
    return {"rejected": result.pvalues["unoffered_pooled"] <= 0.05, "warned": warned}


DESIGNS = {
    "Scale-up, linear": partial(scale_up, linear),
    "Scale-up, stronger where more comply": partial(scale_up, following_takeup),
    "Scale-up, bent": partial(scale_up, bent),
    "Redraws, no effect, 12 groups": partial(redraws, 12, 0, 1),
    "Redraws, direct effect, 60 groups": partial(redraws, 60, 3, 1),
    "Redraws, the same with noisier controls": partial(redraws, 60, 3, 2),
    "Stata's errors, 8 strata of 10": partial(strata, 8, 10),
    "Stata's errors, 10 strata of 8": partial(strata, 10, 8),
    "Stata's errors, 20 strata of 4": partial(strata, 20, 4),
    "Bounds, equal response": partial(bounds, 0),
    "Bounds, truth on a bound": partial(bounds, 0.15),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.inference", description=__doc__)
    parser.add_argument("--experiments", type=int, default=2000)
    seeds = range(parser.parse_args().experiments)
    with ProcessPoolExecutor() as pool:
        for name, design in DESIGNS.items():
            means = pd.DataFrame(pool.map(design, seeds, chunksize=50)).mean()
            print(f"{name}: {', '.join(f'{key} {value:.3f}' for key, value in means.items())}")
