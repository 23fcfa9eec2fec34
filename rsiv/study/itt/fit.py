"""From one outcome's rows to the effects of the offer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsiv.core.cells import CROSSOVER, INELIGIBLE
from rsiv.core.design import interior
from rsiv.diagnostics import design
from rsiv.diagnostics.attrition import unequal_response
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import SIDE_OF_KIND, Layout, Side, by_side, collapsed
from rsiv.estimation.itt.contrasts import Contrast, Contrasts
from rsiv.estimation.itt.effects import (
    Estimate,
    OfferedShare,
    complier_effect,
    has_weak_first_stage,
    intent_to_treat,
    offered_share,
)
from rsiv.estimation.itt.means import Means
from rsiv.estimation.itt.scale_up import Lines, lines_of
from rsiv.estimation.regression import Regression
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.findings.effects import FIRST_STAGE, Effects
from rsiv.findings.facts import FitFacts
from rsiv.findings.scale_up import slopes_of
from rsiv.sample.group_table import NO_ARM
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.settings.method import Extras, IttRegression
from rsiv.storage.arrays import Array, ratio
from rsiv.study.itt import cautions
from rsiv.study.itt.curve_shares import NeighbourShares, moved_curves
from rsiv.study.itt.joint_tests import authors_tests, joint_tests
from rsiv.study.itt.linear_tests import TestableEffects
from rsiv.study.itt.result import MEANS, IttEffects
from rsiv.study.itt.row_weights import RowWeights
from rsiv.wording.messages import Message, about_outcome, warning
from rsiv.wording.phrases import collinear_notes

COMPLIER_SPILLOVERS = ["spillover_unoffered", "spillover_offered"]


@dataclass(frozen=True)
class FittedMeans:
    """One regression's means, and the effects that are taken from it."""

    means: Means
    share: OfferedShare
    possible: Contrasts
    contrasts: list[Contrast]


