"""All that one outcome needs of the people: its sums, λ̂, and the effects of the offer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsiv.errors import LeftOut, NotIdentifiedError, naming_column, required
from rsiv.estimation.adjustment import df_of_fixed_effects, explain
from rsiv.estimation.conditions import Layout, Side
from rsiv.messages import Message, note
from rsiv.sample.groups import Sample, spans_enough
from rsiv.sample.outcome import Category, Outcome
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups, treatment_sample
from rsiv.sample.sums import Sums
from rsiv.settings.method import IttRegression, OutcomeOptions
from rsiv.study.itt import IttFit
from rsiv.study.itt_result import IttEffects
from rsiv.study.regression_runner import RegressionRunner
from rsiv.wording import collinear_notes

NOT_WANTED = LeftOut("The study does not ask for intent-to-treat effects.")
SHARED = LeftOut("Not needed, or the same as in the study or an earlier specification.")


@dataclass(frozen=True)
class Regressed:
    sums: Sums | LeftOut
    itt: IttEffects | LeftOut


def regress_outcome(
    people: People,
    options: OutcomeOptions,
    zero_saturation: str | None,
    runner: RegressionRunner,
    category: Category | None = None,
    with_tests: bool = True,
) -> Regressed:
    """Intent-to-treat effects come if the options are theirs; in a category, only the main ones.
    `zero_saturation` is None unless treatment effects will need X′λ̂."""
    itt_options = options if isinstance(options, IttRegression) else None
    needs_lambda = zero_saturation is not None and options.adjusts
    needs_rows = needs_lambda or (itt_options is not None and not itt_options.is_plain)
    outcome = Outcome(people, options, needs_rows, category)

    itt: IttEffects | LeftOut = NOT_WANTED
    if itt_options:
        sample = filter_groups(people.groups, options, by_rows=itt_options.weighting == "rows")
        try:
            with naming_column(options.origin, options.outcome):
                fit = IttFit(outcome, sample, itt_options, runner, main_only=category is not None)
                itt = fit.effects(with_tests, itt_options.seed)
        except NotIdentifiedError as error:
            itt = LeftOut(outcome.with_likely_cause(str(error)))
    if zero_saturation is None or not needs_lambda:
        return Regressed(outcome.sums, itt)
    sample = treatment_sample(
        filter_groups(people.groups, options), zero_saturation, options.saturation
    )
    return Regressed(_with_explained(outcome, sample, runner), itt)


def sum_outcome(
    people: People | LeftOut,
    options: OutcomeOptions,
    zero_saturation: str | None,
    with_tests: bool,
    shared: Sequence[str],
    earlier: Sequence[str],
    regressions: str,
) -> Regressed:
    """For a study, which goes on without a specification that keeps nobody. `shared` names the
    steps that are taken from elsewhere. A regression is saved in the folder `regressions`, unless
    it is in one of the `earlier` ones."""
    if "itt" in shared:
        options = OutcomeOptions.of(options)
    if "sums" in shared:
        zero_saturation = None
    runner = RegressionRunner(options.takeup, earlier)
    try:
        regressed = regress_outcome(
            required(people), options, zero_saturation, runner, with_tests=with_tests
        )
    except NotIdentifiedError as error:
        regressed = Regressed(LeftOut(str(error)), LeftOut(str(error)))
    runner.save(regressions)
    return replace(regressed, **dict.fromkeys(shared, SHARED))


def _with_explained(outcome: Outcome, sample: Sample, runner: RegressionRunner) -> Sums:
    """The sums, with those of X′λ̂ from the regression on this sample's eligible people."""
    sums = outcome.sums
    too_fine = _too_fine(outcome, sample)
    data = outcome.regression_data(sample, without=too_fine)
    layout = Layout.of(sample.table["saturation"], None, sample.cluster)
    scale = np.ones((len(Side), len(sample)))
    scale[Side.INELIGIBLE] = 0
    try:
        regression = runner.regress("adjustment", outcome, sample, layout, data, scale)
        explained = explain(regression, data, layout.cluster)
    except NotIdentifiedError as error:
        failure = outcome.with_likely_cause(str(error))
        return replace(sums, facts=replace(sums.facts, failure=failure))

    spans = [span for name, span in outcome.spans(sample).items() if name not in too_fine]
    pairs = [(span.category, layout.cluster[span.group]) for span in spans]
    absorbed_df = explained.absorbed_df + df_of_fixed_effects(regression, pairs)
    in_all_groups = np.zeros_like(sums.total)
    in_all_groups[:, sample.table["position"]] = explained.sums
    collinear = collinear_notes(data.covariates, regression.left_out, f"For {sums.facts.outcome!r}")
    return replace(
        sums,
        explained=in_all_groups,
        facts=replace(sums.facts, absorbed_df=absorbed_df, **outcome.regressors(without=too_fine)),
        messages=[*sums.messages, *too_fine.values(), *collinear],
    )


def _too_fine(outcome: Outcome, sample: Sample) -> dict[str, Message]:
    """The fixed effects that would bias the slopes, each with a note that says so."""
    notes = {}
    for name, span in outcome.spans(sample).items():
        pairs = len(span.group)
        categories = len(np.unique(span.category))
        groups = len(np.unique(span.group))
        if not spans_enough(pairs, categories, groups):
            text = (
                f"Treatment effects leave out the fixed effects of {name!r}, which would bias the "
                f"slopes: a category spans {pairs / categories:.3g} groups on average, and "
                f"{groups:,} groups need {np.sqrt(groups):.3g}."
            )
            notes[name] = note("small_strata", text)
    return notes
