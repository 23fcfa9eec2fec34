import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TERMS
from scipy import stats

from rsiv.core.cells import Cells
from rsiv.estimation.treatment.model import Model
from rsiv.render.tables.simulation import against_published, simulation_table
from rsiv.settings.yaml_text import read_yaml
from rsiv.simulation.draw import draw_cells, draw_counts
from rsiv.simulation.people import draw_people
from rsiv.simulation.process import Process, allocate
from rsiv.simulation.replicate import replicate, share_of_job
from rsiv.simulation.summary import summarise, true_values

SETTINGS = read_yaml(ROOT / "config/config.yaml")["simulation"]
PAPER = Process(**SETTINGS["process"])
BOTH = ["rsiv", "naive"]


def process(**changes):
    return Process(**SETTINGS["process"] | changes)


def test_true_values():
    expected = [0.5, -0.7, 0.5, -0.728, 0.5, -0.634, 0.2, 0.942]
    assert true_values(PAPER) == pytest.approx(dict(zip(TERMS, expected, strict=True)), abs=5e-4)


def test_the_papers_table_at_full_size():
    seed = SETTINGS["seed"]
    every = range(SETTINGS["replications"])
    draws = pd.concat(replicate(PAPER, groups, BOTH, seed, every) for groups in SETTINGS["groups"])
    summary = summarise(draws, true_values(PAPER), 0.95)
    compared = against_published(summary, read_yaml(ROOT / "config/published/simulation.yaml"))
    assert compared[compared.statistic != "coverage"].agrees.sum() == 8 + 36 + 36
    naive = summary.query("estimator == 'naive' and term == 'gamma'")
    assert list(naive.coverage) == pytest.approx([0.65, 0.5, 0.2], abs=0.03)
    assert summary[summary.estimator == "rsiv"].coverage.between(0.93, 0.97).all()
    assert not compared.query("statistic == 'coverage' and term == 'alpha_n'").agrees.any()


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
def test_cells_and_people_agree_in_distribution(design):
    small = process(
        group_size=10, saturations=[0.6], kappa=[2, -3, 3, 2], sigma=[1, 2, 3, 4], design=design
    )
    groups = 40_000
    cells = draw_cells(np.random.default_rng(1), small, np.full(groups, 0.6), 1)
    people = draw_people(small, groups, 2)
    cell = (people.offer + people.takeup).to_numpy(int) * groups + people.group - 1
    counted = np.concatenate([np.bincount(cell, w, 3 * groups) for w in (None, people.outcome)])
    drawn = np.concatenate([cells.count, cells.total])[:, 0]
    counted = counted.reshape(6, -1)
    for from_cells, from_people in zip(drawn, counted, strict=True):
        assert stats.ks_2samp(from_cells, from_people).pvalue > 1e-3
    np.testing.assert_allclose(drawn.std(axis=1), counted.std(axis=1), rtol=0.025)
    np.testing.assert_allclose(np.corrcoef(drawn[1:]), np.corrcoef(counted[1:]), atol=0.025)


@pytest.mark.parametrize("jobs", [3, 7, 200])
def test_results_do_not_depend_on_the_size_of_a_job(jobs):
    parts = [
        replicate(PAPER, 235, BOTH, 5, share_of_job(120, job, jobs)) for job in range(1, jobs + 1)
    ]
    single_job = replicate(PAPER, 235, BOTH, 5, range(120))
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), single_job, check_exact=True)
    assert single_job.estimate.is_unique


def test_replications_that_fail_are_counted_and_reported():
    sparse = process(group_size=6, complier_shares=[0.2])
    draws = replicate(sparse, 15, BOTH, 0, range(200))
    summary = summarise(draws, true_values(sparse), 0.95)
    assert summary.failed.max() > 0
    assert summary.failed.sum() == draws.isna().any(axis=1).sum()
    assert "could not be estimated" in simulation_table(summary, 0.95).notes[0]


def test_long_runs_show_progress(monkeypatch):
    monkeypatch.setattr("rsiv.simulation.replicate.SECONDS_BETWEEN_REPORTS", 0)
    messages = []
    replicate(PAPER, 235, BOTH, 0, range(60), messages.append)
    assert messages[-1] == "235 groups: 60 of 60 replications"


@pytest.mark.parametrize(
    ("basis", "design"),
    [("quadratic", "bernoulli"), ("quadratic", "complete"), ("linear", "complete")],
)
def test_a_known_truth_is_recovered_with_nominal_coverage(basis, design):
    """Slopes that rise with the group's share of compliers, in uneven groups."""
    rng = np.random.default_rng(0)
    shape = (1000, 300)
    curved = basis == "quadratic"
    saturation = allocate(300, [0, 0.2, 0.4, 0.6, 0.8, 1], None)
    size = rng.choice([200, 300, 400], shape)
    share = rng.choice([0.4, 0.7], shape)
    count = draw_counts(rng, size, np.round(size * share).astype(int), saturation, design)
    treated = np.array([0, 0, 1])[:, None, None]
    dbar = (count[2] - treated) / (size - 1)
    mean = 1 - share * dbar + curved * 2 * share * dbar**2
    mean += treated * (0.3 + 0.5 * dbar - curved * dbar**2)
    total = count * mean + np.sqrt(count) * rng.normal(size=count.shape)
    everyone, never, compliers = (
        np.average([0.4, 0.7], weights=w) for w in ([1, 1], [0.6, 0.3], [0.4, 0.7])
    )
    blocks = [*([1, -c, 2 * c] for c in (everyone, never, compliers)), [0.3, 0.5, -1]]
    truth = np.array(blocks)[:, : 2 + curved].ravel()
    fits = Model(estimator="rsiv", basis=basis, design=design).fit_batch(
        Cells(saturation, count, count, total)
    )
    estimate = fits.estimate
    coverage = (abs(estimate - truth) < stats.t.ppf(0.975, 299) * fits.std_error).mean(axis=0)
    # With a fixed number of groups at each saturation, clustered errors are a little generous.
    assert ((coverage > 0.925) & (coverage < 0.985)).all(), coverage
    assert coverage.mean() == pytest.approx(0.95, abs=0.015)
    assert (abs(estimate.mean(axis=0) - truth) < 0.15 * estimate.std(axis=0)).all()
