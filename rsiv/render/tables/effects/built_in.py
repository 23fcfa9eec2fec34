"""Which tables of effects a study has: rsiv's own declarations, and then its author's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from rsiv.estimation.treatment.estimators import ESTIMATORS, NAIVE, RSIV, SMALL_GROUP
from rsiv.findings.effect_kinds import (
    ITT_EFFECTS,
    SCALE_UP_EFFECTS,
    TREATMENT_EFFECTS,
    itt_effects_of,
)
from rsiv.findings.references import is_named_by
from rsiv.formulas.hypotheses import reference_in
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.builder import effects_table
from rsiv.render.tables.effects.chosen import Pick, Request
from rsiv.render.tables.notes import people_notes
from rsiv.render.tables.records import records
from rsiv.render.tables.table import Table
from rsiv.settings.file_names import file_name
from rsiv.settings.study import MAIN, Study
from rsiv.settings.tables import EFFECTS, LABEL, LINES_FIT, OF_ARMS, Declaration, declaration_of
from rsiv.settings.variants import repeats_main
from rsiv.wording.messages import Message, notes_in, warning
from rsiv.wording.phrases import examples

FEW_OUTCOMES = 5  # that fit side by side
NO_TABLE = Table("", [], [], pd.DataFrame())
ITT = "Intent-to-treat effects"
LEADING_EFFECTS = itt_effects_of("pooled", "average_direct", "between_arms")
DETAILED_EFFECTS = itt_effects_of("control", "direct", "spillover", "between_arms")


@dataclass(frozen=True)
class EffectsTables:
    tables: dict[str, Table]  # by file name
    authors: list[str]  # those of them that only the author declared
    warnings: list[Message]  # about what the author asked for, and the results lack


def effects_tables(results: StudyResults[Study]) -> EffectsTables:
    """The author's declaration replaces rsiv's of the same name."""
    study = results.settings
    built_in = dict(_built_in(results))
    tables = {name: effects_table(results, request) for name, request in built_in.items()}
    warnings = []
    for name, given in (study.tables or {}).items():
        shown, declaration = _with_its_outcomes(results, declaration_of(given or {}))
        request = _settled(name, declaration, shown.settings)
        table = effects_table(shown, request) if shown.settings.outcome else NO_TABLE
        lacking = _lacking(name, request, table.data)
        warnings += lacking
        tables[file_name(name)] = table.with_messages(lacking)
    authors = [name for name in tables if name not in built_in]
    return EffectsTables(
        {name: one for name, one in tables.items() if len(one.data)}, authors, warnings
    )


def _with_its_outcomes(
    results: StudyResults[Study], declaration: Declaration
) -> tuple[StudyResults[Study], Declaration]:
    """A table of `balance` columns gets results in which their rows are the outcomes."""
    study = results.settings
    if not set(declaration.outcomes) & set(study.baseline):
        return results, declaration
    stored = results["baseline"]
    results = results.relabelled(declaration.labels or {})
    labels = {
        name: results.term_label(name, column)
        for column in declaration.outcomes
        for name in stored["outcome"][stored["column"] == column].unique()
    }
    rows = list(labels)
    of_rows = replace(study.before_outcomes(), outcome=rows, analyses=["itt"])
    return results.relabelled(labels).of_baseline(of_rows), replace(declaration, outcomes=rows)


def subgroups_name(column: str) -> str:
    return f"subgroups_{file_name(column)}"


def leading_effects(itt: pd.DataFrame) -> pd.DataFrame:
    """Over all saturations: the pooled effects of a fit that has any, and else the direct ones."""
    is_pooled = itt["effect"].isin(itt_effects_of("pooled"))
    is_overall = itt["effect"].isin(LEADING_EFFECTS) & itt["saturation"].isna()
    return itt[is_overall & (is_pooled == names.has_pooled(itt))]


def _all(table: pd.DataFrame) -> pd.DataFrame:
    return table


def _named(effects: Sequence[str], table: pd.DataFrame) -> pd.DataFrame:
    return table[table["term" if "term" in table else "effect"].isin(effects)]


def _of_main_tables(results: StudyResults[Study], families: pd.DataFrame) -> pd.DataFrame:
    """The effects of `main` and `main_treatment`."""
    leading = leading_effects(families).index if "itt" in results else ()
    rows = results.without_duplicates(records(families))
    shown = [row.index for row in rows if row.effect in TREATMENT_EFFECTS or row.index in leading]
    return families.iloc[shown]


def _built_in(results: StudyResults[Study]) -> Iterator[tuple[str, Request]]:
    study = results.settings
    if "itt" in results:
        yield "main", Request(caption=ITT, picks={"itt": leading_effects}, order=LEADING_EFFECTS)
        by_saturation = Request(
            caption=f"{ITT} by saturation",
            picks={"itt": names.effects_by_saturation},
            order=DETAILED_EFFECTS,
            equal_across="saturations",
        )
        yield "main_by_saturation", by_saturation
        yield from _by_outcome(results)
    if "effects" in results:
        caption = f"Effects of treatment, by {ESTIMATORS[study.method.estimator].label}"
        yield "main_treatment", Request(caption=caption, picks={"effects": _all})
    if "estimates" in results:
        yield from _of_treatment(results)
    if "families" in results:
        families = Request(
            caption="Tests corrected for many outcomes",
            statistics=(),
            picks={"families": partial(_of_main_tables, results)},
            order=LEADING_EFFECTS,
            panels="families",
            shows_only_p_values=True,
        )
        yield "families", families
    if "scale_up" in results:
        hypotheses = results["itt_tests"]["hypothesis"].unique()
        scale_up = Request(
            caption="Effects of a scale-up",
            columns=["outcomes" if len(study.outcome) <= FEW_OUTCOMES else "effects"],
            statistics=[name for name in hypotheses if name.startswith(LINES_FIT)],
            picks={"scale_up": _all},
            order=SCALE_UP_EFFECTS,
        )
        yield "scale_up", scale_up
    if results.asked_for("specifications"):
        yield from _by_specification(study)
    for column in study.by if "subgroups" in results else ():
        subgroups = Request(
            caption=f"Effects by subgroup: {results.label(column)}",
            by=column,
            columns=["subgroups"],
            picks={"itt": _all, "effects": _all},
            equal_across="",
        )
        yield subgroups_name(column), subgroups


def _by_outcome(results: StudyResults[Study]) -> Iterator[tuple[str, Request]]:
    for fit in results.fits("itt"):
        every_effect = Request(
            caption=f"{ITT}: {results.label(fit.outcome)}",
            outcomes=[fit.outcome],
            columns=["statistics"],
            statistics=(),
            picks={"itt": _all},
        )
        yield f"itt_effects_{file_name(fit.outcome)}", every_effect


def _of_treatment(results: StudyResults[Study]) -> Iterator[tuple[str, Request]]:
    own = results.settings.method.traits
    messages = notes_in(results.messages("estimates"))
    missing = [str(note) for note in messages if note.code == "missing_outcomes"]
    coefficients = Request(
        caption=f"{own.label} estimates",
        statistics=(),
        stars=False,
        picks={"estimates": _all},
        keeps_repeats=not own.uses_design,
        remarks=[*people_notes(results), *missing],
        panels="outcomes",
        estimators=[own.name],
    )
    yield "coefficients", coefficients
    small_group = [SMALL_GROUP.name] if results.fits("estimates")[0].small_groups else []
    estimators = replace(
        coefficients,
        caption="The estimators side by side",
        keeps_repeats=True,
        remarks=(),
        estimators=[RSIV.name, NAIVE.name, own.name, *small_group],
    )
    yield "estimators", estimators
    effects = Request(
        caption="Direct and spillover effects",
        columns=["statistics"],
        statistics=(),
        picks={"effects": _all},
    )
    yield "effects", effects


def _by_specification(study: Study) -> Iterator[tuple[str, Request]]:
    def request(caption: str, picks: Mapping[str, Pick]) -> Request:
        return Request(
            caption=caption,
            specifications=_all_specifications(study),
            columns=["specifications"],
            picks=picks,
            equal_across="",
            keeps_effects_counts=True,
            keeps_repeats="estimates" in picks,
        )

    if study.wants_treatment:
        yield "specifications", request("Coefficients by specification", {"estimates": _all})
    if study.wants_itt:
        name = "specifications_itt" if study.wants_treatment else "specifications"
        caption = f"{ITT} by specification"
        yield name, request(caption, {"itt": names.overall_effects})
        picks = {"itt": names.effects_by_saturation}
        yield "specifications_by_saturation", request(f"{caption} and saturation", picks)


def _all_specifications(study: Study) -> list[str]:
    """The study's own results come first, unless a specification repeats them."""
    return study.specification_names if repeats_main(study) else [MAIN, *study.specification_names]


