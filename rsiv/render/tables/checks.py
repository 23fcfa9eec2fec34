"""Balance and attrition: a mean for each condition, and a test that they agree."""

from rsiv.estimation.conditions import SIDES
from rsiv.messages import notes_in, warnings_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.names import arm_name
from rsiv.render.tables.records import ResultRow, arms_in_order, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import DIGITS, digits_for, p_statement, p_value
from rsiv.settings.study import Study
from rsiv.wording import percent

P_VALUE = Heading("", "p-value")


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {}
    if "balance" in results:
        by_name["balance"] = _means(results, "balance", "Balance at baseline", "Variable", "Means")
    if "attrition" in results:
        meaning = "Shares of people whose outcome is missing"
        by_name["attrition"] = _means(results, "attrition", "Attrition", "Outcome", meaning)
    return by_name


def _heading(row: ResultRow) -> Heading:
    side = f"{arm_name(row.arm)}: {row.side}" if row.arm else row.side.capitalize()
    return Heading(side, percent(row.saturation))


def _means(
    results: StudyResults[Study], name: str, caption: str, corner: str, meaning: str
) -> Table:
    rows = records(results[name].rename(columns={"mean": "estimate"}))
    arms = arms_in_order((row.variable for row in rows), (row.arm for row in rows))
    in_order = sorted(
        rows, key=lambda row: (arms.index(row.arm), SIDES.index(row.side), row.saturation)
    )
    conditions = grouped(in_order, _heading)

    grid = EstimateGrid(corner, [*conditions, P_VALUE])
    for (variable, column), means in grouped(rows, lambda row: (row.variable, row.column)).items():
        digits = digits_for(row.std_error for row in means)
        if digits > DIGITS:  # so that shares print alike
            digits -= 1
        stated = results.settings.digits if name == "balance" else None
        grid.set_digits(digits if stated is None else stated)
        grid.add_estimates(
            results.term_label(variable, column),
            {_heading(row): row for row in means},
            beside={P_VALUE: p_value(means[0].p_value)},
        )
    people = {heading: {row.people for row in means} for heading, means in conditions.items()}
    grid.add_row("People", {heading: f"{max(counts):,.0f}" for heading, counts in people.items()})

    facts = results.balance_facts(name)
    notes = [
        f"{meaning}, by offer and saturation, with standard errors in parentheses. Each p-value "
        f"tests that its row does not differ by assignment. Joint test of all rows: "
        f"{p_statement(facts.joint_pvalue)}. {facts.method}"
    ]
    if results.settings.sampling_weight:
        notes.append("Each person counts once.")
    if any(len(counts) > 1 for counts in people.values()):
        notes.append("People are counted for the most complete row.")
    messages = results.messages(name)
    notes += map(str, notes_in(messages))
    return grid.table(caption, results[name], notes).with_messages(warnings_in(messages))
