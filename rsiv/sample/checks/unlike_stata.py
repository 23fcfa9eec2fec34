"""Formulas that a user of Stata may have meant otherwise. They keep their value."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from rsiv.formulas.spelling import as_name
from rsiv.formulas.syntax import Term
from rsiv.reading.dataset import Dataset
from rsiv.reading.sheet import plain
from rsiv.reading.values import is_text, mask
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning

OVER_COLUMNS = ("rowmean", "rowtotal")  # egen gives these a list of columns, and not a formula


def column_ranges(formula: Term, columns: Sequence[str]) -> list[Message]:
    """In Stata, rowmean(a-b) is of the columns from a to b. `columns` are in the file's order."""
    order = list(map(plain, columns))
    warnings = []
    for call in formula.walk(skip=["at"]):
        for term in call.arguments if call.function in OVER_COLUMNS else ():
            if term.function != "-" or any(one.function != "column" for one in term.arguments):
                continue
            ends = [one.value for one in term.arguments]
            first, last = (order.index(plain(name)) for name in ends)
            between = columns[first : last + 1]
            if not between and len(call.arguments) > 1:  # Stata has no range that runs backwards
                continue
            listed = call.text.replace(term.text, ", ".join(map(as_name, between or ends)))
            text = (
                f"In {call.text}, {term.text} is a difference, and not a range of columns as in "
                f"Stata. For the columns, write {listed}. If the difference is meant, write "
                f"1 * {term.text}."
            )
            warnings.append(warning("column_range", text))
    return warnings


def note_lettered_missing(formula: Term, dataset: Dataset) -> None:
    """In Stata, x == . is false where x is one of .a to .z."""
    for term in formula.walk(skip=["at"]):
        is_test = term.function in ("missing", "present") and term.value in ("==", "!=")
        if (is_test or term.function == "fill") and term.arguments[0].function == "column":
            name = term.arguments[0].value
            what = (
                f"{term.text} takes the missing values .a to .z of {name!r} as it takes the plain "
                "one, while Stata's x == . does not"
            )
            dataset.log.note_rows(
                what, _is_lettered(dataset, name), dataset.rows, "lettered_missing"
            )


def _is_lettered(dataset: Dataset, name: str) -> Array:
    column = dataset.columns[name]
    if is_text(column):
        return mask(pc.match_substring_regex(column, r"^\s*\.[a-zA-Z]\s*$").fill_null(False))
    is_missing = mask(column.is_null(nan_is_null=True))
    table = dataset.log.table
    stored = table.columns.get(name) if table else None
    if not (table and stored and stored.lettered_rows and is_missing.any()):
        return np.zeros(len(column), bool)
    return is_missing & np.isin(dataset.rows, table.sheet.first_row + stored.lettered_rows())
