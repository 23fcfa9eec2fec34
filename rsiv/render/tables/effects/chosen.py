"""The estimates, fits and tests that one table shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import pandas as pd

from rsiv.findings.facts import FitFacts
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import names
from rsiv.render.tables.effects.corrections import with_corrections
from rsiv.render.tables.records import ResultRow, arms_in_order, distinct, records
from rsiv.settings.study import MAIN, Study
from rsiv.settings.tables import OWN_RESULTS, Declaration, is_hypothesis
from rsiv.wording.messages import Message

Pick = Callable[[pd.DataFrame], pd.DataFrame]  # some of a result's rows
ANALYSIS_OF = {"itt": "itt", "scale_up": "itt", "effects": "rsiv", "estimates": "rsiv"}
# The result that has each analysis's facts and messages.
FITTED_IN = {"itt": "itt", "rsiv": "estimates"}


@dataclass(frozen=True, kw_only=True)
class Request(Declaration):
    """A declaration with its defaults settled. rsiv's own tables choose their effects by rule."""

    picks: Mapping[str, Pick]  # by the result
    order: Sequence[str] = ()  # of the effects, within each arm; by default as they are stored
    equal_across: str = "arms"  # which tests the default statistics have, if any
    keeps_effects_counts: bool = False  # the CSV counts the people behind each effect, not each fit
    keeps_repeats: bool = False  # terms for everyone, where all are compliers
    remarks: Sequence[str] = ()  # for the note
    # Layouts that only rsiv's own tables have, as they have `columns: statistics`.
    panels: Literal["variants", "families", "outcomes"] = "variants"  # if the columns are effects
    estimators: Sequence[str] = ()  # for panels of outcomes
    shows_only_p_values: bool = False  # the corrected ones too

    @property
    def layout(self) -> str:
        """What the columns are, or "levels" if they have two."""
        return "levels" if len(self.columns) > 1 else self.columns[0]

    @property
    def shows_effects(self) -> bool:
        return self.effects != []

    def own_words(self, name: str) -> str | None:
        return (self.labels or {}).get(name)


class Part(NamedTuple):
    """One outcome in one variant: a specification, a subgroup, or MAIN."""

    variant: str
    outcome: str


@dataclass(frozen=True)
class Chosen:
    data: pd.DataFrame
    stored: list[ResultRow]  # those of `data`
    rows: list[ResultRow]  # to print
    variants: dict[str, str]  # their titles
    outcomes: list[str]
    fits: dict[str, dict[Part, FitFacts]]  # by the analyses that are shown
    regressions: dict[Part, FitFacts]  # those for intent to treat, even if they are not shown
    tests: list[ResultRow]
    messages: list[Message]


def part_of(row: ResultRow | FitFacts) -> Part:
    return Part(row.category or row.specification, row.outcome)


def choose(results: StudyResults[Study], request: Request) -> Chosen:
    study = results.settings
    titles = _specification_titles(study, request)
    outcomes = list(request.outcomes or study.outcome)
    data = _picked(results, request, titles)
    variants = {name: request.own_words(name or OWN_RESULTS) or titles[name] for name in titles}
    if request.by:
        variants = {name: name for name in data["category"].unique()}

    def fits_of(analysis: str) -> dict[Part, FitFacts]:
        fits = {
            part_of(fit): fit
            for name in _results_with(FITTED_IN[analysis], study, request)
            for fit in results.fits(name)
            if fit.by == (request.by or "") and (fit.estimator == "itt") == (analysis == "itt")
        }
        parts = (Part(variant, outcome) for variant in variants for outcome in outcomes)
        return {part: fits[part] for part in parts if part in fits}

    regressions = fits_of("itt")
    stored = rows = records(data)
    for row in stored:
        row.analysis = "itt" if names.itt_contrast(row) else "rsiv"
        if row.analysis == "itt":
            row.control_arm = regressions[part_of(row)].control_arm
    if not request.keeps_repeats:
        rows = results.without_duplicates(rows)
    if request.by or "families" in request.picks:
        analyses = distinct(row.analysis for row in rows)
    else:
        analyses = distinct(ANALYSIS_OF[name] for name in request.picks)
    if request.specifications:
        data = data.assign(specification=data["specification"].map(titles))
    return Chosen(
        data=data,
        stored=stored,
        rows=_in_order(rows, request.order, outcomes),
        variants=variants,
        outcomes=outcomes,
        fits={analysis: fits_of(analysis) for analysis in analyses},
        regressions=regressions,
        tests=[test for test in _tests(results, request) if part_of(test) in regressions],
        messages=_messages(results, request, analyses, titles, outcomes),
    )


def _specification_titles(study: Study, request: Request) -> dict[str, str]:
    """A specification that is itself called main has the better claim to that name."""
    keys = [
        MAIN if name == OWN_RESULTS and name not in study.specification_names else name
        for name in request.specifications or [MAIN]
    ]
    return {key: key or names.main_title(study.specification_names) for key in keys}


