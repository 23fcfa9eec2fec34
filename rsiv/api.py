"""The public functions. docs/reference.md describes each option."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from rsiv.assignment.draw import draw_experiment
from rsiv.assignment.roster_values import as_frame
from rsiv.comparison import table as table
from rsiv.diagnostics.ior import IorTest, run_ior_test
from rsiv.errors import RsivError, naming_column, required
from rsiv.estimation.treatment.estimators import ESTIMATORS, BasisChoice
from rsiv.results import FitResult, IttResult, PowerResult
from rsiv.sample.column_settings import with_matches
from rsiv.sample.people import clean_people
from rsiv.sample.selection import filter_groups
from rsiv.settings.data import Codes, MissingValues
from rsiv.settings.method import Extras, FitOptions, IorOptions, IttOptions, Regressions
from rsiv.settings.planning import Draw, Experiment, Plan
from rsiv.simulation.people import draw_people
from rsiv.simulation.power import compare_designs
from rsiv.simulation.process import Process
from rsiv.study.analysis import analyse, people_for
from rsiv.study.itt.redraws import redraw
from rsiv.study.itt.result import with_randomization_pvalues
from rsiv.wording.messages import notes_in, warnings_in

Data: TypeAlias = pd.DataFrame | str | PathLike[str]


def fit(
    data: Data,
    *,
    outcome: str,
    group: str,
    saturation: str,
    offer: str,
    takeup: str,
    estimator: str = "rsiv",
    basis: BasisChoice = "linear",
    design: str = "bernoulli",
    zero_saturation: str = "gmm",
    vcov: str = "cluster",
    saturation_probs: Mapping[float, float] | None = None,
    bootstrap_draws: int = 1000,
    seed: int = 0,
    level: float = 0.95,
    sampling_weight: str | None = None,
    adjust: str | Sequence[str] | None = None,
    fixed_effects: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | None = None,
    subgroup: str | None = None,
    eligible: str | None = None,
    person: str | Sequence[str] | None = None,
    arm: str | None = None,
    missing_outcomes: str = "auto",
    group_totals: Mapping[str, str] | None = None,
    keep: str | None = None,
    derived: Mapping[str, str] | None = None,
    saturation_codes: Codes | None = None,
    saturation_from_group: bool = False,
    offer_codes: Codes | None = None,
    takeup_codes: Codes | None = None,
    missing_values: MissingValues | None = None,
    value_labels: Mapping[str, Mapping[Any, str]] | None = None,
    drop_missing: Sequence[str] | None = None,
    unoffered_takers: str | None = None,
    drop_reassigned: bool = False,
    drop_contradicting: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FitResult:
    """Estimate direct and spillover effects of treatment, when not all take it up.

    The model is Y = f(D̄)′[θ + D·(ψ − θ)], where D is own take-up, D̄ the share of the others in
    the group who take up, and θ and ψ vary freely between people. With the linear basis this is
    Y = α + βD + γD̄ + δDD̄. `rsiv fit --help` describes every option; `basis` may also be a list
    of functions of D̄, to which a constant is added.

    Raises RsivError for data or a design that cannot give a sound answer.
    """
    given = dict(locals())
    options, notes = with_matches(FitOptions.checked(given))
    if options.takeup is None:
        raise RsivError("takeup must name a column. Only rsiv.itt can do without one.")
    people = people_for(options, one_sided=not ESTIMATORS[estimator].two_sided, notes=notes)
    regressions = Regressions.of(options, itt=None, method=options)
    treatment = required(analyse(people, regressions, method=options).treatment)
    return FitResult.of(treatment, options, people.preparation.steps)


def itt(
    data: Data,
    *,
    outcome: str,
    group: str,
    saturation: str,
    offer: str,
    takeup: str | None = None,
    weights: str | None = None,
    level: float = 0.95,
    sampling_weight: str | None = None,
    adjust: str | Sequence[str] | None = None,
    fixed_effects: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | None = None,
    subgroup: str | None = None,
    eligible: str | None = None,
    person: str | Sequence[str] | None = None,
    arm: str | None = None,
    control_arm: str | float | None = None,
    correction: str | None = None,
    pooled: str = "average",
    complier_spillover: bool = False,
    randomization_draws: int = 0,
    design: str | None = None,
    seed: int = 0,
    **reading: Any,
) -> IttResult:
    """Intent-to-treat effects, which need neither IOR nor one-sided non-compliance.

    With `takeup`, also the complier average direct effect at each saturation. `weights` makes
    "groups", "people" or "rows" count equally. `reading` takes the options of `fit` from `keep` on.
    """
    given = dict(locals())
    options, notes = with_matches(IttOptions.checked(_with_reading(given)))
    people = people_for(options, notes=notes)
    regressions = Regressions.of(options, itt=options, method=None)
    extras = Extras(permutations=True, curve=True, seed=options.seed)
    effects = required(analyse(people, regressions, method=None, extras=extras).itt)
    if options.randomization_draws:
        redrawn = redraw(people, [options], options)
        table = with_randomization_pvalues(effects.effects.table, redrawn.table)
        messages = effects.messages + redrawn.messages
        effects = replace(effects, effects=replace(effects.effects, table=table), messages=messages)
    return IttResult.of(effects, options, people.preparation.steps)


def ior_test(
    data: Data,
    *,
    group: str,
    saturation: str,
    offer: str,
    takeup: str,
    strata: str | Sequence[str] | None = None,
    cluster: str | None = None,
    eligible: str | None = None,
    person: str | Sequence[str] | None = None,
    seed: int = 0,
    **reading: Any,
) -> IorTest:
    """Test that take-up does not vary with saturation: among the offered, and any unoffered.

    `reading` takes the options of `fit` from `keep` on.
    """
    given = dict(locals())
    options, notes = with_matches(IorOptions.checked(_with_reading(given)))
    if options.takeup is None:
        raise RsivError("takeup must name a column.")
    sample = filter_groups(clean_people(options, notes=notes).groups, options)
    messages = warnings_in(sample.messages) + notes_in(sample.messages) + sample.notes_on_steps()
    with naming_column(options.origin, takeup):
        return run_ior_test(
            sample.cells(), sample.strata, options.seed, [message.text for message in messages]
        )


def power(
    *,
    groups: int | None = None,
    group_size: int | Sequence[int] | None = None,
    saturations: Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    takeup: float | None = None,
    takeup_sd: float = Plan.takeup_sd,
    variance: float = Plan.variance,
    icc: float = Plan.icc,
    attrition: float = 0.0,
    explained_within: float = Plan.explained_within,
    explained_between: float = Plan.explained_between,
    pilot: Mapping[str, Any] | None = None,
    effect: float | Mapping[str, float] | None = None,
    target_power: float = 0.8,
    designs: Mapping[str, Mapping[str, Any]] | None = None,
    search: str | Sequence[str] | None = None,
    min_groups: int = 10,
    estimator: str = "rsiv",
    basis: BasisChoice = "linear",
    design: str = "bernoulli",
    zero_saturation: str = "gmm",
    level: float = 0.95,
    replications: int = 2000,
    seed: int = 0,
) -> PowerResult:
    """Standard errors, power, minimum detectable values and groups needed.

    Each design needs `groups`, `group_size`, `saturations` and, unless the estimator is "itt",
    `takeup`. `pilot` names a file and its columns, to take assumptions from. `designs` names
    candidates to compare, each with the options that it changes. `search` names the terms for
    which to find the best design. `rsiv power --help` describes every option.
    """
    given = dict(locals())
    return PowerResult.of(compare_designs(Plan.checked(given)))


def assign(
    roster: Data,
    *,
    group: str,
    person: str | Sequence[str],
    saturations: Sequence[float],
    seed: int,
    shares: Sequence[float] | None = None,
    strata: str | Sequence[str] | None = None,
    arms: Sequence[str] | None = None,
    design: str = "complete",
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Draw an experiment: a copy of the roster, with `saturation`, `offer` and any `arm`.

    The draw depends on the seed, the ids and the design alone, and is the same in every release.
    `attrs["warnings"]` has any reasons to doubt it. `rsiv assign --help` describes every option.
    """
    given = dict(locals())
    given["data"] = given.pop("roster")
    experiment = draw_experiment(Draw.checked(given))
    people = as_frame(experiment.roster, experiment.added)
    people.attrs["warnings"] = experiment.warnings
    return people


