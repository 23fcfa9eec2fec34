"""Dates and durations in formulas. Outside days(), they are the numbers that the file stores.
That is the one place where the format shows, so each use that depends on it gets a warning."""

from collections.abc import Sequence

import numpy as np

from rsiv.formulas.functions import FUNCTIONS
from rsiv.formulas.syntax import COMPARISONS, Term
from rsiv.reading.dataset import Values, days_formula
from rsiv.reading.dates import DAY, Clock, as_written
from rsiv.reading.log import ReadingLog
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning

PLAUSIBLE_DAYS = 1e6  # from 1960; a number beyond is not shown as a date
WHAT_IS_A_DATE = (
    'Write a day as date("2019-01-31"). A column of numbers is a date only if its file says so, as '
    "Stata's format %td does."
)


def days_between(term: Term, arguments: Sequence[Values]) -> Array:
    """days(a, b) = b − a, and days(duration)."""
    milliseconds = []
    for argument, values in zip(term.arguments, arguments, strict=True):
        if _is_number(values):
            advice = f"{argument.text} is no date and no duration. {WHAT_IS_A_DATE}"
            if argument.function == "-":
                later, earlier = argument.arguments
                advice = f"For two dates, write days({earlier.text}, {later.text})."
            raise argument.place.refusal(advice)
        milliseconds.append(values.clock.milliseconds(values.numbers) if values.clock else np.nan)
    dates = sum(values.is_date for values in arguments)
    if dates == 1 and all(values.clock for values in arguments):
        raise term.place.refusal(f"Write {FUNCTIONS['days'].usage}.")
    *start, end = milliseconds
    return np.asarray(end - sum(start)) / DAY


def in_one_unit(arguments: Sequence[Values]) -> Sequence[Values]:
    """In days, unless they count time alike."""
    clocks = {values.clock for values in arguments if values.clock}
    are_alike = len({clock.unit for clock in clocks}) == 1
    if are_alike and sum(clock.is_date for clock in clocks) <= 1:
        return arguments
    return [values.in_days() for values in arguments]


def clock_of_result(
    term: Term, arguments: Sequence[Values], whole_days: bool, log: ReadingLog
) -> Clock | None:
    """Of a function whose arguments are in one unit. With `whole_days`, date() has converted the
    dates, so that their numbers are the same in every format."""
    operands = dict(zip(term.arguments, arguments, strict=True))
    if term.function in ("cond", "where"):
        del operands[term.arguments[0]]
    clocks = {operand: values.clock for operand, values in operands.items() if values.clock}
    if not clocks:
        return None
    dates = [operand for operand, clock in clocks.items() if clock.is_date]
    numbers = [operand for operand, values in operands.items() if _is_number(values)]
    timed = dates[0] if dates else next(iter(clocks))
    clock = clocks[timed]
    is_compared = term.function in COMPARISONS
    is_sum = term.function in ("+", "-")
    is_subtracted = term.function == "-" and term.arguments[1] in dates
    keeps_clock = FUNCTIONS[term.function].keeps_dates or (is_sum and len(dates) < 2)

    if len(dates) == 2 and (is_compared or is_subtracted):
        _check_two_dates(term, arguments, clock, log)
    elif dates and numbers and (is_compared or is_subtracted):
        if whole_days or clock.is_written:
            advice = f"{timed.text} is a date, and {numbers[0].text} is not. {WHAT_IS_A_DATE}"
            raise numbers[0].place.refusal(advice)
        _warn_of_bare_number(term, timed, clock, numbers[0], log)
    elif dates and numbers and is_sum:
        if clock.unit != "days":
            text = (
                f"In {term.text}, {numbers[0].text} counts {clock.unit}, as the file stores "
                f"{timed.text}. For days in any format, compare with days({timed.text}, later)."
            )
            log.tell(warning("own_number", text))
    else:
        is_ratio = term.function == "/" and not dates
        has_no_unit = not numbers and (keeps_clock or is_compared or is_ratio)
        if not has_no_unit and not (whole_days and dates):
            log.tell(used_as_number(timed.text, clock, f"In {term.text}"))
    return clock if keeps_clock and (dates or not numbers or not is_sum) else None


def used_as_number(text: str, clock: Clock, where: str) -> Message:
    kind = "date" if clock.is_date else "duration"
    return warning(
        "own_number",
        f"{where}, the {kind} {text} is used as a number, and counts {clock}. Another "
        f"format may count otherwise. For days in any format, write {days_formula(text, clock)}.",
    )


def times_were_cut(text: str, plain_form: str = "days(a, b)") -> Message:
    return warning(
        "times_cut",
        f"In {text}, the times of day are lost: beside date(), every date is a whole day. For "
        f"days with fractions, write {plain_form}. Or give date() a derived column of its own.",
    )


def _is_number(values: Values) -> bool:
    """A column with no values yet does not show what it holds."""
    return values.clock is None and not np.isnan(values.numbers).all()


def _check_two_dates(
    term: Term, arguments: Sequence[Values], clock: Clock, log: ReadingLog
) -> None:
    later, earlier = term.arguments
    if "date" in (later.function, earlier.function):
        return
    plain_form = f"days({earlier.text}, {later.text})"
    if any(values.lost_times for values in arguments):
        log.tell(times_were_cut(term.text, plain_form))
    elif term.function == "-" and clock.unit != "days":
        text = (
            f"{term.text} counts {clock.unit}, as the file stores its dates. For days in any "
            f"format, write {plain_form}."
        )
        log.tell(warning("own_number", text))


def _warn_of_bare_number(
    term: Term, date: Term, clock: Clock, number: Term, log: ReadingLog
) -> None:
    day = "2019-01-31"
    if number.function == "number":
        days = float(clock.days(np.array(number.value)))
        if abs(days) < PLAUSIBLE_DAYS:
            day = as_written(days)
            log.tell(note("data", f"In {term.text}, {number.text} is the date {day}."))
    text = (
        f"In {term.text}, {number.text} stands beside a date, so it counts {clock}, as the file "
        f'does. For a day in any format, write it like date("{day[:10]}").'
    )
    log.tell(warning("own_number", text))
