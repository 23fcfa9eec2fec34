"""The power of the instrumental-variable estimators, by simulation.

Experiments are drawn with no effects. Adding a constant effect shifts an estimate by just that
much and leaves its standard error alone, so one set of draws serves every effect size.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from rsiv.core.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.diagnostics.cautions import SMALL_SIZE
from rsiv.diagnostics.rank import check_design
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.treatment.model import BatchFit
from rsiv.estimation.wald import critical_value
from rsiv.simulation.candidate import FEWEST_GROUPS, Candidate
from rsiv.simulation.draw import blocks, draw_counts
from rsiv.simulation.process import allocate
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning

MOST_SIMULATED = 500  # groups; beyond that, errors are scaled by 1/√G
SIMULATED_GROUPS = (FEWEST_GROUPS, 120, MOST_SIMULATED)  # tried in finding how many are needed
REFINEMENTS = 3  # of that number
HOPELESS_GROUPS = 1e15  # no larger number is reported
NORMAL_GROUPS = 10**6  # with so many, Student's t is the normal
TYPICAL_GROUPS = 120  # a search sees so many at each saturation,
THINNING = 100  # which are one in so many of those drawn
WITHIN_ONE_SD = 0.6827  # of a normal distribution
# The people whose mean of the covariates' part is added back to each intercept.
INTERCEPTS = {"alpha": [UNOFFERED, DECLINED, TREATED], "alpha_n": [DECLINED], "alpha_c": [TREATED]}


@dataclass(frozen=True)
class SimulatedErrors:
    """One term, in each simulated experiment and then in its mirror image."""

    error: Array  # estimate less truth; 0 where the fit fails
    margin: Array  # half-width of the interval; infinite where the fit fails

    @property
    def failed(self) -> Array:
        return np.isinf(self.margin)

    def rejection_rate(self, effect: float) -> float:
        """How often the interval leaves out zero, if the truth is `effect`."""
        return float(np.mean(np.abs(self.error + effect) > self.margin))

    def spread(self) -> float:
        """The half-width of the central 68%: the standard deviation, proof against outliers."""
        if self.failed.all():
            return np.nan
        return float(np.quantile(np.abs(self.error[~self.failed]), WITHIN_ONE_SD))


class IvPower:
    def __init__(self, plan: Candidate) -> None:
        self.plan = plan
        self.terms = plan.model.terms(plan.model.estimands)
        self.effects = plan.effects(self.terms)
        # Many terms and rival designs ask for the same draws.
        self._cached_fits = cache(self._simulate)
        self._cached_typical_groups = cache(self._typical_groups)

    def identified(self, saturation: Array) -> list[str]:
        """The terms that these saturations identify."""
        plan = self.plan
        if plan.takeup == 0:
            raise NotIdentifiedError("Nobody takes up the offer.")
        terms = plan.model.terms(check_design(saturation, plan.sizes, plan.model))
        return [term for term in terms if plan.takeup < 1 or not term.endswith("_n")]

    def evaluate(self) -> tuple[list[dict[str, Any]], list[Message]]:
        """A row for each identified term, and warnings."""
        groups = self.plan.groups
        identified = self.identified(self._saturations(groups))
        simulated = {term: self._errors(groups, term) for term in self.terms if term in identified}
        rows = [
            {
                "term": term,
                "effect": self.effects[term],
                "std_error": errors.spread(),
                "power": errors.rejection_rate(self.effects[term]),
                "minimum_detectable": self._detectable(groups, term),
                "groups_needed": self._groups_needed(term),
                "failed": errors.failed.sum() // 2,  # without the mirror images
            }
            for term, errors in simulated.items()
        ]
        return rows, self._warnings(list(simulated.values()))

    def planned_loss(self) -> float:
        """The largest ratio of a detectable value to its effect, among the terms searched for."""
        plan = self.plan
        levels, _ = plan.allocation()
        if not self._identifies_search(levels):
            return np.inf
        return max(
            self._detectable(plan.groups, term) / abs(self.effects[term]) for term in plan.search
        )

    def loss(self, levels: Array, counts: Array) -> Array:
        """Its large-sample form, up to a factor, for other designs with counts (batch, J)."""
        if not self._identifies_search(levels):
            return np.full(len(counts), np.inf)
        searched = [self.terms.index(term) for term in self.plan.search]
        effects = np.abs([self.effects[term] for term in self.plan.search])
        std_errors = np.array([self._std_errors(levels, allocation) for allocation in counts])
        worst = np.max(std_errors[:, searched] / effects, axis=1)
        return np.where(np.isnan(worst), np.inf, worst)

    def _warnings(self, simulated: list[SimulatedErrors]) -> list[Message]:
        plan = self.plan
        failure_rate = max((errors.failed.mean() for errors in simulated), default=0)
        false_rejections = max((errors.rejection_rate(0) for errors in simulated), default=0)
        warnings = []
        if plan.traits.uses_q and plan.sizes.mean() < SMALL_SIZE:
            text = (
                "In groups this small RS-IV can be biased, which these figures leave out. Plan "
                "with the estimator small_group."
            )
            warnings.append(warning("planned_small_groups", text))
        if failure_rate > 0:
            text = (
                f"Up to {failure_rate:.1%} of simulated experiments could not be estimated. They "
                "count as detecting nothing."
            )
            warnings.append(warning("failed_simulations", text))
        if false_rejections > 2 * (1 - plan.level):
            text = (
                f"With so few groups, tests reject a true zero up to {false_rejections:.0%} of the "
                "time, which flatters the power."
            )
            warnings.append(warning("false_rejections", text))
        return warnings

    def _identifies_search(self, levels: Array) -> bool:
        try:
            return set(self.plan.search) <= set(self.identified(levels[self._used(levels)]))
        except NotIdentifiedError:
            return False

    def _std_errors(self, levels: Array, counts: Array) -> Array:
        """From one fit for each source of noise, in which typical groups stand for all.

        A group that stands for w has w times its people and √w times its noise. The noise is
        one standard deviation up or down, so the squared errors add up to the variance.
        """
        used = self._used(levels)
        levels = levels[used]
        counts = counts[used]
        typical = [self._cached_typical_groups(level) for level in levels]
        weight = np.repeat(counts / TYPICAL_GROUPS, TYPICAL_GROUPS)
        cells = Cells(
            saturation=np.repeat(levels, TYPICAL_GROUPS),
            count=np.concatenate([part.count for part in typical], axis=-1),
            observed=np.concatenate([part.observed for part in typical], axis=-1) * weight,
            total=np.concatenate([part.total for part in typical], axis=-1) * np.sqrt(weight),
        )
        model = replace(self.plan.model, saturation_probs=dict(zip(levels, counts, strict=True)))
        return np.sqrt(np.square(model.fit_batch(cells).std_error).sum(axis=0))

    def _typical_groups(self, level: float) -> Cells:
        """Groups at one saturation, with a batch axis for the sources of noise: the group's
        shock, and then each kind's own noise.

        They are taken evenly from a sorted draw, so that no saturation wins by the luck of its
        groups.
        """
        rng = np.random.default_rng(self.plan.seed)
        drawn = TYPICAL_GROUPS * THINNING
        count = self._draw_counts(rng, np.full(drawn, level), (drawn,))
        observed = self._draw_observed(rng, count)
        chosen = np.lexsort([*count, observed[TREATED]])[THINNING // 2 :: THINNING]
        count = count[:, None, chosen]
        observed = observed[:, None, chosen]

        between, within = self.plan.unexplained
        group_noise = observed * np.sqrt(between)
        cell_noise = np.sqrt(observed * within) * np.eye(len(count))[..., None]
        signs = np.resize([1, -1], TYPICAL_GROUPS)
        noise = np.concatenate([group_noise, cell_noise], axis=1) * signs
        return Cells(
            saturation=np.full(TYPICAL_GROUPS, level),
            count=np.broadcast_to(count, noise.shape),
            observed=np.broadcast_to(observed, noise.shape),
            total=noise,
        )

    def _detectable(self, groups: int, term: str) -> float:
        """The least effect for which effect + error > margin as often as the target power."""
        errors = self._errors(groups, term)
        shortfall = errors.margin - errors.error
        return float(np.quantile(shortfall, self.plan.target_power, method="higher"))

    def _groups_needed(self, term: str) -> int | None:
        """Scale by 1/√G, then again from a simulation nearer to that answer."""
        effect = abs(self.effects[term])
        if effect == 0:
            return None
        options = (self.plan.groups, *SIMULATED_GROUPS)
        needed = float(self.plan.groups)
        for _ in range(REFINEMENTS):
            target = np.clip(needed, FEWEST_GROUPS, HOPELESS_GROUPS)
            nearest = min(options, key=lambda groups: abs(np.log(groups / target)))
            needed = nearest * (self._detectable(nearest, term) / effect) ** 2
        return max(FEWEST_GROUPS, int(np.ceil(needed))) if needed < HOPELESS_GROUPS else None

    def _saturations(self, groups: int) -> Array:
        """Of the groups that the fit uses."""
        saturation = allocate(groups, self.plan.saturations, self.plan.shares)
        return saturation[self._used(saturation)]

    def _used(self, saturation: Array) -> Array:
        return (saturation > 0) | (self.plan.zero_saturation != "drop")

    def _errors(self, groups: int, term: str) -> SimulatedErrors:
        simulated_groups = min(groups, MOST_SIMULATED)
        fits = self._cached_fits(simulated_groups)
        scale = np.sqrt(simulated_groups / groups)
        column = self.terms.index(term)
        error = fits.estimate[:, column] * scale
        std_error = fits.std_error[:, column] * scale
        df = len(self._saturations(min(groups, NORMAL_GROUPS))) - 1
        margin = np.where(np.isnan(error), np.inf, critical_value(df, self.plan.level) * std_error)
        error = np.nan_to_num(error)
        # The noise is symmetric, so each draw's mirror image is a draw too.
        return SimulatedErrors(error=np.concatenate([error, -error]), margin=np.tile(margin, 2))

    def _simulate(self, groups: int) -> BatchFit:
        """Fits to experiments in which every term is zero, (replications, terms)."""
        plan = self.plan
        saturation = self._saturations(groups)
        between, within = plan.unexplained
        explained_between = plan.icc * plan.explained_between
        explained_within = (1 - plan.icc) * plan.explained_within
        estimates = []
        std_errors = []
        for block in blocks(len(saturation), plan.seed, range(plan.replications)):
            rng = block.rng
            count = self._draw_counts(rng, saturation, (block.batch, len(saturation)))
            observed = self._draw_observed(rng, count)
            total = self._draw_noise(rng, observed, between, within)
            fits = plan.model.fit_batch(Cells(saturation, count, observed, total))
            if explained_between or explained_within:
                explained = self._draw_noise(rng, observed, explained_between, explained_within)
                self._add_back(fits, observed, explained)
            estimates.append(fits.estimate[block.wanted])
            std_errors.append(fits.std_error[block.wanted])
        return BatchFit(np.concatenate(estimates), np.concatenate(std_errors))

    def _draw_counts(
        self, rng: np.random.Generator, saturation: Array, shape: tuple[int, ...]
    ) -> Array:
        """Head counts, (3, *shape). A group's chance of take-up has a beta distribution."""
        plan = self.plan
        size = rng.choice(plan.sizes, shape)
        takeup: Array | float = plan.takeup
        if plan.takeup_sd > 0:
            precision = plan.takeup * (1 - plan.takeup) / plan.takeup_sd**2 - 1
            takeup = rng.beta(plan.takeup * precision, (1 - plan.takeup) * precision, shape)
        compliers = rng.binomial(size, takeup)
        return draw_counts(rng, size, compliers, saturation, plan.design)

    def _draw_observed(self, rng: np.random.Generator, count: Array) -> Array:
        """How many of each cell have an outcome."""
        if not self.plan.attrition:
            return count
        return count - rng.binomial(count.astype(int), self.plan.attrition)

    def _draw_noise(
        self, rng: np.random.Generator, observed: Array, between: float, within: float
    ) -> Array:
        """Each cell's sum of its group's shock and its people's own, which have these shares of
        the outcome's variance."""
        total = observed * np.sqrt(between) * rng.standard_normal(observed.shape[1:])
        total += np.sqrt(observed * within) * rng.standard_normal(observed.shape)
        return total * np.sqrt(self.plan.variance)

    def _add_back(self, fits: BatchFit, observed: Array, explained: Array) -> None:
        """Covariates sharpen effects, but an intercept still holds their noisy mean."""
        for term in INTERCEPTS.keys() & self.terms:
            people = observed[INTERCEPTS[term]].sum(axis=0)
            total = explained[INTERCEPTS[term]].sum(axis=0)
            all_people = np.maximum(people.sum(axis=-1, keepdims=True), 1)
            mean = total.sum(axis=-1, keepdims=True) / all_people
            mean_std_error = np.linalg.norm((total - people * mean) / all_people, axis=-1)
            column = self.terms.index(term)
            fits.estimate[:, column] += mean[:, 0]
            fits.std_error[:, column] = np.hypot(fits.std_error[:, column], mean_std_error)
