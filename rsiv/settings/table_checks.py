"""Holding each declared table and test against its study, before anything runs."""

from dataclasses import replace

from rsiv.errors import RsivError
from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS
from rsiv.formulas.hypotheses import equations_in, reference_in, references_in
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.settings.tables import (
    EFFECTS,
    HYPOTHESES,
    OF_ARMS,
    OF_ESTIMATES,
    OF_FITS,
    OF_REGRESSION,
    OWN_RESULTS,
    Declaration,
    Slip,
    declaration_of,
    is_built_in,
    is_hypothesis,
    refuse_unknown,
)
from rsiv.wording.phrases import suggest

# The built-in tables that the report explains, so that an author's cannot take their place.
OTHER_TABLES = (
    *("sample", "saturations", "preparation", "takeup", "compliance", "power", "families"),
    *("balance", "balance_by_arm", "attrition", "bounds"),
    *("coefficients", "effects", "estimators", "standard_errors"),
)
OF_EQUALITY = ("p_equal_arms", "p_equal_saturations")  # default statistics, as the CSV calls them
OF_OUTCOMES_ONLY = (
    *("romano_wolf", "randomization_pvalue"),
    *(*EFFECTS["scale_up"], *EFFECTS["effects"], *EFFECTS["estimates"]),
)


def check_tests(study: Study) -> None:
    for name, hypothesis in (study.tests or {}).items():
        try:
            if is_built_in(name) or not is_hypothesis(name):
                raise RsivError("rsiv has a statistic of this name. Choose another.")
            for reference in references_in(equations_in(hypothesis)):
                if reference.effect not in EFFECTS["itt"]:
                    raise RsivError(
                        f"{reference.effect!r} is no intent-to-treat effect. There are: "
                        f"{', '.join(EFFECTS['itt'])}."
                    )
        except RsivError as error:
            raise Slip(["tests", name], f"tests: {name}: {error}") from None


def check_tables(study: Study) -> None:
    taken = [*OTHER_TABLES]
    taken += [f"{kind}_{name}" for kind in ("itt_effects", "itt_tests") for name in study.outcomes]
    for name, given in (study.tables or {}).items():
        try:
            if file_name(name) in taken:
                raise Slip([], "rsiv makes a table of this name itself. Choose another.")
            declaration = declaration_of(given or {})
            _check_parts(declaration, study)
            is_of_balance = set(declaration.outcomes) & set(study.baseline)
            shown = _as_balance_table(declaration, study) if is_of_balance else study
            _check_effects(declaration, shown)
            _check_statistics(declaration, shown)
            _check_labels(declaration, study)
        except Slip as slip:
            raise Slip(["tables", name, *slip.keys], f"tables: {name}: {slip}") from None


def _check_parts(table: Declaration, study: Study) -> None:
    refuse_unknown("outcomes", table.outcomes, [*study.outcome, *study.baseline], "outcome")
    variants = [OWN_RESULTS, *study.specification_names]
    refuse_unknown("specifications", table.specifications, variants, "specification")
    refuse_unknown("by", filter(None, [table.by]), study.by, "column under the study's `by`")
    if table.by and table.has_specifications:
        raise Slip(["by"], "subgroups are fitted for the study itself, and not for specifications.")
    if len(table.columns) > 1 and ("effects" in table.columns or "outcomes" not in table.columns):
        raise Slip(
            ["columns"], "two levels of columns are outcomes, and specifications or subgroups."
        )
    if "subgroups" in table.columns and not table.by:
        raise Slip(["columns"], "`columns: subgroups` needs `by`, the column of the subgroups.")


def _as_balance_table(table: Declaration, study: Study) -> Study:
    """The study, with what there is of baseline columns."""
    if set(table.outcomes) & set(study.outcome):
        raise Slip(["outcomes"], "outcomes: a table shows outcomes or `balance` columns, not both.")
    if table.by or table.has_specifications:
        raise Slip(["outcomes"], "`balance` columns have no subgroups and no specifications.")
    for key, names in {"effects": table.effects, "statistics": table.statistics}.items():
        for name in names or ():
            if name in OF_OUTCOMES_ONLY or name.startswith("complier"):
                raise Slip([key, name], f"{key}: {name!r} is not given for `balance` columns.")
    return replace(study, analyses=["itt"])


def _check_labels(table: Declaration, study: Study) -> None:
    effects = [name for names in EFFECTS.values() for name in names]
    statistics = [*OF_REGRESSION, *OF_FITS, *OF_ESTIMATES, *(table.statistics or ()), *OF_EQUALITY]
    known = [*effects, *statistics, *study.outcome, *study.baseline, OWN_RESULTS]
    known += study.specification_names
    for key in table.labels or {}:
        reference = reference_in(key)
        has_brackets = reference and reference.effect in (*ITT_EFFECTS, *OF_ARMS)
        if key not in known and not has_brackets and key.partition(": ")[0] not in study.baseline:
            raise Slip(
                ["labels", key],
                f"labels: {key!r} is no effect, statistic, outcome or specification. "
                + suggest(key, known),
            )


def _check_effects(table: Declaration, study: Study) -> None:
    known = [name for names in EFFECTS.values() for name in names]
    refuse_unknown("effects", table.effects or (), known, "effect")
    for name in table.effects or ():
        analysis = "itt" if name in ITT_EFFECTS else "rsiv"
        in_subgroups = name in TREATMENT_EFFECTS or (name in ITT_EFFECTS and ITT_EFFECTS[name].main)
        fault = ""
        if analysis not in study.analyses:
            fault = f"needs {analysis} under `analyses`"
        elif table.by and not in_subgroups:
            fault = "is not estimated in subgroups, which have the pooled and average effects"
        elif name in EFFECTS["scale_up"] and study.scale_up is False:
            fault = "is turned off by `scale_up: false`"
        elif name in EFFECTS["scale_up"] and table.has_specifications:
            fault = "is estimated for the study itself, and not for specifications"
        if fault:
            raise Slip(["effects", name], f"effects: {name!r} {fault}.")


def _check_statistics(table: Declaration, study: Study) -> None:
    for name in table.statistics or ():
        if not is_built_in(name):
            known = [*OF_REGRESSION, *OF_FITS, *OF_ESTIMATES, *HYPOTHESES, *(study.tests or {})]
            refuse_unknown("statistics", [name], known, "statistic")
        fault = ""
        if (name in OF_REGRESSION or is_hypothesis(name)) and not study.wants_itt:
            fault = "needs itt under `analyses`"
        elif name == "randomization_pvalue" and not study.wants_redraws:
            fault = "needs the study's `randomization_draws`, like 1999"
        elif name in ("romano_wolf", "randomization_pvalue") and table.by:
            fault = "is worked out for the study itself, and not in subgroups"
        if fault:
            raise Slip(["statistics", name], f"statistics: {name!r} {fault}.")
