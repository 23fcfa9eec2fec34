"""A formula's values in each row. Nearly all that touches a missing value is missing, and
so is every result that is infinite or undefined."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.formulas.functions import FUNCTIONS
from rsiv.formulas.other_rows import OtherRow
from rsiv.formulas.summaries import summarise
from rsiv.formulas.syntax import COMPARISONS, SUMMARIES, Term
from rsiv.formulas.time_arithmetic import (
    clock_of_result,
    days_between,
    in_one_unit,
    times_were_cut,
    used_as_number,
)
from rsiv.reading.dataset import Dataset, Values
from rsiv.reading.dates import DATES, DAY
from rsiv.reading.ids import MAX_CATEGORIES_OF_BY, combinations
from rsiv.reading.values import NUMBER, is_text, mask
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import examples

ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?"


@dataclass(frozen=True)
class Collected:
    """What a formula's terms take from other rows. A summary is of the rows that it first meets,
    and is kept by their numbers. An at() that is not here is missing."""

    summaries: dict[Term, pd.Series] = field(default_factory=dict)
    other_rows: dict[Term, OtherRow] = field(default_factory=dict)


def evaluate(dataset: Dataset, formula: Term, collected: Collected | None = None) -> Values:
    whole_days = any(term.function == "date" for term in formula.walk(skip=("days", "at")))
    with np.errstate(all="ignore"):
        values = _Evaluation(dataset, collected or Collected(), whole_days).of(formula)
    if values.lost_times:
        dataset.log.tell(times_were_cut(formula.text))
    return Values(np.broadcast_to(values.numbers, dataset.rows.shape).astype(float), values.clock)


@dataclass(frozen=True)
class _Evaluation:
    dataset: Dataset
    collected: Collected
    whole_days: bool  # as dates are beside date()
    is_used: Array | bool = True  # in each row, as a branch of cond() is only in some

    def of(self, term: Term) -> Values:
        function = term.function
        if function == "column":
            return self._column(term)
        if function in ("number", "date"):
            return Values(np.array(term.value), DATES if function == "date" else None)
        if function == "text":
            raise term.place.refusal(_advice_on_text(term.value))
        if function in ("missing", "present"):
            absent = reduce(np.logical_or, map(self._is_missing, term.arguments))
            return Values(np.asarray(absent == (function == "missing"), float))
        if function in SUMMARIES:
            return replace(self, is_used=True)._summary(term)
        if function == "at":
            return self._other_row(term)
        if function == "days":
            return self._days(term)
        if function in ("and", "or"):
            return self._join(term)
        if function in ("cond", "where"):
            return self._choose(term)
        kinds = [argument.function for argument in term.arguments]
        if function in ("==", "!=") and "text" in kinds:
            return self._compare_text(term)
        if function in COMPARISONS and "date" in kinds and not self.whole_days:
            return replace(self, whole_days=True).of(term)
        return self._apply(term, [self.of(argument) for argument in term.arguments])

    def _column(self, term: Term) -> Values:
        dataset = self.dataset
        name = term.value
        column = dataset.columns[name]
        if dataset.clocks.get(name):
            values = dataset.times(name)
        elif pa.types.is_float32(column.type):
            # Through its shortest decimal form, so that a stored 0.3 equals a typed 0.3.
            decimal = column.cast(pa.string()).cast(pa.float64())
            values = Values(dataset.reader.numbers(decimal, name)[0])
        else:
            values = Values(dataset.numbers(name))
        is_infinite = np.isinf(values.numbers)
        if is_infinite.any():
            self._note(f"{term.text} is infinite, and so missing", is_infinite)
            values = Values(np.where(is_infinite, np.nan, values.numbers))
        if not (values.clock and values.clock.is_written):
            dataset.log.numbers_read[name] = values.numbers
        return self._as_seen(values)

    def _as_seen(self, values: Values) -> Values:
        if not (self.whole_days and values.is_date):
            return values
        days = values.in_days().numbers
        return Values(np.floor(days), DATES, lost_times=bool(np.any(days % 1 > 0)))

    def _is_missing(self, term: Term) -> Array:
        if term.function == "column" and is_text(self.dataset.columns[term.value]):
            return mask(self.dataset.reader.text(self.dataset.columns[term.value]).is_null())
        return np.isnan(self.of(term).numbers)

    def _join(self, term: Term) -> Values:
        """One operand at a time, as `in` may have thousands."""
        join = FUNCTIONS[term.function].compute
        assert join is not None
        result = np.array(float(term.function == "and"))
        for argument in term.arguments:
            result = join(result, self.of(argument).numbers)
        return Values(result)

    def _choose(self, term: Term) -> Values:
        test = self.of(term.arguments[0])
        arguments = [test]
        is_chosen = [np.abs(test.numbers) > 0, test.numbers == 0]
        for branch, where in zip(term.arguments[1:], is_chosen, strict=False):
            arguments.append(replace(self, is_used=self.is_used & where).of(branch))
        return self._apply(term, arguments)

    def _summary(self, term: Term) -> Values:
        argument, *by = term.arguments
        values = self.of(argument)
        if values.is_date and term.function in ("sum", "sd"):
            if values.clock and not self.whole_days:
                self.dataset.log.tell(
                    used_as_number(argument.text, values.clock, f"In {term.text}")
                )
            values = Values(values.numbers)
        rows = self.dataset.rows
        numbers = np.broadcast_to(values.numbers, rows.shape)
        summaries = self.collected.summaries
        if term not in summaries:
            indexes = [self.dataset.index(column.value, MAX_CATEGORIES_OF_BY) for column in by]
            category = combinations([one.numbers for one in indexes] or [np.zeros_like(rows)])
            summaries[term] = pd.Series(summarise(term, numbers, category), rows)
        result = summaries[term].reindex(rows).to_numpy()
        return replace(values, numbers=self._defined(term, result, ~np.isnan(numbers)))

    def _days(self, term: Term) -> Values:
        """Between two columns that give their time zones, it is the time that has passed."""
        exact = replace(self, whole_days=False)
        days = days_between(term, [exact.of(one) for one in term.arguments])
        if [one.function for one in term.arguments] != ["column", "column"]:
            return Values(days)
        start, end = (self.dataset.utc_offsets(one.value) for one in term.arguments)
        return Values(np.round((days - np.nan_to_num(end - start)) * DAY) / DAY)

    def _other_row(self, term: Term) -> Values:
        if term not in self.collected.other_rows:
            return Values(np.array(np.nan))
        return self._as_seen(self.collected.other_rows[term].of(self.dataset))

    def _apply(self, term: Term, arguments: Sequence[Values]) -> Values:
        function = FUNCTIONS[term.function]
        assert function.compute is not None
        clock = None
        if any(values.clock for values in arguments):
            arguments = in_one_unit(arguments)
            clock = clock_of_result(term, arguments, self.whole_days, self.dataset.log)
        numbers = [values.numbers for values in arguments]
        result = function.compute(*numbers)
        if term.function == "rowtotal":
            self._note(f"{term.text} is 0 where all are missing", _all(map(np.isnan, numbers)))
        # The others give true or false, or choose among their arguments.
        if not (term.function in COMPARISONS or function.keeps_dates):
            result = self._defined(term, result, _all(~np.isnan(one) for one in numbers))
        lost_times = clock is not None and any(values.lost_times for values in arguments)
        return Values(result, clock, lost_times)

    def _defined(self, term: Term, result: Array, has_arguments: Array) -> Array:
        is_undefined = ~np.isfinite(result)
        self._note(f"{term.text} is undefined, and so missing", is_undefined & has_arguments)
        return np.where(is_undefined, np.nan, result)

    def _note(self, what: str, where: Array) -> None:
        rows = self.dataset.rows
        self.dataset.log.note_rows(what, np.broadcast_to(where & self.is_used, rows.shape), rows)

    def _compare_text(self, term: Term) -> Values:
        other, text = sorted(term.arguments, key=lambda argument: argument.function == "text")
        word = text.value
        if other.function != "column":
            raise text.place.refusal(_advice_on_text(word))
        name = other.value
        column = self.dataset.columns[name]
        if not (is_text(column) or re.match(NUMBER, word)):
            raise RsivError(
                f"column {name!r} holds numbers, so it cannot equal the text {word!r}. "
                + _advice_on_codes(word, self.dataset.log.labels(name))
            )
        # In region == "NA", the user has said that NA is a value.
        equal = pc.equal(self.dataset.reader.text(column, [word.lower()]), word)
        same = equal.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Values(same if term.function == "==" else 1 - same)


def _all(conditions: Iterable[Array]) -> Array:
    return reduce(np.logical_and, conditions)


def _advice_on_codes(word: str, labels: Mapping[object, str]) -> str:
    if re.fullmatch(ISO_DATE, word):
        return _advice_on_text(word)
    pairs = [f"{code} = {label!r}" for code, label in labels.items()]
    listed = f" Its labels are {examples(pairs, 8)}." if pairs else ""
    return f"For a labelled column, compare with the code.{listed}"


def _advice_on_text(text: str) -> str:
    if re.fullmatch(ISO_DATE, text):
        return f'For a date, write date("{text[:10]}").'
    return 'Text can only be compared with a column, by ==, != or in, like zone == "North".'
