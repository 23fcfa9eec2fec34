"""Holding each declared table against its study, before anything runs."""

from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS
from rsiv.settings.file_names import file_name
from rsiv.settings.study import Study
from rsiv.settings.tables import (
    EFFECTS,
    HYPOTHESES,
    OF_ESTIMATES,
    OF_FITS,
    OF_REGRESSION,
    OWN_RESULTS,
    Declaration,
    Slip,
    declaration_of,
    is_hypothesis,
    refuse_unknown,
)

# The built-in tables that the report explains, so that an author's cannot take their place.
OTHER_TABLES = (
    *("sample", "saturations", "preparation", "takeup", "compliance", "power", "families"),
    *("balance", "balance_by_arm", "attrition", "bounds"),
    *("coefficients", "effects", "estimators", "standard_errors"),
)


def check_tables(study: Study) -> None:
    taken = [*OTHER_TABLES]
    taken += [f"{kind}_{name}" for kind in ("itt_effects", "itt_tests") for name in study.outcomes]
    for name, given in (study.tables or {}).items():
        try:
            if file_name(name) in taken:
                raise Slip([], "rsiv makes a table of this name itself. Choose another.")
            declaration = declaration_of(given or {})
            _check_parts(declaration, study)
            _check_effects(declaration, study)
            _check_statistics(declaration, study)
        except Slip as slip:
            raise Slip(["tables", name, *slip.keys], f"tables: {name}: {slip}") from None


def _check_parts(table: Declaration, study: Study) -> None:
    refuse_unknown("outcomes", table.outcomes, study.outcome, "outcome")
    variants = [OWN_RESULTS, *study.specification_names]
    refuse_unknown("specifications", table.specifications, variants, "specification")
    refuse_unknown("by", filter(None, [table.by]), study.by, "column under the study's `by`")
    if table.by and table.has_specifications:
        raise Slip(["by"], "subgroups are fitted for the study itself, and not for specifications.")
    if table.columns == "subgroups" and not table.by:
        raise Slip(["columns"], "`columns: subgroups` needs `by`, the column of the subgroups.")


def _check_effects(table: Declaration, study: Study) -> None:
    known = [name for names in EFFECTS.values() for name in names]
    refuse_unknown("effects", table.effects, known, "effect")
    for name in table.effects:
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
        if not is_hypothesis(name):
            known = [*OF_REGRESSION, *OF_FITS, *OF_ESTIMATES, *HYPOTHESES]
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
