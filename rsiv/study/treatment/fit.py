"""From one outcome's cells to the effects of treatment."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsiv.core.cells import CROSSOVER, DECLINED, INELIGIBLE, TREATED, UNOFFERED, Cells
from rsiv.core.fits import ESTIMANDS
from rsiv.core.model import terms_of
from rsiv.diagnostics import design
from rsiv.diagnostics.cautions import cautions, groups_are_small
from rsiv.diagnostics.rank import check_rank, check_support, lacking
from rsiv.diagnostics.response import Unevenness, outcome_cautions, uneven_response
from rsiv.diagnostics.strata import unequal_strata
from rsiv.errors import NotIdentifiedError, naming_column
from rsiv.estimation.lottery import rounding_of
from rsiv.estimation.treatment.adjustment import reweighted
from rsiv.estimation.treatment.complier_weighted import spans
from rsiv.estimation.treatment.covariance import covariance_root, replicates
from rsiv.estimation.treatment.estimators import RSIV
from rsiv.estimation.treatment.model import Model
from rsiv.estimation.treatment.solution import Solution
from rsiv.findings.facts import FitFacts
from rsiv.sample.groups import Sample
from rsiv.sample.sums import Sums
from rsiv.settings.method import Method
from rsiv.storage.arrays import Array
from rsiv.study.samples import Shares
from rsiv.study.treatment.coefficients import Coefficients
from rsiv.study.treatment.estimand_fits import EstimandFit, EstimandFits
from rsiv.wording.messages import Message, about_outcome, note, warning

# Estimands that the others can do without: the kind of person that each rests on, and whose it is.
OPTIONAL = {
    "never_takers": (DECLINED, "never-takers"),
    "always_takers": (CROSSOVER, "always-takers"),
    "untreated_compliers": (UNOFFERED, "compliers"),
    "treated_compliers": (TREATED, "compliers"),
}
OF_RESPONDENTS = (
    "Compliers seem to respond at another rate than never-takers, treated or not. No reweighting "
    "mends that, so the estimates are for people who respond."
)


@dataclass(frozen=True)
class FitInputs:
    cells: Cells  # as read
    model: Model
    method: Method
    uneven: Unevenness
    reweight: bool
    automatic: bool  # whether `auto` made that choice

    @property
    def cells_to_fit(self) -> Cells:
        if not self.reweight:
            return self.cells
        return reweighted(self.cells, by_kind=not (self.automatic and self.uneven.by_type))


@dataclass(frozen=True)
class Joined:
    coefficients: Coefficients
    warnings: list[Message]  # about what is left out


@dataclass(frozen=True)
class TreatmentFit:
    coefficients: Coefficients
    facts: FitFacts
    messages: list[Message]


def prepare(sample: Sample, sums: Sums, method: Method, estimator: str) -> FitInputs:
    cells = sums.cells(sample)
    model = Model(
        estimator=estimator,
        design=method.design,
        basis=method.basis,
        saturation_probs=method.saturation_probs,
        two_sided=len(cells.count) > CROSSOVER,
    )
    if model.design == "complete":
        model = replace(model, rounding=rounding_of(cells.size, cells.saturation, cells.offered))
    weighted = bool(sums.facts.sampling_weight)
    heads = sample.select(sums.observed[: len(cells.count)]) if weighted else None
    uneven = uneven_response(cells, model, heads)
    automatic = method.missing_outcomes == "auto" and not weighted
    reweight = uneven.calls_for_reweighting if automatic else method.missing_outcomes == "reweight"
    return FitInputs(cells, model, method, uneven, reweight, automatic)


def fit_estimand(
    treatment_sample: Sample,
    shares: Shares,
    sums: Sums,
    method: Method,
    vcovs: Sequence[str],
    name: str,
) -> EstimandFits:
    """`name` is one of the four fits of RS-IV, or the whole of an estimator."""
    if sums.facts.failure:
        return EstimandFits({name: EstimandFit(failure=sums.facts.failure, fatal=True)})
    prepared = prepare(treatment_sample, sums, method, RSIV.name if name in ESTIMANDS else name)
    cells = prepared.cells
    model = prepared.model
    try:
        identified = check_rank(cells, model)
    except NotIdentifiedError as error:
        failure = sums.with_warnings(str(error))
        return EstimandFits({name: EstimandFit(failure=failure, fatal=True)})
    fits = {
        estimand: EstimandFit(failure=lacking(estimand, cells.saturation, len(model.functions)))
        for estimand in model.estimands
        if estimand not in identified
    }

    solution = Solution(model.equations(prepared.cells_to_fit, shares.compliers))
    estimands = [name] if name in ESTIMANDS else list(identified)
    by_vcov = {
        vcov: replicates(solution, estimands, vcov, method.bootstrap_draws, method.seed)
        for vcov in vcovs
    }
    for estimand in estimands:
        estimate = solution.coefficients(estimand)
        failure = _lacks_people(cells, estimand, model)
        if not failure and not np.isfinite(estimate).all():
            failure = (
                f"The {estimand.replace('_', '-')} fit is singular: the share of treated "
                f"neighbours does not vary enough for the {model.functions.name} basis."
            )
        if failure:
            fits[estimand] = EstimandFit(failure=failure, fatal=estimand not in OPTIONAL)
        else:
            columns = {vcov: by_vcov[vcov][estimand] for vcov in vcovs}
            fits[estimand] = EstimandFit(terms_of(estimand, model.functions), estimate, columns)
    return EstimandFits(fits)


def join(sample: Sample, cells: Cells, model: Model, method: Method, fits: EstimandFits) -> Joined:
    """All coefficients, with their joint covariance."""
    reasons: dict[str, str] = {}  # by whose coefficients they are
    for estimand, fit in fits.by_estimand.items():
        if fit.failure and fit.fatal:
            raise NotIdentifiedError(fit.failure)
        if fit.failure:
            reasons.setdefault(
                OPTIONAL[estimand][1] if estimand in OPTIONAL else "compliers", fit.failure
            )
    warnings = [
        warning("terms_left_out", f"The {whose}' coefficients are left out. {reason}")
        for whose, reason in reasons.items()
    ]
    fitted = {
        estimand: fit
        for estimand, fit in fits.by_estimand.items()
        if not fit.failure and not (estimand in OPTIONAL and OPTIONAL[estimand][1] in reasons)
    }
    if not fitted:
        raise NotIdentifiedError(" ".join(message.text for message in warnings))

    estimate = model.assemble({estimand: fit.estimate for estimand, fit in fitted.items()})
    columns = model.assemble(
        {estimand: fit.replicates[method.vcov] for estimand, fit in fitted.items()}
    )
    covariance = covariance_root(columns, method.vcov, cells)
    if failed := covariance.singular_draws:
        text = f"{failed} of {columns.shape[1]} bootstrap draws were singular and unused."
        warnings.append(warning("singular_draws", text))
    coefficients = Coefficients(
        terms=model.terms(fitted),
        values=estimate[:, 0],
        influence=covariance.root,
        clusters=_influence_ids(sample, method),
        df=cells.df,
        basis=model.functions,
        takeup=cells.treated / cells.size,
        has_never_takers=bool(cells.count[DECLINED].any()),
        spans=spans(cells, model.randomization(cells.saturation)) if model.two_sided else {},
    )
    return Joined(coefficients, warnings)


def _influence_ids(sample: Sample, method: Method) -> Array:
    """Of the clusters, or of the draws. Two bootstraps draw alike only from the same groups."""
    if method.vcov != "bootstrap":
        return sample.cluster_ids
    groups = [sample.table.group.tolist(), sample.table.saturation.tolist()]
    digest = hashlib.sha256(repr(groups).encode()).hexdigest()[:8]
    return np.array([f"draw {draw} of {digest}" for draw in range(method.bootstrap_draws)], object)


def combine(
    sample: Sample, sums: Sums, fits: EstimandFits, prepared: FitInputs, ior: Sequence[Message]
) -> TreatmentFit:
    """With all that is to be said of it. `ior` is the IOR test's warnings."""
    cells = prepared.cells
    model = prepared.model
    method = prepared.method
    outcome = sums.facts.outcome
    with naming_column(sums.facts.origin, outcome):
        joined = join(sample, cells, model, method, fits)

    messages = [*sums.all_messages(sample), *ior, *cautions(cells, model)]
    if cells.cluster is not None:
        messages += design.few_clusters(cells.clusters)
    messages += unequal_strata(cells, sample.strata)
    warnings = outcome_cautions(cells, model, method.vcov)
    warnings += _response_warnings(prepared, sums) + joined.warnings
    facts = FitFacts(
        outcome=outcome,
        estimator=model.estimator,
        people=int(sample.select(sums.observed[:INELIGIBLE]).sum()),
        groups=int(cells.observed.any(axis=0).sum()),
        clusters=cells.clusters,
        errors=method.vcov,
        clustered_by=sample.cluster_column,
        clusters_are_strata=sample.clustered_by == "strata",
        reweighted=prepared.reweight,
        absorbed_df=cells.absorbed_df,
        full_compliance=not (model.two_sided or cells.count[DECLINED].any()),
        alone=sums.alone,
        label=sums.facts.label,
        two_sided=model.two_sided,
        small_groups=groups_are_small(cells),
        **sums.facts.regressors(),
    )
    return TreatmentFit(joined.coefficients, facts, messages + about_outcome(outcome, warnings))


