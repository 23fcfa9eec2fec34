"""mean(a, b) is within the categories of b, and max(a, b) is of two columns in each row. Where
the data suggest that the other was meant, a warning shows the plain forms."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.formulas.evaluation import Collected, evaluate
from rsiv.formulas.syntax import EXTREMES, Term
from rsiv.reading.dataset import Dataset
from rsiv.reading.log import ReadingLog
from rsiv.settings.data import Source, listed
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning

IN_EACH_ROW = {
    "mean": "rowmean({}, {})",
    "sum": "rowtotal({}, {})",
    "count": "present({}) + present({})",
    "sd": "abs({} - {}) / sqrt(2)",
}
ROWS_JUDGED = 20_000
FEW_CODES = 12  # the range of a column such as sex, caste or wave
OTHER_SCALE = 10  # times that range


def refuse_extremes_by_id(formula: Term, source: Source) -> None:
    for term in formula.walk():
        if term.function in EXTREMES and _has_second_column(term):
            value, column = term.arguments
            if column.value in {source.group, *source.label_columns}:
                raise term.place.refusal(
                    f"This compares two columns in each row. Within each {column.value}, write "
                    f"{term.function}({value.text}, by={column.text})."
                )


def doubts(formula: Term, dataset: Dataset, collected: Collected, source: Source) -> list[Message]:
    terms = [
        term
        for term in formula.walk(skip=["at"])
        if term.function in (*EXTREMES, *IN_EACH_ROW) and _has_second_column(term)
    ]
    if not terms:
        return []
    dataset = replace(dataset.where(np.arange(len(dataset.rows)) < ROWS_JUDGED), log=ReadingLog())
    warnings = []
    for term in terms:
        value, column = term.arguments
        plain_form = f"{term.function}({value.text}, by={column.text})"
        if term.function in EXTREMES:
            is_raw = column.value not in (source.derived or {})
            if is_raw and _holds_categories(
                term, dataset, collected, source, listed(source.person)
            ):
                text = (
                    f"{term.text} compares two columns in each row, but {column.text} looks like "
                    f"categories. Within them, write {plain_form}. If the comparison is meant, "
                    f"write {term.function}({value.text}, 1 * {column.text})."
                )
                warnings.append(warning("second_column", text))
        elif not _holds_categories(term, dataset, collected, source, _design_columns(source)):
            text = (
                f"{term.text} is taken over the rows that share a value of {column.text}. For "
                f"the two columns in each row, write "
                f"{IN_EACH_ROW[term.function].format(value.text, column.text)}. If categories are "
                f"meant, write {plain_form}."
            )
            warnings.append(warning("second_column", text))
    return warnings


def _has_second_column(term: Term) -> bool:
    return len(term.arguments) == 2 and term.arguments[1].function == "column" and not term.has_by


def _design_columns(source: Source) -> list[str]:
    return [*source.roles.values(), *source.label_columns, *listed(source.person)]


def _holds_categories(
    term: Term, dataset: Dataset, collected: Collected, source: Source, known: Collection[str]
) -> bool:
    """Whether the second column plainly does."""
    value, column = term.arguments
    if term.function == "count":
        [value] = value.arguments
    if column.value in known:
        return True
    first = evaluate(dataset, value, collected)
    second = evaluate(dataset, column)
    if second.clock:
        return not first.clock
    has_both = ~np.isnan(second.numbers) & ~np.isnan(first.numbers)
    if not has_both.any():  # words, or nothing to go by
        return term.function not in EXTREMES
    group = dataset.columns.get(source.group, pa.array(dataset.rows))
    group_number = group.dictionary_encode(null_encoding="encode").indices.to_numpy()
    a, b = first.numbers[has_both], second.numbers[has_both]
    return _are_codes(a, b, group_number[has_both], term.function)


def _are_codes(a: Array, b: Array, group: Array, function: str) -> bool:
    """Whether b numbers places or kinds of people, and is no second amount like a."""
    if not _are_whole(b):
        return False
    values = len(np.unique(b))
    pairs = _pairs(b, group)
    groups = len(np.unique(group))
    is_apart = b.min() > a.max() or b.max() < a.min()
    counts_up = b.min() <= 1 and values > np.ptp(b) / 2
    is_numbering = is_apart or counts_up
    are_dummies = _are_whole(a) and max(np.ptp(a), np.ptp(b)) <= 1
    are_both_of_groups = _are_whole(a) and _pairs(a, group) == groups
    if are_dummies or 1.5 * pairs > len(b):  # the latter leaves few rows to a category
        is_of_places = False
    elif pairs == values:  # each value lies in one group
        is_of_places = is_numbering or function not in EXTREMES  # a cap may too
    else:
        is_of_places = pairs == groups and is_numbering and not are_both_of_groups
    is_other_scale = not _are_whole(a) or np.ptp(a) > OTHER_SCALE * np.ptp(b)
    if function in ("mean", "sd") and np.ptp(b) == 1:  # nobody averages a score with a dummy
        is_other_scale = not are_dummies
    return bool(is_of_places or (np.ptp(b) <= FEW_CODES and is_numbering and is_other_scale))


def _are_whole(numbers: Array) -> bool:
    return bool(np.all(numbers % 1 == 0))


def _pairs(values: Array, group: Array) -> int:
    return len(pd.MultiIndex.from_arrays([values, group]).unique())
