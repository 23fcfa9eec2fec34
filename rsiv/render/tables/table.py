"""What a printed table holds, whatever its format."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Self

import pandas as pd

from rsiv.render.text import SYNTHETIC, Entry


@dataclass(frozen=True)
class HeadingSpan:
    """An upper heading, which may be blank, and the columns that it covers."""

    title: str
    columns: list[int]


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[Entry]
    rows: Sequence[Sequence[Entry]]  # a row of one entry is the title of a panel
    data: pd.DataFrame  # the same numbers at full precision
    notes: Sequence[str] = field(default_factory=list)
    over: Sequence[str] = ()  # a heading above each of `header`; equal neighbours share one
    centred: bool = False  # in LaTeX, for estimates that stand over their errors
    unsplit: bool = False  # in LaTeX, shrunk rather than split, to mirror a published table
    label: str = ""  # in LaTeX
    foot: str | None = None  # in LaTeX, the label of the rows that get a rule above them
    comments: Sequence[str] | None = None  # under an author's own note, the warnings go here

    def spans(self, columns: Iterable[int]) -> list[HeadingSpan]:
        over = self.over or [""] * len(self.header)
        neighbours = groupby(columns, lambda column: over[column])
        return [HeadingSpan(title, list(covered)) for title, covered in neighbours]

    def with_messages(self, warnings: Iterable[object] = (), notes: Iterable[object] = ()) -> Self:
        """Each is a Message, or its text."""
        added = [f"Warning: {warning}" for warning in warnings]
        added += [f"Note: {note}" for note in notes]
        if self.comments is not None:
            return replace(self, comments=[*self.comments, *added])
        return self.with_notes(added)

    def with_own_note(self, note: str) -> Self:
        """In the place of the first. The messages that follow it become comments."""
        return replace(self, notes=[note] if note else [], comments=self.notes[1:])

    def with_notes(self, notes: Iterable[str]) -> Self:
        return replace(self, notes=[*self.notes, *notes])

    def marked_synthetic(self) -> Self:
        caption = f"{self.caption} ({SYNTHETIC.lower()})"
        return replace(self, caption=caption, data=self.data.assign(synthetic=True))

    def escaped(self, escape: Callable[[Entry], str]) -> list[list[str]]:
        """The header, and then the rows."""
        return [[escape(entry) for entry in row] for row in [self.header, *self.rows]]

    def columns(self) -> list[tuple[Entry, ...]]:
        """Each from its header down, without the titles of panels."""
        full_rows = [row for row in [self.header, *self.rows] if not is_panel_title(row)]
        return list(zip(*full_rows, strict=True))


def is_panel_title(row: Sequence[Entry]) -> bool:
    return len(row) == 1
