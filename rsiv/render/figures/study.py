"""Which figures a study gets, by file name, one at a time so that each can be freed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rsiv.render.figures import headline
from rsiv.render.figures import results as draw
from rsiv.render.figures.forest import forest_figure
from rsiv.render.study_results import StudyResults
from rsiv.settings.study import Look, file_name

CURVE_FIGURES = {
    "compliers": ["untreated_compliers", "treated_compliers"],
    "direct_effect": ["direct_compliers"],
    "untreated": ["untreated_never_takers", "treated_always_takers", "untreated_population"],
}


@dataclass(frozen=True, kw_only=True)
class Overview(Look):
    outcome: Sequence[str]
    estimators: Sequence[str]  # the study's, and then those of its specifications
    with_main: bool  # no specification is the study itself


def design_figures(results: StudyResults[Look]) -> Iterator[tuple[str, Figure]]:
    kept = np.isin(results["cells"]["position"], results.final_sample.table["position"])
    yield "design", draw.design_figure(results["cells"], kept)
    if "takeup" in results:
        yield "ior", draw.ior_figure(results["takeup"], results.settings.level)
    if "power" in results:
        yield "power", draw.power_figure(results["power"])


def outcome_figures(
    results: StudyResults[Look], outcome: str, estimator: str
) -> Iterator[tuple[str, Figure]]:
    name, label, level = file_name(outcome), results.label(outcome), results.settings.level
    for figure, wanted in CURVE_FIGURES.items() if "curves" in results else ():
        curves, cells = results["curves"], results.final_sample.cells()
        if names := [curve for curve in wanted if curve in set(curves["curve"])]:
            takeup, note = cells.treated / cells.size, _caveat(results, estimator)
            yield f"{figure}_{name}", draw.curves_figure(curves, names, takeup, label, level, note)
    if "itt" in results:
        yield f"itt_{name}", draw.itt_figure(results["itt"], label, level)


def overview_figures(results: StudyResults[Overview]) -> Iterator[tuple[str, Figure]]:
    estimator = results.settings.estimators[0]
    parts, room = [], 2 if "itt" in results and "effects" in results else 5
    if "itt" in results:
        parts.append(headline.offer_effects(results["itt"], room).assign(scale="offer"))
    if "effects" in results:
        parts.append(headline.treatment_effects(results["effects"], room).assign(scale="take-up"))
    if parts:
        main, note = pd.concat(parts), _caveat(results, estimator) * ("effects" in results)
        apart = ", and between offer and treatment" * (len(parts) > 1)
        yield from _forest("main", results, main.assign(series=_arms(main), arm=""), apart, note)
    if "specifications" in results:
        rows, treatment = results["specifications"], "term" in results["specifications"]
        if results.settings.with_main:
            main = results.rows("estimates", estimator=estimator) if treatment else results["itt"]
            title = "Main" + " (the study itself)" * ("Main" in set(rows["specification"]))
            rows = pd.concat([main.assign(specification=title), rows], ignore_index=True)
        rows = headline.slopes(rows) if treatment else headline.offer_effects(rows, 5)
        rows = rows.assign(series=rows["specification"], arm=_arms(rows), scale=rows["column"])
        note = _caveat(results, *results.settings.estimators) * treatment
        if rows["effect"].str.contains("[23]").any():
            note += " A term means something else in each basis."
        yield from _forest("specifications", results, rows, " and column", note)


def _forest(
    name: str, results: StudyResults[Overview], rows: pd.DataFrame, apart: str, note: str
) -> Iterator[tuple[str, Figure]]:
    """A band for each outcome and `arm`. `apart` says where else the scales differ."""
    rows = rows[np.isfinite(rows["estimate"].to_numpy(float))]
    keys = list(zip(rows["outcome"], rows["arm"], strict=True))
    bands = sorted(dict.fromkeys(keys), key=lambda key: results.settings.outcome.index(key[0]))
    labels = [results.label(outcome) + (arm and f": {arm}") for outcome, arm in bands]
    if bands:
        rows = rows.assign(row=[bands.index(key) for key in keys])
        scales = f"Scales differ by outcome{apart}."
        yield name, forest_figure(rows, labels, results.settings.level, scales, note)


def _arms(rows: pd.DataFrame) -> pd.Series | str:
    return rows["arm"].fillna("") if "arm" in rows else ""


def _caveat(results: StudyResults[Look], *estimators: str) -> str:
    return draw.caveat(estimators, results.facts.get("effects", {}).get("two_sided", False))