def simulate(
    *,
    groups: int = 235,
    group_size: int = 116,
    saturations: Sequence[float] = (0, 0.25, 0.5, 0.75, 1),
    complier_shares: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5),
    coefficients: Sequence[float] = (0.5, 0.2, -0.7, 0.8),
    kappa: Sequence[float] = (0, 0, 1.2, 1.5),
    sigma: Sequence[float] = (0.3, 0.3, 0.2, 0.4),
    always_takers: float = 0.0,
    design: str = "bernoulli",
    seed: int = 0,
) -> pd.DataFrame:
    """One synthetic experiment: columns group, saturation, offer, takeup, outcome and complier.

    `coefficients`, `kappa` and `sigma` are for (α, β, γ, δ): their means, how strongly they
    follow the share of complier neighbours, and their standard deviations. `always_takers` is
    the share of each group that is treated even without an offer; a column always_taker marks them.
    """
    given = dict(locals())
    options = Experiment.checked(given)
    return draw_people(Process.of(options), options.groups, options.seed, options.always_takers)


def _with_reading(given: dict[str, Any]) -> dict[str, Any]:
    """With the options that `**reading` took in its place."""
    reading = given.pop("reading")
    for key in reading.keys() - IorOptions.schema()["properties"].keys():
        if key in FitOptions.schema()["properties"]:
            raise RsivError(f"This function has no option {key!r}.")
    return given | reading
