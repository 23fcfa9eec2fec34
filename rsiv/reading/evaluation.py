"""A formula's values on a batch of rows. Nearly all that touches a missing value is missing."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.batch import Batch, Values
from rsiv.reading.dates import DAYS, ISO_DATE, as_written
from rsiv.reading.formula import MIRRORED, SUMMARIES, Term, parse
from rsiv.reading.functions import FUNCTIONS
from rsiv.reading.summaries import ColumnSummary
from rsiv.reading.values import is_text, mask
from rsiv.wording import examples

COMPARISONS = MIRRORED.keys()
PLAUSIBLE_DAYS = 1e6  # from 1960; a number beyond is not shown as a date


def evaluate(
    batch: Batch, formula: str, summaries: Mapping[int, ColumnSummary] | None = None
) -> Values:
    """`summaries` are the formula's, by the numbers of their terms. Without them, they are
    missing."""
    term = parse(formula)
    with np.errstate(all="ignore"):
        values = _Evaluation(batch, term, summaries or {}).of(term)
    numbers = np.broadcast_to(values.numbers, batch.rows.shape).astype(float)
    return Values(numbers, values.calendar)


class _Evaluation:
    def __init__(self, batch: Batch, formula: Term, summaries: Mapping[int, ColumnSummary]) -> None:
        self._batch = batch
        self._summaries = summaries
        # Beside date(), every date is a whole day. Elsewhere it stays the number that is stored.
        self._in_days = any(term.function == "date" for term in formula.walk())

    def of(self, term: Term) -> Values:
        function = term.function
        if function == "column":
            return self._column(term.value)
        if function in ("number", "date"):
            return Values(np.array(term.value), DAYS if function == "date" else None)
        if function == "text":
            raise term.place.refusal(_advice_on_text(term.value))
        if function in ("missing", "present"):
            absent = reduce(np.logical_or, map(self._is_missing, term.arguments))
            return Values(np.asarray(absent == (function == "missing"), float))
        if function in SUMMARIES:
            return self._summary(term)
        if function in ("==", "!=") and any(one.function == "text" for one in term.arguments):
            return self._compare_text(term)
        if function in ("and", "or"):
            return self._join(term)
        return self._apply(term, [self.of(argument) for argument in term.arguments])

    def _column(self, name: str) -> Values:
        batch = self._batch
        column = batch.columns[name]
        if batch.holds_dates(name, in_any_form=self._in_days):
            dates = batch.dates(name)
            return Values(np.floor(_days(dates)), DAYS) if self._in_days else dates
        if pa.types.is_float32(column.type):
            # Through its shortest decimal form, so that a stored 0.3 equals a typed 0.3.
            decimal = column.cast(pa.string()).cast(pa.float64())
            numbers = batch.reader.numbers(decimal, name)[0]
        else:
            numbers = batch.numbers(name)
        batch.log.last_numbers[name] = numbers
        return Values(numbers)

    def _is_missing(self, term: Term) -> Array:
        if term.function == "column" and is_text(self._batch.columns[term.value]):
            return mask(self._batch.reader.text(self._batch.columns[term.value]).is_null())
        return np.isnan(self.of(term).numbers)

    def _join(self, term: Term) -> Values:
        """One operand at a time, as `in` may have thousands."""
        join = FUNCTIONS[term.function].compute
        assert join is not None
        result = np.array(float(term.function == "and"))
        for argument in term.arguments:
            result = join(result, self.of(argument).numbers)
        return Values(result)

    def _summary(self, term: Term) -> Values:
        argument, *within = term.arguments
        values = self.of(argument)
        calendar = values.calendar if FUNCTIONS[term.function].keeps_dates else None
        if term.number not in self._summaries:
            return Values(np.array(np.nan), calendar)
        numbers = np.broadcast_to(values.numbers, self._batch.rows.shape)
        categories = self._batch.columns[within[0].value] if within else None
        result = self._summaries[term.number].of(numbers, categories)
        self._note_undefined(term, np.isnan(result) & ~np.isnan(numbers))
        return Values(result, calendar)

    def _apply(self, term: Term, arguments: Sequence[Values]) -> Values:
        function = FUNCTIONS[term.function]
        assert function.compute is not None
        if len({argument.calendar for argument in arguments} - {None}) > 1:
            arguments = [Values(_days(one), DAYS) if one.calendar else one for one in arguments]
        dated = [argument.calendar for argument in arguments if argument.calendar]
        if len(dated) == 1:
            self._check_beside_date(term, arguments)
        numbers = [argument.numbers for argument in arguments]
        result = function.compute(*numbers)
        if term.function in COMPARISONS:
            self._record_search(term, arguments, result)
        elif not function.keeps_dates:  # those only choose among their arguments
            present = reduce(np.logical_and, (~np.isnan(one) for one in numbers))
            self._note_undefined(term, present & np.isnan(result))
        is_shifted = term.function in ("+", "-") and len(dated) == 1
        return Values(result, dated[0] if dated and (function.keeps_dates or is_shifted) else None)

    def _note_undefined(self, term: Term, where: Array) -> None:
        count = np.broadcast_to(where, self._batch.rows.shape).sum()
        self._batch.log.note(f"{term.text} is undefined, and so missing", count)

    def _check_beside_date(self, term: Term, arguments: Sequence[Values]) -> None:
        """A date may be shifted by a number. To compare it with one is mostly a slip."""
        is_subtracted = term.function == "-" and arguments[1].calendar is not None
        if not (term.function in COMPARISONS or is_subtracted):
            return
        position = 0 if arguments[0].calendar else 1
        date = term.arguments[position]
        other = term.arguments[1 - position]
        calendar = arguments[position].calendar
        numbers = arguments[1 - position].numbers
        assert calendar is not None
        if np.isnan(numbers).all():  # a column with no values yet does not show what it holds
            return
        if self._in_days or calendar.from_text:
            raise other.place.refusal(
                f"{date.text} is a date, and {other.text} is not. Write a day as "
                'date("2019-01-31"). A column of numbers is a date only if its file says so, as '
                "Stata's format %td does."
            )
        days = calendar.days(numbers)
        if other.function == "number" and abs(days) < PLAUSIBLE_DAYS:
            what = f"In {term.text}, {other.text} is the date {as_written(float(days))}"
            self._batch.log.note(what, len(self._batch.rows))

    def _record_search(self, term: Term, arguments: Sequence[Values], result: Array) -> None:
        """Of a column against a constant, in case it turns out to leave nobody."""
        column, constant = term.arguments
        if column.function != "column" or constant.function not in ("number", "date"):
            return
        search = self._batch.log.search(f"{column.value} {term.function} {constant.text}")
        search.is_date = constant.function == "date"
        search.add_numbers(result == 1, arguments[0].numbers, constant.value)

    def _compare_text(self, term: Term) -> Values:
        other, text = sorted(term.arguments, key=lambda argument: argument.function == "text")
        word = text.value
        if other.function != "column":
            raise text.place.refusal(_advice_on_text(word))
        name = other.value
        column = self._batch.columns[name]
        if not is_text(column):
            raise RsivError(
                f"column {name!r} holds numbers, so it cannot equal the text {word!r}. "
                + self._advice_on_codes(name, word)
            )
        # In region == "NA", the user has said that NA is a value.
        values = self._batch.reader.text(column, [word.lower()])
        equal = pc.equal(values, word)
        self._batch.log.search(f"{word!r} in column {name!r}").add_text(mask(equal), values, word)
        same = equal.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Values(same if term.function == "==" else 1 - same)

    def _advice_on_codes(self, name: str, word: str) -> str:
        if re.fullmatch(ISO_DATE, word):
            return _advice_on_text(word)
        labels = self._batch.log.labels(name)
        pairs = [f"{code} = {label!r}" for code, label in labels.items()]
        listed = f" Its labels are {examples(pairs, 8)}." if pairs else ""
        return f"For a labelled column, compare with the code.{listed}"


def _days(values: Values) -> Array:
    assert values.calendar is not None
    return values.calendar.days(values.numbers)


def _advice_on_text(text: str) -> str:
    if re.fullmatch(ISO_DATE, text):
        return f'For a date, write date("{text[:10]}").'
    return 'Text can only be compared with a column, by ==, != or in, like zone == "North".'
