"""One outcome among the people: who counts, with what weight, and with which covariates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.core.cells import ALL_KINDS, INELIGIBLE
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import Observations, RegressionData
from rsiv.findings.facts import Regressors
from rsiv.formulas.syntax import resolve
from rsiv.reading.log import ReadingLog
from rsiv.reading.table import naming_file
from rsiv.sample.columns import MAX_CATEGORIES
from rsiv.sample.data_file import label_in
from rsiv.sample.groups import SMALL_STRATUM, Sample, cell_numbers, spans_enough
from rsiv.sample.people import People
from rsiv.sample.sums import Sums, SumsFacts
from rsiv.settings.data import Variable, crossed, listed
from rsiv.settings.method import OutcomeOptions
from rsiv.storage.arrays import Array, ratio
from rsiv.wording.messages import note

FAR = 1e6  # ranges from zero, at which sums of the outcome would lose its digits
FIRST_ROWS = 10_000  # from which the offset is taken
FIRST_VALUES = 1001  # from which a covariate's centre is


@dataclass(frozen=True)
class Category:
    """The people who have one value of a column."""

    column: str
    value: float


@dataclass(frozen=True)
class Span:
    """Each pair of a fixed effect's category and a group that share an observed outcome."""

    category: Array
    group: Array  # rows of the sample

    @property
    def is_small(self) -> bool:
        """By the rule for intent-to-treat effects, or by that for treatment effects."""
        pairs = len(self.group)
        categories = len(np.unique(self.category))
        groups = len(np.unique(self.group))
        return pairs <= SMALL_STRATUM * categories or not spans_enough(pairs, categories, groups)


