"""The power of the instrumental-variable estimators, by simulation.

Experiments are drawn with no effects. Adding a constant effect shifts an estimate by just that
much and leaves its standard error alone, so one set of draws serves every effect size.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rsiv.arrays import Array
from rsiv.diagnostics.cautions import SMALL_SIZE
from rsiv.diagnostics.rank import check_design
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.intervals import critical_value
from rsiv.simulation.candidate import FEWEST_GROUPS, Candidate
from rsiv.simulation.draw import blocks, draw_counts
from rsiv.simulation.process import allocate

# Beyond the last count, errors are scaled by 1/√G.
*_, MOST_SIMULATED = LADDER = (FEWEST_GROUPS, 120, 500)
TYPICAL_GROUPS, THINNING = 120, 100  # a search sees so many at each saturation, one in so many
# The people whose mean of the covariates' part is added back to each intercept.
INTERCEPTS = {"alpha": [UNOFFERED, DECLINED, TREATED], "alpha_n": [DECLINED], "alpha_c": [TREATED]}


class IvPower:
    def __init__(self, plan: Candidate) -> None:
        self.plan, self.terms = plan, plan.model.terms(plan.model.estimands)
        self.effects = plan.effects(self.terms)
        self._draws: dict[int, Array] = {}
        self._typical = cache(self._typical_groups)

    def identified(self, saturation: Array) -> list[str]:
        plan = self.plan
        if plan.takeup == 0:
            raise NotIdentifiedError("Nobody takes up the offer.")
        terms = plan.model.terms(check_design(saturation, plan.sizes, plan.model))
        return [term for term in terms if plan.takeup < 1 or not term.endswith("_n")]

    def evaluate(self) -> tuple[list[dict[str, Any]], list[str]]:
        plan, groups = self.plan, self.plan.groups
        found = self.identified(self._saturations(groups))
        rows, worst_size, worst_failed = [], 0.0, 0.0
        for at, term in enumerate(self.terms):
            if term not in found:
                continue
            effect, (error, margin) = self.effects[term], self._errors(groups, at)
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
                    "failed": failed.sum() // 2,
                }
            )
        doubts = []
        if plan.estimator == "rsiv" and plan.sizes.mean() < SMALL_SIZE:
            doubts.append(
                "In groups this small RS-IV can be biased, which these figures leave out. Plan "
                "with the estimator small_group."
            )
        if worst_failed:
            doubts.append(
                f"Up to {worst_failed:.1%} of simulated experiments could not be estimated. They "
                "count as detecting nothing."
            )
        if worst_size > 2 * (1 - plan.level):
            doubts.append(
                f"With so few groups, tests reject a true zero up to {worst_size:.0%} of the time, "
                "which flatters the power."
            )
        return rows, doubts

    def own_loss(self) -> float:
        """The largest ratio of a detectable value to its effect, among the terms searched for."""
        plan = self.plan
        if not self._serves(plan.allocation()[0]):
            return np.inf
        return max(
            self._detectable(plan.groups, self.terms.index(term)) / abs(self.effects[term])
            for term in plan.search
        )

    def loss(self, levels: Array, counts: Array) -> Array:
        """Its large-sample form, up to a factor, for other designs with counts (batch, J)."""
        if not self._serves(levels):
            return np.full(len(counts), np.inf)
        at = [self.terms.index(term) for term in self.plan.search]
        effect = np.abs([self.effects[term] for term in self.plan.search])
        worst = np.max([self._std_errors(levels, one)[at] / effect for one in counts], axis=1)
        return np.where(np.isnan(worst), np.inf, worst)

    def _serves(self, levels: Array) -> bool:
        try:
            return set(self.plan.search) <= set(self.identified(levels[self._used(levels)]))
        except NotIdentifiedError:
            return False

    def _std_errors(self, levels: Array, counts: Array) -> Array:
        """From one fit for each source of noise, in which typical groups stand for all.

        A group that stands for w has w times its people and √w times its noise. The noise is
        one standard deviation up or down, so the squared errors add up to the variance.
        """
        levels, counts = levels[self._used(levels)], counts[self._used(levels)]
        count, seen, noise = (
            np.concatenate(parts, axis=-1)
            for parts in zip(*map(self._typical, levels), strict=True)
        )
        weight = np.repeat(counts / TYPICAL_GROUPS, TYPICAL_GROUPS)
        cells = Cells(np.repeat(levels, TYPICAL_GROUPS), count, seen * weight, noise * weight**0.5)
        model = replace(self.plan.model, saturation_probs=dict(zip(levels, counts, strict=True)))
        return np.sqrt(np.square(model.fit_batch(cells)[1]).sum(axis=0))

    def _typical_groups(self, level: float) -> tuple[Array, Array, Array]:
        """Counts, outcomes seen and noise, each (3, sources of noise, G). Taken evenly from a
        sorted draw, so that no saturation wins by the luck of its groups."""
        rng, drawn = np.random.default_rng(self.plan.seed), TYPICAL_GROUPS * THINNING
        count, seen = self._people(rng, np.full(drawn, level), (drawn,))
        chosen = np.lexsort([*count, seen[TREATED]])[THINNING // 2 :: THINNING]
        count, seen = count[:, None, chosen], seen[:, None, chosen]
        between, within = self.plan.unexplained
        own = np.sqrt(seen * within) * np.eye(3)[..., None]
        noise = np.concatenate([seen * np.sqrt(between), own], axis=1)
        noise *= np.resize([1, -1], TYPICAL_GROUPS)
        return np.broadcast_to(count, noise.shape), np.broadcast_to(seen, noise.shape), noise

    def _detectable(self, groups: int, at: int) -> float:
        error, margin = self._errors(groups, at)
        return float(np.quantile(margin - error, self.plan.target_power, method="higher"))

    def _groups_needed(self, effect: float, at: int) -> int | None:
        """Scale by 1/√G, then again from a simulation nearer to that answer."""
        if effect == 0:
            return None
        groups, needed = self.plan.groups, float(self.plan.groups)
        for _ in range(3):
            target = np.clip(needed, FEWEST_GROUPS, 1e15)
            near = min((groups, *LADDER), key=lambda count: abs(np.log(count / target)))
            needed = near * (self._detectable(near, at) / effect) ** 2
        return max(FEWEST_GROUPS, int(np.ceil(needed))) if needed < 1e15 else None

    def _saturations(self, groups: int) -> Array:
        saturation = allocate(groups, self.plan.saturations, self.plan.shares)
        return saturation[self._used(saturation)]

    def _used(self, saturation: Array) -> Array:
        return (saturation > 0) | (self.plan.zero_saturation != "drop")

    def _errors(self, groups: int, at: int) -> tuple[Array, Array]:
        """Estimation errors of one term and their intervals' half-widths; infinite on failure."""
        simulated = min(groups, MOST_SIMULATED)
        if simulated not in self._draws:
            self._draws[simulated] = self._simulate(self._saturations(simulated))
        error, std_error = self._draws[simulated][:, :, at] * np.sqrt(simulated / groups)
        critical = critical_value(len(self._saturations(min(groups, 10**6))) - 1, self.plan.level)
        margin = np.where(np.isnan(error), np.inf, critical * std_error)
        error = np.nan_to_num(error)
        # The noise is symmetric, so each draw's mirror image is a draw too.
        return np.concatenate([error, -error]), np.tile(margin, 2)

    def _simulate(self, saturation: Array) -> Array:
        plan, found = self.plan, []
        explained = (plan.icc * plan.explained_between, (1 - plan.icc) * plan.explained_within)
        for rng, batch, wanted in blocks(len(saturation), plan.seed, range(plan.replications)):
            count, seen = self._people(rng, saturation, (batch, len(saturation)))
            total = self._noise(rng, seen, *plan.unexplained)
            fits = np.stack(plan.model.fit_batch(Cells(saturation, count, seen, total)))
            if any(explained):
                self._add_back(fits, seen, self._noise(rng, seen, *explained))
            found.append(fits[:, wanted])
        return np.concatenate(found, axis=1)

    def _people(
        self, rng: np.random.Generator, saturation: Array, shape: tuple[int, ...]
    ) -> tuple[Array, Array]:
        """Head counts, and those with an outcome."""
        plan, size = self.plan, rng.choice(self.plan.sizes, shape)
        chance: Array | float = plan.takeup
        if plan.takeup_sd > 0:
            precision = chance * (1 - chance) / plan.takeup_sd**2 - 1
            chance = rng.beta(chance * precision, (1 - chance) * precision, shape)
        count = draw_counts(rng, size, rng.binomial(size, chance), saturation, plan.design)
        lost = rng.binomial(count.astype(int), plan.attrition) if plan.attrition else 0
        return count, count - lost

    def _noise(self, rng: np.random.Generator, seen: Array, between: float, within: float) -> Array:
        total = seen * np.sqrt(between) * rng.standard_normal(seen.shape[1:])
        total += np.sqrt(seen * within) * rng.standard_normal(seen.shape)
        return total * np.sqrt(self.plan.variance)

    def _add_back(self, fits: Array, seen: Array, explained: Array) -> None:
        """Covariates sharpen effects, but an intercept still holds their noisy mean."""
        for term in INTERCEPTS.keys() & self.terms:
            people, total = (sums[INTERCEPTS[term]].sum(axis=0) for sums in (seen, explained))
            everyone = np.maximum(people.sum(axis=-1, keepdims=True), 1)
            mean = total.sum(axis=-1, keepdims=True) / everyone
            estimate, error = fits[:, :, self.terms.index(term)]
            estimate += mean[:, 0]
            np.hypot(error, np.linalg.norm((total - people * mean) / everyone, axis=-1), out=error)
