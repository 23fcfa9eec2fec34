"""Runs each regression of an outcome once, and stores it for specifications with the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rsiv.arrays import Array, digest_of
from rsiv.estimation.conditions import SIDES, Layout, RegressionData, by_side
from rsiv.estimation.regression import NormalEquations, Regression
from rsiv.files import atomic_write
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.sample.sums import SumsFacts
from rsiv.store import FIRST_PART, StepFiles, save_tables
from rsiv.study.row_weights import named_assignment

KEY_DIGITS = 20
OWN_COLUMNS = ("term", "centre", "coefficient", "rows")  # the cross-products follow


@dataclass(frozen=True)
class Run:
    name: str
    facts: SumsFacts
    layout: Layout
    data: RegressionData
    regression: Regression


class RegressionRunner:
    """For one outcome of one set of people. Take-up is a second outcome if its column is named.

    `earlier` are folders that other jobs have saved. They must have had the same people, outcome,
    subgroup, regressors and sampling weights, since a key does not cover each person's values.
    """

    def __init__(self, takeup: str | None, earlier: Sequence[str] = ()) -> None:
        self.further_outcomes = [] if takeup is None else [takeup]
        self._runs: dict[str, Run] = {}
        paths = [path for folder in earlier for path in Path(folder).glob("*.parquet")]
        self._stored = {path.stem[-KEY_DIGITS:]: path for path in paths}

    def regress(
        self,
        name: str,
        outcome: Outcome,
        sample: Sample,
        layout: Layout,
        data: RegressionData,
        scale: Array,
    ) -> Regression:
        """As `Layout.regress`. The name is for its file."""
        key = _key(outcome, sample, layout, data, scale)
        equations = self._known(key)
        regression = layout.regress(data, scale, bool(self.further_outcomes), equations)
        if equations is None:
            self._runs[key] = Run(name, outcome.sums.facts, layout, data, regression)
        return regression

    def save(self, folder: str) -> None:
        with atomic_write(folder) as partial:
            partial.mkdir()
            for key, run in self._runs.items():
                files = StepFiles(partial / f"{run.name}_{key}.parquet")
                save_tables({FIRST_PART: self._as_table(run)}, files, {})

    def _known(self, key: str) -> NormalEquations | None:
        if key in self._runs:
            return self._runs[key].regression.equations
        if key not in self._stored:
            return None
        table = StepFiles(self._stored[key]).read()
        return NormalEquations(
            rows=table["rows"][0].as_py(),
            outcomes=1 + len(self.further_outcomes),
            cross_products=np.column_stack(table.columns[len(OWN_COLUMNS) :]),
        )

    def _as_table(self, run: Run) -> dict[str, Array]:
        """A row for each term and outcome, and a column for each that is not absorbed."""
        regression = run.regression
        conditions = [
            f"{SIDES[side]} at {named_assignment(arm, saturation)}"
            for arm, saturation, side in run.layout.conditions
        ]
        categories = [
            [f"{name}: {category}" for category in categories]
            for name, categories in run.data.fixed_effects.items()
        ]
        dummies = regression.dummy_names(conditions, categories)
        terms = [*dummies, *run.data.covariates, run.facts.outcome, *self.further_outcomes]
        size = len(regression.coefficients)
        centre = np.zeros(len(terms))
        centre[len(dummies) : size + 1] = [*run.data.centres, run.facts.offset]
        coefficient = np.full(len(terms), np.nan)
        coefficient[:size] = regression.coefficients[:, 0]
        rows = np.full(len(terms), regression.rows)
        columns = [np.array(terms, object), centre, coefficient, rows]
        columns += list(regression.equations.cross_products.T)
        # Numbered, since two terms may have one name.
        names = [f"{number}. {term}" for number, term in enumerate(terms[regression.absorbed :], 1)]
        return dict(zip([*OWN_COLUMNS, *names], columns, strict=True))


def _key(
    outcome: Outcome, sample: Sample, layout: Layout, data: RegressionData, scale: Array
) -> str:
    """A digest of the regressors, and of who is in which condition with what weight. It goes by
    whole groups, so that clusters which split them do not change it."""
    has_rows = by_side(sample.select(outcome.sums.weight)) * scale > 0  # (sides, G)
    group = sample.select(outcome.groups.whole_group)
    pair = group * len(layout.conditions) + layout.condition
    pairs, first = np.unique(pair[has_rows], return_index=True)
    regressors = [len(layout.conditions), data.fixed_effects, data.covariates]
    form = [data.centres, outcome.sums.facts.offset, data.is_collapsed]
    return digest_of([pairs, scale[has_rows][first]], ascii(regressors + form))[:KEY_DIGITS]
