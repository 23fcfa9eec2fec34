"""Planning an experiment: the candidate designs, those that a search adds, and their power."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.diagnostics.rank import ITT_INSTEAD
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.settings.planning import Pilot, Plan
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import IttPower
from rsiv.simulation.iv_power import IvPower
from rsiv.simulation.pilot import Assumptions, read_pilot
from rsiv.simulation.search import Forecast, even_design, forecast, search
from rsiv.wording import percent

COLUMNS = [
    *("design", "groups", "identified", "term", "effect", "std_error", "power"),
    *("minimum_detectable", "groups_needed", "target_power", "level", "failed"),
    *("estimator", "saturation", "baseline", "allocation"),
]


def compare_designs(plan: Plan) -> pd.DataFrame:
    """The table of every candidate, with warnings, notes and each design's groups in `attrs`."""
    rows, warnings, candidates = [], [], plan.candidates()
    notes: dict[str, list[str]] = {}  # with the designs that each is about
    splits: dict[str, list[tuple[float, int]]] = {}
    pilots: dict[tuple[int, str], Assumptions] = {}  # designs mostly share one
    for name, own in candidates.items():
        given, said = own.given(), []
        try:
            if own.pilot is not None:
                key = (id(own.pilot.get("data")), repr({**own.pilot, "data": None}))
                pilot = pilots[key] = pilots.get(key) or read_pilot(Pilot.named_by(own.pilot))
                said += [pilot.what_is_taken(given), *pilot.notes]
                warnings += pilot.warnings
                given = pilot.values | given
            forecasts = {name: forecast(_settled(given))}
            if own.search:
                found, note = search(forecasts[name])
                forecasts = {
                    f"{name}, {k}" if plan.designs else k.capitalize(): found[k] for k in found
                }
                said.append(note)
        except NotIdentifiedError as error:
            reason = _with_alternatives(error, even_design(_settled(given)))
            raise RsivError(f"{name}: {reason}") from None
        except RsivError as error:
            raise RsivError(f"{name}: {error}") from None
        for note in said:
            notes.setdefault(note, []).append(name)
        for label, one in forecasts.items():
            if label in splits:
                raise RsivError(f"two designs are named {label!r}. Rename one.")
            splits[label] = list(
                zip(*(part.tolist() for part in one.plan.allocation()), strict=True)
            )
            split = ", ".join(f"{groups:,} at {percent(level)}" for level, groups in splits[label])
            terms, doubts = _evaluate(one)
            head = {"design": label, "groups": own.groups, "estimator": own.estimator}
            rows += [head | row | {"allocation": split} for row in terms]
            warnings += [f"{label}: {doubt}" for doubt in doubts]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["term"] = table["term"].astype("str").where(table["term"].notna())  # for pandas 2
    table = table.astype({"groups_needed": "Int64", "failed": "Int64"})
    table.attrs = {
        "warnings": list(dict.fromkeys(warnings)),
        "notes": [
            note if len(names) == len(candidates) else f"{'; '.join(names)}: {note}"
            for note, names in notes.items()
        ],
        "designs": splits,
    }
    return table


def _settled(given: dict[str, Any]) -> Candidate:
    needed = ["groups", "group_size"] + ["saturations"] * (not given.get("search"))
    needed += ["takeup"] * (given["estimator"] != "itt")
    if absent := [key for key in needed if key not in given]:
        raise RsivError(f"power needs a value for {', '.join(absent)}.")
    if isinstance(given.get("search"), str):
        given = given | {"search": [given["search"]]}
    return Candidate(**given)


def _evaluate(one: Forecast) -> tuple[list[dict[str, Any]], list[str]]:
    try:
        rows, doubts = one.evaluate()
    except NotIdentifiedError as error:
        return [{"identified": False}], [_with_alternatives(error, one.plan)]
    aim = {"identified": True, "target_power": one.plan.target_power, "level": one.plan.level}
    return [aim | row for row in rows], doubts


def _with_alternatives(error: NotIdentifiedError, plan: Candidate) -> str:
    """The reason for a refusal, and the other estimators that could serve this design."""
    bare, able = replace(plan, basis="linear", effect=None, search=()), []
    if plan.estimator not in ("itt", "complier_weighted") and "complier_weighted" not in str(error):
        with suppress(RsivError):
            other = IvPower(replace(bare, estimator="complier_weighted"))
            terms = other.identified(plan.allocation()[0])
            able.append("complier_weighted" + " (for alpha and gamma)" * (len(terms) == 2))
    if plan.estimator != "itt":
        with suppress(RsivError):
            IttPower(replace(bare, estimator="itt")).evaluate()
            able.append("itt")
    advice = f" You can plan with the estimator {' or '.join(able)}." if able else ""
    return str(error).removesuffix(ITT_INSTEAD).strip() + advice
