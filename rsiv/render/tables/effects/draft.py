"""A table's contents before they are laid out, and the rows that its layouts share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Chosen, Request, choose
from rsiv.render.tables.effects.statistics import Statistic, statistics_of
from rsiv.render.tables.grid import EntryOrNumber, EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow
from rsiv.render.text import Entry, indented, interval, level_text, p_value
from rsiv.settings.study import Study
from rsiv.settings.tables import OF_ESTIMATES


@dataclass(frozen=True)
class Draft:
    results: StudyResults[Study]
    request: Request
    chosen: Chosen
    statistics: list[Statistic]  # of the fits
    under: list[str]  # the statistics that stand under each estimate's error
    stars: bool

    @classmethod
    def of(cls, results: StudyResults[Study], request: Request) -> Self:
        chosen = choose(results, request)
        under = [name for name in request.statistics or () if name in OF_ESTIMATES]
        if request.statistics is None and request.equal_across:
            is_redrawn = any(row.randomization_pvalue > 0 for row in chosen.rows)
            under = ["randomization_pvalue"] if is_redrawn else []
        stars = results.settings.stars if request.stars is None else request.stars
        return cls(results, request, chosen, statistics_of(chosen, request), under, stars)

    def digits(self, rows: Sequence[ResultRow]) -> int:
        stated = self.request.digits
        return self.results.digits(row.std_error for row in rows) if stated is None else stated

    def panel_title(self, variant: str) -> str:
        if self.request.by:
            return f"{self.results.label(self.request.by)}: {variant}"
        return self.chosen.variants[variant] if self.request.specifications else ""

    def add_under(self, grid: EstimateGrid, estimates: Mapping[Heading, ResultRow]) -> None:
        for name in self.under:
            entries: dict[Heading, EntryOrNumber] = {}
            for heading, row in estimates.items():
                if name == "interval":
                    entries[heading] = interval(row.ci_low, row.ci_high, grid.digits(heading))
                elif names.itt_contrast(row) != "mean":
                    entries[heading] = p_value(getattr(row, name))
            label = names.P_VALUES.get(name) or f"{level_text(self.results.look.level)} interval"
            grid.add_row(indented(label), entries)

    def add_equality(
        self, grid: EstimateGrid, lines: Mapping[Entry, Mapping[Heading, ResultRow]]
    ) -> None:
        """For subgroups that stand in panels."""
        if any(not math.isnan(row.equality_pvalue) for row in self.chosen.rows):
            grid.add_panel("p-value, equal in all categories")
            for label, rows in lines.items():
                grid.add_row(
                    label, {heading: p_value(row.equality_pvalue) for heading, row in rows.items()}
                )
