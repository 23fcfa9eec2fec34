"""Steps that draw a study's figures."""

from typing import Any

import pandas as pd

from rsiv.render.figures.study import Overview, design_figures, outcome_figures, overview_figures
from rsiv.render.figures.style import write_figures
from rsiv.render.study_results import StudyResults
from rsiv.sample.groups import Sample
from rsiv.settings.study import Look
from rsiv.study.gather import Rows, gather, gather_itt


def draw_outcome(
    figures: str,
    look: Look,
    estimator: str,
    itt: Rows | None = None,
    fit: Rows | None = None,
    **samples: Sample,
) -> None:
    tables: dict[str, pd.DataFrame] = {}
    if fit and not fit.failure:
        tables |= gather([fit])
    if itt and not itt.failure:
        tables |= gather_itt([itt], look.level)
    if not tables:
        return write_figures([], figures)
    results: StudyResults[Look] = StudyResults.of(tables | samples, look)
    outcome = next(iter(tables.values()))["outcome"].iloc[0]
    write_figures(outcome_figures(results, outcome, estimator), figures, results.stamp)


def draw_design(figures: str, look: Look, **tables: Sample | pd.DataFrame) -> None:
    results: StudyResults[Look] = StudyResults.of(tables, look)
    write_figures(design_figures(results), figures, results.stamp)


def draw_overview(
    figures: str, look: Look, shown: dict[str, Any], **tables: Sample | pd.DataFrame
) -> None:
    results: StudyResults[Overview] = StudyResults.of(tables, Overview.of(look, **shown))
    write_figures(overview_figures(results), figures, results.stamp)