def _results_with(name: str, study: Study, request: Request) -> list[str]:
    """Those that hold, for this table's variants, what the result `name` holds for the study."""
    if request.by:
        return ["subgroups"]
    if not request.specifications:
        return [name]
    of_specifications = {
        "itt": "specifications_itt" if study.wants_treatment else "specifications",
        "effects": "specifications_effects",
        "estimates": "specifications",
    }
    return [name, of_specifications[name]]


def _picked(
    results: StudyResults[Study], request: Request, titles: Mapping[str, str]
) -> pd.DataFrame:
    tables = []
    for name, pick in request.picks.items():
        table = _stored(results, name, request, titles)
        if len(table):
            table = with_corrections(pick(table), results, request.statistics or ())
        if request.outcomes:
            table = table[table["outcome"].isin(request.outcomes)]
        tables.append(table)
    tables = [table for table in tables if len(table)] or tables[:1]
    data = pd.concat(tables) if len(tables) > 1 else tables[0]
    return (data.sort_index() if request.by else data).reset_index(drop=True)


def _stored(
    results: StudyResults[Study], name: str, request: Request, titles: Mapping[str, str]
) -> pd.DataFrame:
    if request.by:
        return results.rows("subgroups", column=request.by, analysis=ANALYSIS_OF[name])
    main = results[name]
    if request.estimators:
        return main[main["estimator"].isin(request.estimators)]
    if name == "estimates":
        main = results.rows(name, estimator=results.settings.method.estimator)
        main = main.drop(columns="estimator")
    if not request.specifications:
        return main
    others = results[_results_with(name, results.settings, request)[-1]]
    tables = [main.assign(specification=MAIN), others] if MAIN in titles else [others]
    table = pd.concat([one for one in tables if len(one)] or tables, ignore_index=True)
    table = table[distinct([*others, *table])]
    return table[table["specification"].isin(list(titles))]


def _in_order(
    rows: list[ResultRow], order: Sequence[str], outcomes: Sequence[str]
) -> list[ResultRow]:
    """By arm, and then by effect. Those of treatment follow those of the offer, and last come
    those that `order` lacks, as they are stored."""
    if not order:
        return rows
    listed = [row for row in rows if (row.term or row.effect) in order]
    others = [row for row in rows if (row.term or row.effect) not in order]
    of_offer = [row for row in listed if row.analysis == "itt"]
    arms = arms_in_order((row.effect for row in of_offer), map(names.arms_of, of_offer))

    def place(row: ResultRow) -> tuple[int, int, float, int]:
        arm = arms.index(names.arms_of(row)) if row.analysis == "itt" else len(arms)
        saturation = 0 if pd.isna(row.saturation) else row.saturation
        effect = order.index(row.term or row.effect)
        return arm if len(arms) > 1 else 0, effect, saturation, outcomes.index(row.outcome)

    return sorted(listed, key=place) + others


def _tests(results: StudyResults[Study], request: Request) -> list[ResultRow]:
    has_defaults = request.statistics is None and request.equal_across
    is_wanted = has_defaults or any(map(is_hypothesis, request.statistics or ()))
    if not (results.settings.wants_itt and is_wanted):
        return []
    if request.by:
        return [test for test in records(results.tests("subgroups")) if test.column == request.by]
    of_specifications = _results_with("itt", results.settings, request)[1:]
    tables = [results["itt_tests"], *map(results.tests, of_specifications)]
    return [test for table in tables for test in records(table)]


def _messages(
    results: StudyResults[Study],
    request: Request,
    analyses: Sequence[str],
    titles: Mapping[str, str],
    outcomes: Sequence[str],
) -> list[Message]:
    sources = [FITTED_IN[analysis] for analysis in analyses]
    messages = results.messages(*sources) if MAIN in titles else []
    if request.by:
        own = [
            message for message in results.messages("subgroups") if message.by in ("", request.by)
        ]
        messages = own + _not_said_by_category(messages, own)
    elif request.specifications:
        messages = [replace(message, specification=titles[MAIN]) for message in messages]
        others = [_results_with(name, results.settings, request)[-1] for name in sources]
        messages += [one for one in results.messages(*others) if one.specification in titles]
    if "scale_up" in request.picks:
        messages += results.messages("scale_up")
    return [message for message in messages if message.outcome in ("", *outcomes)]


def _not_said_by_category(messages: Sequence[Message], own: Sequence[Message]) -> list[Message]:
    """Each category's fit has its own counts, and decides for itself whether to reweight."""
    said = {(message.outcome, message.code) for message in own}
    return [
        message
        for message in messages
        if (message.outcome, message.code) not in said and message.code != "uneven_response"
    ]
