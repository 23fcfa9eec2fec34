"""From each outcome's treatment effects to the tables of a study."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rsiv.errors import LeftOut
from rsiv.findings.effects import with_intervals
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.study.gather import in_order, of_outcomes, omissions, with_outcome_column
from rsiv.study.published import effects_attrs, sentences, with_attrs
from rsiv.study.treatment.result import StoredTreatment


@dataclass(frozen=True)
class TreatmentTables:
    findings: Findings[FitFacts]
    estimates: pd.DataFrame
    covariance: pd.DataFrame
    std_errors: pd.DataFrame
    effects: pd.DataFrame
    curves: pd.DataFrame


def gather_treatment(
    treatment: Sequence[StoredTreatment | LeftOut], outcomes: Sequence[str], level: float
) -> TreatmentTables:
    messages = omissions(treatment, outcomes, "treatment effects")
    results = {
        result.facts.outcome: result for result in treatment if not isinstance(result, LeftOut)
    }
    messages += of_outcomes({outcome: result.messages for outcome, result in results.items()})
    facts = [result.facts for result in results.values()]
    if not results:
        empty = with_attrs(with_outcome_column({}), sentences(messages))
        return TreatmentTables(Findings(empty, [], messages), empty, empty, empty, empty, empty)

    compared = with_outcome_column(
        {outcome: result.estimates for outcome, result in results.items()}
    )
    has_main_errors = compared["vcov"] == compared["vcov"].iloc[0]
    estimates = compared.loc[
        has_main_errors, ["outcome", "estimator", "term", "estimate", "std_error", "df"]
    ]
    is_main_estimator = compared["estimator"] == facts[0].estimator
    std_errors = compared.loc[is_main_estimator, ["outcome", "vcov", "term", "std_error"]]
    effects = with_outcome_column(
        {outcome: result.effects.table[~result.is_term] for outcome, result in results.items()}
    )
    covariance = with_outcome_column(
        {outcome: _covariance(result) for outcome, result in results.items()}
    )
    curves = with_outcome_column({outcome: result.curves for outcome, result in results.items()})

    findings = Findings(
        with_intervals(estimates.reset_index(drop=True), level), facts, in_order(messages)
    )
    attrs = effects_attrs(findings)
    return TreatmentTables(
        findings=findings,
        estimates=with_attrs(findings.table, attrs),
        covariance=with_attrs(covariance, attrs),
        std_errors=with_attrs(std_errors, attrs),
        effects=with_attrs(with_intervals(effects, level), attrs),
        curves=with_attrs(curves, attrs),
    )


def _covariance(result: StoredTreatment) -> pd.DataFrame:
    terms = result.effects.where(result.is_term)
    names = terms.table["effect"].tolist()
    return pd.DataFrame(
        {
            "term": names * len(names),
            "other_term": [name for name in names for _ in names],
            "covariance": terms.covariance.ravel(),
        }
    )
