"""Which figures a study gets, by file name, one at a time so that each can be freed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rsiv.render.figures import headline
from rsiv.render.figures import results as draw
from rsiv.render.figures.forest import forest_figure
from rsiv.render.figures.scale_up import scale_up_figure
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.names import arm_name, main_title, with_details
from rsiv.render.tables.records import distinct, records
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Look

NamedFigures = Iterator[tuple[str, Figure]]
MOST_COLUMNS = 5  # of an overview
MOST_NUMBERED_LINES = 24  # of specifications; with more, only the first gets its numbers


@dataclass(frozen=True, kw_only=True)
class Overview(Look):
    outcome: Sequence[str]
    estimators: Sequence[str] = ()  # the study's, and then those of its specifications
    with_main: bool = True  # no specification is the study itself


def design_figures(results: StudyResults[Look]) -> NamedFigures:
    kept = np.isin(results["cells"]["position"], results.final_sample.table.position)
    yield "design", draw.design_figure(results["cells"], kept)
    if "takeup" in results:
        yield "ior", draw.ior_figure(results["takeup"], results.look.level)
    if "power" in results:
        yield "power", draw.power_figure(results["power"])


def outcome_figures(results: StudyResults[Look], outcome: str, estimator: str) -> NamedFigures:
    name = file_name(outcome)
    label = results.label(outcome)
    level = results.look.level
    if "curves" in results:
        curves = results["curves"]
        cells = results.final_sample.cells()
        takeup = cells.treated / cells.size
        caveat = _caveat(results, [estimator])
        estimated = set(curves["curve"])
        for prefix, wanted in draw.CURVE_FIGURES.items():
            shown = [curve for curve in wanted if curve in estimated]
            if shown:
                figure = draw.curves_figure(curves, shown, takeup, label, level, caveat)
                yield f"{prefix}_{name}", figure
    if "itt" in results:
        [fit] = results.fits("itt")
        yield f"itt_{name}", draw.itt_figure(results["itt"], label, level, fit.is_adjusted)


def scale_up_figures(results: StudyResults[Overview], name: str) -> NamedFigures:
    if "scale_up" in results:
        curves = results.rows("scale_up", effect="scale_up")
        labels = {outcome: results.label(outcome) for outcome in curves["outcome"].unique()}
        points = results.rows("itt", effect="overall")
        yield name, scale_up_figure(curves, points, labels, results.look.level)


def overview_figures(results: StudyResults[Overview]) -> NamedFigures:
    if "itt" in results or "effects" in results:
        yield from _main_overview(results)
    if "specifications" in results:
        yield from _specifications_overview(results)


def _main_overview(results: StudyResults[Overview]) -> NamedFigures:
    both = "itt" in results and "effects" in results
    columns = MOST_COLUMNS // 2 if both else MOST_COLUMNS
    parts = []
    footnote = ""
    if "itt" in results:
        parts.append(headline.offer_effects(results["itt"], columns).assign(scale="offer"))
    if "effects" in results:
        kept = [row.index for row in results.without_duplicates(records(results["effects"]))]
        effects = headline.treatment_effects(results["effects"].iloc[kept], columns)
        parts.append(effects.assign(scale="take-up"))
        footnote = _caveat(results, results.settings.estimators[:1])
    rows = pd.concat(parts)
    rows = rows.assign(series=_arms(rows), arm="")
    scales = "outcome, and between offer and treatment" if both else "outcome"
    yield from _forest("main", results, rows, scales, footnote)


def _specifications_overview(results: StudyResults[Overview]) -> NamedFigures:
    estimators = results.settings.estimators
    rows = results["specifications"]
    treatment = "term" in rows
    if results.settings.with_main:
        main = results.rows("estimates", estimator=estimators[0]) if treatment else results["itt"]
        title = main_title(set(rows["specification"]))
        rows = pd.concat([main.assign(specification=title), rows], ignore_index=True)
    if treatment:
        rows = headline.slopes(rows)
        footnote = _caveat(results, estimators)
        if headline.is_curved(rows["term"].unique()):
            footnote += " A term means something else in each basis."
    else:
        rows = headline.offer_effects(rows, MOST_COLUMNS)
        footnote = ""
    rows = rows.assign(series=rows["specification"], arm=_arms(rows), scale=rows["column"])
    yield from _forest("specifications", results, rows, "outcome and column", footnote)


def _forest(
    name: str, results: StudyResults[Overview], rows: pd.DataFrame, scales: str, footnote: str
) -> NamedFigures:
    """A band for each outcome and arm, if any has an estimate. Scales differ by `scales`."""
    rows = rows[np.isfinite(rows["estimate"].to_numpy(float))]
    if rows.empty:
        return
    keys = list(zip(rows["outcome"], rows["arm"], strict=True))
    bands = sorted(distinct(keys), key=lambda key: results.settings.outcome.index(key[0]))
    labels = [with_details(results.label(outcome), arm) for outcome, arm in bands]
    rows = rows.assign(band=[bands.index(key) for key in keys])
    level = results.look.level
    numbers_all = name == "main" or rows["series"].nunique() * len(bands) <= MOST_NUMBERED_LINES
    scales = f"Scales differ by {scales}."
    yield name, forest_figure(rows, labels, level, scales, footnote, numbers_all)


def _arms(rows: pd.DataFrame) -> pd.Series | str:
    return rows["arm"].fillna("").map(arm_name) if "arm" in rows else ""


def _caveat(results: StudyResults[Look], estimators: Sequence[str]) -> str:
    two_sided = any(fit.two_sided for fit in results.fits("estimates"))
    return draw.caveat(estimators, two_sided)
