"""Which figures a study gets."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rsiv.estimation.cells import TREATED, Cells
from rsiv.render.figures import results as result_figures
from rsiv.render.study_results import StudyResults
from rsiv.settings.study import file_name

CURVE_FIGURES = {
    "compliers": ["untreated_compliers", "treated_compliers"],
    "direct_effect": ["direct_compliers"],
    "untreated": ["untreated_never_takers", "untreated_population"],
}


def study_figures(results: StudyResults) -> Iterator[tuple[str, Figure]]:
    """By file name, one at a time so that each can be closed before the next is drawn."""
    level, groups = results.settings["level"], results["cells"]
    kept = groups["group"].isin(results.final_sample["group"]).to_numpy()
    yield "design", result_figures.design_figure(groups, kept)
    if "takeup" in results:
        yield "ior", result_figures.ior_figure(results["takeup"], level)
    cells = Cells.from_table(results.final_sample)
    for outcome in results.outcomes:
        name, label = file_name(outcome), results.label(outcome)
        for figure, wanted in CURVE_FIGURES.items() if "curves" in results else ():
            curves = results.rows("curves", outcome=outcome)
            if names := [curve for curve in wanted if curve in set(curves["curve"])]:
                takeup = cells.count[TREATED] / cells.size
                yield (
                    f"{figure}_{name}",
                    result_figures.curves_figure(curves, names, takeup, label, level),
                )
        if "itt" in results:
            effects = results.rows("itt", outcome=outcome)
            yield f"itt_{name}", result_figures.itt_figure(effects, label, level)
    if "power" in results:
        yield "power", result_figures.power_figure(results["power"])
