"""One outcome under one set of options: for the API, subgroups and specifications."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from rsiv.errors import LeftOut, NotIdentifiedError, attempt, required
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.sample.outcome import Category
from rsiv.sample.people import CleanedPeople, People, clean_people
from rsiv.sample.selection import filter_groups
from rsiv.sample.sums import Sums
from rsiv.settings.data import Selection
from rsiv.settings.method import NO_EXTRAS, Extras, Method, OutcomeOptions, Regressions
from rsiv.storage.store import Tables
from rsiv.study.itt.result import IttEffects
from rsiv.study.regressions import regress_outcome
from rsiv.study.samples import estimate_shares, ior_warnings
from rsiv.study.treatment.fit import TreatmentFit, combine, fit_estimand, prepare
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class Analysis:
    treatment: TreatmentFit | LeftOut
    itt: IttEffects | LeftOut


def people_for(
    options: OutcomeOptions, one_sided: bool = False, notes: Sequence[Message] = ()
) -> CleanedPeople:
    options.check_against([options.outcome], [options.outcome])
    people = clean_people(
        options, options.variables, one_sided, not_waves=[options.outcome], notes=notes
    )
    pa.default_memory_pool().release_unused()  # or NumPy cannot use what the file's text took
    return people


@dataclass(frozen=True)
class Specified:
    coefficients: Findings[FitFacts]
    effects: pd.DataFrame

    def tables(self) -> Tables:
        return self.coefficients.tables() | {"effects": self.effects}


def analyse(
    people: People,
    regressions: Regressions,
    method: Method | None,
    extras: Extras = NO_EXTRAS,
    category: Category | None = None,
) -> Analysis:
    """Treatment effects come with a `method`."""
    regressed = regress_outcome(people, regressions, extras, category)
    if method is None:
        return Analysis(LeftOut("Treatment effects were not asked for."), regressed.itt)
    sums = required(regressed.sums)
    selection = regressions.options
    treatment = attempt(fit_treatment, people, sums, selection, method, test_ior=category is None)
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
    people: People | LeftOut,
    sums: Sums | LeftOut,
    selection: Selection,
    method: Method,
    dbar: Sequence[float] | None,
    delta: float,
) -> Specified | LeftOut:
    try:
        fit = fit_treatment(required(people), required(sums), selection, method)
    except NotIdentifiedError as error:
        return LeftOut(str(error))
    return Specified(
        Findings(fit.coefficients.table, [fit.facts], fit.messages),
        fit.coefficients.effects(dbar, delta).table,
    )
