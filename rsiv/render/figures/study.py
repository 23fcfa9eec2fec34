"""Which figures a study gets, by file name, one at a time so that each can be freed."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rsiv.estimation.cells import TREATED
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
            takeup, note = cells.count[TREATED] / cells.size, _caveat(results, estimator)
            yield f"{figure}_{name}", draw.curves_figure(curves, names, takeup, label, level, note)
    if "itt" in results:
        yield f"itt_{name}", draw.itt_figure(results["itt"], label, level)


def overview_figures(
    results: StudyResults[Look], estimators: Sequence[str], with_main: bool
) -> Iterator[tuple[str, Figure]]:
    """`estimators` are the study's, and then those of its specifications."""
    parts, room = [], 2 if "itt" in results and "effects" in results else 5
    if "itt" in results:
        parts.append(headline.offer_effects(results["itt"], room))
    if "effects" in results:
        parts.append(headline.treatment_effects(results["effects"], room))
    note = _caveat(results, estimators[0]) if "effects" in results else ""
    if parts:
        main = pd.concat(parts)
        yield from _forest("main", results, main.assign(series=_arms(main), arm=""), note)

    for name in ("specifications", "specifications_itt"):
        if name not in results:
            continue
        variants, of_treatment = results[name], "term" in results[name]
        if with_main:
            main = (
                results.rows("estimates", estimator=estimators[0])
                if of_treatment
                else results["itt"]
            )
            variants = pd.concat([main.assign(specification="Main"), variants], ignore_index=True)
        rows = headline.slopes(variants) if of_treatment else headline.offer_effects(variants, 5)
        notes = [draw.caveat(one, False) for one in dict.fromkeys(estimators)]
        note = " ".join([*notes, _caveat(results, "")]).strip() * of_treatment
        rows = rows.assign(series=rows["specification"], arm=_arms(rows))
        yield from _forest(name, results, rows, note)


def _forest(
    name: str, results: StudyResults[Look], rows: pd.DataFrame, note: str
) -> Iterator[tuple[str, Figure]]:
    """A band for each outcome and `arm`."""
    rows = rows[np.isfinite(rows["estimate"].to_numpy(float))]
    outcomes = list(results.facts["effects" if "effects" in results else "itt"]["outcomes"])
    keys = list(zip(rows["outcome"], rows["arm"], strict=True))
    bands = sorted(dict.fromkeys(keys), key=lambda key: outcomes.index(key[0]))
    labels = [results.label(outcome) + (arm and f": {arm}") for outcome, arm in bands]
    if bands:
        rows = rows.assign(row=[bands.index(key) for key in keys])
        yield name, forest_figure(rows, labels, results.settings.level, note)


def _arms(rows: pd.DataFrame) -> pd.Series | str:
    return rows["arm"].fillna("") if "arm" in rows else ""


def _caveat(results: StudyResults[Look], estimator: str) -> str:
    return draw.caveat(estimator, results.facts.get("effects", {}).get("two_sided", False))
