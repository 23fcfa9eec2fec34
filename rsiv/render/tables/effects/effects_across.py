"""The layout with a column for each effect."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rsiv.estimation.treatment.estimators import ESTIMATORS, NAIVE
from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Part, part_of
from rsiv.render.tables.effects.draft import Draft
from rsiv.render.tables.effects.headings import effect_heading, shares_of
from rsiv.render.tables.effects.statistics import CONTROL, Statistic
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow, by_outcome, distinct, grouped
from rsiv.render.text import Entry, number, p_value
from rsiv.settings.study import MAIN

PEOPLE = Heading("", "People")
GROUPS = Heading("", "Groups")
PEOPLE_OVER_GROUPS = Heading("", "People [groups]")
FEW_EFFECTS = 3  # beside more columns of effects, the default head counts share one
BRACKETS = {"p_value": "{}", "q_value": "[{}]", "romano_wolf": "{{{}}}"}


@dataclass(frozen=True)
class Line:
    """The estimates that stand side by side."""

    label: str
    part: Part
    rows: list[ResultRow]
    error_label: str = ""


Panels = Iterator[tuple[str, list[Line]]]  # a title may be blank


def effects_across(draft: Draft) -> EstimateGrid:
    chosen = draft.chosen
    has_share_panels = _has_share_panels(draft)
    has_several_shares = len(_shares(draft)) > 1

    def heading(row: ResultRow) -> Heading:
        # One column serves all such panels, so then their titles carry the dagger.
        ours = effect_heading(row)
        if not has_share_panels:
            ours = effect_heading(row, dagger=row.extrapolated, with_share=has_several_shares)
        if not (own := draft.own_words(row)):
            return ours
        words, details = own
        if has_share_panels:
            return Heading("", words, key=ours)
        needs_dagger = row.extrapolated and not details
        return Heading(details, names.with_dagger(words, needs_dagger), key=ours)

    naive_last = sorted(chosen.rows, key=lambda row: row.estimator == NAIVE.name)
    columns = _columns(draft, {heading(row): row for row in naive_last})
    corner = "" if draft.request.panels == "outcomes" else "Outcome"
    grid = EstimateGrid(corner, columns, draft.stars)
    for title, lines in PANELS[draft.request.panels](draft):
        if title:
            grid.add_panel(title)
        rows_of = by_outcome(row for line in lines for row in line.rows)
        for line in lines:
            grid.set_digits(draft.digits(rows_of.get(line.part.outcome, [])))
            _add_line(draft, grid, line, {heading(row): row for row in line.rows})
    by_label = grouped(chosen.rows, lambda row: draft.results.label(row.outcome))
    draft.add_equality(
        grid, {label: {heading(row): row for row in rows} for label, rows in by_label.items()}
    )
    return grid


def _shares(draft: Draft) -> list[float]:
    """Of treated neighbours."""
    return distinct(row.dbar for row in draft.chosen.rows if row.effect in TREATMENT_EFFECTS)


def _has_share_panels(draft: Draft) -> bool:
    shares = _shares(draft)
    all_have_one = all(row.dbar in shares for row in draft.chosen.rows)
    return draft.request.panels == "variants" and len(shares) > 1 and all_have_one


def _columns(draft: Draft, effects: Mapping[Heading, ResultRow]) -> list[Heading]:
    """The control groups stand before the first effect against them, and the rest last."""
    headings = list(effects)
    if not draft.request.effects:  # an author's order stays
        spans = grouped(headings, lambda heading: heading.upper)
        headings = [heading for span in spans.values() for heading in span]
    columns = [one.heading for one in draft.statistics if one.arm and one not in _stacked(draft)]
    waiting = [one for one in draft.statistics if not one.arm]
    for heading in headings if draft.request.shows_effects else ():
        before = [one for one in waiting if one.name in CONTROL and one.covers(effects[heading])]
        waiting = [one for one in waiting if one not in before]
        columns += [*(one.heading for one in before), heading]
    columns += [one.heading for one in waiting]
    if (
        draft.request.statistics is None
        and len(effects) > FEW_EFFECTS
        and {PEOPLE, GROUPS} <= {*columns}
    ):
        columns.remove(GROUPS)
        columns[columns.index(PEOPLE)] = PEOPLE_OVER_GROUPS
    return columns


def _stacked(draft: Draft) -> list[Statistic]:
    """The arms' standard deviations stand under their means, if the table has those."""
    has_means = any(one.name == "mean" for one in draft.statistics)
    return [one for one in draft.statistics if one.name == "sd" and has_means]


