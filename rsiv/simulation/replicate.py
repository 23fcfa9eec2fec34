"""Monte Carlo replications, through the estimator that real data go through."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.diagnostics.rank import check_design
from rsiv.estimation.model import Model
from rsiv.simulation.draw import blocks, draw_cells
from rsiv.simulation.process import Process, allocate

SECONDS_BETWEEN_REPORTS = 2


def share_of_job(replications: int, job: int, jobs: int) -> range:
    """The replications of job number `job`, counting from 1."""
    return range(replications * (job - 1) // jobs, replications * job // jobs)


def replicate(
    process: Process,
    groups: int,
    estimators: Sequence[str],
    seed: int,
    replications: range,
    report: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """groups, replication, estimator, term, estimate, std_error; NaN where a fit fails."""
    saturation = allocate(groups, process.saturations, None)
    models = [Model(estimator=estimator, design=process.design) for estimator in estimators]
    for model in models:
        check_design(saturation, np.array([process.group_size]), model)
    names = [(m.estimator, term) for m in models for term in m.terms(m.estimands)]
    found: list[Array] = [np.empty((2, 0, len(names)))]
    done, reported = 0, time.monotonic()
    for rng, batch, wanted in blocks(groups, seed, replications):
        cells = draw_cells(rng, process, saturation, batch)
        found.append(np.concatenate([m.fit_batch(cells) for m in models], axis=-1)[:, wanted])
        done += found[-1].shape[1]
        if report and time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            report(f"{groups:,} groups: {done:,} of {len(replications):,} replications")
            reported = time.monotonic()
    estimate, error = np.concatenate(found, axis=1).reshape(2, -1)
    labels = pd.DataFrame(names, columns=["estimator", "term"])
    table = labels.take(np.tile(labels.index, done)).reset_index(drop=True)
    table.insert(0, "replication", np.repeat(np.array(replications, int), len(names)))
    table.insert(0, "groups", groups)
    return table.assign(estimate=estimate, std_error=error)
