"""The layout with a row for each estimate, and its error, interval and p-value beside it.

It needs no study, so `summary()` uses it too.
"""

from collections.abc import Callable, Collection, Sequence

from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS, EffectKind
from rsiv.findings.method_words import Label
from rsiv.render.tables import names
from rsiv.render.tables.grid import EntryOrNumber, EstimateGrid, Heading
from rsiv.render.tables.records import ResultRow, by_outcome, grouped
from rsiv.render.text import Entry, digits_for, interval, level_text, numeric_text, p_value, symbol

Digits = Callable[[Sequence[ResultRow]], int]  # for one outcome's rows


def _digits_for_errors(rows: Sequence[ResultRow]) -> int:
    return digits_for(row.std_error for row in rows)


def statistics_across(
    rows: Sequence[ResultRow],
    stored: Collection[str],
    level: float,
    digits: Digits = _digits_for_errors,
    label: Label = str,
) -> EstimateGrid:
    """`rows` are all terms, all effects of treatment, or one outcome's effects of the offer.
    `stored` has the names of their result's columns."""
    titles = {
        "dbar": "Share treated",
        "estimate": "Estimate",
        "std_error": "Std. error",
        "ci_low": f"{level_text(level)} interval",
        **names.P_VALUES,
        "people": "People",
        "groups": "Groups",
    }
    columns = {name: Heading("", title) for name, title in titles.items() if name in stored}
    corner = "Term" if "term" in stored else "Saturation" if "saturation" in stored else ""
    grid = EstimateGrid(corner, list(columns.values()))
    for of_outcome in by_outcome(rows).values():
        decimals = digits(of_outcome)
        grid.set_digits(decimals)
        for title, panel in _panels(of_outcome, label).items():
            if title:
                grid.add_panel(title)
            for row in panel:
                entries = {columns[name]: _entry(row, name, decimals) for name in columns}
                grid.add_row(_label(row), entries)
                if row.fieller:
                    grid.add_row("Fieller's set", {columns["ci_low"]: _fieller(row, decimals)})
    return grid


def _panels(rows: list[ResultRow], label: Label) -> dict[str, list[ResultRow]]:
    """Of one outcome."""
    if names.itt_contrast(rows[0]) is None:
        return {label(rows[0].outcome): rows}
    return {
        names.with_details(names.itt_label(kind, panel[0]), arms): panel
        for kind, alike in grouped(rows, _panel_kind).items()
        for arms, panel in grouped(alike, names.arms_of).items()
    }


def _panel_kind(row: ResultRow) -> EffectKind:
    """An average stands in the panel of the effects that it sums up."""
    kind = ITT_EFFECTS[row.effect]
    return ITT_EFFECTS[kind.sums_up] if kind.sums_up else kind


def _label(row: ResultRow) -> Entry:
    if row.term:
        return symbol(row.term)
    if row.effect in TREATMENT_EFFECTS:
        return TREATMENT_EFFECTS[row.effect].label
    return names.saturation_of(row)


def _entry(row: ResultRow, column: str, digits: int) -> EntryOrNumber:
    if column == "dbar":
        return names.with_dagger(names.share_of(row), row.extrapolated)
    if column == "ci_low":
        return interval(row.ci_low, row.ci_high, digits)
    value = getattr(row, column)
    if column in names.P_VALUES:
        return None if names.itt_contrast(row) == "mean" else p_value(value)
    return f"{value:,}" if column in ("people", "groups") else value


def _fieller(row: ResultRow, digits: int) -> Entry:
    if row.fieller == "everything":
        return "any value"
    bounds = interval(row.fieller_low, row.fieller_high, digits).text
    return numeric_text(bounds if row.fieller == "interval" else f"not in {bounds}")