class IttFit:
    """The regression of an outcome on a dummy for each arm × saturation × side of the offer."""

    def __init__(
        self, outcome: Outcome, sample: Sample, options: IttRegression, main_only: bool
    ) -> None:
        """With `main_only`, just the effects that sum up all saturations are wanted."""
        self._outcome = outcome
        self._sample = sample
        self._options = options
        self._main_only = main_only
        sums = outcome.sums
        self._cells = sums.cells(sample, two_sided=True)
        self._layout = sample.layout()
        self._correction = options.correction or ("by_condition" if options.is_plain else "cr2")

        weight = sample.select(sums.weight)
        self._control_arm = sample.arm_named(options.control_arm, options.origin)
        self._weights = RowWeights.of(self._layout, sample, sums, options.weighting)
        if not self._cells.varies() and not weight[INELIGIBLE].any():
            raise NotIdentifiedError("The outcome does not vary, so there is nothing to estimate.")
        if options.is_plain:
            data = collapsed(weight, sample.select(sums.total))
        else:
            data = outcome.regression_data(sample)
        self._data = data
        self._within_cells = sample.select(outcome.squares())
        self._with_takeup = options.takeup is not None and not main_only
        self._regression = self._regress(self._layout)
        self._notes = collinear_notes(
            data.covariates, self._regression.left_out, f"For {options.outcome!r}"
        )
        is_used = self._weights.scale > 0
        self._people = by_side(sample.select(sums.observed)) * is_used  # (sides, G)

    @property
    def scale(self) -> Array:
        """(sides, G): what multiplies the rows' weights."""
        return self._weights.scale

    def comparisons(self, warnings: list[Message]) -> list[FittedMeans]:
        """The regression on every condition, and then any pooled one, with what each identifies."""
        comparisons = [self._compare(self._layout, self._regression)]
        if self._options.pooled == "regression":
            comparisons = self._with_pooled_regression(comparisons[0])
            if len(comparisons) == 1:
                text = "`pooled` changes nothing: without control groups there is no pooled effect."
                warnings.append(warning("nothing_pooled", text))
        return self._estimable(comparisons, warnings)

    def effects(self, extras: Extras) -> IttEffects:
        warnings = list(self._weights.warnings)
        testable = self.comparisons(warnings)
        comparisons = [replace(one, contrasts=self._wanted(one.contrasts)) for one in testable]
        full = comparisons[0]

        estimates = [
            (comparison.means, intent_to_treat(comparison.means, contrast, comparison.share))
            for comparison in testable
            for contrast in comparison.contrasts
        ]
        if self._with_takeup:
            ratios = self._complier_effects(full.means, full.contrasts, warnings)
            estimates += [(full.means, estimate) for estimate in ratios]
        order = list(ITT_EFFECTS)
        estimates.sort(key=lambda pair: order.index(pair[1].contrast.effect))
        thin = [
            contrast
            for comparison in comparisons
            for contrast in comparison.contrasts
            if comparison.means.is_thin(contrast.weights)
        ]
        warnings += cautions.lone_clusters(full.means) + cautions.thin_comparisons(thin)
        if self._options.correction and self._options.weighting != "groups":
            size = np.bincount(self._layout.cluster, self._weights.observed.sum(axis=0))
            warnings += design.uneven_clusters(size, "the default `correction`")

        shown = {contrast.effect for comparison in comparisons for contrast in comparison.contrasts}
        compared = (contrast for contrast in full.possible if contrast.effect in shown)
        warnings += unequal_response(self._outcome.sums, self._sample, self._layout, compared)

        lines = self._lines(full, warnings if extras.curve else [])
        seed = extras.seed if extras.permutations else None
        tests = joint_tests(full.means, testable[0].contrasts, lines, seed)
        for pooled in testable[1:]:
            tests += joint_tests(pooled.means, pooled.contrasts, [], seed)
        effects = self._as_testable(estimates)
        tests += authors_tests(effects, extras.tests, warnings)
        estimates = [pair for pair in estimates if self._wanted([pair[1].contrast])]
        messages = self._outcome.sums.all_messages(self._sample) + self._notes
        messages += self._design_warnings(full.means)
        return IttEffects(
            effects=self._tabulated(estimates),
            testable=effects,
            tests=tests,
            facts=self._facts(*comparisons),
            messages=messages + about_outcome(self._options.outcome, warnings),
            slopes=slopes_of(lines if extras.curve else [], full.means, self._sample.cluster_ids),
        )

    def _lines(self, full: FittedMeans, warnings: list[Message]) -> list[Lines]:
        """A file that holds a sample of each group would mislead, so `design` must be stated for
        the lines to follow its shares of neighbours."""
        weight = self._weights.observed * self._weights.scale
        shares = NeighbourShares.of(self._sample, full.means, weight)
        if self._options.design:
            return list(lines_of(full.means, full.possible, shares.mean))
        lines = list(lines_of(full.means, full.possible))
        if shares.depart_from_saturations:
            others = list(lines_of(full.means, full.possible, shares.mean))
            warnings += moved_curves(full.means, lines, others)
        return lines

    def _wanted(self, contrasts: Sequence[Contrast]) -> list[Contrast]:
        return [one for one in contrasts if ITT_EFFECTS[one.effect].main or not self._main_only]

    def _regress(self, layout: Layout) -> Regression:
        return layout.regress(self._data, self._weights.scale, self._with_takeup)

    def _compare(self, layout: Layout, regression: Regression) -> FittedMeans:
        mass = layout.by_condition(self._weights.observed * self._weights.scale)
        means = Means(layout, regression, mass, self._correction)
        share = offered_share(means, self._weights.counts_for_share(self._options))
        groups = layout.by_condition(self._people > 0).sum(axis=1)
        size = means.weight if self._options.weighting == "rows" else groups
        possible = Contrasts(layout.assignments, means.weight, size, share.value, self._control_arm)
        return FittedMeans(means, share, possible, list(possible))

    def _with_pooled_regression(self, full: FittedMeans) -> list[FittedMeans]:
        """It takes over the effects that pool one side over its saturations."""
        replaced = [contrast for contrast in full.contrasts if _is_pooled(contrast)]
        if not replaced:
            return [full]
        layout = self._layout.pooled(self._control_arm)
        pooled = self._compare(layout, self._regress(layout))
        weights = {
            (contrast.effect, contrast.arm): contrast.weights for contrast in pooled.contrasts
        }
        contrasts = []
        for contrast in replaced:
            if contrast.baseline_arm is not None:
                mean = f"mean_{ITT_EFFECTS[contrast.effect].side}"  # the last is that above 0%
                gap = weights[mean, contrast.arm] - weights[mean, contrast.baseline_arm]
                contrasts.append(replace(contrast, weights=gap))
            elif (contrast.effect, contrast.arm) in weights:
                contrasts.append(replace(contrast, weights=weights[contrast.effect, contrast.arm]))
        others = [contrast for contrast in full.contrasts if not _is_pooled(contrast)]
        return [replace(full, contrasts=others), replace(pooled, contrasts=contrasts)]

    def _estimable(
        self, comparisons: Sequence[FittedMeans], warnings: list[Message]
    ) -> list[FittedMeans]:
        kept = []
        absorbed = []
        for comparison in comparisons:
            contrasts = []
            for contrast in comparison.contrasts:
                if comparison.means.estimable(contrast.weights):
                    contrasts.append(contrast)
                else:
                    absorbed.append(contrast)
            kept.append(replace(comparison, contrasts=contrasts))
        warnings += cautions.absorbed_effects(self._wanted(absorbed))
        effects = {contrast.effect for one in kept for contrast in self._wanted(one.contrasts)}
        if effects.issubset(MEANS):
            reasons = [message.text for message in warnings]
            raise NotIdentifiedError(" ".join(["There is nothing to compare.", *reasons]))
        return kept

    def _complier_effects(
        self, means: Means, contrasts: Sequence[Contrast], warnings: list[Message]
    ) -> list[Estimate]:
        divided = ["direct"]
        if self._options.complier_spillover or self._cells.count[CROSSOVER].any():
            divided += COMPLIER_SPILLOVERS
        contrasts = [contrast for contrast in contrasts if contrast.effect in divided]
        weak = [contrast for contrast in contrasts if has_weak_first_stage(means, contrast)]
        warnings += cautions.weak_first_stages(weak)
        estimates = [complier_effect(means, contrast) for contrast in contrasts]
        return [estimate for estimate in estimates if estimate]

    def _value(self, estimate: Estimate) -> float:
        is_mean = estimate.contrast.effect in MEANS
        return estimate.value + (self._outcome.sums.facts.offset if is_mean else 0)

    def _as_testable(self, estimates: Sequence[tuple[Means, Estimate]]) -> TestableEffects:
        return TestableEffects(
            contrasts=[estimate.contrast for _, estimate in estimates],
            freedoms=[means.freedom for means, _ in estimates],
            values=np.array([self._value(estimate) for _, estimate in estimates]),
            influence=np.array([estimate.influence for _, estimate in estimates]),
        )

    def _tabulated(self, estimates: Sequence[tuple[Means, Estimate]]) -> Effects:
        rows = []
        for means, estimate in estimates:
            contrast = estimate.contrast
            behind = self._people * (contrast.weights != 0)[means.layout.condition]
            rows.append(
                {
                    "effect": contrast.effect,
                    "saturation": contrast.saturation,
                    "baseline": contrast.baseline,
                    "estimate": self._value(estimate),
                    "std_error": np.linalg.norm(estimate.influence),
                    "df": means.freedom.of(contrast.weights[None], estimate.influence[None]),
                    "arm": contrast.arm,
                    "baseline_arm": contrast.baseline_arm,
                    "people": int(behind.sum()),
                    "groups": self._sample.count_groups(behind.any(axis=0)),
                    "stage_variance": estimate.stage_variance,
                    "stage_covariance": estimate.stage_covariance,
                }
            )
        unused = [] if self._options.arm else ["arm", "baseline_arm"]
        if not self._with_takeup:
            unused += FIRST_STAGE
        table = pd.DataFrame(rows, columns=[name for name in rows[0] if name not in unused])
        influence = np.array([estimate.influence for _, estimate in estimates])
        return Effects(table, influence, self._sample.cluster_ids)

    def _facts(self, full: FittedMeans, pooled: FittedMeans | None = None) -> FitFacts:
        sums = self._outcome.sums
        totals = by_side(self._sample.select(sums.total)) * self._weights.scale
        # As observed, without covariates.
        raw_means = (
            ratio(self._layout.by_condition(totals).sum(axis=1), full.means.weight)
            + sums.facts.offset
        )

        def mean_of(control: Array | None) -> float | None:
            return None if control is None else float(control @ raw_means)

        arms = self._arms(full)
        return FitFacts(
            outcome=self._options.outcome,
            estimator="itt",
            people=int(self._people.sum()),
            groups=self._sample.count_groups(self._people.sum(axis=0) > 0),
            clusters=full.means.all_clusters,
            errors=self._correction,
            clustered_by=self._sample.cluster_column,
            clusters_are_strata=self._sample.clustered_by == "strata",
            label=sums.facts.label,
            weighting=self._options.weighting,
            pooled_regression=pooled is not None,
            control_arm=self._control_arm or "",
            control_mean=mean_of(full.possible.control),
            control_mean_ineligible=mean_of(full.possible.ineligible_control),
            control_sd=self._standard_deviation(full.possible.control),
            control_sd_ineligible=self._standard_deviation(full.possible.ineligible_control),
            arms=tuple(arms),
            arm_means=tuple(float(weights @ raw_means) for weights in arms.values()),
            arm_sds=tuple(map(self._standard_deviation, arms.values())),
            r_squared=self._r_squared(full.means.regression),
            pooled_r_squared=self._r_squared(pooled.means.regression) if pooled else None,
            alone=sums.alone,
            **sums.facts.regressors(),
        )

    def _arms(self, full: FittedMeans) -> dict[str, Array]:
        """Each arm's eligible, as weights on the conditions' means. The control groups are one."""
        arm, _, side = np.array(self._layout.conditions, object).T
        weight = full.means.weight * (side != Side.INELIGIBLE)
        control = full.possible.control
        is_control = np.zeros(len(arm), bool) if control is None else control != 0
        names = {*arm[is_control]} - {*arm[~is_control & (weight > 0)], "", NO_ARM}
        control_name = names.pop() if len(names) == 1 else "Control"
        members = {control_name: weight * is_control}
        for name in dict.fromkeys(arm[~is_control & (weight > 0)]):
            title = name or "Treated groups"
            if title in members:
                title += ", not at 0%"
            members[title] = weight * ((arm == name) & ~is_control)
        return {name: own / own.sum() for name, own in members.items() if own.any()}

    def _squares(self, scale: Array) -> float:
        """Σ w·(Y − Ȳ)², with the rows' weights multiplied by `scale`, (sides, G)."""
        of_kind = scale[SIDE_OF_KIND]
        weight = self._sample.select(self._outcome.sums.weight) * of_kind
        total = self._sample.select(self._outcome.sums.total) * of_kind
        between_cells = weight * (ratio(total, weight) - total.sum() / weight.sum()) ** 2
        return float(np.sum(between_cells + self._within_cells * of_kind))

    def _standard_deviation(self, control: Array | None) -> float | None:
        """√(Σ w·(Y − Ȳ)² / Σ w · n/(n − 1)), as Stata's summarize has it."""
        if control is None:
            return None
        scale = self._weights.scale * (control != 0)[self._layout.condition]
        n = self._people[scale > 0].sum()
        variance = self._squares(scale) / np.sum(self._weights.observed * scale)
        return float(np.sqrt(variance * n / (n - 1))) if n > 1 else None

    def _r_squared(self, regression: Regression) -> float | None:
        """1 − Σ w·e² / Σ w·(Y − Ȳ)²."""
        residual = regression.residual_squares[0]
        if self._options.is_plain:  # its rows are the cells' means
            residual += np.sum(self._within_cells * self._weights.scale[SIDE_OF_KIND])
        total = self._squares(self._weights.scale)
        return float(1 - residual / total) if total > 0 else None

    def _design_warnings(self, means: Means) -> list[Message]:
        has_outcome = np.bincount(self._sample.whole_group, self._weights.observed.any(axis=0)) > 0
        warnings = cautions.of_design(self._sample, has_outcome, means.all_clusters)
        options = self._options
        has_unequal_sides = set(interior(self._sample.table.saturation)) - {0.5}
        for name, span in self._outcome.spans(self._sample).items():
            blocks = (name, span.category, self._layout.cluster[span.group])
            if options.correction:
                warnings += design.small_blocks(*blocks)
            elif options.weighting != "rows" and has_unequal_sides and not self._main_only:
                warnings += design.blocks_with_scaled_sides(*blocks)
        return warnings


def _is_pooled(contrast: Contrast) -> bool:
    kind = ITT_EFFECTS[contrast.effect].contrast
    return kind in ("pooled", "between_arms") and bool(np.isnan(contrast.saturation))
