"""From one outcome's fits to its rows of the result tables."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsiv.diagnostics.cautions import groups_are_small
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.iv import ESTIMANDS
from rsiv.estimation.model import Model
from rsiv.sample.groups import Sample, Sums
from rsiv.settings.study import Comparisons, Tabulation
from rsiv.study.gather import Rows
from rsiv.study.treatment import Parts, combine, joined, prepared


def combine_fits(
    shares: Sample,
    sums: Sums,
    takeup: pd.DataFrame,
    fits: Sequence[Parts],
    names: Sequence[str],
    method: Comparisons,
    shown: Tabulation,
) -> Rows:
    parts: dict[str, Parts] = defaultdict(dict)
    for name, fitted in zip(names, fits, strict=True):
        parts["rsiv" if name in ESTIMANDS else name] |= fitted
    try:
        fit = combine(shares, sums, parts[method.estimator], method, takeup.attrs["warnings"])
    except NotIdentifiedError as error:
        return Rows.left_out(sums.outcome, error)
    (cells, own, *_), main, warnings = (
        prepared(shares, sums, method),
        fit.estimates,
        list(fit.warnings),
    )

    def tidy(estimator: str, vcov: str) -> pd.DataFrame | None:
        """A comparison that fails is reported, and does not stop the study."""
        try:
            model = Model.of(own, estimator=estimator, vcov=vcov)
            return joined(cells, model, parts[estimator])[0].tidy(shown.level)
        except NotIdentifiedError as error:
            if estimator == own.estimator or own.estimator != "complier_weighted":  # else no news
                warnings.append(f"{estimator} with {vcov} errors is left out. {error}")
            return None

    def stacked(key: str, tables: dict[str, pd.DataFrame | None]) -> pd.DataFrame:
        return pd.concat(tables, names=[key]).reset_index(key)

    errors = stacked("vcov", {vcov: tidy(method.estimator, vcov) for vcov in method.vcovs})
    matrix = pd.DataFrame(main.covariance, main.terms, main.terms).rename_axis("term")
    tables = {
        "estimates": stacked("estimator", {name: tidy(name, method.vcov) for name in parts}),
        "covariance": matrix.reset_index().melt("term", None, "other_term", "covariance"),
        "std_errors": errors[["vcov", "term", "std_error"]],
        "effects": main.effects(shown.dbar, shown.delta, None, shown.level),
        "curves": main.curves(shown.level),
    }
    facts = {"small_groups": groups_are_small(cells), "two_sided": own.two_sided}
    weights = main.effect_weights(shown.dbar, shown.delta)[1]
    loadings = {"estimates": np.eye(len(main.terms)), "effects": weights}
    messages = (fit.design_warnings, warnings, fit.notes)
    return Rows(sums.outcome, tables, *messages, facts, fit.about, main.root, loadings)
