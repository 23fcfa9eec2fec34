"""A table's contents before they are laid out, and the rows that its layouts share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.findings.references import is_named_by
from rsiv.formulas.hypotheses import reference_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Chosen, Request, choose
from rsiv.render.tables.effects.statistics import Statistic, statistics_of
from rsiv.render.tables.grid import EntryOrNumber, EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow, distinct
from rsiv.render.text import Entry, interval, p_value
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

    def own_words(self, row: ResultRow) -> tuple[str, str] | None:
        """The author's for an effect, and what they need beside them to be told from others'."""
        named = []
        for key, words in (self.request.labels or {}).items():
            if _is_called(row, key):
                alike = [one for one in self.chosen.rows if _is_called(one, key)]
                named.append((words, distinct(map(_details, alike))))
        if not named:
            return None
        words, details = min(named, key=lambda pair: len(pair[1]))  # the narrowest name wins
        differs = [len(set(values)) > 1 for values in zip(*details, strict=True)]
        return words, ", ".join(filter(None, compress(_details(row), differs)))

    def row_label(self, label: Entry, rows: Mapping[Heading, ResultRow]) -> Entry:
        own = self.own_words(next(iter(rows.values())))
        return names.with_details(*own) if own else label

    def add_under(self, grid: EstimateGrid, estimates: Mapping[Heading, ResultRow]) -> None:
        for name in self.under:
            entries: dict[Heading, EntryOrNumber] = {}
            for heading, row in estimates.items():
                if name == "interval":
                    entries[heading] = interval(row.ci_low, row.ci_high, grid.digits(heading))
                elif names.itt_contrast(row) != "mean":
                    entries[heading] = p_value(getattr(row, name), "[{}]")
            grid.add_row(self.request.own_words(name) or "", entries)

    def add_equality(
        self, grid: EstimateGrid, lines: Mapping[Entry, Mapping[Heading, ResultRow]]
    ) -> None:
        """For subgroups that stand in panels."""
        if any(not math.isnan(row.equality_pvalue) for row in self.chosen.rows):
            grid.add_panel("p-value, equal in all categories")
            for label, rows in lines.items():
                grid.add_row(
                    label if self.request.layout == "effects" else self.row_label(label, rows),
                    {heading: p_value(row.equality_pvalue) for heading, row in rows.items()},
                )


def _is_called(row: ResultRow, name: str) -> bool:
    reference = reference_in(name)
    return name == row.term or bool(reference and is_named_by(row, reference))


def _details(row: ResultRow) -> tuple[str, str]:
    if row.effect in TREATMENT_EFFECTS:
        return "", names.with_dagger(names.share_of(row), row.extrapolated)
    return names.arms_of(row), "" if math.isnan(row.saturation) else names.saturation_of(row)
