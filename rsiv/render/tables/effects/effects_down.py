"""The layout with a row for each effect, and a column for each outcome or variant."""

from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Part, part_of
from rsiv.render.tables.effects.draft import Draft
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.records import grouped
from rsiv.render.text import p_value

EQUALITY = Heading("", "p-value, equal")


def effects_down(draft: Draft) -> EstimateGrid:
    """If the outcomes are the columns, the variants are the panels, and the other way round."""
    chosen = draft.chosen
    headings = _column_headings(draft)
    are_outcomes = draft.request.columns == "outcomes"
    of_subgroups = [EQUALITY] if draft.request.columns == "subgroups" else []
    grid = EstimateGrid("", [*headings.values(), *of_subgroups], draft.stars)
    rows_of = grouped(chosen.rows, part_of)
    for name in chosen.variants if are_outcomes else chosen.outcomes:
        parts = {
            heading: Part(name, key) if are_outcomes else Part(key, name)
            for key, heading in headings.items()
        }
        columns = {heading: rows_of[part] for heading, part in parts.items() if part in rows_of}
        if not columns:
            continue
        if title := draft.panel_title(name) if are_outcomes else draft.results.label(name):
            grid.add_panel(title)
        panel = [row for rows in columns.values() for row in rows]
        for heading in parts:
            of_outcome = columns.get(heading, []) if are_outcomes else panel
            grid.set_digits(draft.digits(of_outcome), heading)
        for label, estimates in names.by_row_label(columns, {}).items():
            equality = p_value(next(iter(estimates.values())).equality_pvalue)
            grid.add_estimates(label, estimates, beside={EQUALITY: equality})
            draft.add_under(grid, estimates)
        for statistic in draft.statistics:
            entries = {heading: statistic.entry(part) for heading, part in parts.items()}
            grid.add_row(statistic.label, entries)
    if are_outcomes:
        by_column = grouped(chosen.rows, lambda row: headings[row.outcome])
        draft.add_equality(grid, names.by_row_label(by_column, {}))
    return grid


def _column_headings(draft: Draft) -> dict[str, Heading]:
    """By outcome, or by variant."""
    titles = draft.chosen.variants
    if draft.request.columns == "subgroups":
        label = draft.results.label(draft.request.by or "")
        return {category: Heading(label, category) for category in titles}
    if draft.request.columns == "outcomes":
        titles = {outcome: draft.results.own_label(outcome) for outcome in draft.chosen.outcomes}
    return {
        key: Heading(title, f"({number})") for number, (key, title) in enumerate(titles.items(), 1)
    }
