"""One outcome under one set of options: for the API, subgroups and specifications."""

from dataclasses import dataclass

from rsiv.errors import LeftOut, attempt, required
from rsiv.facts import FitFacts
from rsiv.findings import Findings
from rsiv.sample.outcome import Category
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups
from rsiv.sample.sums import Sums
from rsiv.settings.data import Selection
from rsiv.settings.method import Method, OutcomeOptions
from rsiv.study.itt_result import IttEffects
from rsiv.study.regression_runner import RegressionRunner
from rsiv.study.regressions import regress_outcome
from rsiv.study.samples import estimate_shares, ior_warnings
from rsiv.study.treatment import TreatmentFit, combine, fit_estimand, prepare


@dataclass(frozen=True)
class Analysis:
    treatment: TreatmentFit | LeftOut
    itt: IttEffects | LeftOut


def analyse(
    people: People, options: OutcomeOptions, method: Method | None, category: Category | None = None
) -> Analysis:
    """Treatment effects come with a `method`, and those of the offer if the options are theirs.
    A category gets no joint tests or complier effects of the offer, which are for everyone."""
    zero_saturation = method.zero_saturation if method else None
    runner = RegressionRunner(None if category else options.takeup)
    regressed = regress_outcome(
        people, options, zero_saturation, runner, category, with_tests=category is None
    )
    if method is None:
        return Analysis(LeftOut("Treatment effects were not asked for."), regressed.itt)
    sums = required(regressed.sums)
    treatment = attempt(fit_treatment, people, sums, options, method, test_ior=category is None)
    return Analysis(treatment, regressed.itt)


def fit_treatment(
    people: People, sums: Sums, selection: Selection, method: Method, test_ior: bool = True
) -> TreatmentFit:
    """The steps that a study takes by a rule each. Of the people it needs only their groups."""
    sample = filter_groups(people.groups, selection)
    ior = ior_warnings(sample, method.seed) if test_ior else []
    estimated = estimate_shares(sample, method.zero_saturation, selection.saturation)
    sample = estimated.treatment_sample
    fits = fit_estimand(sample, estimated.shares, sums, method, [method.vcov], method.estimator)
    return combine(sample, sums, fits, prepare(sample, sums, method, method.estimator), ior)


def fit_specification(
    people: People | LeftOut, sums: Sums | LeftOut, selection: Selection, method: Method
) -> Findings[FitFacts] | LeftOut:
    if isinstance(people, LeftOut):
        return people
    if isinstance(sums, LeftOut):
        return sums
    fit = attempt(fit_treatment, people, sums, selection, method)
    if isinstance(fit, LeftOut):
        return fit
    return Findings(fit.coefficients.table, [fit.facts], fit.messages)
