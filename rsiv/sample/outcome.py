"""One outcome among the people: who counts, with what weight, and with which covariates."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.core.cells import ALL_KINDS, INELIGIBLE
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.conditions import Observations, RegressionData
from rsiv.findings.facts import Regressors
from rsiv.reading.formats import naming_file
from rsiv.reading.formula import resolve
from rsiv.reading.ids import MAX_GROUPS
from rsiv.reading.log import ReadingLog
from rsiv.sample.columns import MAX_CATEGORIES
from rsiv.sample.data_file import label_in
from rsiv.sample.groups import SMALL_STRATUM, Sample, cell_numbers, spans_enough
from rsiv.sample.people import People, PeopleBatch
from rsiv.sample.sums import Sums, SumsFacts
from rsiv.settings.data import Variable, crossed, listed
from rsiv.settings.method import OutcomeOptions
from rsiv.storage.arrays import Array, grown, ratio
from rsiv.storage.spool import Spool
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
    """One pass over the people gives the `sums`. The rows are kept if a regression needs them."""

    def __init__(
        self,
        people: People,
        options: OutcomeOptions,
        keep_rows: bool,
        category: Category | None = None,
        with_squares: bool = False,
    ) -> None:
        self._with_squares = with_squares
        self._origin_of_squares = 0.0
        self._options = options
        self._category = category
        self._log = ReadingLog()
        self.covariates: list[str] = []  # the numeric ones
        self.fixed_effects: dict[str, Variable] = {}  # covariates of words too, by column
        self._centres: Array | None = None
        self._offset: float | None = None
        self._totals: dict[str, Array] = defaultdict(lambda: np.zeros((0, len(ALL_KINDS))))
        self._pairs: dict[str, Array] = {}  # category × MAX_GROUPS + group
        self._rows: Spool[Observations] = Spool(in_memory=not options.is_file)

        variables = options.variables
        by = [Variable(category.column, "either")] if category else []
        for batch in people.batches(variables + by):
            rows = self._add(batch)
            if keep_rows and len(rows.y):
                self._rows.append(rows, size=rows.y.nbytes * (len(variables) + 3))
        with naming_file(options.origin):
            self._log.refuse()
            self._refuse_empty_subgroup(people)
            self._refuse_own_outcome(people)
        self._categories = {
            name: people.column(variable).categories or []
            for name, variable in self.fixed_effects.items()
        }
        self.groups = people.groups  # before any is dropped
        self.sums = self._sums(people)

    def regression_data(self, sample: Sample, without: Collection[str] = ()) -> RegressionData:
        """The rows of a sample's groups, `without` some of the fixed effects."""
        kept = [position for position, name in enumerate(self._categories) if name not in without]

        def batches() -> Iterator[Observations]:
            for rows in self._rows:
                group = sample.places(rows.group)
                categories = [rows.categories[position] for position in kept]
                rows = replace(
                    rows, group=group, kind=rows.kind.astype(np.intp), categories=categories
                )
                yield rows.where(group >= 0)

        fixed_effects = {
            name: categories for name, categories in self._categories.items() if name not in without
        }
        return RegressionData(batches, fixed_effects, self.covariates)

    @property
    def squares(self) -> Array:
        """(kinds, G): Σ w·(Y − its cell's mean)², if they were asked for."""
        deviation = self.sums.total - self._origin_of_squares * self.sums.weight
        return np.maximum(self._total("squares") - ratio(deviation**2, self.sums.weight), 0)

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
        spans = {}
        for name, pairs in self._pairs.items():
            category, group_number = np.divmod(pairs, MAX_GROUPS)
            group = sample.places(group_number)
            spans[name] = Span(category[group >= 0], group[group >= 0])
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

    def _add(self, batch: PeopleBatch) -> Observations:
        """Adds a batch to the sums, and gives its usable rows."""
        if self._centres is None:
            self._sort_covariates(batch)
        y = batch.values[Variable(self._options.outcome, "number")]
        has_outcome = np.isfinite(y)
        is_member = self.membership(batch)
        usable = has_outcome & is_member
        weight = self._weights(batch, usable)
        if self._options.sampling_weight:
            usable &= weight > 0
        x = self._centred_covariates(batch)
        if len(x):
            usable &= np.isfinite(x).all(axis=0)
        categories = [batch.values[variable] for variable in self.fixed_effects.values()]
        for codes in categories:
            usable &= codes >= 0

        rows = Observations(batch.group, batch.kind, y, weight, x, categories).where(usable)
        rows = self._less_offset(rows)
        if self._options.sampling_weight:
            self._accumulate("weight", rows.group, rows.kind, rows.weight)
            self._accumulate("total", rows.group, rows.kind, rows.y * rows.weight)
        else:
            self._accumulate("total", rows.group, rows.kind, rows.y)
        if self._with_squares and len(rows.y):
            if "squares" not in self._totals:  # about a far origin they would lose their digits
                self._origin_of_squares = float(rows.y[0])
            squares = rows.weight * (rows.y - self._origin_of_squares) ** 2
            self._accumulate("squares", rows.group, rows.kind, squares)
        # Everyone is counted already, so only the exceptions are, which are mostly few.
        if len(rows.y) < len(y):
            is_sampled = weight > 0
            lost = is_member & is_sampled & ~has_outcome
            self._accumulate("lost_weight", batch.group[lost], batch.kind[lost], weight[lost])
            exceptions = {
                "outside": ~is_member,
                "missing": is_member & ~has_outcome,
                "unsampled": is_member & ~is_sampled,
                "lost": lost,
                "unusable": ~usable,
            }
            for name, among in exceptions.items():
                at = np.flatnonzero(among)  # far quicker than a mask with no pattern
                self._accumulate(name, batch.group[at], batch.kind[at], 1.0)
        self._add_pairs(rows)
        return rows

    def _sort_covariates(self, batch: PeopleBatch) -> None:
        options = self._options
        self.fixed_effects = {one.name: one for one in options.fixed_effect_variables}
        for name in options.covariates_of(options.outcome):
            if batch.values[Variable(name, "either")].dtype.kind == "f":
                self.covariates.append(name)
            else:
                self.fixed_effects.setdefault(name, Variable(name, "either"))
        self._centres = np.full(len(self.covariates), np.nan)

    def membership(self, batch: PeopleBatch) -> Array:
        is_member = np.ones(len(batch.group), bool)
        if self._options.subgroup:
            condition = batch.values[Variable(self._options.subgroup, "condition")]
            is_member &= ~np.isnan(condition) & (condition != 0)
        if self._category:
            values = batch.values[Variable(self._category.column, "either")]
            is_member &= values == self._category.value
        return is_member

    def _weights(self, batch: PeopleBatch, needed: Array) -> Array:
        name = self._options.sampling_weight
        if not name:
            return np.broadcast_to(1.0, len(needed))
        weight = batch.values[Variable(name, "number")]
        what = f"the sampling_weight column {name!r} is"
        advice = "A weight is zero or more. Correct it, or list a code under `missing_values`."
        self._log.problem(f"{what} negative", advice, weight < 0, batch.row, name, pa.array(weight))
        advice = (
            f"Everyone with an outcome ({self._options.outcome!r}) needs one. To leave these "
            f"outcomes out and keep the people as neighbours, derive a weight of fill({name}, 0)."
        )
        self._log.problem(f"{what} missing", advice, np.isnan(weight) & needed, batch.row)
        return np.where(np.isfinite(weight), weight, 0)

    def _centred_covariates(self, batch: PeopleBatch) -> Array:
        """Less a middle one of their first values, or large ones would lose digits when squared."""
        assert self._centres is not None
        x = np.empty((len(self.covariates), len(batch.group)))
        for position, name in enumerate(self.covariates):
            values = batch.values[Variable(name, "either")]
            if np.isnan(self._centres[position]):
                known = values[:FIRST_VALUES]
                if not np.isfinite(known).all():
                    known = values[np.isfinite(values)]
                if len(known):
                    rising = np.sort(known[:FIRST_VALUES])  # several times quicker than np.median
                    self._centres[position] = rising[len(rising) // 2]
            np.subtract(values, self._centres[position], out=x[position])
        return x

    def _less_offset(self, rows: Observations) -> Observations:
        if self._offset is None and len(rows.y):
            first = rows.y[:FIRST_ROWS]
            self._offset = float(first[0]) if np.ptp(first) * FAR < abs(first[0]) else 0.0
        return replace(rows, y=rows.y - self._offset) if self._offset else rows

    def _accumulate(self, name: str, group: Array, kind: Array, values: Array | float) -> None:
        totals = self._totals[name] = grown(self._totals[name], group.max(initial=-1) + 1)
        np.add.at(totals.reshape(-1), cell_numbers(group, kind), values)

    def _add_pairs(self, rows: Observations) -> None:
        for name, codes in zip(self.fixed_effects, rows.categories, strict=True):
            pairs = codes.astype(np.int64) * MAX_GROUPS + rows.group
            distinct = pd.unique(pairs[rows.kind != INELIGIBLE])
            self._pairs[name] = np.union1d(self._pairs.get(name, distinct), distinct)

    def _total(self, name: str) -> Array:
        """(kinds, G)."""
        numbers = self.groups.table.group_number
        if name not in self._totals:
            return np.zeros((len(numbers), len(ALL_KINDS))).T
        return grown(self._totals[name], numbers.max() + 1)[numbers].T

    def _sums(self, people: People) -> Sums:
        options = self._options
        groups = self.groups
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
            offset=self._offset or 0.0,
            **self.regressors(),
        )
        rows = groups.rows.astype(float)
        observed = rows - total("unusable")
        return Sums(
            group=groups.table.group,
            rows=rows,
            members=rows - total("outside"),
            missing=total("missing"),
            unsampled=total("unsampled"),
            lost=total("lost"),
            lost_weight=total("lost_weight"),
            observed=observed,
            weight=total("weight") if options.sampling_weight else observed,
            total=total("total"),
            facts=facts,
            messages=messages,
        )


def _on_one_line(name: str) -> str:
    return " ".join(name.splitlines())
