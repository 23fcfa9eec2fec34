"""A study's formulas on its rows: their order, and the passes that their summaries need."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rsiv.arrays import Array
from rsiv.messages import Message, note
from rsiv.reading.batch import Batch
from rsiv.reading.evaluation import evaluate
from rsiv.reading.formula import SUMMARIES, Term, names_in, parse, resolve
from rsiv.reading.ids import GroupIndex
from rsiv.reading.summaries import MAX_BY_CATEGORIES, ColumnSummary
from rsiv.settings.data import Source, Variable

KEEP = "keep"
ELIGIBLE_KEY = "eligible"


@dataclass(frozen=True)
class Filtered:
    early: Batch  # every row, with the derived columns that the group and `keep` need
    keep: Array | None  # None without `keep`
    raw: Batch  # the rows that are kept, with the file's columns alone
    known: Batch  # the same rows, with those derived columns alone


class Formulas:
    """Each is known by its place: its key in the study file, or its variable's key."""

    def __init__(
        self, source: Source, variables: Sequence[Variable], index: Callable[[str, int], GroupIndex]
    ) -> None:
        """`index` makes a numbering of a column's categories, up to a limit."""
        self._keep = source.keep
        self._index = index
        derived = source.derived or {}
        names = [name for variable in variables for name in variable.columns]
        self._derived = resolve([*source.columns, *names], derived)[1]
        self._before_keep = resolve([source.group, *names_in(source.keep)], derived)[1]
        self._conditions = {v.key: v.name for v in variables if v.read_as == "condition"}
        if source.eligible:
            self._conditions[ELIGIBLE_KEY] = source.eligible
        for formula in [*self._derived.values(), *self._conditions.values(), source.keep or "1"]:
            _refuse_extremes_by(formula, {source.group, *source.group_labels.values()})

        self._summaries: dict[str, dict[int, ColumnSummary]] = {}  # by place and term
        keep = {KEEP: source.keep} if source.keep else {}
        passes_for_keep = self._schedule(self._before_keep, keep, after=0)
        self._over_all_rows = [summary.term.text for summary in self._every_summary()]
        self._passes = self._schedule(self._derived, self._conditions, after=passes_for_keep)

    def take_summaries(self, read: Callable[[], Iterable[Batch]]) -> None:
        """One pass for all that wait for no other, and so on. Until its pass, one is missing."""
        for number in range(1, self._passes + 1):
            due = [summary for summary in self._every_summary() if summary.in_pass == number]
            for summary in due:
                summary.is_collecting = True
            for raw in read():
                filtered = self.filter(raw)
                batch = self.derive(filtered.raw, self._derived, filtered.known)
                for place, formula in self._conditions.items():
                    self.condition(batch, place, formula)
            for summary in due:
                summary.finish()

    def filter(self, raw: Batch) -> Filtered:
        """Other formulas wait for it: a bad value in a row that is not kept is no fault."""
        early = self.derive(raw, self._before_keep, known=raw.only([]))
        known = early.only(self._before_keep)
        if not self._keep:
            return Filtered(early, None, raw, known)
        condition = self.condition(early, KEEP, self._keep)
        unknown = np.isnan(condition)
        raw.log.note("Dropped because `keep` depends on a missing value", unknown.sum())
        keep = ~unknown & (condition != 0)
        return Filtered(early, keep, raw.where(keep), known.where(keep))

    def derive(self, raw: Batch, formulas: Mapping[str, str], known: Batch) -> Batch:
        """A column that is `known` is not evaluated again, nor are its notes counted."""
        batch = raw
        for name, formula in formulas.items():
            if name in known.columns:
                batch = batch.with_column(name, known.columns[name], known.calendars[name])
                continue
            values = evaluate(batch, formula, self._summaries.get(_place_of(name)))
            column = pa.array(values.numbers, from_pandas=True)
            if batch.reader.missing_numbers:
                blanked = np.isin(values.numbers, batch.reader.missing_numbers).sum()
                batch.log.note(f"`missing_values` blanked the derived {name!r}", blanked)
            batch = batch.with_column(name, column, values.calendar)
        return batch

    def condition(self, batch: Batch, place: str, formula: str) -> Array:
        return evaluate(batch, formula, self._summaries.get(place)).numbers

    def notes(self) -> list[Message]:
        if not self._keep:
            return []
        return [
            note("all_rows", f"{text} is needed before `keep` acts, so it is taken over all rows.")
            for text in dict.fromkeys(self._over_all_rows)
        ]

    def _every_summary(self) -> list[ColumnSummary]:
        return [summary for by_term in self._summaries.values() for summary in by_term.values()]

    def _schedule(
        self, derived: Mapping[str, str], conditions: Mapping[str, str], after: int
    ) -> int:
        """Gives each new summary a pass later than `after`, and returns the last pass."""
        passes: dict[str, int] = {}  # that each derived column waits for
        for name, formula in derived.items():
            passes[name] = self._passes_for(_place_of(name), parse(formula), passes, after)
        for place, formula in conditions.items():
            self._passes_for(place, parse(formula), passes, after)
        return max((summary.in_pass for summary in self._every_summary()), default=0)

    def _passes_for(self, place: str, formula: Term, columns: Mapping[str, int], after: int) -> int:
        summaries = self._summaries.setdefault(place, {})
        passes: dict[Term, int] = {}
        for term in reversed(list(formula.walk())):  # a term's arguments before it
            if term.function == "column":
                passes[term] = columns.get(term.value, 0)
                continue
            passes[term] = max((passes[argument] for argument in term.arguments), default=0)
            if term.function in SUMMARIES:
                if term.number not in summaries:
                    within = term.arguments[1:]
                    index = self._index(within[0].value, MAX_BY_CATEGORIES) if within else None
                    summaries[term.number] = ColumnSummary(
                        term, max(passes[term], after) + 1, index
                    )
                passes[term] = summaries[term.number].in_pass
        return passes[formula]


def _refuse_extremes_by(formula: str, ids: set[str]) -> None:
    """max(x, village) looks like mean(x, village), but compares x with the village's id."""
    for term in parse(formula).walk():
        if term.function in ("min", "max") and len(term.arguments) == 2:
            value, last = term.arguments
            if last.function == "column" and last.value in ids:
                share = int(term.function == "max")
                raise term.place.refusal(
                    f"This compares two columns in each row. Within each {last.value}, write "
                    f"quantile({value.text}, {share}, {last.text})."
                )


def _place_of(derived_name: str) -> str:
    return f"derived: {derived_name}"
