"""The layout with a row for each effect, and a column for each outcome or variant, or both."""

from collections.abc import Iterator
from itertools import product

from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Part, part_of
from rsiv.render.tables.effects.draft import Draft
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.records import by_outcome, distinct, grouped
from rsiv.render.text import p_value

EQUALITY = Heading("", "p-value, equal")
Panel = tuple[str, dict[Heading, Part]]  # its title, which may be blank, and its columns


def effects_down(draft: Draft) -> EstimateGrid:
    layout = draft.request.layout
    panels = list(_panels(draft))
    headings = distinct(heading for _, parts in panels for heading in parts)
    grid = EstimateGrid("", headings + [EQUALITY] * (layout == "subgroups"), draft.stars)
    rows_of = grouped(draft.chosen.rows, part_of)
    for title, parts in panels:
        columns = {heading: rows_of[part] for heading, part in parts.items() if part in rows_of}
        if not columns:
            continue
        if title:
            grid.add_panel(title)
        of_outcome = by_outcome(row for rows in columns.values() for row in rows)
        for heading, part in parts.items():
            grid.set_digits(draft.digits(of_outcome.get(part.outcome, [])), heading)
        lines = names.by_row_label(columns, {}) if draft.request.shows_effects else {}
        for label, estimates in lines.items():
            equality = p_value(next(iter(estimates.values())).equality_pvalue)
            grid.add_estimates(draft.row_label(label, estimates), estimates, {EQUALITY: equality})
            draft.add_under(grid, estimates)
        for statistic in draft.statistics:
            entries = {heading: statistic.entry(part) for heading, part in parts.items()}
            grid.add_row(statistic.label, entries)
    if layout in ("outcomes", "levels"):
        last = {part.outcome: heading for _, parts in panels for heading, part in parts.items()}
        by_column = grouped(draft.chosen.rows, lambda row: last[row.outcome])
        draft.add_equality(grid, names.by_row_label(by_column, {}))
    return grid


def _panels(draft: Draft) -> Iterator[Panel]:
    """If the outcomes are the columns, the variants are the panels, and the other way round."""
    results = draft.results
    outcomes = draft.chosen.outcomes
    variants = draft.chosen.variants
    layout = draft.request.layout
    if layout == "levels":
        yield "", _two_levels(draft)
    elif layout == "outcomes":
        headings = _numbered({outcome: results.own_label(outcome) for outcome in outcomes})
        for variant in variants:
            parts = {headings[outcome]: Part(variant, outcome) for outcome in outcomes}
            yield draft.panel_title(variant), parts
    else:
        headings = _numbered(variants)
        if layout == "subgroups":
            headings = {
                one: Heading(results.label(draft.request.by or ""), one) for one in variants
            }
        for outcome in outcomes:
            parts = {headings[variant]: Part(variant, outcome) for variant in variants}
            yield results.label(outcome), parts


def _numbered(titles: dict[str, str]) -> dict[str, Heading]:
    return {
        key: Heading(title, f"({number})") for number, (key, title) in enumerate(titles.items(), 1)
    }


def _two_levels(draft: Draft) -> dict[Heading, Part]:
    outcomes = {outcome: draft.results.label(outcome) for outcome in draft.chosen.outcomes}
    variants = {
        name: draft.panel_title(name) or title for name, title in draft.chosen.variants.items()
    }
    if draft.request.columns[0] == "outcomes":
        return {
            Heading(outcomes[outcome], variants[name], key=(name, outcome)): Part(name, outcome)
            for outcome, name in product(outcomes, variants)
        }
    return {
        Heading(variants[name], outcomes[outcome], key=(name, outcome)): Part(name, outcome)
        for name, outcome in product(variants, outcomes)
    }
