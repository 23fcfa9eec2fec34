"""One outcome's rows: who counts, with what weight, and with which covariates."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.estimation.means import Observations
from rsiv.reading.ids import MAX_GROUPS, GroupIndex
from rsiv.sample.categories import is_words
from rsiv.sample.people import INELIGIBLE, People, PeopleReader
from rsiv.settings.data import Adjustment, listed

FAR = 1e6  # standard deviations from zero, at which sums of the outcome would lose its digits


class OutcomeReader:
    """Without an outcome, everyone's is zero."""

    def __init__(self, reader: PeopleReader, options: Adjustment, outcome: str) -> None:
        self.reader, self.options, self.outcome = reader, options, outcome
        self.covariates = options.covariates_of(outcome)
        effects = [*filter(None, [options.strata]), *listed(options.fixed_effects)]
        self.effects: dict[str, GroupIndex] = {name: reader.index(name) for name in effects}
        self.notes: list[str] = []
        # For each fixed effect, category × MAX_GROUPS + group wherever the two share an outcome.
        self.pairs: dict[str, Array] = {}
        self.offset: float | None = None
        self._centres: Array | None = None

    def read(self, people: People) -> tuple[Observations, Array | None, Array | None]:
        """The usable rows. Then, unless they are everyone, who is outside the subgroup and who is
        in it without an outcome."""
        batch, count = people.batch, len(people.group)
        y = batch.finite(self.outcome) if self.outcome else np.zeros(count)
        self.reader.note_likely_codes(self.outcome, y)
        usable, outside = np.isfinite(y), None
        missing = ~usable
        if formula := self.options.subgroup:
            condition = batch.evaluate(formula)
            what = f"Not in the subgroup because {formula} depends on a missing value"
            batch.log.note(what, np.isnan(condition).sum())
            outside = np.isnan(condition) | (condition == 0)
            usable, missing = usable & ~outside, missing & ~outside
        weight = np.broadcast_to(1.0, count)
        if name := self.options.sampling_weight:
            weight = self._weights(people, name, usable)
            usable &= weight > 0
        x = self._covariates(people)
        if len(x):
            usable &= np.isfinite(x).all(axis=0)
        codes = [index.numbers(batch.columns[name]) for name, index in self.effects.items()]
        for one in codes:
            usable &= one >= 0
        rows = Observations(people.group, people.kind, y, weight, x, codes).where(usable)
        for name, categories in zip(self.effects, rows.categories, strict=True):
            pairs = categories.astype(np.int64) * MAX_GROUPS + rows.group
            distinct = pd.unique(pairs[rows.kind != INELIGIBLE])
            self.pairs[name] = np.union1d(self.pairs.get(name, distinct), distinct)
        if self.offset is None and len(rows.y):
            top = rows.y[:10_000]
            self.offset = float(top[0]) if np.ptp(top) * FAR < abs(top[0]) else 0.0
        if self.offset:
            rows = Observations(
                rows.group, rows.kind, rows.y - self.offset, rows.weight, rows.x, rows.categories
            )
        return rows, outside, missing if missing.any() else None

    def _weights(self, people: People, name: str, needed: Array) -> Array:
        batch, what = people.batch, f"the sampling_weight column {name!r} is"
        weight = batch.finite(name)
        advice = "A weight is zero or more. Correct it, or list a code under `missing_values`."
        batch.log.problem(f"{what} negative", advice, weight < 0, batch.rows, batch.columns[name])
        advice = (
            f"Everyone with an outcome ({self.outcome!r}) needs one. To leave these outcomes out "
            f"and keep the people as neighbours, derive a weight of fill({name}, 0)."
        )
        batch.log.problem(f"{what} missing", advice, np.isnan(weight) & needed, batch.rows)
        return np.where(np.isfinite(weight), weight, 0)

    def _covariates(self, people: People) -> Array:
        """Less their first values, so that large ones lose no digits when they are squared."""
        if self._centres is None and len(people.group):
            for name in [one for one in self.covariates if is_words(people.batch, one)]:
                self.covariates.remove(name)
                self.effects.setdefault(name, self.reader.index(name))
                self.notes.append(f"Covariate {name!r} is text, so it enters as categories.")
            self._centres = np.full(len(self.covariates), np.nan)
        if self._centres is None:
            return np.zeros((0, 0))
        x = np.empty((len(self.covariates), len(people.group)))
        for at, name in enumerate(self.covariates):
            values = people.batch.finite(name)
            self.reader.note_likely_codes(name, values)
            if np.isnan(self._centres[at]) and (known := np.isfinite(values)).any():
                self._centres[at] = np.median(values[known][:1001])
            np.subtract(values, self._centres[at], out=x[at])
        return x

    def method(self, left_out: Collection[str] = ()) -> str:
        """`left_out` names the fixed effects that are not in the regression."""
        options, said = self.options, []
        if options.subgroup:
            said.append(f"Only the outcomes of people with {options.subgroup} count.")
        weight = options.sampling_weight
        said.append(f"Sampling weights: {weight}." if weight else "No sampling weights.")
        terms = [
            name
            for name in listed(options.adjust)
            if name.replace("{outcome}", self.outcome) not in left_out
        ]
        terms += [
            f"{name} fixed effects"
            for name in listed(options.fixed_effects)
            if name not in left_out
        ]
        if options.strata and options.strata not in left_out:
            terms.append(f"strata ({options.strata})")
        return " ".join([*said, f"Adjusted for {', '.join(terms)}." if terms else "No covariates."])
