"""Steps from cells to the effects of treatment on one outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rsiv.arrays import Array
from rsiv.diagnostics.arms import few_clusters, strata_cautions
from rsiv.diagnostics.cautions import cautions
from rsiv.diagnostics.rank import check_rank, check_support, lacking
from rsiv.diagnostics.response import outcome_cautions, uneven_response
from rsiv.errors import NotIdentifiedError, naming_column
from rsiv.estimation.adjustment import reweighted
from rsiv.estimation.cells import CROSSOVER, DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.complier_weighted import spans
from rsiv.estimation.covariance import covariance_root, replicates
from rsiv.estimation.iv import ESTIMANDS
from rsiv.estimation.model import Model, assemble
from rsiv.estimation.solution import Solution
from rsiv.sample.groups import Sample, Sums
from rsiv.settings.method import Method
from rsiv.study.coefficients import Estimates

OWN_KIND = {
    "never_takers": DECLINED,
    "always_takers": CROSSOVER,
    "untreated_compliers": UNOFFERED,
    "treated_compliers": TREATED,
}
WHOSE = {"never_takers": "never-takers", "always_takers": "always-takers"}  # else the compliers'
ERRORS = {
    "cluster": "are clustered by {}",
    "jackknife": "come from a jackknife by {}",
    "bootstrap": "come from a bootstrap by {}",
}


@dataclass(frozen=True)
class Part:
    """One estimand's fit, or the reason why there is none."""

    columns: dict[str, Array] = field(default_factory=dict)  # "estimate" and each vcov: (P, R)
    failure: str | None = None
    fatal: bool = False  # whether the other estimands are no use without it


Parts = dict[str, Part]  # by estimand


@dataclass(frozen=True)
class Fit:
    estimates: Estimates
    about: dict[str, Any]  # people, groups and method
    design_warnings: list[str]  # the same for every outcome
    warnings: list[str]
    notes: list[str]


def prepared(
    shares: Sample, sums: Sums, method: Method, **changes: str
) -> tuple[Cells, Model, list[str], bool]:
    """The cells as read, the model, how response is uneven, and whether to reweight for it."""
    cells = shares.cells(sums)
    model = Model.of(method, two_sided=len(cells.count) > CROSSOVER, **changes)
    heads = shares.own(sums.observed[: len(cells.count)]) if sums.weighted else None
    uneven = uneven_response(cells, model, heads)
    automatic = method.missing_outcomes == "auto" and bool(uneven) and not sums.weighted
    return cells, model, uneven, automatic or method.missing_outcomes == "reweight"


def fit_estimand(
    shares: Sample, sums: Sums, method: Method, vcovs: Sequence[str], name: str
) -> Parts:
    """`name` is one part of RS-IV, or the whole of an estimator."""
    estimator = "rsiv" if name in ESTIMANDS else name
    if sums.failure:
        return {name: Part(failure=sums.failure, fatal=True)}
    cells, model, _, reweight = prepared(shares, sums, method, estimator=estimator)
    try:
        identified = check_rank(cells, model)
    except NotIdentifiedError as error:
        return {name: Part(failure=str(error), fatal=True)}
    fits = Solution(
        model.equations(reweighted(cells) if reweight else cells, shares.complier_share)
    )
    estimands = [name] if name in ESTIMANDS else list(identified)
    spread = {v: replicates(fits, estimands, v, model.bootstrap_draws, model.seed) for v in vcovs}
    parts = {
        one: Part(failure=lacking(one, cells.saturation, len(model.functions)))
        for one in model.estimands
        if one not in identified
    }
    for one in estimands:
        estimate, failure = fits.coefficients(one), _own_failure(cells, one, model)
        if failure is None and not np.isfinite(estimate).all():
            failure = (
                f"The {one.replace('_', '-')} fit is singular: the share of treated neighbours "
                f"does not vary enough for the {model.functions.name} basis."
            )
        columns = {"estimate": estimate} | {vcov: spread[vcov][one] for vcov in vcovs}
        parts[one] = Part({}, failure, one not in OWN_KIND) if failure else Part(columns)
    return parts


def combine(shares: Sample, sums: Sums, parts: Parts, method: Method, ior: list[str]) -> Fit:
    """`ior` is the IOR test's warnings."""
    cells, model, uneven, reweight = prepared(shares, sums, method)
    with naming_column(sums.origin, sums.outcome):
        estimates, left_out = joined(cells, model, parts)
    if reweight:
        consequence = (
            "Outcomes were reweighted to the head counts, which is right unless response depends "
            "on the outcome itself."
        )
    elif sums.weighted:
        consequence = (
            "So the weighted sample does not have the design's mix of saturations, which these "
            "estimates assume. Compare with a fit without `sampling_weight`."
        )
    else:
        consequence = "This biases the estimates, possibly by a lot. See `missing_outcomes`."
    warnings = outcome_cautions(cells, model) + [f"{one} {consequence}" for one in uneven]
    said = [sums.method, *["Outcomes are reweighted for non-response."] * reweight]
    said.append(f"Standard errors {ERRORS[model.vcov].format(shares.clusters_in_words)}")
    said[-1] += (
        f", allowing for {cells.absorbed_df} regressors at that level."
        if cells.absorbed_df
        else "."
    )
    people = int(shares.own(sums.observed[: CROSSOVER + 1]).sum())
    groups = int(cells.observed.any(axis=0).sum())
    about = {"people": people, "groups": groups, "method": " ".join(said)}
    about["label"] = shares.labels.get(sums.outcome)
    design = shares.warnings + sums.warnings + ior + cautions(cells, model)
    if cells.cluster is not None:
        design += few_clusters(cells.clusters)
    design += strata_cautions(cells, shares.numbered("strata"))
    return Fit(
        estimates, about, list(dict.fromkeys(design)), warnings + left_out, shares.notes_on(sums)
    )


def joined(cells: Cells, model: Model, parts: Parts) -> tuple[Estimates, list[str]]:
    """All coefficients with their joint covariance, and warnings about what is left out."""
    failures: dict[str, str] = {}
    for name, part in parts.items():
        if part.failure and part.fatal:
            raise NotIdentifiedError(part.failure)
        if part.failure:
            failures.setdefault(WHOSE.get(name, "compliers"), part.failure)
    warnings = [f"The {who}' coefficients are left out. {why}" for who, why in failures.items()]
    fitted = {
        name: part.columns
        for name, part in parts.items()
        if not part.failure and not (name.endswith("compliers") and "compliers" in failures)
    }
    if not fitted:
        raise NotIdentifiedError(" ".join(warnings))
    estimate, columns = (
        assemble({name: part[key] for name, part in fitted.items()})
        for key in ("estimate", model.vcov)
    )
    root, failed = covariance_root(columns, model.vcov, cells)
    if failed:
        warnings.append(f"{failed} of {columns.shape[1]} bootstrap draws were singular and unused.")
    span = spans(cells, model.randomization(cells.saturation)) if model.two_sided else {}
    shape = (model.functions, cells.treated / cells.size, bool(cells.count[DECLINED].any()), span)
    return Estimates(model.terms(fitted), estimate[:, 0], root, cells.df, *shape), warnings


def _own_failure(cells: Cells, estimand: str, model: Model) -> str | None:
    if estimand == "never_takers" and not cells.count[DECLINED].any():
        rest = "." if model.two_sided else ", and compliers are the population."
        return f"Compliance is full: there are no never-takers{rest}"
    try:
        if estimand in OWN_KIND:
            check_support(cells, OWN_KIND[estimand], model)
    except NotIdentifiedError as error:
        return str(error)
    return None
