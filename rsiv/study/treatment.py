"""Steps from cells to the effects of treatment on one outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rsiv.arrays import Array
from rsiv.diagnostics.cautions import cautions
from rsiv.diagnostics.rank import check_rank, check_support
from rsiv.diagnostics.response import outcome_cautions
from rsiv.errors import NotIdentifiedError, naming
from rsiv.estimation.cells import DECLINED, TREATED, Cells
from rsiv.estimation.covariance import covariance, replicates
from rsiv.estimation.effects import Estimates
from rsiv.estimation.iv import ESTIMANDS, Fits
from rsiv.estimation.model import Model, assemble
from rsiv.sample.groups import Sample, Sums
from rsiv.settings.method import Method


@dataclass(frozen=True)
class Part:
    """One estimand's fit, or the reason why there is none."""

    columns: dict[str, Array] = field(default_factory=dict)  # "estimate" and each vcov: (P, R)
    failure: str | None = None


Parts = dict[str, Part]  # by estimand


@dataclass(frozen=True)
class Fit:
    estimates: Estimates
    people: int
    design_warnings: list[str]  # the same for every outcome
    warnings: list[str]
    notes: list[str]


def fit_estimand(
    shares: Sample, sums: Sums, method: Method, vcovs: Sequence[str], name: str
) -> Parts:
    """`name` is one part of RS-IV, or the whole of an estimator."""
    model = Model.of(method, estimator="rsiv" if name in ESTIMANDS else name)
    estimands, cells = [name] if name in ESTIMANDS else model.estimands, shares.cells(sums)
    try:
        check_rank(cells, model)
    except NotIdentifiedError as error:
        return dict.fromkeys(estimands, Part(failure=str(error)))
    fits = Fits(model.equations(cells, shares.complier_share))
    spread = {v: replicates(fits, estimands, v, model.bootstrap_draws, model.seed) for v in vcovs}
    parts = {}
    for name in estimands:
        estimate = fits.coefficients(name)
        failure = _never_taker_failure(cells, model) if name == "never_takers" else None
        if failure is None and not np.isfinite(estimate).all():
            failure = (
                f"The {name.replace('_', '-')} fit is singular: the share of treated neighbours "
                f"does not vary enough for the {model.functions.name} basis."
            )
        columns = {"estimate": estimate} | {vcov: spread[vcov][name] for vcov in vcovs}
        parts[name] = Part(failure=failure) if failure else Part(columns)
    return parts


def combine(
    shares: Sample, sums: Sums, parts: Parts, method: Method, ior_pvalue: float | None
) -> Fit:
    cells, model = shares.cells(sums), Model.of(method)
    with naming(sums.origin, sums.outcome):
        estimates, left_out = joined(cells, model, parts)
    return Fit(
        estimates,
        int(cells.observed.sum()),
        cautions(cells, model, ior_pvalue),
        outcome_cautions(cells, model) + left_out,
        shares.notes_on(sums),
    )


def joined(cells: Cells, model: Model, parts: Mapping[str, Part]) -> tuple[Estimates, list[str]]:
    """All coefficients with their joint covariance, and warnings about what is left out."""
    warnings = []
    for name, part in parts.items():
        if part.failure and name != "never_takers":
            raise NotIdentifiedError(part.failure)
        if part.failure:
            warnings.append(f"The never-takers' coefficients are left out. {part.failure}")
    fitted = {name: part.columns for name, part in parts.items() if not part.failure}
    estimate, columns = (
        assemble({name: part[key] for name, part in fitted.items()})
        for key in ("estimate", model.vcov)
    )
    matrix, failed = covariance(columns, model.vcov)
    if failed:
        warnings.append(f"{failed} of {columns.shape[1]} bootstrap draws were singular and unused.")
    takeup, has_never_takers = cells.count[TREATED] / cells.size, bool(cells.count[DECLINED].any())
    terms = model.terms(fitted)
    estimates = Estimates(terms, estimate[:, 0], matrix, model.functions, takeup, has_never_takers)
    return estimates, warnings


def _never_taker_failure(cells: Cells, model: Model) -> str | None:
    if not cells.count[DECLINED].any():
        return "Compliance is full: there are no never-takers, and compliers are the population."
    try:
        check_support(cells, DECLINED, model)
    except NotIdentifiedError as error:
        return str(error)
    return None
