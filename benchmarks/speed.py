"""rsiv against linearmodels, on one thread."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

import rsiv
from benchmarks.measure import seconds
from benchmarks.peer import person_level_fit
from rsiv.settings.yaml_text import read_yaml
from rsiv.simulation.process import Process
from rsiv.simulation.replicate import replicate

SHORT = {"group": "g", "saturation": "s", "offer": "z", "takeup": "d", "outcome": "y"}


def fit(people: pd.DataFrame, basis: str = "linear") -> pd.Series:
    roles = {"outcome": "y", "group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
    return rsiv.fit(people, basis=basis, **roles).params  # type: ignore[arg-type]


def report(what: str, ours: float, peer: float) -> None:
    print(f"{what}: {ours * 1e3:.3g} ms against {peer * 1e3:.0f} ms: {peer / ours:.1f}x")


def main(scale: float) -> None:
    process = Process(**read_yaml("config/config.yaml")["simulation"]["process"])

    def replications(groups: int, count: int) -> pd.DataFrame:
        return replicate(process, groups, ["rsiv", "naive"], 0, range(count))

    def peer_replication() -> None:
        people = rsiv.simulate().rename(columns=SHORT)
        person_level_fit(people)
        person_level_fit(people, naive=True)

    ours, peer = seconds(lambda: replications(235, 2500), peer_replication)
    report("Replication, 235 groups", ours / 2500, peer)

    people = rsiv.simulate(groups=180, group_size=91).rename(columns=SHORT)
    np.testing.assert_allclose(fit(people), person_level_fit(people)[0], atol=1e-9)
    ours, peer = seconds(lambda: fit(people), lambda: person_level_fit(people), rounds=31)
    report(f"rsiv.fit, {len(people):,} people", ours, peer)

    counts = (235, 2350, 23500)
    times = seconds(*(partial(replications, groups, 204) for groups in counts), rounds=3)
    for (fewer, before), (more, after) in pairwise(zip(counts, times, strict=True)):
        print(f"From {fewer:,} to {more:,} groups: {after / before:.1f} times the time")

    uneven = rsiv.simulate(groups=2000, group_size=2000).rename(columns=SHORT)
    rng = np.random.default_rng(0)
    uneven = uneven[rng.random(len(uneven)) < np.repeat(rng.uniform(0.01, 1, 2000), 2000)]
    (quadratic,) = seconds(lambda: fit(uneven, "quadratic"), rounds=3)
    print(f"Quadratic fit, 2,000 groups of up to 2,000: {quadratic:.1f} s")

    interiors = ([0.25, 0.75], [0.1, 0.9], [0.25, 0.5, 0.75], [0.2, 0.4, 0.6, 0.8], [0.3, 0.6])
    designs = {str(inner): {"saturations": [0, *inner]} for inner in interiors}
    (planning,) = seconds(
        lambda: rsiv.power(
            groups=200,
            group_size=range(20, 100),
            takeup=0.4,
            takeup_sd=0.1,
            icc=0.05,
            designs=designs,
        ),
        rounds=1,
    )
    print(f"Power of five designs of 200 groups: {planning:.1f} s")