def _settled(name: str, declaration: Declaration, study: Study) -> Request:
    effects = declaration.effects or ()
    picks: dict[str, Pick] = {
        result: partial(_named, effects)
        for result, held in EFFECTS.items()
        if set(held) & set(effects)
    }
    if not effects:
        picks = {"itt": leading_effects} if study.wants_itt else {"effects": _all}
        effects = LEADING_EFFECTS if study.wants_itt else ()
    specifications = declaration.specifications
    if "specifications" in declaration.columns and not specifications:
        specifications = _all_specifications(study)
    return Request.of(
        declaration,
        caption=declaration.caption or name,
        label=declaration.label or f"tab:{name if re.fullmatch(LABEL, name) else file_name(name)}",
        specifications=specifications if study.specifications else (),
        picks=picks,
        order=effects,
        keeps_repeats=bool(declaration.effects),
    )


def _lacking(name: str, request: Request, data: pd.DataFrame) -> list[Message]:
    """Only the data can say whether the design has an effect, or an arm."""
    shown = {*data.get("effect", ()), *data.get("term", ())}
    lacking = [effect for effect in request.effects or () if effect not in shown]
    for statistic in request.statistics or ():
        columns = [name for name in data if statistic in (name, name.partition("[")[0])]
        if statistic != "interval" and data[columns].isna().all(axis=None):
            lacking.append(statistic)
    rows = records(data)
    for key in request.labels or {}:
        reference = reference_in(key)
        if not reference or not reference.within or key in data:
            continue
        is_shown = any(is_named_by(row, reference) for row in rows)
        if reference.effect in (*ITT_EFFECTS, *OF_ARMS) and not is_shown:
            lacking.append(key)
    if not len(data):
        text = f"Table {name!r} is left out: the results have none of its effects."
    elif lacking:
        text = (
            f"Table {name!r} lacks {examples(map(repr, lacking))}, which the results do not have. "
            "See that the design and the sample allow them, or take them out."
        )
    else:
        return []
    return [warning("table_lacks", text)]