def _lacks_people(cells: Cells, estimand: str, model: Model) -> str:
    if estimand == "never_takers" and not cells.count[DECLINED].any():
        rest = "." if model.two_sided else ", and compliers are the population."
        return f"Compliance is full: there are no never-takers{rest}"
    try:
        if estimand in OPTIONAL:
            check_support(cells, OPTIONAL[estimand][0], model)
    except NotIdentifiedError as error:
        return str(error)
    return ""


def _response_warnings(prepared: FitInputs, sums: Sums) -> list[Message]:
    is_accepted = False
    if prepared.reweight:
        consequence = (
            "Outcomes were reweighted to the head counts, which is right unless response depends "
            "on the outcome itself."
        )
        is_accepted = not prepared.automatic
        if prepared.automatic and prepared.uneven.by_type:
            consequence += f" {OF_RESPONDENTS}"
        elif prepared.automatic:
            consequence += " To accept that, set `missing_outcomes: reweight`."
    elif sums.facts.sampling_weight:
        consequence = (
            "So the weighted sample does not have the design's mix of people, which these "
            "estimates assume. Compare with a fit without `sampling_weight`."
        )
    elif not prepared.uneven.calls_for_reweighting:
        consequence = OF_RESPONDENTS
        is_accepted = not prepared.automatic
        if prepared.automatic:
            consequence += " To accept that, set `missing_outcomes: ignore`."
    else:
        consequence = "This biases the estimates, possibly by a lot. See `missing_outcomes`."
    message = note if is_accepted else warning
    sentences = prepared.uneven.sentences
    return [message("uneven_response", f"{sentence} {consequence}") for sentence in sentences]
