"""All that one outcome needs of the people: its sums, λ̂, and the effects of the offer."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rsiv.errors import LeftOut, NotIdentifiedError, naming_column, required
from rsiv.estimation.conditions import Layout, Side
from rsiv.estimation.treatment.adjustment import df_of_fixed_effects, explain
from rsiv.sample.groups import Sample, spans_enough
from rsiv.sample.outcome import Category, Outcome
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups, treatment_sample
from rsiv.sample.sums import Sums
from rsiv.settings.method import Extras, Regressions
from rsiv.study.itt.bounds import bound_effects, far_from_estimates
from rsiv.study.itt.fit import IttFit
from rsiv.study.itt.result import IttEffects
from rsiv.wording.messages import Message, about_outcome, note
from rsiv.wording.phrases import collinear_notes

NOT_WANTED = LeftOut("Not asked for, or the same as in the study or an earlier specification.")
MOST_BOUNDED = 2_000_000  # people; each bootstrap draw goes over them all


@dataclass(frozen=True)
class Regressed:
    sums: Sums | LeftOut
    itt: IttEffects | LeftOut


def regress_outcome(
    people: People,
    regressions: Regressions,
    extras: Extras,
    category: Category | None = None,
) -> Regressed:
    """A category gets only the main intent-to-treat effects, and no complier effects."""
    options = regressions.options
    itt_options = regressions.itt_options
    zero_saturation = regressions.zero_saturation
    outcome = Outcome(people, options, category)
    itt: IttEffects | LeftOut = NOT_WANTED
    if itt_options:
        sample = filter_groups(people.groups, options, by_rows=itt_options.weighting == "rows")
        main_only = category is not None
        try:
            with naming_column(options.origin, options.outcome):
                itt = IttFit(outcome, sample, itt_options, main_only).effects(extras)
        except NotIdentifiedError as error:
            itt = LeftOut(outcome.with_likely_cause(str(error)), outcome.sums.is_blank)
    if zero_saturation is None:
        return Regressed(outcome.sums, itt)
    sample = treatment_sample(
        filter_groups(people.groups, options), zero_saturation, options.saturation
    )
    return Regressed(_with_explained(outcome, sample), itt)


def sum_outcome(people: People | LeftOut, regressions: Regressions, extras: Extras) -> Regressed:
    """For a study, which goes on without a specification that keeps nobody."""
    try:
        regressed = regress_outcome(required(people), regressions, extras)
    except NotIdentifiedError as error:
        return Regressed(LeftOut(str(error)), LeftOut(str(error)))
    itt = regressed.itt
    options = regressions.itt_options
    sums = required(regressed.sums)
    if isinstance(itt, LeftOut) or not options or not extras.bounds:
        return regressed
    sample = filter_groups(required(people).groups, options, by_rows=options.weighting == "rows")
    if not sample.select(sums.lost).any():
        return regressed
    if sums.observed.sum() > MOST_BOUNDED:
        text = f"For over {MOST_BOUNDED:,} people a study gives no bounds. `itt.bounds()` does."
        itt = replace(itt, messages=[*itt.messages, note("no_bounds", text)])
    else:
        with suppress(NotIdentifiedError):  # there is no pooled effect
            bounds = bound_effects(required(people), options, extras.seed)
            doubts = about_outcome(options.outcome, far_from_estimates(bounds, itt.effects.table))
            itt = replace(itt, bounds=bounds, messages=[*itt.messages, *doubts])
    return replace(regressed, itt=itt)


def _with_explained(outcome: Outcome, sample: Sample) -> Sums:
    """The sums, with those of X′λ̂ from the regression on this sample's eligible people."""
    sums = outcome.sums
    too_fine = _too_fine(outcome, sample)
    data = outcome.regression_data(sample, without=too_fine)
    layout = Layout.of(sample.table.saturation, None, sample.cluster)
    scale = np.ones((len(Side), len(sample)))
    scale[Side.INELIGIBLE] = 0
    try:
        regression = layout.regress(data, scale)
        explained = explain(regression, data, layout.cluster)
    except NotIdentifiedError as error:
        failure = outcome.with_likely_cause(str(error))
        return replace(sums, facts=replace(sums.facts, failure=failure))

    spans = [span for name, span in outcome.spans(sample).items() if name not in too_fine]
    pairs = [(span.category, layout.cluster[span.group]) for span in spans]
    absorbed_df = explained.absorbed_df + df_of_fixed_effects(regression, pairs)
    in_all_groups = np.zeros_like(sums.total)
    in_all_groups[:, sample.table.position] = explained.sums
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
