"""Reading a study file, and refusing what is wrong with it before anything runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsiv.errors import RsivError, refusal_of_all
from rsiv.formulas.syntax import names_in, resolve
from rsiv.reading.table import header_of, naming_file
from rsiv.sample.checks.mistakes import mistakes_in_file
from rsiv.settings.declare import validate
from rsiv.settings.mentions import mentions
from rsiv.settings.patterns import Patterns
from rsiv.settings.planning import Plan
from rsiv.settings.study import FrontMatter, Study, file_schema
from rsiv.settings.table_checks import check_tables, check_tests
from rsiv.settings.tables import Slip
from rsiv.settings.variants import places
from rsiv.settings.yaml_text import doubtful_comments, line_of, read_yaml
from rsiv.wording.messages import Message
from rsiv.wording.phrases import suggest


@dataclass(frozen=True)
class StudyFile:
    study: Study
    front: FrontMatter
    messages: list[Message]  # about its comments and its patterns


def read_study_file(path: Path | str) -> StudyFile:
    given = read_yaml(path)
    if not isinstance(given, dict):
        raise RsivError(f"{path}: a study file is a list of `key: value` lines.")
    given = {key: value for key, value in given.items() if value is not None}  # as `labels:`
    if "also_keep" in given:
        raise RsivError(
            f"{path}: `also_keep` narrows the study's `keep` under `specifications` or "
            "`per_outcome`. Here, write one `keep`, and join its conditions with &."
        )
    validate(given, file_schema(), str(path))
    front = {key: given.pop(key) for key in FrontMatter.schema()["properties"] if key in given}
    patterns = Patterns(lambda: _header(given))
    try:
        given = patterns.in_study(given)
    except RsivError as error:
        raise RsivError(f"{path}: {error}") from None
    study = Study.checked(given, str(path))
    try:
        mistakes = _bad_formulas(study)
        if not mistakes:
            _check(study)
            check_tests(study)
            check_tables(study)
    except Slip as slip:
        raise RsivError(f"{path}, line {line_of(path, slip.keys)}: {slip}") from None
    except RsivError as error:
        raise RsivError(f"{path}: {error}") from None
    if mistakes:
        raise refusal_of_all(str(path), mistakes)
    return StudyFile(study, FrontMatter(**front), doubtful_comments(path) + patterns.notes)


def _header(given: Mapping[str, Any]) -> list[str]:
    design = [given[role] for role in ("group", "saturation", "offer")]
    with naming_file(given["data"]):
        hint = resolve(design, given.get("derived", {}))[0]
        return header_of(given["data"], hint, given.get("encoding"), given.get("sheet"))


def _bad_formulas(study: Study) -> list[str]:
    """If there are any, the columns that the data lack are listed with them."""
    mistakes = []
    for mention in mentions(study):
        try:
            names_in(mention.formula)
        except RsivError as error:
            mistakes.append(f"{mention.place}: {error}")
    if mistakes:
        with suppress(RsivError):  # the data cannot be opened
            return mistakes_in_file(study.sample, mentions(study))
    return mistakes


def _check(study: Study) -> None:
    if study.redraws.randomization_draws and study.outcome and not study.wants_itt:
        raise RsivError(
            "`randomization_draws` is for intent-to-treat effects: add itt to `analyses`."
        )
    for place in places(study):
        try:
            _check_variant(study.variants[place], study.outcome)
        except RsivError as error:
            raise RsivError(f"{place}{error}") from None
    if study.sample.takeup is None and study.regressors:
        raise RsivError(
            "`covariates` and `controls` are regressors of take-up, so they need `takeup`. "
            "To adjust the outcomes for baseline columns, list them under `adjust`."
        )
    study.sample.check_baseline("balance", study.balance or [], study.outcome)
    if study.sample.takeup in study.regressors:
        raise RsivError(f"take-up ({study.sample.takeup!r}) cannot be a regressor of take-up.")
    members = [outcome for family in (study.families or {}).values() for outcome in family]
    for name in members:
        if name not in study.outcome:
            raise RsivError(f"families: {name!r} is no outcome. {suggest(name, study.outcome)}")
        if members.count(name) > 1:
            raise RsivError(f"families: {name!r} is in two families.")
    if max(study.tabulation.dbar or [0]) + study.tabulation.delta > 1 + 1e-12:
        raise RsivError(f"dbar plus delta ({study.tabulation.delta}) must be at most 1.")
    Plan.checked(study.power or {}, "power")


def _check_variant(variant: Study, all_outcomes: Sequence[str]) -> None:
    if variant.sample.takeup is None and variant.wants_treatment:
        raise RsivError("`takeup` is required, except for `analyses: [itt]` alone.")
    if variant.method.traits.linear_only and variant.method.basis != "linear":
        raise RsivError(f"the {variant.method.estimator} estimator needs the linear basis.")
    variant.sample.check_against(variant.plain_outcomes, all_outcomes)
    variant.sample.check_baseline("by", variant.by, all_outcomes)
    variant.used_by(variant.variables)  # refuses names that differ only in case