def _add_line(
    draft: Draft, grid: EstimateGrid, line: Line, estimates: Mapping[Heading, ResultRow]
) -> None:
    if draft.request.shows_only_p_values:
        for name, brackets in BRACKETS.items():
            entries = {key: p_value(getattr(row, name), brackets) for key, row in estimates.items()}
            grid.add_row(line.label if name == "p_value" else "", entries)
        return
    beside = {statistic.heading: statistic.entry(line.part) for statistic in draft.statistics}
    beside[PEOPLE_OVER_GROUPS] = beside.get(PEOPLE)
    beside_errors: dict[Heading, Entry] = {PEOPLE_OVER_GROUPS: f"[{beside.get(GROUPS)}]"}
    means = {one.arm: one.heading for one in draft.statistics if one.name == "mean"}
    for one in _stacked(draft):
        if (sd := one.values.get(line.part)) is not None:
            beside_errors[means[one.arm]] = number(sd, grid.digits(means[one.arm]), "[{}]")
    if not draft.request.shows_effects:
        grid.add_row(line.label, beside)
        if _stacked(draft):
            grid.add_row("", beside_errors)
        return
    grid.add_estimates(line.label, estimates, beside, beside_errors, line.error_label)
    draft.add_under(grid, estimates)


def _by_variant(draft: Draft) -> Panels:
    """And by share of treated neighbours. Each fitted outcome has a line, even if it is blank."""
    chosen = draft.chosen
    has_share_panels = _has_share_panels(draft)
    fitted = {part for fits in chosen.fits.values() for part in fits}
    for variant in chosen.variants:
        parts = [Part(variant, outcome) for outcome in chosen.outcomes]
        rows = [row for row in chosen.rows if part_of(row).variant == variant]
        for panel in grouped(rows, lambda row: has_share_panels and row.dbar).values():
            titles = [draft.panel_title(variant)]
            if has_share_panels:
                is_extrapolated = any(row.extrapolated for row in panel)
                titles.append(names.with_dagger(shares_of(panel), is_extrapolated))
            rows_of = by_outcome(panel)
            lines = [
                Line(draft.results.label(part.outcome), part, rows_of.get(part.outcome, []))
                for part in parts
                if part in fitted
            ]
            yield ". ".join(filter(None, titles)), lines


def _by_family(draft: Draft) -> Panels:
    as_stored = sorted(draft.chosen.rows, key=lambda row: row.index)
    for family, members in grouped(as_stored, lambda row: row.family).items():
        lines = [
            Line(draft.results.label(outcome), Part(MAIN, outcome), rows)
            for outcome, rows in by_outcome(members).items()
        ]
        yield family if draft.results.settings.families else "", lines


def _by_outcome(draft: Draft) -> Panels:
    """With a line for each estimator."""
    for outcome, panel in by_outcome(draft.chosen.rows).items():
        part = Part(MAIN, outcome)
        lines = [Line("Estimate", part, panel, error_label="Std. error")]
        if len(draft.request.estimators) > 1:
            by_estimator = grouped(panel, lambda row: ESTIMATORS[row.estimator].label)
            lines = [Line(label, part, rows) for label, rows in by_estimator.items()]
        yield draft.results.label(outcome), lines


PANELS = {"variants": _by_variant, "families": _by_family, "outcomes": _by_outcome}
