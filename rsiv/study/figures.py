"""Steps that draw a study's figures."""

from rsiv.errors import LeftOut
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
from rsiv.study.itt_result import IttEffects
from rsiv.study.treatment_result import TreatmentEffects


def draw_outcome(
    figures: str,
    look: Look,
    outcome: str,
    estimator: str,
    itt: IttEffects | LeftOut | None = None,
    treatment: TreatmentEffects | LeftOut | None = None,
    **stored: str,
) -> None:
    results = StudyResults.load(stored, look, look)
    if isinstance(itt, IttEffects):
        results.add("itt", Findings(itt.effects.tidy(look.level), [itt.facts], []))
    if isinstance(treatment, TreatmentEffects):
        results.add("estimates", Findings(treatment.estimates, [treatment.facts], []))
        results.add("curves", treatment.curves)
    write_figures(outcome_figures(results, outcome, estimator), figures, results.stamp)


def draw_design(figures: str, look: Look, **stored: str) -> None:
    results = StudyResults.load(stored, look, look)
    write_figures(design_figures(results), figures, results.stamp)


def draw_scale_up(figures: str, look: Look, outcome: list[str], **stored: str) -> None:
    results = StudyResults.load(stored, Overview.of(look, outcome=outcome), look)
    write_figures(scale_up_figures(results), figures, results.stamp)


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
