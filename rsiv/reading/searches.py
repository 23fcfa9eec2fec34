"""The constants that a formula compares a column with, held against the column's values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.reading.batch import Batch
from rsiv.reading.dates import as_written
from rsiv.reading.evaluation import evaluate
from rsiv.reading.formula import COMPARISONS, MIRRORED, Term
from rsiv.reading.functions import FUNCTIONS
from rsiv.reading.log import ReadingLog
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import examples, suggest

MOST_VALUES = 2000  # of a column, that are kept
MOST_LISTED = 8  # values; of more, a message gives the nearest
NEAREST = 3
# Accents, a final point, and what separates words. A+ is not A-, and 1.5 is not 15.
NOT_SPELLING = r"[\x{300}-\x{36f}\pC]|\.$|[\s\pZ_.'’-]+(\pL)|[\s\pZ]+"


@dataclass(frozen=True)
class Comparison:
    """With the column on the left."""

    term: Term
    column: Term
    operator: str
    constant: Term

    @property
    def is_equality(self) -> bool:
        return self.operator in ("==", "!=")

    def holds(self, numbers: Array) -> Array:
        compute = FUNCTIONS[self.operator].compute
        assert compute is not None
        return np.asarray(compute(numbers, np.array(self.constant.value)) == 1)

    def finds(self, numbers: Array) -> bool:
        """Whether some value equals the constant, or else lies on the side that is asked for."""
        found = numbers == self.constant.value if self.is_equality else self.holds(numbers)
        return bool(found.any())


class Search:
    """Of one column, for constants of one kind: numbers, dates or text."""

    def __init__(self, comparisons: Sequence[Comparison]) -> None:
        self.comparisons = comparisons
        self.name: str = comparisons[0].column.value
        self.numbers = np.zeros(0)  # distinct, with NaN if a row has none
        self._kind = comparisons[0].constant.function
        self._words: set[str] = set()
        self._unfound = list(comparisons)
        self._unfound_in_file = list(comparisons)  # even in the rows that `keep` drops
        self._has_many = False

    def add(self, batch: Batch) -> None:
        if self._kind == "text":
            words = self._distinct_words(batch)
            self._unfound = _without_words(self._unfound, words)
            sought = pa.array([one.constant.value for one in self.comparisons], words.type)
            alike = words.filter(pc.is_in(_spelling(words), _spelling(sought)))
            self._words.update(alike.to_pylist())
            self._words.update(words[: max(0, MOST_VALUES - len(self._words))].to_pylist())
        elif self._unfound or not self._has_many:
            numbers = self._distinct_numbers(batch)
            self._unfound = [one for one in self._unfound if not one.finds(numbers)]
            self.numbers = np.union1d(self.numbers, numbers)
            self._has_many |= len(self.numbers) > MOST_VALUES
            if self._has_many:
                self.numbers = np.unique([*map(self._nearest_numbers, self._unfound)])

    def add_before_keep(self, batch: Batch) -> None:
        unfound = self._unfound_in_file
        if not unfound or self.name not in batch.columns:
            return
        if self._kind == "text":
            self._unfound_in_file = _without_words(unfound, self._distinct_words(batch))
        else:
            numbers = self._distinct_numbers(batch)
            self._unfound_in_file = [one for one in unfound if not one.finds(numbers)]

    def failures(self) -> list[str]:
        """Why a condition may hold for nobody."""
        return [self._no_row([one]) for one in self._unfound]

    def messages(self, log: ReadingLog) -> list[Message]:
        by_text: dict[str, list[Comparison]] = {}  # the options of `in` share theirs
        for one in self._unfound:
            if one.is_equality:
                by_text.setdefault(one.term.text, []).append(one)
        messages = []
        for text, unfound in by_text.items():
            if not set(unfound) & set(self._unfound_in_file):
                text = f"In {text}, only rows that `keep` drops have {self._listed(unfound)}."
                messages.append(note("data", text))
                continue
            sentences = [self._no_row(unfound), *log.blanked_notes([self.name])]
            sentences.append(f"Correct the value in {text}, or take it out.")
            messages.append(warning("no_such_value", " ".join(sentences)))
        return messages + self._other_spellings(log.labels(self.name))

    def _distinct_words(self, batch: Batch) -> pa.Array:
        real = [one.constant.value.lower() for one in self.comparisons]
        return batch.reader.text(pc.unique(batch.columns[self.name]), real).drop_null()

    def _distinct_numbers(self, batch: Batch) -> Array:
        """As the comparison sees them."""
        distinct = pc.unique(batch.columns[self.name])
        rows = np.arange(len(distinct))
        few = replace(batch, columns={self.name: distinct}, rows=rows, log=ReadingLog())
        values = evaluate(few, self.comparisons[0].column)
        return np.floor(values.in_days().numbers) if self._kind == "date" else values.numbers

    def _nearest_numbers(self, comparison: Comparison, count: int = NEAREST) -> Array:
        distance = np.abs(self.numbers - comparison.constant.value)
        return np.sort(self.numbers[np.argsort(distance)[:count]])

    def _listed(self, comparisons: Iterable[Comparison]) -> str:
        return examples(one.constant.text for one in comparisons)

    def _no_row(self, unfound: Sequence[Comparison]) -> str:
        first = unfound[0]
        operator = "==" if first.is_equality else first.operator
        opening = f"No row has {self.name} {operator} {self._listed(unfound)}."
        if self._words:
            words = examples(repr(one.constant.value) for one in unfound)
            hint = suggest(first.constant.value, sorted(self._words))
            return f"No row has {words} in column {self.name!r}. {hint}"
        are_few = len(self.numbers) <= MOST_LISTED and not self._has_many
        nearest = self._nearest_numbers(first, MOST_LISTED if are_few else NEAREST)
        spell = as_written if self._kind == "date" else "{:.10g}".format
        listed = ", ".join(map(spell, nearest[~np.isnan(nearest)]))
        if not listed:
            return f"{opening} The column is missing in every row."
        return f"{opening} The nearest values are {listed}."

    def _other_spellings(self, labels: Mapping[Any, str]) -> list[Message]:
        """A number is spelt as its label."""
        spelt: dict[Any, str] = {word: word for word in sorted(self._words)}
        spelt |= {code: label for code, label in labels.items() if code in self.numbers.tolist()}
        named = {one.constant.value for one in self.comparisons if one.is_equality}
        if not named & spelt.keys():
            return []
        alike: dict[str, list[Any]] = {}
        spellings = _spelling(pa.array(list(spelt.values()))).to_pylist()
        for value, spelling in zip(spelt, spellings, strict=True):
            alike.setdefault(spelling, []).append(value)
        warnings = []
        for values in alike.values():
            taken = [repr(spelt[value]) for value in values if value in named]
            left = [repr(spelt[value]) for value in values if value not in named]
            if taken and left:
                text = (
                    f"A condition names {examples(taken)} in column {self.name!r}, and leaves "
                    f"{examples(left)}, which may be the same value. For all of them, write "
                    f"{self.name} in [{', '.join(map(_as_typed, values))}]."
                )
                warnings.append(warning("other_spelling", text))
        return warnings


def searches_in(formula: Term) -> list[Search]:
    """at() looks in other rows, so what it seeks is searched there."""
    by_column: dict[tuple[str, str], list[Comparison]] = {}
    for term in formula.walk(skip=["at"]):
        if term.function not in COMPARISONS:
            continue
        column, constant = term.arguments
        operator = term.function
        if column.function != "column":
            column, operator, constant = constant, MIRRORED[operator], column
        if column.function == "column" and constant.function in ("number", "date", "text"):
            comparison = Comparison(term, column, operator, constant)
            by_column.setdefault((column.value, constant.function), []).append(comparison)
    return [Search(comparisons) for comparisons in by_column.values()]


def _without_words(comparisons: Sequence[Comparison], words: pa.Array) -> list[Comparison]:
    sought = pa.array([one.constant.value for one in comparisons], words.type)
    is_found = pc.is_in(sought, words).to_pylist()
    return [one for one, found in zip(comparisons, is_found, strict=True) if not found]


def _spelling(words: pa.Array) -> pa.Array:
    decomposed = pc.utf8_lower(pc.utf8_normalize(words, "NFKD"))
    return pc.replace_substring_regex(decomposed, NOT_SPELLING, r"\1")


def _as_typed(value: str | float) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"