class Outcome:
    """Its `sums` in each cell, and its rows for a regression. Arrays are over all the people."""

    def __init__(
        self, people: People, options: OutcomeOptions, category: Category | None = None
    ) -> None:
        self._people = people
        self._options = options
        self.groups = people.groups  # before any is dropped
        self.covariates: list[str] = []  # the numeric ones
        self.fixed_effects = {one.name: one for one in options.fixed_effect_variables}
        for name in options.covariates_of(options.outcome):
            if people.column(Variable(name, "either")).categories is None:
                self.covariates.append(name)
            else:
                self.fixed_effects.setdefault(name, Variable(name, "either"))
        self._categories = {
            name: people.column(variable).categories or []
            for name, variable in self.fixed_effects.items()
        }

        y = people.values(Variable(options.outcome, "number"))
        has_outcome = np.isfinite(y)
        is_member = self._membership(category)
        with naming_file(options.origin):
            self._weight = self._weights(needed=has_outcome & is_member)
            self._refuse_empty_subgroup(people)
            self._refuse_own_outcome(people)
        self.counts = has_outcome & is_member & (self._weight > 0) & self._has_regressors()
        self._offset = _offset(y[self.counts])
        self._y = y - self._offset if self._offset else y
        self._cell = cell_numbers(self.groups.places(people.group), people.kind)
        self.sums = self._sums(is_member, has_outcome)

    def regression_data(self, sample: Sample, without: Collection[str] = ()) -> RegressionData:
        """The rows of a sample's groups, `without` some of the fixed effects."""
        people = self._people
        group = sample.places(people.group)
        used = self.counts & (group >= 0)
        x = np.empty((len(self.covariates), used.sum()))
        for position, name in enumerate(self.covariates):
            values = people.values(Variable(name, "either"))
            x[position] = values[used] - _centre(values)
        kept = {name: one for name, one in self._categories.items() if name not in without}
        rows = Observations(
            group=group[used],
            kind=people.kind[used].astype(np.intp),
            y=self._y[used],
            weight=self._weight[used],
            x=x,
            categories=[people.values(self.fixed_effects[name])[used] for name in kept],
        )
        return RegressionData(rows, kept, self.covariates)

    def squares(self) -> Array:
        """(kinds, G): Σ w·(Y − its cell's mean)²."""
        means = ratio(self.sums.total, self.sums.weight).T.ravel()
        return self._total(self.counts, self._weight * (self._y - means[self._cell]) ** 2)

    def with_likely_cause(self, refusal: str) -> str:
        """A regression sees only dummies, and cannot say which column gave it so many."""
        columns = [
            f"{name!r} has {len(categories):,}"
            for name, categories in self._categories.items()
            if len(categories) > MAX_CATEGORIES
        ]
        cause = f" Each category gets a dummy, and {', '.join(columns)}." if columns else ""
        return self.sums.with_warnings(refusal + cause)

    def spans(self, sample: Sample) -> dict[str, Span]:
        """By fixed effect, among the eligible."""
        people = self._people
        group = sample.places(people.group)
        among = self.counts & (group >= 0) & (people.kind != INELIGIBLE)
        spans = {}
        for name, variable in self.fixed_effects.items():
            pairs = people.values(variable)[among].astype(np.int64) * len(sample) + group[among]
            spans[name] = Span(*np.divmod(pd.unique(pairs), len(sample)))
        return spans

    def regressors(self, without: Collection[str] = ()) -> dict[str, Any]:
        """As facts, `without` some of the fixed effects."""
        options = self._options
        covariates = [
            name
            for name in listed(options.adjust)
            if name.replace("{outcome}", options.outcome) not in without
        ]
        fixed_effects = [name for name in listed(options.fixed_effects) if name not in without]
        return Regressors(
            subgroup=options.subgroup or "",
            sampling_weight=options.sampling_weight or "",
            covariates="\n".join(map(_on_one_line, covariates)),
            fixed_effects="\n".join(map(_on_one_line, fixed_effects)),
            strata="" if crossed(options.strata) in without else crossed(options.strata),
        ).regressors()

    def _refuse_empty_subgroup(self, people: People) -> None:
        if self._options.subgroup:
            for message in people.column(Variable(self._options.subgroup, "condition")).messages:
                if message.code == "empty_subgroup":
                    raise NotIdentifiedError(message.text)

    def _refuse_own_outcome(self, people: People) -> None:
        """at() lets the outcome into a baseline column, as long as it comes from another row."""
        options = self._options
        for variable in options.variables[1:]:
            columns, formulas = resolve(variable.columns, options.derived or {})
            if options.outcome not in [*columns, *formulas] or variable.read_as == "number":
                continue
            for message in people.column(variable).messages:
                if message.code == "own_row":
                    raise NotIdentifiedError(
                        f"{message.text} The outcome cannot be its own baseline, so drop these "
                        "rows with `keep`."
                    )

    def _membership(self, category: Category | None) -> Array:
        people = self._people
        is_member = np.ones(len(people.group), bool)
        if self._options.subgroup:
            condition = people.values(Variable(self._options.subgroup, "condition"))
            is_member &= ~np.isnan(condition) & (condition != 0)
        if category:
            is_member &= people.values(Variable(category.column, "either")) == category.value
        return is_member

    def _weights(self, needed: Array) -> Array:
        name = self._options.sampling_weight
        if not name:
            return np.broadcast_to(1.0, len(needed))
        weight = self._people.values(Variable(name, "number"))
        row = self._people.row
        log = ReadingLog()
        what = f"the sampling_weight column {name!r} is"
        advice = "A weight is zero or more. Correct it, or list a code under `missing_values`."
        log.problem(f"{what} negative", advice, weight < 0, row, name, pa.array(weight))
        advice = (
            f"Everyone with an outcome ({self._options.outcome!r}) needs one. To leave these "
            f"outcomes out and keep the people as neighbours, derive a weight of fill({name}, 0)."
        )
        log.problem(f"{what} missing", advice, np.isnan(weight) & needed, row)
        log.refuse()
        return np.where(np.isfinite(weight), weight, 0)

    def _has_regressors(self) -> Array:
        people = self._people
        has_all = np.ones(len(people.group), bool)
        for name in self.covariates:
            has_all &= np.isfinite(people.values(Variable(name, "either")))
        for variable in self.fixed_effects.values():
            has_all &= people.values(variable) >= 0
        return has_all

    def _total(self, among: Array, values: Array | None = None) -> Array:
        """(kinds, G): the sums of these people's values, or else their head counts."""
        shape = (len(self.groups), len(ALL_KINDS))
        rows = slice(None) if among.all() else among  # which spares a large file two copies
        terms = None if values is None else values[rows]
        totals = np.bincount(self._cell[rows], terms, shape[0] * shape[1])
        return totals.reshape(shape).T.astype(float)

    def _sums(self, is_member: Array, has_outcome: Array) -> Sums:
        people = self._people
        options = self._options
        total = self._total
        messages = [
            message
            for variable in options.variables
            for message in people.column(variable).messages
        ]
        for name in options.covariates_of(options.outcome):
            if name not in self.covariates:
                text = f"Covariate {name!r} is text or a factor, so it enters as categories."
                messages.append(note("text_covariate", text))
            elif people.column(Variable(name, "either")).value_labels.keys() - {0, 1}:
                text = (
                    f"Covariate {name!r} enters as one linear term, as in Stata. For a dummy for "
                    "each of its values, list it under `fixed_effects`."
                )
                messages.append(note("linear_covariate", text))
        facts = SumsFacts(
            origin=options.origin,
            outcome=options.outcome,
            label=label_in(people.labels, options.outcome),
            offset=self._offset,
            **self.regressors(),
        )
        is_sampled = self._weight > 0
        lost = is_member & is_sampled & ~has_outcome
        return Sums(
            group=self.groups.table.group,
            rows=self.groups.rows.astype(float),
            members=total(is_member),
            missing=total(is_member & ~has_outcome),
            unsampled=total(is_member & ~is_sampled),
            lost=total(lost),
            lost_weight=total(lost, self._weight),
            observed=total(self.counts),
            weight=total(self.counts, self._weight),
            total=total(self.counts, self._weight * self._y),
            facts=facts,
            messages=messages,
        )


def _offset(y: Array) -> float:
    first = y[:FIRST_ROWS]
    return float(first[0]) if len(y) and np.ptp(first) * FAR < abs(first[0]) else 0.0


def _centre(covariate: Array) -> float:
    """A middle one of its first values. Uncentred, large ones would lose digits when squared."""
    rising = np.sort(covariate[np.isfinite(covariate)][:FIRST_VALUES])
    return rising[len(rising) // 2] if len(rising) else 0.0


def _on_one_line(name: str) -> str:
    return " ".join(name.splitlines())
