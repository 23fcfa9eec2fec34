"""What a formula looked for in a column, and the nearest values if no row has it."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.reading.dates import as_written
from rsiv.wording import examples, suggest

NEAREST_NUMBERS = 3
MOST_WORDS = 2000  # among which the nearest is sought


@dataclass
class Search:
    found: bool = False
    is_date: bool = False
    word: str | None = None  # None if a number was sought
    words: set[str] = field(default_factory=set)
    numbers: Array = field(default_factory=lambda: np.zeros(0))

    def add_text(self, matches: Array, values: pa.Array, word: str) -> None:
        self.word = word
        self.found = self.found or bool(matches.any())
        if not self.found and len(self.words) < MOST_WORDS:
            self.words.update(pc.unique(values).drop_null()[:MOST_WORDS].to_pylist())

    def add_numbers(self, matches: Array, values: Array, number: float) -> None:
        self.found = self.found or bool(matches.any())
        if not self.found:
            distinct = np.union1d(self.numbers, values[~np.isnan(values)])
            self.numbers = distinct[np.argsort(np.abs(distinct - number))[:NEAREST_NUMBERS]]

    def nearest(self) -> str:
        """In a sentence."""
        if self.word is not None and self.words:
            return suggest(self.word, sorted(self.words))
        if not len(self.numbers):
            return "The column is missing in every row."
        spell = as_written if self.is_date else "{:.10g}".format
        return f"The nearest values are {examples(map(spell, sorted(self.numbers)))}."
