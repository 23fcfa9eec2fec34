"""Which figures a study gets, by file name, one at a time so that each can be freed."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from rsiv.estimation.cells import TREATED
from rsiv.render.figures import results as draw
from rsiv.render.study_results import StudyResults
from rsiv.settings.study import Look, file_name

CURVE_FIGURES = {
    "compliers": ["untreated_compliers", "treated_compliers"],
    "direct_effect": ["direct_compliers"],
    "untreated": ["untreated_never_takers", "untreated_population"],
}


def design_figures(results: StudyResults[Look]) -> Iterator[tuple[str, Figure]]:
    kept = np.isin(results["cells"]["position"], results.final_sample.table["position"])
    yield "design", draw.design_figure(results["cells"], kept)
    if "takeup" in results:
        yield "ior", draw.ior_figure(results["takeup"], results.settings.level)
    if "power" in results:
        yield "power", draw.power_figure(results["power"])


def outcome_figures(results: StudyResults[Look], outcome: str) -> Iterator[tuple[str, Figure]]:
    name, label, level = file_name(outcome), results.label(outcome), results.settings.level
    for figure, wanted in CURVE_FIGURES.items() if "curves" in results else ():
        curves, cells = results["curves"], results.final_sample.cells()
        if names := [curve for curve in wanted if curve in set(curves["curve"])]:
            takeup = cells.count[TREATED] / cells.size
            yield f"{figure}_{name}", draw.curves_figure(curves, names, takeup, label, level)
    if "itt" in results:
        yield f"itt_{name}", draw.itt_figure(results["itt"], label, level)
