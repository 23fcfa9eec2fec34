"""From a declaration to its table."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rsiv.render.study_results import StudyResults
from rsiv.render.tables.effects.chosen import Request, part_of
from rsiv.render.tables.effects.draft import Draft
from rsiv.render.tables.effects.effects_across import effects_across
from rsiv.render.tables.effects.effects_down import effects_down
from rsiv.render.tables.effects.explanation import explained
from rsiv.render.tables.effects.statistics import COUNTS, Statistic
from rsiv.render.tables.effects.statistics_across import statistics_across
from rsiv.render.tables.grid import EstimateGrid
from rsiv.render.tables.records import ResultRow, grouped
from rsiv.render.tables.table import Table
from rsiv.settings.study import Study


def effects_table(results: StudyResults[Study], request: Request) -> Table:
    outcomes = request.outcomes or results.settings.outcome
    results = results.relabelled(request.labels or {})
    draft = Draft.of(results.showing(outcomes, by_number=request.layout == "outcomes"), request)
    is_centred = request.layout != "statistics" and request.panels != "outcomes"
    table = _laid_out(draft).table(request.caption or "", _data(draft), [], is_centred)
    table = explained(table, draft)
    if isinstance(request.note, str) or request.note is False:
        table = table.with_own_note(request.note or "")
    has_rows = request.shows_effects and request.statistics and draft.statistics
    has_foot = has_rows and request.layout != "effects"
    foot = draft.statistics[0].label if has_foot else None
    return replace(table, label=request.label or "", foot=foot, fragment=request.fragment)


def _laid_out(draft: Draft) -> EstimateGrid:
    if draft.request.layout == "effects":
        return effects_across(draft)
    if draft.request.layout != "statistics":
        return effects_down(draft)
    results, chosen = draft.results, draft.chosen
    return statistics_across(
        chosen.rows, list(chosen.data), results.look.level, draft.digits, results.label
    )


def _data(draft: Draft) -> pd.DataFrame:
    """Each estimate's row gains the statistics that belong with it."""
    data = draft.chosen.data
    for name, alike in grouped(draft.statistics, lambda one: one.column).items():
        if not (name in COUNTS and draft.request.keeps_effects_counts):
            data = data.assign(**{name: [_value(alike, row) for row in draft.chosen.stored]})
    return data


def _value(statistics: Sequence[Statistic], row: ResultRow) -> object:
    values = (one.values.get(part_of(row)) for one in statistics if one.covers(row))
    return next(values, math.nan)
