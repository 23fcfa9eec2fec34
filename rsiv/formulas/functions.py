"""The operators and functions of formulas. True is 1, false is 0, and missing is NaN."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from rsiv.storage.arrays import Array


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Any] | None  # None if one row's numbers are not enough to go by
    usage: str = ""  # blank for an operator
    least: int = 1  # arguments
    most: float = 1
    keeps_dates: bool = False  # of dates, it gives a date


def _missing_if_any(operator: Callable[[Array, Array], Array]) -> Function:
    def compute(left: Array, right: Array) -> Array:
        return np.where(np.isnan(left) | np.isnan(right), np.nan, operator(left, right))

    return Function(compute)


def _negated(value: Array) -> Array:
    return 1 - np.abs(np.sign(value))


def _both(left: Array, right: Array) -> Array:
    """False if either is, even if the other is missing."""
    return np.where((left == 0) | (right == 0), 0.0, np.abs(np.sign(left) * np.sign(right)))


def _either(left: Array, right: Array) -> Array:
    return _negated(_both(_negated(left), _negated(right)))


def _cond(test: Array, if_true: Array, if_false: Array) -> Array:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, if_true, if_false))


def _where(test: Array, value: Array) -> Array:
    return _cond(test, value, np.array(np.nan))


def _fill(value: Array, default: Array) -> Array:
    return np.where(np.isnan(value), default, value)


def _rowtotal(*values: Array) -> Array:
    return np.asarray(sum(np.where(np.isnan(value), 0.0, value) for value in values))


def _rowmean(*values: Array) -> Array:
    present = sum(~np.isnan(value) for value in values)
    return np.divide(_rowtotal(*values), present)


def _over_columns(pick: np.ufunc, name: str, share: int) -> Function:
    """Unlike Stata's, missing if any is: else a winsorized blank would become the cap."""
    usage = f"{name}(a, b, ...), {name}(x, by=village), or quantile(x, {share}) over all rows"
    return Function(lambda *values: reduce(pick, values), usage, 2, math.inf, keeps_dates=True)


FUNCTIONS = {
    "+": _missing_if_any(np.add),
    "-": _missing_if_any(np.subtract),
    "*": _missing_if_any(np.multiply),
    "/": _missing_if_any(np.divide),
    "**": _missing_if_any(np.power),
    "==": _missing_if_any(np.equal),
    "!=": _missing_if_any(np.not_equal),
    "<": _missing_if_any(np.less),
    "<=": _missing_if_any(np.less_equal),
    ">": _missing_if_any(np.greater),
    ">=": _missing_if_any(np.greater_equal),
    "negative": Function(np.negative),
    "not": Function(_negated),
    "and": Function(_both),
    "or": Function(_either),
    # On each row.
    "abs": Function(np.abs, "abs(x)"),
    "asinh": Function(np.arcsinh, "asinh(x)"),
    "exp": Function(np.exp, "exp(x)"),
    "ln": Function(np.log, "ln(x)"),
    "log": Function(np.log, "log(x), which is the natural logarithm"),
    "sqrt": Function(np.sqrt, "sqrt(x)"),
    "min": _over_columns(np.minimum, "min", share=0),
    "max": _over_columns(np.maximum, "max", share=1),
    "rowmean": Function(_rowmean, "rowmean(a, b, ...)", 1, math.inf, keeps_dates=True),
    "rowtotal": Function(_rowtotal, "rowtotal(a, b, ...)", 1, math.inf),
    "cond": Function(_cond, "cond(test, a, b)", 3, 3, keeps_dates=True),
    "where": Function(_where, "where(test, x)", 2, 2, keeps_dates=True),
    "fill": Function(_fill, "fill(x, value)", 2, 2, keeps_dates=True),
    "missing": Function(None, "missing(x, ...)", 1, math.inf),
    "present": Function(None, "present(x, ...)", 1, math.inf),
    "days": Function(None, "days(a, b) for the days from a to b, or days(duration)", 1, 2),
    # The parser turns these into others, or into constants.
    "inlist": Function(None, "inlist(x, 1, 2, ...)", 2, math.inf),
    "inrange": Function(None, "inrange(x, low, high)", 3, 3),
    "column": Function(None, 'column("a name with spaces")'),
    "date": Function(None, 'date("2019-01-31"), with a real year, month and day in that order'),
    # Over rows: see summaries.py and other_rows.py.
    "count": Function(None, "count(x), or count(x, by=village)", 1, 2),
    "sum": Function(None, "sum(x), or sum(x, by=village); for a row's, rowtotal(a, b)", 1, 2),
    "mean": Function(None, "mean(x), or mean(x, by=village); for a row's, rowmean(a, b)", 1, 2),
    "sd": Function(None, "sd(x), or sd(x, by=village)", 1, 2),
    "quantile": Function(
        None, "quantile(x, 0.99), or quantile(x, 0.99, by=village), with a share from 0 to 1", 2, 3
    ),
    "at": Function(None, "at(x, wave == 0)", 2, 2),
}
OTHER_NAMES = {  # from Stata and R
    **dict.fromkeys(["td", "mdy", "d"], 'Write date("2019-01-31").'),
    **dict.fromkeys(["median", "pctile"], "Write quantile(x, 0.5), with the share that you want."),
    **dict.fromkeys(["winsor", "winsor2"], "Write min(x, quantile(x, 0.99))."),
    **dict.fromkeys(["std", "scale"], "Write (x - mean(x)) / sd(x)."),
    "mi": "Write missing(x).",
    "total": "Write sum(x).",
    "by": "Write mean(x, by=village).",
    "rowsum": "Write rowtotal(a, b).",
    **dict.fromkeys(["datediff", "difftime"], "Write days(a, b) for the days from a to b."),
    "ifelse": "Write cond(test, a, b).",
    "log10": "Write ln(x) / ln(10).",
}
