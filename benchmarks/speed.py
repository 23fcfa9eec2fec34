"""Calls in Python on one thread, against the release and against linearmodels."""

import os
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT, Call, Task, Timing, against_release, scaled, time_tasks

ROLES: dict[str, Any] = {
    "group": "g",
    "saturation": "s",
    "offer": "z",
    "takeup": "d",
    "outcome": "y",
}
GROUP_COUNTS = (235, 2350, 23500)  # the first is the paper's
REPLICATIONS = 2500
GROWTH_REPLICATIONS = 204
FIT_GROUPS = 180
FIT_GROUP_SIZE = 91
UNEVEN_GROUPS = 2000
UNEVEN_GROUP_SIZE = 2000  # at most
PLANNED_GROUPS = 200
DESIGNS = ([0.25, 0.75], [0.1, 0.9], [0.25, 0.5, 0.75], [0.2, 0.4, 0.6, 0.8], [0.3, 0.6])


def simulate(**options: Any) -> Any:
    import rsiv

    return rsiv.simulate(**options).rename(columns=ROLES)


def prepare_replications(groups: int, count: int) -> Call:
    """The one task that uses private modules, which must suit the release as well."""
    from rsiv.settings.yaml_text import read_yaml
    from rsiv.simulation.process import Process
    from rsiv.simulation.replicate import replicate

    process = Process(**read_yaml("config/config.yaml")["simulation"]["process"])
    return lambda: replicate(process, groups, ["rsiv", "naive"], 0, range(count))


def prepare_peer_replication() -> Call:
    from benchmarks.peer import person_level_fit

    def replication() -> None:
        people = simulate()
        person_level_fit(people)
        person_level_fit(people, naive=True)

    return replication


def prepare_fit() -> Call:
    import rsiv

    people = simulate(groups=FIT_GROUPS, group_size=FIT_GROUP_SIZE)
    return lambda: rsiv.fit(people, **ROLES).params


def prepare_peer_fit() -> Call:
    from benchmarks.peer import person_level_fit

    people = simulate(groups=FIT_GROUPS, group_size=FIT_GROUP_SIZE)
    return lambda: person_level_fit(people).estimate


def prepare_quadratic_fit(groups: int) -> Call:
    import numpy as np

    import rsiv

    people = simulate(groups=groups, group_size=UNEVEN_GROUP_SIZE)
    rng = np.random.default_rng(0)
    draws = rng.random(len(people))
    kept_share = rng.uniform(0.01, 1, groups)
    people = people[draws < np.repeat(kept_share, UNEVEN_GROUP_SIZE)]
    return lambda: rsiv.fit(people, basis="quadratic", **ROLES).params


def prepare_power(design_count: int) -> Call:
    import rsiv

    designs = {str(levels): {"saturations": [0, *levels]} for levels in DESIGNS[:design_count]}

    def power() -> None:
        rsiv.power(
            groups=PLANNED_GROUPS,
            group_size=range(20, 100),
            takeup=0.4,
            takeup_sd=0.1,
            icc=0.05,
            designs=designs,
        )

    return power


def report_peer(seconds: float, peer: Timing) -> None:
    ratio = peer.seconds / seconds
    print(f"  linearmodels takes {1000 * peer.seconds:.0f} ms, {ratio:,.1f} times that")


def time_replication(release: Path, scale: float) -> None:
    count = scaled(REPLICATIONS, scale)
    prepare = partial(prepare_replications, GROUP_COUNTS[0], count)
    tasks = [Task(prepare), Task(prepare, release), Task(prepare_peer_replication)]
    now, before, peer = time_tasks(tasks, rounds=scaled(7, scale))
    figures = against_release(1000 * now.seconds / count, 1000 * before.seconds / count, "ms")
    print(f"Replication, {GROUP_COUNTS[0]} groups: {figures}")
    report_peer(now.seconds / count, peer)


def time_fit(release: Path, scale: float) -> None:
    import numpy as np

    tasks = [Task(prepare_fit), Task(prepare_fit, release), Task(prepare_peer_fit)]
    now, before, peer = time_tasks(tasks, rounds=scaled(201, scale))
    np.testing.assert_allclose(now.result, peer.result, atol=1e-9)
    figures = against_release(1000 * now.seconds, 1000 * before.seconds, "ms")
    print(f"rsiv.fit, {FIT_GROUPS * FIT_GROUP_SIZE:,} people: {figures}")
    report_peer(now.seconds, peer)


def time_against_release(
    title: str, prepare: Callable[[], Call], release: Path, rounds: int
) -> float:
    """Print both sides, and return this checkout's seconds."""
    now, before = time_tasks([Task(prepare, ROOT), Task(prepare, release)], rounds)
    print(f"{title}: {against_release(now.seconds, before.seconds, 's')}", flush=True)
    return now.seconds


def main(release: Path, scale: float) -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the tasks' processes
    time_replication(release, scale)
    time_fit(release, scale)

    rounds = scaled(3, scale)
    count = scaled(GROWTH_REPLICATIONS, scale)
    seconds = {}
    for groups in GROUP_COUNTS:
        title = f"{count} replications of {groups:,} groups"
        prepare = partial(prepare_replications, groups, count)
        seconds[groups] = time_against_release(title, prepare, release, rounds)
    for fewer, more in pairwise(GROUP_COUNTS):
        growth = seconds[more] / seconds[fewer]
        print(f"  From {fewer:,} to {more:,} groups: {growth:.1f} times the time")

    groups = scaled(UNEVEN_GROUPS, scale, least=100)
    title = f"Quadratic fit, {groups:,} groups of up to {UNEVEN_GROUP_SIZE:,}"
    time_against_release(title, partial(prepare_quadratic_fit, groups), release, rounds)

    design_count = scaled(len(DESIGNS), min(scale, 1))
    title = f"Power of {design_count} designs of {PLANNED_GROUPS} groups"
    time_against_release(title, partial(prepare_power, design_count), release, rounds=1)
