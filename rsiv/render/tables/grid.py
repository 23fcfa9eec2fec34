"""The builder of every table that sets estimates over their standard errors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from rsiv.findings.facts import FitFacts
from rsiv.render.tables.records import ResultRow
from rsiv.render.tables.table import Table
from rsiv.render.text import DIGITS, Entry, Markup, number, starred

# A bare number is in the outcome's unit, and gets the decimals of the estimates. None is a blank.
EntryOrNumber = Entry | float | None


@dataclass(frozen=True)
class Heading:
    """A column's two titles. Neighbours that have the same upper one share it."""

    upper: str
    lower: Entry
    key: Hashable = None  # tells apart columns to which an author gives the same titles


class EstimateGrid:
    """A table that is filled from the top, with entries given by their column's heading.

    A column that is given nothing stays blank, and what is given for a column that the table
    lacks is not shown. So a further column takes a heading in `columns` and its entries in
    `beside`, and a further row takes one call.
    """

    def __init__(self, corner: str, columns: Sequence[Heading], stars: bool = False) -> None:
        self._corner = corner  # the heading of the labels
        self._columns = columns
        self._stars = stars
        self._digits = dict.fromkeys(columns, DIGITS)
        self._rows: list[list[Entry]] = []

    def set_digits(self, digits: int, column: Heading | None = None) -> None:
        """The decimals from here on, in one column or in all."""
        self._digits |= dict.fromkeys([column] if column else self._columns, digits)

    def digits(self, column: Heading) -> int:
        return self._digits[column]

    def add_panel(self, title: str) -> None:
        self._rows.append([title])

    def add_row(self, label: Entry, entries: Mapping[Heading, EntryOrNumber]) -> None:
        printed = [self._printed(entries.get(column), column) for column in self._columns]
        self._rows.append([label, *printed])

    def add_estimates(
        self,
        label: Entry,
        estimates: Mapping[Heading, ResultRow],
        beside: Mapping[Heading, EntryOrNumber] | None = None,
        beside_errors: Mapping[Heading, EntryOrNumber] | None = None,
        error_label: str = "",
    ) -> None:
        """Two rows, from records that have `estimate`, `std_error` and `p_value`. Other columns,
        such as p-values and head counts, take theirs from `beside` and `beside_errors`."""
        upper = dict(beside or {})
        lower = dict(beside_errors or {})
        for column, row in estimates.items():
            digits = self._digits[column]
            estimate = number(row.estimate, digits)
            upper[column] = starred(estimate, row.p_value) if self._stars else estimate
            lower[column] = number(row.std_error, digits, "({})")
        self.add_row(label, upper)
        self.add_row(error_label, lower)

    def add_head_counts(self, fits: Mapping[Heading, FitFacts]) -> None:
        counts = ["people", "groups"]
        if any(fit.has_other_clusters for fit in fits.values()):
            counts.append("clusters")
        for count in counts:
            entries = {column: f"{getattr(fit, count):,}" for column, fit in fits.items()}
            self.add_row(count.capitalize(), entries)

    def table(
        self, caption: str, data: pd.DataFrame, notes: Sequence[str], centred: bool = True
    ) -> Table:
        """`Table.with_messages` adds warnings to the notes."""
        header = [self._corner, *(column.lower for column in self._columns)]
        over = ["", *(column.upper for column in self._columns)]
        return Table(caption, header, self._rows, data, notes, over, centred)

    def _printed(self, entry: EntryOrNumber, column: Heading) -> Entry:
        if entry is None:
            return ""
        if isinstance(entry, str | Markup):
            return entry
        return number(entry, self._digits[column])
