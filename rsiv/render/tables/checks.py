"""Balance and attrition: a mean for each condition, and a test that they agree."""

from collections.abc import Sequence

from rsiv.estimation.conditions import SIDES
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.findings.method_words import weighting_sentences
from rsiv.formulas.spelling import on_one_line
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.names import arm_name, effect_label, errors_note, scoped_notes
from rsiv.render.tables.notes import completed, options_used, replacements, study_sample_notes
from rsiv.render.tables.records import ResultRow, arms_in_order, by_outcome, grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.text import (
    DIGITS,
    Entry,
    digits_for,
    interval,
    level_text,
    number,
    p_statement,
    p_value,
)
from rsiv.settings.data import Selection, Source
from rsiv.settings.study import MAIN, Place, Study
from rsiv.settings.variants import variant
from rsiv.wording.messages import notes_in, warnings_in
from rsiv.wording.phrases import percent

P_VALUE = Heading("", "p-value")
CONTROL = Heading("Control", "Mean [SD]")
JOINT = Heading("", "Joint p-value")
PEOPLE = Heading("", "People")
UNWEIGHTED = "Each person counts once."
NEVER_SAMPLED = "People with a blank or zero weight were never sampled, and are not counted."
BOUNDS_NOTE = (
    "Lee's bounds are on the effect for people who would respond either way, if the assignment "
    "moves everyone's response in one direction. The side that responds more is trimmed by the "
    "share shown. Covariates, fixed effects and strata are not used. The interval is Imbens and "
    "Manski's, from a bootstrap of clusters."
)


def tables(results: StudyResults[Study]) -> dict[str, Table]:
    by_name = {}
    if "balance" in results:
        by_name["balance"] = _balance(results)
    if "balance_by_arm" in results:
        by_name["balance_by_arm"] = _balance_by_arm(results)
    if "attrition" in results:
        by_name["attrition"] = _attrition(results)
    if "bounds" in results:
        by_name["bounds"] = _bounds(results)
    return by_name


def _balance(results: StudyResults[Study]) -> Table:
    notes = [UNWEIGHTED] if results.settings.sample.sampling_weight else []
    notes += study_sample_notes(results)
    return _means(results, "balance", "Balance at baseline", "Variable", "Means", notes)


def _balance_by_arm(results: StudyResults[Study]) -> Table:
    def heading(row: ResultRow) -> Heading:
        return Heading(arm_name(row.arm) or "Difference", ITT_EFFECTS[row.effect].side.capitalize())

    rows = records(results["balance_by_arm"])
    columns = grouped(rows, heading)
    grid = EstimateGrid("Variable", [CONTROL, *columns, JOINT, PEOPLE], results.settings.stars)
    for (variable, column), alike in grouped(rows, lambda row: (row.variable, row.column)).items():
        first = alike[0]
        digits = results.digits(row.std_error for row in alike)
        grid.set_digits(digits)
        people = first.control_people + sum(row.people for row in alike)
        grid.add_estimates(
            results.term_label(variable, column),
            {heading(row): row for row in alike},
            beside={
                CONTROL: first.control_mean,
                JOINT: p_value(first.joint_pvalue),
                PEOPLE: f"{people:,}",
            },
            beside_errors={CONTROL: number(first.control_sd, digits, "[{}]")},
        )
    most = {column: max(row.people for row in alike) for column, alike in columns.items()}
    most[CONTROL] = max(row.control_people for row in rows)
    grid.add_row("People", {column: f"{people:,}" for column, people in most.items()})

    facts = results.balance_facts("balance_by_arm")
    notes = [
        "The control groups' unadjusted mean, with its standard deviation in brackets, and each "
        f"side's difference from them. {errors_note(results.settings.stars)} Each p-value tests "
        f"that its row's differences are all zero. {facts.method} Joint test of all rows, by "
        f"flipping the clusters' signs: {p_statement(facts.joint_pvalue)}. The last line counts "
        "the people of the most complete row.",
        *study_sample_notes(results),
        *map(str, notes_in(results.messages("balance_by_arm"))),
    ]
    table = grid.table("Balance by arm", results["balance_by_arm"], notes)
    return table.with_messages(warnings_in(results.messages("balance")))


def _attrition(results: StudyResults[Study]) -> Table:
    """Each row has its outcome's sample and subgroup."""
    study = results.settings
    places = [Place(MAIN, outcome) for outcome in results["attrition"]["variable"].unique()]
    options = {place: variant(study, *place) for place in places}
    is_weighted = any(own.sample.sampling_weight for own in options.values())
    notes = [UNWEIGHTED, NEVER_SAMPLED] if is_weighted else []
    subgroups = {
        place: [f"Only people with {on_one_line(own.sample.subgroup)} count."]
        if own.sample.subgroup
        else []
        for place, own in options.items()
    }
    notes += scoped_notes(subgroups, results.label)
    keys = {*Source.schema()["properties"], *Selection.schema()["properties"]}
    notes += options_used(results, places, keys)
    meaning = "Shares of people whose outcome is missing"
    table = _means(results, "attrition", "Attrition", "Outcome", meaning, notes)
    return table.with_messages(replacements(study, places))


def _bounds(results: StudyResults[Study]) -> Table:
    data = results["bounds"]
    rows: list[list[Entry]] = []
    for outcome, panel in by_outcome(records(data)).items():
        rows.append([results.label(outcome)])
        digits = results.digits(results.rows("itt", outcome=outcome)["std_error"])
        for row in panel:
            bounds = [number(row.lower, digits), number(row.upper, digits)]
            trimmed = f"{row.trimmed:.1%}"
            rows.append(
                [effect_label(row), *bounds, interval(row.ci_low, row.ci_high, digits), trimmed]
            )
    header = ["", "Lower", "Upper", f"{level_text(results.look.level)} interval", "Trimmed"]
    fits = [fit for fit in results.fits("itt") if fit.outcome in set(data["outcome"])]
    weights = {fit: weighting_sentences(fit, results.label) for fit in fits}
    notes = [BOUNDS_NOTE, *scoped_notes(weights, results.label)]
    table = Table("Bounds on the pooled effects, under attrition", header, rows, data, notes)
    doubts = [one for one in results.messages("itt") if one.code == "unadjusted_bounds"]
    return completed(table, results, fits, doubts)


def _heading(row: ResultRow) -> Heading:
    side = f"{arm_name(row.arm)}: {row.side}" if row.arm else row.side.capitalize()
    return Heading(side, percent(row.saturation))


def _means(
    results: StudyResults[Study],
    name: str,
    caption: str,
    corner: str,
    meaning: str,
    on_sample: Sequence[str],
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
        f"{p_statement(facts.joint_pvalue)}. {facts.method}",
        *on_sample,
    ]
    if any(len(counts) > 1 for counts in people.values()):
        notes.append("People are counted for the most complete row.")
    messages = results.messages(name)
    notes += map(str, notes_in(messages))
    return grid.table(caption, results[name], notes).with_messages(warnings_in(messages))
