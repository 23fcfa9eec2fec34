"""The public functions. docs/reference.md describes each option."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from rsiv.analysis import combine, fit_parts
from rsiv.diagnostics.arms import itt_cautions
from rsiv.diagnostics.cautions import cautions
from rsiv.diagnostics.ior import IorTest, ior_pvalue, run_ior_test
from rsiv.diagnostics.response import outcome_cautions
from rsiv.errors import RsivError, naming
from rsiv.estimation.basis import BasisChoice
from rsiv.estimation.cells import Cells
from rsiv.estimation.intervals import with_intervals
from rsiv.estimation.itt import intent_to_treat
from rsiv.estimation.model import Model
from rsiv.options import Options, checked, for_stage
from rsiv.results import FitResult, IttResult, PowerResult
from rsiv.sample.selection import (
    Sample,
    dropped_notes,
    handle_zero_groups,
    missing_outcome_notes,
    select_groups,
)
from rsiv.sample.source import Codes, Source
from rsiv.sample.tally import tally
from rsiv.simulation.people import draw_people
from rsiv.simulation.power import compare_designs
from rsiv.simulation.process import Process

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
    keep: str | None = None,
    derived: Mapping[str, str] | None = None,
    saturation_codes: Codes | None = None,
    offer_codes: Codes | None = None,
    takeup_codes: Codes | None = None,
    missing_values: Sequence[str | float] | None = None,
    drop_missing: Sequence[str] | None = None,
    unoffered_takers: str | None = None,
    drop_reassigned: bool = False,
    drop_contradicting: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FitResult:
    """Estimate direct and spillover effects under one-sided non-compliance.

    The model is Y = f(D̄)′[θ + D·(ψ − θ)], where D is own take-up, D̄ the share of the others in
    the group who take up, and θ and ψ vary freely between people. With the linear basis this is
    Y = α + βD + γD̄ + δDD̄. `rsiv fit --help` describes every option; `basis` may also be a list
    of functions of D̄, to which a constant is added.

    Raises RsivError for data or a design that cannot give a sound answer.
    """
    options = checked(locals(), "study")
    source, sample = _read(options, one_sided=True)
    sample = handle_zero_groups(sample, zero_saturation)
    cells = Cells.from_table(sample.table)
    model = Model(
        estimator,
        bootstrap_draws=int(bootstrap_draws),
        seed=int(seed),
        **for_stage(options, "model"),
    )
    with naming(source.origin, outcome):
        estimates, left_out = combine(
            cells, model, fit_parts(cells, model, model.estimands, [vcov]), vcov
        )
    return FitResult(
        outcome=outcome,
        nobs=int(cells.observed.sum()),
        n_groups=len(cells.size),
        warnings=cautions(cells, model, ior_pvalue(cells))
        + outcome_cautions(cells, model)
        + left_out,
        notes=_notes(sample, cells, outcome),
        _estimates=estimates,
        _settings={"estimator": estimator, "design": design, "vcov": vcov, "level": level},
    )


def itt(
    data: Data,
    *,
    outcome: str,
    group: str,
    saturation: str,
    offer: str,
    takeup: str | None = None,
    weights: str = "groups",
    level: float = 0.95,
    **reading: Any,
) -> IttResult:
    """Intent-to-treat effects, which need neither IOR nor one-sided non-compliance.

    With `takeup`, also the complier average direct effect at each saturation. `weights` makes
    "groups" or "people" count equally. `reading` takes the options of `fit` from `keep` on.
    """
    source, sample = _read(_with_reading(locals()), one_sided=False)
    cells = Cells.from_table(sample.table, two_sided=True)
    with naming(source.origin, outcome):
        effects, tests, left_out = intent_to_treat(cells, weights, takeup is not None)
    return IttResult(
        outcome=outcome,
        tests=tests,
        warnings=itt_cautions(cells) + left_out,
        notes=_notes(sample, cells, outcome),
        _effects=with_intervals(effects, level),
        _settings={"weights": weights, "level": level},
    )


def ior_test(
    data: Data, *, group: str, saturation: str, offer: str, takeup: str, **reading: Any
) -> IorTest:
    """Test that take-up among the offered does not vary with saturation.

    `reading` takes the options of `fit` from `keep` on.
    """
    source, sample = _read(_with_reading(locals()), one_sided=True)
    with naming(source.origin, takeup):
        return run_ior_test(Cells.from_table(sample.table), sample.notes + dropped_notes(sample))


def power(
    *,
    groups: int | None = None,
    group_size: int | Sequence[int] | None = None,
    saturations: Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    takeup: float | None = None,
    takeup_sd: float = 0.0,
    variance: float = 1.0,
    icc: float = 0.0,
    effect: float | Mapping[str, float] | None = None,
    target_power: float = 0.8,
    designs: Mapping[str, Mapping[str, Any]] | None = None,
    estimator: str = "rsiv",
    basis: BasisChoice = "linear",
    design: str = "bernoulli",
    zero_saturation: str = "gmm",
    level: float = 0.95,
    replications: int = 2000,
    seed: int = 0,
) -> PowerResult:
    """Standard errors, power, minimum detectable values and groups needed, by simulation.

    Each design needs `groups`, `group_size`, `saturations` and `takeup`. `designs` names
    candidates to compare, each with the options that it changes.
    """
    table, warnings = compare_designs(checked(locals(), "power"))
    return PowerResult(warnings=warnings, _table=table)


def simulate(
    *,
    groups: int = 235,
    group_size: int = 116,
    saturations: Sequence[float] = (0, 0.25, 0.5, 0.75, 1),
    complier_shares: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5),
    coefficients: Sequence[float] = (0.5, 0.2, -0.7, 0.8),
    kappa: Sequence[float] = (0, 0, 1.2, 1.5),
    sigma: Sequence[float] = (0.3, 0.3, 0.2, 0.4),
    design: str = "bernoulli",
    seed: int = 0,
) -> pd.DataFrame:
    """One synthetic experiment: columns group, saturation, offer, takeup, outcome and complier.

    `coefficients`, `kappa` and `sigma` are for (α, β, γ, δ): their means, how strongly they
    follow the share of complier neighbours, and their standard deviations.
    """
    options = checked(locals(), "process")
    groups, seed = options.pop("groups"), options.pop("seed")
    return draw_people(Process(**options), groups, seed)


def _with_reading(arguments: Options) -> Options:
    reading = checked(arguments["reading"], "study")
    if stray := reading.keys() - for_stage(reading, "read") - for_stage(reading, "select").keys():
        raise RsivError(f"This function has no option {min(stray)!r}.")
    return checked({k: v for k, v in arguments.items() if k != "reading"}, "study") | reading


def _read(options: Options, one_sided: bool) -> tuple[Source, Sample]:
    if isinstance(options.get("outcome"), list):
        raise RsivError("outcome must be one column. A study file can list several.")
    if one_sided and "takeup" not in options:
        raise RsivError("takeup must name a column. Only rsiv.itt can do without one.")
    source = Source(**for_stage(options, "read"))
    sample = tally(source, options.get("outcome"), one_sided)[0]
    return source, select_groups(sample, source, **for_stage(options, "select"))


def _notes(sample: Sample, cells: Cells, outcome: str) -> list[str]:
    return sample.notes + dropped_notes(sample) + missing_outcome_notes(cells, outcome)
