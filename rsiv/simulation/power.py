"""Planning an experiment: the candidate designs, those that a search adds, and their power."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rsiv.diagnostics.rank import RankConditionError
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.treatment.estimators import COMPLIER_WEIGHTED
from rsiv.settings.planning import Pilot, Plan
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import IttPower
from rsiv.simulation.iv_power import IvPower
from rsiv.simulation.pilot import Assumptions, read_pilot
from rsiv.simulation.search import Forecast, even_design, forecast, search
from rsiv.wording.messages import Message, note, notes_in, warning, warnings_in, with_prefix
from rsiv.wording.phrases import percent

POWER_COLUMNS = [
    "design",
    "groups",
    "identified",
    "term",
    "effect",
    "std_error",
    "power",
    "minimum_detectable",
    "groups_needed",
    "target_power",
    "level",
    "failed",
    "estimator",
    "saturation",
    "baseline",
    "allocation",
]
Pilots = dict[tuple[int, str], Assumptions]  # those read so far: designs mostly share one


@dataclass(frozen=True)
class ComparedDesigns:
    table: pd.DataFrame
    designs: dict[str, dict[float, int]]  # each one's groups at each saturation
    messages: list[Message]


@dataclass(frozen=True)
class Forecasts:
    """Of one candidate, or of the designs that its search gave."""

    by_label: dict[str, Forecast]
    notes: list[str]
    warnings: list[Message]


def compare_designs(plan: Plan) -> ComparedDesigns:
    candidates = plan.candidates()
    pilots: Pilots = {}
    rows = []
    designs = {}
    messages = []
    notes: dict[str, list[str]] = {}  # with the candidates that each is about
    for name, candidate in candidates.items():
        try:
            forecasts = _forecasts(name, candidate, pilots, several=bool(plan.designs))
        except RsivError as error:
            raise RsivError(f"{name}: {error}") from None
        messages += candidate.level_warnings + forecasts.warnings
        for text in forecasts.notes:
            notes.setdefault(text, []).append(name)
        for label, design in forecasts.by_label.items():
            if label in designs:
                raise RsivError(f"two designs are named {label!r}. Rename one.")
            levels, groups = design.plan.allocation()
            designs[label] = dict(zip(levels.tolist(), groups.tolist(), strict=True))
            shared = {
                "design": label,
                "groups": candidate.groups,
                "estimator": candidate.estimator,
                "allocation": ", ".join(
                    f"{count:,} at {percent(level)}" for level, count in designs[label].items()
                ),
            }
            terms, warnings = _evaluate(design)
            rows += [shared | term for term in terms]
            messages += [with_prefix(label, message) for message in warnings]
    for text, names in notes.items():
        about_all = len(names) == len(candidates)
        messages.append(note("planning", text if about_all else f"{'; '.join(names)}: {text}"))
    table = pd.DataFrame(rows, columns=POWER_COLUMNS)
    table["term"] = table["term"].astype("str").where(table["term"].notna())  # for pandas 2
    table = table.astype({"groups_needed": "Int64", "failed": "Int64"})
    return ComparedDesigns(table, designs, messages)


def _forecasts(name: str, candidate: Plan, pilots: Pilots, several: bool) -> Forecasts:
    given = candidate.given()
    notes = []
    warnings = []
    if candidate.pilot is not None:
        for_treatment = candidate.estimator != "itt"
        key = (id(candidate.pilot.get("data")), repr({**candidate.pilot, "data": for_treatment}))
        if key not in pilots:
            pilots[key] = read_pilot(Pilot.named_by(candidate.pilot), for_treatment)
        pilot = pilots[key]
        notes += [pilot.what_is_taken(given), *map(str, notes_in(pilot.messages))]
        warnings += warnings_in(pilot.messages)
        given = pilot.values | given
    settled = _settled(given)
    if not candidate.search:
        return Forecasts({name: forecast(settled)}, notes, warnings)
    try:
        best, how = search(forecast(settled))
    except NotIdentifiedError as error:
        raise RsivError(_with_alternatives(error, even_design(settled))) from None
    labelled = {f"{name}, {role}" if several else role.capitalize(): best[role] for role in best}
    return Forecasts(labelled, [*notes, how], warnings)


def _settled(given: dict[str, Any]) -> Candidate:
    needed = ["groups", "group_size"]
    if not given.get("search"):
        needed.append("saturations")
    if given["estimator"] != "itt":
        needed.append("takeup")
    if absent := [key for key in needed if key not in given]:
        raise RsivError(f"power needs a value for {', '.join(absent)}.")
    if isinstance(given.get("search"), str):
        given = given | {"search": [given["search"]]}
    return Candidate(**given)


def _evaluate(design: Forecast) -> tuple[list[dict[str, Any]], list[Message]]:
    """A row for each term, and warnings."""
    plan = design.plan
    try:
        rows, warnings = design.evaluate()
    except NotIdentifiedError as error:
        return [{"identified": False}], [warning("not_identified", _with_alternatives(error, plan))]
    aim = {"identified": True, "target_power": plan.target_power, "level": plan.level}
    return [aim | row for row in rows], warnings


def _with_alternatives(error: NotIdentifiedError, plan: Candidate) -> str:
    """The reason for a refusal, and the other estimators that could serve this design."""
    bare = replace(plan, basis="linear", effect=None, search=())
    able = []
    name = COMPLIER_WEIGHTED.name
    if plan.estimator not in ("itt", name):
        with suppress(RsivError):
            other = IvPower(replace(bare, estimator=name))
            terms = other.identified(plan.allocation()[0])
            able.append(f"{name} (for alpha and gamma)" if len(terms) == 2 else name)
    if plan.estimator != "itt":
        with suppress(RsivError):
            IttPower(replace(bare, estimator="itt")).evaluate()
            able.append("itt")
    reason = error.reason if isinstance(error, RankConditionError) else str(error)
    return f"{reason} You can plan with the estimator {' or '.join(able)}." if able else reason
