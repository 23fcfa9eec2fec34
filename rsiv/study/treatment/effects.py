"""The step that puts an outcome's fits together into its effects of treatment."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsiv.core.fits import ESTIMANDS
from rsiv.errors import LeftOut, attempt
from rsiv.estimation.treatment.estimators import RSIV
from rsiv.findings.effect_kinds import COMPARISONS
from rsiv.findings.effects import Effects
from rsiv.findings.facts import IorFacts
from rsiv.findings.findings import Findings
from rsiv.sample.groups import Sample
from rsiv.sample.sums import Sums
from rsiv.settings.study import Comparisons, Tabulation
from rsiv.study.treatment.estimand_fits import EstimandFit, EstimandFits
from rsiv.study.treatment.fit import combine, join, prepare
from rsiv.study.treatment.result import TreatmentEffects
from rsiv.wording.messages import about_outcome, warning, warnings_in


def combine_fits(
    treatment_sample: Sample,
    sums: Sums,
    takeup: Findings[IorFacts],
    fits: Sequence[EstimandFits],
    names: Sequence[str],
    method: Comparisons,
    tabulation: Tabulation,
) -> TreatmentEffects | LeftOut:
    """`names` are those of the `fits`."""
    by_estimator: dict[str, dict[str, EstimandFit]] = defaultdict(dict)
    for name, fit in zip(names, fits, strict=True):
        by_estimator[RSIV.name if name in ESTIMANDS else name] |= fit.by_estimand
    prepared = prepare(treatment_sample, sums, method, method.estimator)
    main_fits = EstimandFits(by_estimator[method.estimator])
    main = attempt(
        combine, treatment_sample, sums, main_fits, prepared, warnings_in(takeup.messages)
    )
    if isinstance(main, LeftOut):
        return replace(main, is_pending=sums.is_blank)

    pairs = [(estimator, method.vcov) for estimator in by_estimator]
    pairs += [(method.estimator, vcov) for vcov in method.vcovs[1:]]
    estimates = []
    warnings = []
    for estimator, vcov in pairs:
        model = replace(prepared.model, estimator=estimator)
        own_method = replace(method, vcov=vcov)
        own_fits = EstimandFits(by_estimator[estimator])
        joined = attempt(join, treatment_sample, prepared.cells, model, own_method, own_fits)
        if not isinstance(joined, LeftOut):
            estimates.append(joined.coefficients.table.assign(estimator=estimator, vcov=vcov))
        # The complier-weighted estimator is chosen because the others fail, so that is no news.
        elif estimator == method.estimator or method.traits.is_compared:
            text = f"{estimator} with {vcov} errors is left out. {joined.reason}"
            warnings.append(warning("comparison_left_out", text, [COMPARISONS]))

    coefficients = main.coefficients
    terms = coefficients.table.rename(columns={"term": "effect"}).assign(extrapolated=False)
    effects = coefficients.effects(tabulation.dbar, tabulation.delta)
    table = pd.concat([effects.table, terms], ignore_index=True)
    influence = np.vstack([effects.influence, coefficients.influence])
    return TreatmentEffects(
        effects=Effects(table, influence, coefficients.clusters),
        estimates=pd.concat(estimates, ignore_index=True),
        curves=coefficients.curves(tabulation.level),
        facts=main.facts,
        messages=main.messages + about_outcome(sums.facts.outcome, warnings),
    )
