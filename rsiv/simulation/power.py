"""Planning an experiment: the candidate designs, those that a search adds, and their power."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.saturations import exact_share
from rsiv.settings.planning import Pilot, Plan
from rsiv.simulation.candidate import Candidate
from rsiv.simulation.itt_power import FROM_SATURATION, IttPower
from rsiv.simulation.iv_power import IvPower
from rsiv.simulation.pilot import Assumptions, read_pilot
from rsiv.simulation.search import best_splits, supports
from rsiv.wording import counted, percent

COLUMNS = [
    *("design", "groups", "identified", "term", "effect", "std_error", "power"),
    *("minimum_detectable", "groups_needed", "target_power", "level", "failed"),
    *("estimator", "saturation", "baseline", "allocation"),
]
GRID = [step / 10 for step in range(11)]
COARSE_GRID = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]  # for curved bases, whose fits are far slower
FINALISTS = 3


def compare_designs(plan: Plan) -> pd.DataFrame:
    """The table of every candidate, with warnings, notes and each design's groups in `attrs`."""
    rows, warnings, notes = [], [], []
    splits: dict[str, list[tuple[float, int]]] = {}
    pilots: dict[int, Assumptions] = {}
    for name, own in plan.candidates().items():
        changed = "pilot" in (plan.designs or {}).get(name, {})
        prefix = f"{name}: " if plan.designs else ""
        try:
            taken = {}
            if own.pilot is not None:
                if (key := len(splits) + 1 if changed else 0) not in pilots:
                    pilots[key] = read_pilot(Pilot.named_by(own.pilot))
                pilot = pilots[key]
                taken = {k: one for k, one in pilot.values.items() if getattr(own, k) is None}
                notes += [prefix + _what_was_taken(pilot, taken), *pilot.notes]
                warnings += pilot.warnings
            candidate = _settled(taken | own.given())
            forecasts = {name: _forecast(candidate)} if not own.search else {}
            if own.search:
                found, note = _search(candidate)
                forecasts = {
                    f"{name}, {k}" if plan.designs else k.capitalize(): one
                    for k, one in found.items()
                }
                notes.append(prefix + note)
        except RsivError as error:
            raise type(error)(f"{name}: {error}") from None
        for label, forecast in forecasts.items():
            if label in splits:
                raise RsivError(f"two designs are named {label!r}. Rename one.")
            levels, counts = forecast.plan.allocation()
            splits[label] = list(zip(levels.tolist(), counts.tolist(), strict=True))
            head = {key: getattr(candidate, key) for key in ("groups", "estimator")}
            head["design"] = label
            head["allocation"] = ", ".join(f"{n:,} at {percent(s)}" for s, n in splits[label])
            aim = {"identified": True, "target_power": own.target_power, "level": own.level}
            try:
                terms, doubts = forecast.evaluate()
                rows += [head | aim | row for row in terms]
            except NotIdentifiedError as error:
                rows.append(head | {"identified": False})
                doubts = [_with_alternatives(error, forecast.plan)]
            warnings += [f"{label}: {doubt}" for doubt in doubts]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["term"] = table["term"].astype("str").where(table["term"].notna())  # for pandas 2
    table = table.astype({"groups_needed": "Int64", "failed": "Int64"})
    table.attrs = {
        "warnings": list(dict.fromkeys(warnings)),
        "notes": list(dict.fromkeys(notes)),
        "designs": splits,
    }
    return table


def _settled(given: Mapping[str, Any]) -> Candidate:
    needed = ["groups", "group_size"] + ["saturations"] * (not given.get("search"))
    needed += ["takeup"] * (given["estimator"] != "itt")
    if absent := [key for key in needed if key not in given]:
        raise RsivError(f"power needs a value for {', '.join(absent)}.")
    return Candidate(**given)


def _forecast(plan: Candidate) -> IttPower | IvPower:
    return IttPower(plan) if plan.estimator == "itt" else IvPower(plan)


