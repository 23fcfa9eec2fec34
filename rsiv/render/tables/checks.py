"""Balance and attrition: a mean for each arm, saturation and offer, and a test that they agree."""

from typing import Any

from rsiv.render.study_results import StudyResults
from rsiv.render.tables.grid import grouped, lines, records
from rsiv.render.tables.table import Table
from rsiv.render.text import Cell, digits_for, number, p_statement, p_value
from rsiv.settings.study import Study
from rsiv.wording import percent

SIDES = ("unoffered", "offered", "ineligible")
KINDS = {
    "balance": ("Balance at baseline", "Means", "Variable"),
    "attrition": ("Attrition", "Shares of people whose outcome is missing", "Outcome"),
}


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    return {name: _means(results, name) for name in KINDS if name in results}


def _heading(row: Any) -> tuple[str, str]:
    return f"{row.arm}: {row.side}" if row.arm else row.side.capitalize(), percent(row.saturation)


def _means(results: StudyResults[Study], name: str) -> Table:
    found, facts = records(results[name]), results.facts[name]
    caption, what, first = KINDS[name]
    arms = list(grouped(found, lambda row: row.arm))
    in_order = sorted(found, key=lambda r: (arms.index(r.arm), SIDES.index(r.side), r.saturation))
    columns, rows = grouped(in_order, _heading), list[list[Cell]]()
    for (variable, column), members in grouped(found, lambda r: (r.variable, r.column)).items():
        digits = digits_for(row.std_error for row in members)
        digits -= digits > 3  # so that shares are printed alike
        own = {
            _heading(row): (number(row.mean, digits), number(row.std_error, digits, "({})"))
            for row in members
        }
        cells = [*(own.get(one, ("", "")) for one in columns), (p_value(members[0].p_value), "")]
        rows += lines(results.term_label(variable, column), cells)
    people = [[row.people for row in cell] for cell in columns.values()]
    rows.append(["People", *(f"{max(counts):,.0f}" for counts in people), ""])
    notes = [
        f"{what}, by offer and saturation, with standard errors in parentheses. Each p-value tests "
        f"that its row does not differ by assignment. Joint test of all rows: "
        f"{p_statement(facts['joint_pvalue'])}. {facts['method']}"
    ]
    if any(min(counts) < max(counts) for counts in people):
        notes.append("People are counted for the most complete row.")
    over, header = zip(("", first), *columns, ("", "p-value"), strict=True)
    return Table(caption, header, rows, results[name], notes + facts["notes"], over, centred=True)
