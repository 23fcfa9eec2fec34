"""What a printed table holds, whatever its format."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Self

import pandas as pd

from rsiv.render.text import SYNTHETIC, Entry
from rsiv.wording.messages import Message, not_accepted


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
    fragment: bool = False  # in LaTeX, only the rows
    is_synthetic: bool = False
    warnings: Sequence[Message | str] = ()
    asides: Sequence[Message | str] = ()  # notes on the data, which follow the warnings
    has_own_note: bool = False  # then those two are only comments, in LaTeX

    def spans(self, columns: Iterable[int]) -> list[HeadingSpan]:
        over = self.over or [""] * len(self.header)
        neighbours = groupby(columns, lambda column: over[column])
        return [HeadingSpan(title, list(covered)) for title, covered in neighbours]

    def with_messages(
        self, warnings: Iterable[Message | str] = (), notes: Iterable[Message | str] = ()
    ) -> Self:
        return replace(self, warnings=[*self.warnings, *warnings], asides=[*self.asides, *notes])

    def accepting(self, codes: Collection[str]) -> Self:
        """Without the warnings that its author has read."""
        warnings = [
            one for one in self.warnings if isinstance(one, str) or not_accepted([one], codes)
        ]
        return replace(self, warnings=warnings)

    def with_own_note(self, note: str) -> Self:
        return replace(self, notes=[note] if note else [], has_own_note=True)

    @property
    def messages(self) -> list[str]:
        warnings = [one if isinstance(one, str) else one.with_code for one in self.warnings]
        return [f"Warning: {one}" for one in warnings] + [f"Note: {one}" for one in self.asides]

    @property
    def footnotes(self) -> list[str]:
        """All that is printed under it."""
        return [*self.notes, *([] if self.has_own_note else self.messages)]

    def with_notes(self, notes: Iterable[str]) -> Self:
        return replace(self, notes=[*self.notes, *notes])

    def marked_synthetic(self) -> Self:
        caption = f"{self.caption} ({SYNTHETIC.lower()})"
        return replace(
            self, caption=caption, is_synthetic=True, data=self.data.assign(synthetic=True)
        )

    def escaped(self, escape: Callable[[Entry], str]) -> list[list[str]]:
        """The header, and then the rows."""
        return [[escape(entry) for entry in row] for row in [self.header, *self.rows]]

    def columns(self) -> list[tuple[Entry, ...]]:
        """Each from its header down, without the titles of panels."""
        full_rows = [row for row in [self.header, *self.rows] if not is_panel_title(row)]
        return list(zip(*full_rows, strict=True))


def is_panel_title(row: Sequence[Entry]) -> bool:
    return len(row) == 1
