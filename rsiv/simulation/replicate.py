"""Monte Carlo replications, through the estimator that real data go through."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from rsiv.diagnostics.rank import check_design
from rsiv.estimation.treatment.model import Model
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
    labels = pd.DataFrame(
        [(model.estimator, term) for model in models for term in model.terms(model.estimands)],
        columns=["estimator", "term"],
    )
    estimate = np.empty((len(replications), len(labels)))
    std_error = np.empty_like(estimate)
    done = 0
    last_report = time.monotonic()
    for block in blocks(groups, seed, replications):
        cells = draw_cells(block.rng, process, saturation, block.batch)
        fits = [model.fit_batch(cells) for model in models]
        rows = slice(done, done + len(range(block.batch)[block.wanted]))
        estimate[rows] = np.hstack([fit.estimate[block.wanted] for fit in fits])
        std_error[rows] = np.hstack([fit.std_error[block.wanted] for fit in fits])
        done = rows.stop
        if report and time.monotonic() - last_report > SECONDS_BETWEEN_REPORTS:
            report(f"{groups:,} groups: {done:,} of {len(replications):,} replications")
            last_report = time.monotonic()

    table = labels.take(np.tile(labels.index, done)).reset_index(drop=True)
    table.insert(0, "replication", np.repeat(np.array(replications, int), len(labels)))
    table.insert(0, "groups", groups)
    return table.assign(estimate=estimate.ravel(), std_error=std_error.ravel())
