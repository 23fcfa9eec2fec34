"""Combining a study's separate fits into the tables that are stored as its results."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsiv.analysis import Part, combine
from rsiv.diagnostics.cautions import cautions, groups_are_small
from rsiv.diagnostics.response import outcome_cautions
from rsiv.errors import NotIdentifiedError, naming
from rsiv.estimation.cells import Cells
from rsiv.estimation.effects import Estimates
from rsiv.estimation.model import Model
from rsiv.sample.selection import missing_outcome_notes

Parts = dict[str, dict[str, Part]]  # by estimator, then estimand


def parts_to_table(estimator: str, parts: Mapping[str, Part]) -> pd.DataFrame:
    """A row for each coefficient and kind of column, or one that gives the failure."""
    rows: list[tuple[Any, ...]] = []
    for estimand, part in parts.items():
        if part.failure:
            rows.append((estimator, estimand, "failure", np.zeros(0), part.failure))
        for kind, matrix in part.columns.items():
            rows += [(estimator, estimand, kind, values, "") for values in matrix]
    return pd.DataFrame(rows, columns=["estimator", "estimand", "kind", "values", "failure"])


def parts_from_table(table: pd.DataFrame) -> Parts:
    parts: Parts = defaultdict(dict)
    for (estimator, estimand), rows in table.groupby(["estimator", "estimand"], sort=False):
        columns = {kind: np.vstack(one) for kind, one in rows.groupby("kind", sort=False)["values"]}
        failure = rows["failure"].iloc[0]
        parts[estimator][estimand] = Part(failure=failure) if failure else Part(columns)
    return parts


def gather_estimates(
    fits: Mapping[str, tuple[Cells, Parts]],
    model: Model,
    settings: Mapping[str, Any],
    ior_pvalue: float | None,
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The result tables, and the facts that go with them. `model` is the main estimator's."""
    level, (vcov, *other_vcovs) = settings["level"], settings["vcovs"]
    found: dict[str, list[pd.DataFrame]] = defaultdict(list)
    warnings, notes = list[str](), list[str]()

    def add(table: str, rows: pd.DataFrame, **keys: str) -> None:
        found[table].append(pd.DataFrame(keys, rows.index).join(rows))

    def comparison(estimator: str, errors: str) -> Estimates | None:
        """A comparison that fails is reported, and does not stop the study."""
        try:
            return combine(cells, model, parts[estimator], errors)[0]
        except NotIdentifiedError as error:
            warnings.append(f"{outcome}: {estimator} with {errors} errors is left out. {error}")
            return None

    for outcome, (cells, parts) in fits.items():
        with naming(settings["data"], outcome):
            main, left_out = combine(cells, model, parts[model.estimator], vcov)
        warnings += [f"{outcome}: {one}" for one in outcome_cautions(cells, model) + left_out]
        notes += missing_outcome_notes(cells, outcome)
        for estimator in parts:
            if fit := main if estimator == model.estimator else comparison(estimator, vcov):
                add("estimates", fit.tidy(level), outcome=outcome, estimator=estimator)
        for kind in [vcov, *other_vcovs]:
            if fit := main if kind == vcov else comparison(model.estimator, kind):
                add(
                    "std_errors", fit.tidy(level)[["term", "std_error"]], outcome=outcome, vcov=kind
                )
        effects = main.effects(settings.get("dbar"), settings["delta"], None, level)
        add("effects", effects, outcome=outcome)
        add("curves", main.curves(level), outcome=outcome)
        matrix = pd.DataFrame(main.covariance, main.terms, main.terms).rename_axis("term")
        pairs = matrix.reset_index().melt("term", var_name="other_term", value_name="covariance")
        add("covariance", pairs, outcome=outcome)
    facts = {
        "warnings": cautions(cells, model, ior_pvalue) + warnings,
        "notes": notes,
        "small_groups": groups_are_small(cells),
    }
    return {name: pd.concat(rows, ignore_index=True) for name, rows in found.items()}, facts
