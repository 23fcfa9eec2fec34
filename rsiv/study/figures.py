"""Steps that draw a study's figures."""

from collections.abc import Sequence

import numpy as np

from rsiv.errors import LeftOut
from rsiv.findings.effects import with_intervals
from rsiv.findings.findings import Findings
from rsiv.render.figures.study import (
    Overview,
    design_figures,
    outcome_figures,
    overview_figures,
    scale_up_figures,
)
from rsiv.render.figures.style import write_figures
from rsiv.render.study_results import StudyResults
from rsiv.settings.study import Look
from rsiv.study.gather import with_outcome_column
from rsiv.study.itt.result import StoredItt
from rsiv.study.itt.scale_up import tabulated_curves
from rsiv.study.treatment.result import StoredTreatment

DRAWN_SHARES = np.linspace(0, 1, 41)


def draw_outcome(
    figures: str,
    look: Look,
    outcome: str,
    estimator: str,
    itt: StoredItt | LeftOut | None = None,
    treatment: StoredTreatment | LeftOut | None = None,
    **stored: str,
) -> None:
    results = StudyResults.load(stored, look, look)
    if isinstance(itt, StoredItt):
        results.add("itt", Findings(with_intervals(itt.table, look.level), [itt.facts], []))
    if isinstance(treatment, StoredTreatment):
        results.add("estimates", Findings(treatment.estimates, [treatment.facts], []))
        results.add("curves", treatment.curves)
    write_figures(outcome_figures(results, outcome, estimator), figures, results.stamp)


def draw_design(figures: str, look: Look, **stored: str) -> None:
    results = StudyResults.load(stored, look, look)
    write_figures(design_figures(results), figures, results.stamp)


def draw_scale_up(
    figures: str,
    look: Look,
    outcome: list[str],
    name: str,
    itt: Sequence[StoredItt | LeftOut],
    **stored: str,
) -> None:
    results = StudyResults.load(stored, Overview.of(look, outcome=outcome), look)
    fitted = [result for result in itt if isinstance(result, StoredItt)]
    highest = [share for result in fitted for share in result.slopes.table["highest"]]
    if highest:
        shares = np.union1d(DRAWN_SHARES, highest)
        results.add("scale_up", tabulated_curves(fitted, shares, look.level))
        effects = {result.facts.outcome: result.table for result in fitted}
        results.add("itt", with_intervals(with_outcome_column(effects), look.level))
    write_figures(scale_up_figures(results, name), figures, results.stamp)


def draw_overview(
    figures: str,
    look: Look,
    outcome: list[str],
    estimators: list[str],
    with_main: bool,
    **stored: str,
) -> None:
    overview = Overview.of(look, outcome=outcome, estimators=estimators, with_main=with_main)
    results = StudyResults.load(stored, overview, look)
    write_figures(overview_figures(results), figures, results.stamp)