def _what_was_taken(pilot: Assumptions, taken: Mapping[str, Any]) -> str:
    sizes = pilot.values["group_size"]
    said = {key: f"{key} {one:.4g}" for key, one in pilot.values.items() if key != "group_size"}
    said["group_size"] = f"group_size {sizes[0]:,} to {sizes[-1]:,} (mean {np.mean(sizes):.4g})"
    used = ", ".join(said[key] for key in taken) or "nothing"
    unused = ", ".join(said[key] for key in said if key not in taken)
    return f"Taken from {pilot.origin}, with {counted(len(sizes), 'group')}: {used}." + (
        f" Stated options replace its {unused}." if unused else ""
    )


def _with_alternatives(error: NotIdentifiedError, plan: Candidate) -> str:
    """The reason for a refusal, and the estimators that could serve this design."""
    able = []
    with suppress(RsivError):
        other = IvPower(
            replace(plan, estimator="complier_weighted", basis="linear", effect=None, search=())
        )
        if plan.estimator != "itt":
            terms = other.identified(plan.allocation()[0])
            able.append("complier_weighted" + " (for alpha and gamma)" * (len(terms) == 2))
    with suppress(RsivError):
        IttPower(replace(plan, estimator="itt", effect=None, search=())).evaluate()
        able.append("itt")
    advice = f" Plan with the estimator {' or '.join(able)}." if able else ""
    return str(error) + advice


def _search(plan: Candidate) -> tuple[dict[str, IttPower | IvPower], str]:
    """The best design and those to set beside it, and a note on how it was chosen."""
    rough, itt = _forecast(plan), plan.estimator == "itt"
    if not all(rough.effects[term] for term in plan.search):
        raise RsivError("a search needs an effect other than 0 for each of its terms.")
    slopes = 1 if itt else len(plan.model.functions) - 1
    grid = GRID if slopes == 1 else COARSE_GRID
    even = replace(
        plan, shares=None, saturations=plan.saturations or np.linspace(0, 1, slopes + 4).tolist()
    )
    stated = np.unique([exact_share(level) for level in plan.saturations])
    choices = [stated] if plan.saturations else supports(grid, slopes + 3)
    breadth = None if itt else 6 if slopes == 1 else 1
    splits = best_splits(rough.loss, choices, plan.groups, plan.min_groups, breadth)
    terms = ", ".join(plan.search)
    if not splits:
        refusal = NotIdentifiedError(
            f"no design {'with these saturations ' * bool(plan.saturations)}gives {terms} by the "
            f"estimator {plan.estimator} from {plan.groups:,} groups, with at least "
            f"{plan.min_groups:,} (min_groups) at each saturation."
        )
        if plan.groups >= plan.min_groups * len(even.saturations):
            raise NotIdentifiedError(_with_alternatives(refusal, even))
        raise refusal
    finalists = [
        replace(plan, saturations=levels.tolist(), shares=counts.tolist())
        for _, levels, counts in splits[:FINALISTS]
    ]
    found = {"best": _forecast(finalists[0]), "even": _forecast(even)}
    if not itt:  # large samples misjudge designs in which few people are treated
        levels, counts = even.allocation()
        fair = counts.min() >= plan.min_groups and np.isfinite(rough.loss(levels, counts[None])[0])
        simulated = [IvPower(one) for one in [*finalists, *[even] * bool(fair)]]
        found["best"] = min(simulated, key=IvPower.simulated_loss)
        found["even"] = simulated[-1] if fair else found["even"]
    if plan.shares is not None:
        found["as stated"] = _forecast(plan)
    among = (
        "the stated saturations"
        if plan.saturations
        else (f"up to {slopes + 3} of the saturations {', '.join(map(percent, grid))}")
    )
    note = (
        f"The search was among {among}, with at least {plan.min_groups:,} groups at each. It made "
        f"the largest detectable value of {terms}, relative to the effect, as small as it could."
    )
    if scaled := [term for term in plan.search if term in FROM_SATURATION]:
        note += (
            f" It divided {', '.join(scaled)} by the difference in saturation, since close "
            "saturations leave little to detect."
        )
    return found, note
