"""From a declaration to its table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Part, Request, choose, part_of
from rsiv.render.tables.effects.explanation import explained
from rsiv.render.tables.effects.headings import effect_heading, shares_of
from rsiv.render.tables.effects.statistics import CONTROL, COUNTS, Statistic, statistics_of
from rsiv.render.tables.grid import EntryOrNumber, EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow, by_outcome, distinct, grouped
from rsiv.render.tables.table import Table
from rsiv.render.text import Entry, indented, interval, level_text, p_value
from rsiv.settings.study import Study
from rsiv.settings.tables import OF_ESTIMATES

PEOPLE = Heading("", "People")
GROUPS = Heading("", "Groups")
PEOPLE_OVER_GROUPS = Heading("", "People [groups]")
FEW_EFFECTS = 3  # beside more columns of effects, the default head counts share one
EQUALITY = Heading("", "p-value, equal")
P_VALUES = {
    "p_value": "p-value",
    "q_value": "q-value",
    "romano_wolf": "Romano-Wolf p",
    "randomization_pvalue": "Randomization p",
}


def effects_table(results: StudyResults[Study], request: Request) -> Table:
    return _Builder(results, request).table()


class _Builder:
    def __init__(self, results: StudyResults[Study], request: Request) -> None:
        self._results = results
        self._request = request
        self._chosen = choose(results, request)
        self._statistics = statistics_of(self._chosen, request)
        self._stars = results.settings.stars if request.stars is None else request.stars
        # What stands under each estimate's error.
        self._under = [name for name in request.statistics or () if name in OF_ESTIMATES]
        if request.statistics is None and request.equal_across:
            is_redrawn = any(row.randomization_pvalue > 0 for row in self._chosen.rows)
            self._under = ["randomization_pvalue"] if is_redrawn else []

    def table(self) -> Table:
        request = self._request
        grid = self._effects_across() if request.columns == "effects" else self._effects_down()
        table = grid.table(request.caption or "", self._data(), [])
        shown = [*self._under, *(statistic.name for statistic in self._statistics)]
        table = explained(table, self._results, request, self._chosen, shown, self._stars)
        if isinstance(request.note, str) or request.note is False:
            table = table.with_own_note(request.note or "")
        has_foot = request.columns != "effects" and request.statistics and self._statistics
        foot = self._statistics[0].label if has_foot else None
        return replace(table, label=request.label or "", foot=foot)

    def _effects_across(self) -> EstimateGrid:
        """A row for each outcome, in a panel for each variant and share of treated neighbours."""
        chosen = self._chosen
        shares = distinct(row.dbar for row in chosen.rows if row.effect in TREATMENT_EFFECTS)
        has_share_panels = len(shares) > 1 and all(row.dbar in shares for row in chosen.rows)

        def heading(row: ResultRow) -> Heading:
            # One column serves all such panels, so then their titles carry the dagger.
            if has_share_panels:
                return effect_heading(row)
            return effect_heading(row, dagger=row.extrapolated, with_share=len(shares) > 1)

        columns = self._with_statistics({heading(row): row for row in chosen.rows})
        grid = EstimateGrid("Outcome", columns, self._stars)
        for variant in chosen.variants:
            rows = [row for row in chosen.rows if part_of(row).variant == variant]
            for panel in grouped(rows, lambda row: has_share_panels and row.dbar).values():
                titles = [self._title(variant)]
                if has_share_panels:
                    titles.append(
                        names.with_dagger(shares_of(panel), any(row.extrapolated for row in panel))
                    )
                if any(titles):
                    grid.add_panel(". ".join(filter(None, titles)))
                effects = by_outcome(panel)
                for outcome in self._fitted_outcomes(variant):
                    estimates = {heading(row): row for row in effects.get(outcome, [])}
                    self._add_outcome(grid, Part(variant, outcome), estimates)
        lines = grouped(chosen.rows, lambda row: self._results.label(row.outcome))
        self._add_equality(
            grid, {label: {heading(row): row for row in rows} for label, rows in lines.items()}
        )
        return grid

    def _with_statistics(self, effects: Mapping[Heading, ResultRow]) -> list[Heading]:
        """The control groups stand before the first effect against them, and the rest last."""
        columns = []
        waiting = list(self._statistics)
        for heading, row in effects.items():
            before = [one for one in waiting if one.name in CONTROL and one.covers(row)]
            waiting = [one for one in waiting if one not in before]
            columns += [*(one.heading for one in before), heading]
        columns += [one.heading for one in waiting]
        if self._request.statistics is None and len(effects) > FEW_EFFECTS and GROUPS in columns:
            columns.remove(GROUPS)
            columns[columns.index(PEOPLE)] = PEOPLE_OVER_GROUPS
        return columns

    def _add_outcome(
        self, grid: EstimateGrid, part: Part, estimates: Mapping[Heading, ResultRow]
    ) -> None:
        beside = {statistic.heading: statistic.entry(part) for statistic in self._statistics}
        beside[PEOPLE_OVER_GROUPS] = beside.get(PEOPLE)
        grid.set_digits(self._digits(list(estimates.values())))
        label = self._results.label(part.outcome)
        grid.add_estimates(
            label, estimates, beside, {PEOPLE_OVER_GROUPS: f"[{beside.get(GROUPS)}]"}
        )
        self._add_under(grid, estimates)

    def _effects_down(self) -> EstimateGrid:
        """A column for each outcome and a panel for each variant, or the other way round."""
        chosen = self._chosen
        headings = self._column_headings()
        are_outcomes = self._request.columns == "outcomes"
        of_subgroups = [EQUALITY] if self._request.columns == "subgroups" else []
        grid = EstimateGrid("", [*headings.values(), *of_subgroups], self._stars)
        rows_of = grouped(chosen.rows, part_of)
        for name in chosen.variants if are_outcomes else chosen.outcomes:
            parts = {
                heading: Part(name, key) if are_outcomes else Part(key, name)
                for key, heading in headings.items()
            }
            columns = {heading: rows_of[part] for heading, part in parts.items() if part in rows_of}
            if not columns:
                continue
            if title := self._title(name) if are_outcomes else self._results.label(name):
                grid.add_panel(title)
            panel = [row for rows in columns.values() for row in rows]
            for heading in parts:
                grid.set_digits(
                    self._digits(columns.get(heading, []) if are_outcomes else panel), heading
                )
            for label, estimates in names.by_row_label(columns, {}).items():
                equality = p_value(next(iter(estimates.values())).equality_pvalue)
                grid.add_estimates(label, estimates, beside={EQUALITY: equality})
                self._add_under(grid, estimates)
            for statistic in self._statistics:
                grid.add_row(
                    statistic.label,
                    {heading: statistic.entry(part) for heading, part in parts.items()},
                )
        if are_outcomes:
            by_column = grouped(chosen.rows, lambda row: headings[row.outcome])
            self._add_equality(grid, names.by_row_label(by_column, {}))
        return grid

    def _column_headings(self) -> dict[str, Heading]:
        """By outcome, or by variant."""
        titles = self._chosen.variants
        if self._request.columns == "subgroups":
            label = self._results.label(self._request.by or "")
            return {category: Heading(label, category) for category in titles}
        if self._request.columns == "outcomes":
            titles = {outcome: self._results.label(outcome) for outcome in self._chosen.outcomes}
        return {
            key: Heading(title, f"({number})")
            for number, (key, title) in enumerate(titles.items(), 1)
        }

    def _add_under(self, grid: EstimateGrid, estimates: Mapping[Heading, ResultRow]) -> None:
        for name in self._under:
            entries: dict[Heading, EntryOrNumber] = {}
            for heading, row in estimates.items():
                if name == "interval":
                    entries[heading] = interval(row.ci_low, row.ci_high, grid.digits(heading))
                elif names.itt_contrast(row) != "mean":
                    entries[heading] = p_value(getattr(row, name))
            label = P_VALUES.get(name) or f"{level_text(self._results.look.level)} interval"
            grid.add_row(indented(label), entries)

    def _add_equality(
        self, grid: EstimateGrid, lines: Mapping[Entry, Mapping[Heading, ResultRow]]
    ) -> None:
        """For subgroups that stand in panels."""
        if any(not math.isnan(row.equality_pvalue) for row in self._chosen.rows):
            grid.add_panel("p-value, equal in all categories")
            for label, rows in lines.items():
                grid.add_row(
                    label, {heading: p_value(row.equality_pvalue) for heading, row in rows.items()}
                )

    def _title(self, variant: str) -> str:
        if self._request.by:
            return f"{self._results.label(self._request.by)}: {variant}"
        return self._chosen.variants[variant] if self._request.specifications else ""

    def _fitted_outcomes(self, variant: str) -> list[str]:
        fitted = {part for fits in self._chosen.fits.values() for part in fits}
        return [outcome for outcome in self._chosen.outcomes if Part(variant, outcome) in fitted]

    def _digits(self, rows: Sequence[ResultRow]) -> int:
        stated = self._request.digits
        return self._results.digits(row.std_error for row in rows) if stated is None else stated

    def _data(self) -> pd.DataFrame:
        """Each estimate's row gains the statistics that belong with it."""
        data = self._chosen.data
        for name, alike in grouped(self._statistics, lambda one: one.name).items():
            if not (name in COUNTS and self._request.keeps_effects_counts):
                data = data.assign(**{name: [_value(alike, row) for row in self._chosen.stored]})
        return data


def _value(statistics: Sequence[Statistic], row: ResultRow) -> object:
    values = (one.values.get(part_of(row)) for one in statistics if one.covers(row))
    return next(values, math.nan)
