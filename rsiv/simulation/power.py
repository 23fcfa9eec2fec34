"""Planning an experiment by simulating it.

Experiments are drawn with no effects. Adding a constant effect shifts an estimate by just that
much and leaves its standard error alone, so one set of draws serves every effect size.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.diagnostics.cautions import SMALL_SIZE
from rsiv.diagnostics.rank import ITT_INSTEAD, check_design
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.cells import Cells
from rsiv.estimation.intervals import critical_value
from rsiv.estimation.model import Model
from rsiv.settings.planning import Plan
from rsiv.simulation.draw import blocks, draw_counts
from rsiv.simulation.process import allocate
from rsiv.wording import suggest

REQUIRED = ("groups", "group_size", "saturations", "takeup")
COLUMNS = [
    *("design", "groups", "identified", "term", "effect", "std_error", "power"),
    *("minimum_detectable", "groups_needed", "target_power", "level", "failed"),
]
# Beyond the last count, errors are scaled by 1/√G. Below the first, clustered errors are unsound.
FEWEST_GROUPS, *_, MOST_SIMULATED = LADDER = (30, 120, 500)
DEFAULT_EFFECT = 0.2  # standard deviations


def compare_designs(plan: Plan) -> pd.DataFrame:
    """The table of every candidate in `plan.designs`, with its warnings in `attrs`."""
    shared = {key: one for key, one in plan.given().items() if key != "designs"}
    rows, warnings = [], []
    for name, changes in (plan.designs or {"Plan": {}}).items():
        if "designs" in changes:
            raise RsivError(f"{name}: a design cannot hold further designs.")
        own = Plan.checked(shared | dict(changes), str(name))
        candidate = _Plan(own.given(), str(name))
        head = {"design": str(name), "groups": own.groups}
        try:
            found, doubts = candidate.evaluate()
            rows += [head | {"identified": True} | row for row in found]
        except NotIdentifiedError as error:
            rows.append(head | {"identified": False})
            doubts = [str(error).removesuffix(ITT_INSTEAD).strip()]
        warnings += [f"{name}: {doubt}" for doubt in doubts]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["term"] = table["term"].astype("str").where(table["term"].notna())  # for pandas 2
    table = table.astype({"groups_needed": "Int64", "failed": "Int64"})
    table.attrs["warnings"] = warnings
    return table


@dataclass
class _Plan:
    options: dict[str, Any]
    name: str
    _draws: dict[int, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = self.options
        if absent := [key for key in REQUIRED if key not in given]:
            raise RsivError(f"{self.name}: power needs a value for {', '.join(absent)}.")
        if "shares" in given and len(given["shares"]) != len(given["saturations"]):
            raise RsivError(f"{self.name}: shares needs one number for each saturation.")
        limit = np.sqrt(given["takeup"] * (1 - given["takeup"]))
        if given["takeup_sd"] > 0 and given["takeup_sd"] >= limit:
            raise RsivError(
                f"{self.name}: with takeup {given['takeup']}, takeup_sd must be below {limit:.3g}."
            )
        self.model = Model(
            estimator=given["estimator"], basis=given["basis"], design=given["design"]
        )
        self.sizes = np.atleast_1d(given["group_size"])
        self.terms = self.model.terms(self.model.estimands)

    def evaluate(self) -> tuple[list[dict[str, Any]], list[str]]:
        given, groups = self.options, self.options["groups"]
        if given["takeup"] == 0:
            raise NotIdentifiedError("Nobody takes up the offer.")
        check_design(self._saturations(groups), self.sizes, self.model)
        rows, worst_size, worst_failed = [], 0.0, 0.0
        for at, term in enumerate(self.terms):
            if term.endswith("_n") and given["takeup"] == 1:
                continue
            effect, (error, margin) = self._effect(term), self._errors(groups, at)
            failed = np.isinf(margin)
            worst_size = max(worst_size, float(np.mean(np.abs(error) > margin)))
            worst_failed = max(worst_failed, failed.mean())
            # The half-width of the central 68% is the standard deviation, proof against outliers.
            spread = np.nan if failed.all() else np.quantile(np.abs(error[~failed]), 0.6827)
            rows.append(
                {
                    "term": term,
                    "effect": effect,
                    "std_error": spread,
                    "power": np.mean(np.abs(error + effect) > margin),
                    "minimum_detectable": self._detectable(groups, at),
                    "groups_needed": self._groups_needed(abs(effect), at),
                    "target_power": given["target_power"],
                    "level": given["level"],
                    "failed": failed.sum() // 2,
                }
            )
        doubts = []
        if given["estimator"] == "rsiv" and self.sizes.mean() < SMALL_SIZE:
            doubts.append(
                "In groups this small RS-IV can be biased, which these figures leave out. Plan "
                "with the estimator small_group."
            )
        if worst_failed:
            doubts.append(
                f"Up to {worst_failed:.1%} of simulated experiments could not be estimated. They "
                "count as detecting nothing."
            )
        if worst_size > 2 * (1 - given["level"]):
            doubts.append(
                f"With so few groups, tests reject a true zero up to {worst_size:.0%} of the time, "
                "which flatters the power."
            )
        return rows, doubts

    def _effect(self, term: str) -> float:
        effect, usual = (
            self.options.get("effect", {}),
            DEFAULT_EFFECT * self.options["variance"] ** 0.5,
        )
        if not isinstance(effect, Mapping):
            return float(effect)
        for name in effect.keys() - set(self.terms):
            raise RsivError(f"{self.name}: no term {name!r}. {suggest(str(name), self.terms)}")
        return float(effect.get(term, usual))

    def _detectable(self, groups: int, at: int) -> float:
        error, margin = self._errors(groups, at)
        return float(np.quantile(margin - error, self.options["target_power"], method="higher"))

    def _groups_needed(self, effect: float, at: int) -> int | None:
        """Scale by 1/√G, then again from a simulation nearer to that answer."""
        if effect == 0:
            return None
        groups = needed = self.options["groups"]
        for _ in range(3):
            target = np.clip(needed, FEWEST_GROUPS, 1e15)
            near = min((groups, *LADDER), key=lambda count: abs(np.log(count / target)))
            needed = near * (self._detectable(near, at) / effect) ** 2
        return max(FEWEST_GROUPS, int(np.ceil(needed))) if needed < 1e15 else None

    def _saturations(self, groups: int) -> Array:
        saturation = allocate(groups, self.options["saturations"], self.options.get("shares"))
        drop = self.options["zero_saturation"] == "drop"
        return saturation[saturation > 0] if drop else saturation

    def _errors(self, groups: int, at: int) -> tuple[Array, Array]:
        """Estimation errors of one term and their intervals' half-widths; infinite on failure."""
        simulated = min(groups, MOST_SIMULATED)
        if simulated not in self._draws:
            self._draws[simulated] = self._simulate(self._saturations(simulated))
        error, std_error = self._draws[simulated][:, :, at] * np.sqrt(simulated / groups)
        critical = critical_value(
            len(self._saturations(min(groups, 10**6))) - 1, self.options["level"]
        )
        margin = np.where(np.isnan(error), np.inf, critical * std_error)
        error = np.nan_to_num(error)
        # The noise is symmetric, so each draw's mirror image is a draw too.
        return np.concatenate([error, -error]), np.tile(margin, 2)

    def _simulate(self, saturation: Array) -> Array:
        given, found = self.options, []
        mean, sd, icc = given["takeup"], given["takeup_sd"], given["icc"]
        for rng, batch, wanted in blocks(
            len(saturation), given["seed"], range(given["replications"])
        ):
            shape, chance = (batch, len(saturation)), mean
            size = rng.choice(self.sizes, shape)
            if sd > 0:
                precision = mean * (1 - mean) / sd**2 - 1
                chance = rng.beta(mean * precision, (1 - mean) * precision, shape)
            count = draw_counts(rng, size, rng.binomial(size, chance), saturation, given["design"])
            total = count * np.sqrt(icc) * rng.standard_normal(shape)
            total += np.sqrt(count * (1 - icc)) * rng.standard_normal(count.shape)
            cells = Cells(saturation, count, count, total * np.sqrt(given["variance"]))
            found.append(np.stack(self.model.fit_batch(cells))[:, wanted])
        return np.concatenate(found, axis=1)
