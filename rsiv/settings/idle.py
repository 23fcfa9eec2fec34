"""What a study file asks for in vain: options that no analysis uses, and columns none reads."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import NamedTuple

from rsiv.formulas.syntax import resolve
from rsiv.settings.changes import ADDED_TO, Entry
from rsiv.settings.method import IttMethod, Method
from rsiv.settings.study import MAIN, PARTS, Contents, Place, Study
from rsiv.settings.tables import LINES_FIT, declaration_of
from rsiv.settings.variants import places
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import examples

OF_BOTH = {"seed", "design"}
OF_ITT = [*IttMethod.schema()["properties"].keys() - OF_BOTH, "scale_up", "tests"]
OF_TREATMENT = [*Method.schema()["properties"].keys() - OF_BOTH, "compare_vcov", "dbar", "delta"]
OF_TAKEUP = ["takeup_codes", "unoffered_takers", "complier_spillover"]
OF_BALANCE = ["correction", "control_arm"]  # of the table by arm
DEFAULTS = {one.name: one.default for part in [*PARTS.values(), Contents] for one in fields(part)}


class Written(NamedTuple):
    place: Place
    entry: Entry
    applies_to: list[Place]


def idle_settings(study: Study) -> list[Message]:
    if not study.outcome:  # most options await the survey
        return []
    messages: list[Message] = []
    for written in _entries(study):
        messages += _idle_options(study, written)
        messages += _unread_columns(study, written)
    return messages


def _entries(study: Study) -> Iterator[Written]:
    every = places(study)
    stated = {key: value for key, value in study.given().items() if value != DEFAULTS[key]}
    yield Written(Place(), stated, every)
    for outcome in study.per_outcome or {}:
        own = [place for place in every if place.outcome == outcome]
        yield Written(Place(MAIN, outcome), study.changes_for(outcome), own)
    for name in study.specification_names:
        own = [place for place in every if place.specification == name]
        yield Written(Place(name), study.changes_in(name), own)


def _idle_options(study: Study, written: Written) -> Iterator[Message]:
    needs = [_unmet_needs(study, place) for place in written.applies_to]
    for key, value in written.entry.items():
        if value is not None and all(key in unmet for unmet in needs):
            text = f"{written.place}`{key}` has no effect without {needs[0][key]}. Take it out."
            yield warning("idle_option", text)


def _unmet_needs(study: Study, place: Place) -> dict[str, str]:
    """By option, what it would need at this place."""
    variant = study.variants[place]
    vcovs = [variant.method.vcov] if place.specification else variant.method.vcovs
    needs = {}
    if "bootstrap" not in vcovs:
        needs["bootstrap_draws"] = "`vcov: bootstrap`"
    if len(vcovs) < 2:
        needs["compare_vcov"] = "another kind of error than that of `vcov`"
    if len(study.outcome) < 2:
        needs["families"] = "a second outcome"
    if variant.sample.takeup is None:
        needs |= dict.fromkeys(OF_TAKEUP, "`takeup`")
    if not study.wants_itt:
        used = [*OF_BALANCE] if variant.baseline else []
        used += ["tests"] if study.tabled_baseline else []
        needs |= {key: "itt under `analyses`" for key in OF_ITT if key not in used}
    if not study.wants_treatment:
        needs |= dict.fromkeys(OF_TREATMENT, "rsiv under `analyses`")
    if place.specification:
        needs = _unmet_in_specification(study, variant) | needs
    return needs


def _unmet_in_specification(study: Study, variant: Study) -> dict[str, str]:
    """It has no estimator beside its own, no permutation tests and no scale-up curve."""
    needs = {}
    if variant.method.vcov != "bootstrap":
        needs["seed"] = "`vcov: bootstrap`"
    if not variant.method.traits.uses_design:
        needs |= dict.fromkeys(["design", "saturation_probs"], "an `estimator` that uses it")
    if not study.wants_treatment:
        needs |= dict.fromkeys(OF_BOTH, "rsiv under `analyses`")
    tables = [declaration_of(given or {}) for given in (study.tables or {}).values()]
    if any(name.startswith(LINES_FIT) for table in tables for name in table.statistics or ()):
        needs.pop("design", None)  # the lines follow it
    return needs


def _unread_columns(study: Study, written: Written) -> Iterator[Message]:
    """Several studies may share one list of formulas. A variant has no such reason."""
    variants = [study.variants[place] for place in written.applies_to]
    for key in ADDED_TO:
        by_column = written.entry.get(key)
        names = by_column if isinstance(by_column, Mapping) else {}
        columns_of, reason = _columns_read, "which nothing uses"
        if key == "value_labels":
            columns_of, reason = _columns_shown, "whose codes no table shows"
        used = {name.casefold() for variant in variants for name in columns_of(variant)}
        unread = examples(repr(name) for name in names if str(name).casefold() not in used)
        text = f"{written.place}`{key}` has no effect on {unread}, {reason}."
        if unread and written.place == Place():
            yield note("unused_column", text)
        elif unread:
            yield warning("unused_column", f"{text} Correct the name, or take it out.")


def _columns_read(variant: Study) -> list[str]:
    names = [name for variable in variant.variables for name in variable.columns]
    raw, formulas = resolve([*variant.sample.columns, *names], variant.sample.derived or {})
    return [*raw, *formulas]


def _columns_shown(variant: Study) -> list[str]:
    """Those whose codes can be printed."""
    return [*variant.sample.design_columns, *variant.baseline, *variant.covariates, *variant.by]
