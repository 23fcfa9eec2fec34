"""The constants that a formula compares a column with, held against the column's values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.formulas.evaluation import evaluate
from rsiv.formulas.functions import FUNCTIONS
from rsiv.formulas.syntax import COMPARISONS, MIRRORED, Term
from rsiv.reading.dataset import Dataset
from rsiv.reading.dates import as_written
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import mask
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import examples, suggest

MOST_VALUES = 2000  # words of a column, among which the nearest is suggested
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

    def __init__(
        self, comparisons: Sequence[Comparison], dataset: Dataset, before_keep: Dataset | None
    ) -> None:
        self.comparisons = comparisons
        self.name: str = comparisons[0].column.value
        self.numbers = np.zeros(0)  # distinct, with NaN if a row has none
        self._kind = comparisons[0].constant.function
        self._words: set[str] = set()  # some, and all that are spelt like a constant
        distinct = self._distinct(dataset)
        self._unfound = self._not_among(distinct)
        self._unfound_in_file = self._unfound  # even in the rows that `keep` drops
        if self._unfound and before_keep and self.name in before_keep.columns:
            self._unfound_in_file = self._not_among(self._distinct(before_keep))
        if self._kind == "text":
            alike = distinct.filter(pc.is_in(_spelling(distinct), _spelling(self._sought_words)))
            self._words = {*alike.to_pylist(), *distinct[:MOST_VALUES].to_pylist()}
        else:
            self.numbers = np.unique(distinct)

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

    @property
    def _sought_words(self) -> pa.Array:
        return pa.array([one.constant.value for one in self.comparisons], pa.string())

    def _not_among(self, distinct: Any) -> list[Comparison]:
        if self._kind != "text":
            return [one for one in self.comparisons if not one.finds(distinct)]
        return list(compress(self.comparisons, ~mask(pc.is_in(self._sought_words, distinct))))

    def _distinct(self, dataset: Dataset) -> Any:
        """The column's values as the comparisons see them: Arrow's text, or NumPy's numbers."""
        distinct = pc.unique(dataset.columns[self.name])
        if self._kind == "text":
            real = [one.constant.value.lower() for one in self.comparisons]
            return dataset.reader.text(distinct, real).drop_null()
        rows = np.arange(len(distinct))
        few = replace(dataset, columns={self.name: distinct}, rows=rows, log=ReadingLog())
        values = evaluate(few, self.comparisons[0].column)
        return np.floor(values.in_days().numbers) if self._kind == "date" else values.numbers

    def _nearest_numbers(self, comparison: Comparison, count: int) -> Array:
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
        are_few = len(self.numbers) <= MOST_LISTED
        nearest = self._nearest_numbers(first, MOST_LISTED if are_few else NEAREST)
        spell = as_written if self._kind == "date" else "{:.10g}".format
        listed = ", ".join(map(spell, nearest[~np.isnan(nearest)]))
        if not listed:
            return f"{opening} The column is missing in every row."
        return f"{opening} The nearest values are {listed}."

    def _other_spellings(self, labels: Mapping[Any, str]) -> list[Message]:
        """A number is spelt as its label."""
        spelt: dict[Any, str] = {word: word for word in sorted(self._words)}
        spelt |= {code: label for code, label in labels.items() if np.any(self.numbers == code)}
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


def searches_in(formula: Term, dataset: Dataset, before_keep: Dataset | None) -> list[Search]:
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
    return [Search(comparisons, dataset, before_keep) for comparisons in by_column.values()]


def _spelling(words: pa.Array) -> pa.Array:
    decomposed = pc.utf8_lower(pc.utf8_normalize(words, "NFKD"))
    return pc.replace_substring_regex(decomposed, NOT_SPELLING, r"\1")


def _as_typed(value: str | float) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"
