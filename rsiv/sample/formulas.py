"""A study's formulas on its rows: their order, and the passes that they need."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rsiv.reading.batch import Batch, Values
from rsiv.reading.evaluation import evaluate
from rsiv.reading.formula import SUMMARIES, Term, names_in, names_in_own_row, parse, resolve
from rsiv.reading.ids import GroupIndex
from rsiv.reading.log import ReadingLog
from rsiv.reading.other_rows import NOBODY, OtherRow
from rsiv.reading.summaries import MAX_BY_CATEGORIES, Categories, ColumnSummary
from rsiv.sample.code_watch import CodeWatch
from rsiv.sample.preparation import Prepared, Step
from rsiv.settings.data import Source, Variable, listed
from rsiv.storage.arrays import Array, grown
from rsiv.wording.messages import Message, note

Index = Callable[[str, int], GroupIndex]  # makes a numbering of a column's values, up to a limit
Pass = Callable[[], Iterable[Batch]]


@dataclass(frozen=True)
class Filtered:
    early: Batch  # every row, with the derived columns that the group and `keep` need
    keep: Array | None  # None without `keep`
    unknown: Array | None  # where its condition is missing
    raw: Batch  # the rows that are kept, with the file's columns alone
    known: Batch  # the same rows, with those derived columns alone


class Formulas:
    """They act in three stages, so that a bad value in a row that is dropped is no fault: those
    that `keep` needs, those of the design, and the rest."""

    def __init__(
        self,
        source: Source,
        design: Sequence[str],
        variables: Sequence[Variable],
        index: Index,
        log: ReadingLog,
    ) -> None:
        """`design` names the design's columns, besides those in `keep` and `eligible`."""
        self._source = source
        self._index = index
        self._is_last_pass = False
        for_keep = [source.group, *names_in_own_row(source.keep)]
        design = [*design, *for_keep, *names_in_own_row(source.eligible)]
        names = [name for variable in variables for name in _names_of(variable)]
        self._derived = {
            name: Step("derived", name, formula, source, log)
            for name, formula in self._needed([*design, *names]).items()
        }
        self._keep = [Step("keep", "", source.keep, source, log)] if source.keep else []
        self._eligible = (
            [Step("eligible", "", source.eligible, source, log)] if source.eligible else []
        )
        self._subgroups = {
            variable.key: Step("subgroup", "", variable.name, source, log)
            for variable in variables
            if variable.read_as == "condition"
        }
        self._before_keep = self._steps_for(for_keep)
        self._of_design = self._steps_for(design)
        self._other_rows = OtherRows(source, self._steps, index, log)
        passes_for_keep = self._schedule([*self._before_keep, *self._keep], after=0)
        self._over_all_rows = [summary.term.text for summary in self._summaries]
        self._passes = self._schedule(self._steps, after=passes_for_keep)

    def collect(self, read: Pass) -> None:
        """One pass for all summaries that wait for no other, and so on. The last pass follows."""
        self._other_rows.collect(read)
        for number in range(1, self._passes + 1):
            due = [summary for summary in self._summaries if summary.in_pass == number]
            for summary in due:
                summary.is_collecting = True
            for raw in read():
                filtered = self.filter(raw)
                batch = self._derive(filtered.raw, self._derived.values(), filtered.known)
                for step in [*self._eligible, *self._subgroups.values()]:
                    step.run(batch, is_last_pass=False)
            for summary in due:
                summary.finish()
        self._is_last_pass = True

    def filter(self, raw: Batch) -> Filtered:
        early = self._derive(raw, self._before_keep, known=raw.only([]))
        known = early.only(step.name for step in self._before_keep)
        if not self._keep:
            return Filtered(early, None, None, raw, known)
        condition = self._keep[0].run(early, self._is_last_pass).numbers
        unknown = np.isnan(condition)
        raw.log.note("Dropped because `keep` depends on a missing value", unknown.sum())
        keep = ~unknown & (condition != 0)
        for step in self._steps if self._is_last_pass else ():
            for search in step.searches:
                search.add_before_keep(early)
        return Filtered(early, keep, unknown, raw.where(keep), known.where(keep))

    def conditions_of_keep(self, filtered: Filtered) -> dict[Term, Array]:
        """Each that it joins with &, in every row."""
        [step] = self._keep
        unlogged = replace(filtered.early, log=ReadingLog())
        terms = _joined_by_and(step.term)
        return {term: evaluate(unlogged, term, step.collected).numbers for term in terms}

    def with_design(self, filtered: Filtered) -> Batch:
        return self._derive(filtered.raw, self._of_design, filtered.known)

    def eligible(self, batch: Batch) -> Array:
        return self._eligible[0].run(batch, self._is_last_pass).numbers

    def with_rest(self, raw: Batch, with_design: Batch) -> Batch:
        """Every derived column, and each subgroup's condition under its key."""
        known = with_design.only(step.name for step in self._of_design)
        batch = self._derive(raw, self._derived.values(), known)
        for key, step in self._subgroups.items():
            condition = step.run(batch, self._is_last_pass).numbers
            batch = batch.with_column(key, pa.array(condition), None)
        return batch

    def last_numbers(self, variable: Variable) -> dict[str, Array]:
        """Of the columns that its own formulas have just read."""
        logs = [step.log for step in self._own_steps(variable)]
        return {name: numbers for log in logs for name, numbers in log.last_numbers.items()}

    def messages(self, variable: Variable | None = None) -> list[Message]:
        """The design's, or those that a variable adds to them."""
        steps = self._own_steps(variable)
        messages = [message for step in steps for message in step.messages()]
        messages += self._other_rows.messages(steps)
        for text in dict.fromkeys(self._over_all_rows) if self._keep and not variable else ():
            text = f"{text} is needed before `keep` acts, so it is taken over all rows."
            messages.append(note("all_rows", text))
        return messages

    def failures(self, variable: Variable | None = None) -> list[str]:
        """What those formulas looked for in vain."""
        searches = [search for step in self._own_steps(variable) for search in step.searches]
        return [failure for search in searches for failure in search.failures()]

    def prepared(self) -> list[Prepared]:
        """In the order in which they act."""
        early = [*self._before_keep, *self._keep, *self._of_design, *self._eligible]
        steps = dict.fromkeys([*early, *self._steps])
        return self._other_rows.prepared() + [step.prepared() for step in steps]

    @property
    def _steps(self) -> list[Step]:
        return [*self._derived.values(), *self._keep, *self._eligible, *self._subgroups.values()]

    @property
    def _summaries(self) -> list[ColumnSummary]:
        return [summary for step in self._steps for summary in step.collected.summaries.values()]

    def _needed(self, names: Sequence[str]) -> dict[str, str]:
        return resolve(names, self._source.derived or {}, names_in_own_row)[1]

    def _steps_for(self, names: Sequence[str]) -> list[Step]:
        return [self._derived[name] for name in self._needed(names)]

    def _own_steps(self, variable: Variable | None) -> list[Step]:
        if variable is None:
            return [*self._of_design, *self._keep, *self._eligible]
        steps = self._steps_for(_names_of(variable))
        if variable.read_as == "condition":
            steps.append(self._subgroups[variable.key])
        return [step for step in steps if step not in self._of_design]

    def _derive(self, raw: Batch, steps: Iterable[Step], known: Batch) -> Batch:
        """From the file's columns each time, since a derived one may take the name of one."""
        batch = raw
        for step in steps:
            name = step.name
            if name in known.columns:
                batch = batch.with_column(name, known.columns[name], known.clocks[name])
            else:
                values = step.run(batch, self._is_last_pass)
                column = pa.array(values.numbers, from_pandas=True)
                batch = batch.with_column(name, column, values.clock)
        return batch

    def _schedule(self, steps: Sequence[Step], after: int) -> int:
        """Gives each new summary a pass later than `after`, and returns the last pass."""
        columns: dict[str, int] = {}  # the pass that each derived column waits for
        for step in steps:
            summaries = step.collected.summaries
            passes: dict[Term, int] = {}
            for term in reversed(list(step.term.walk(skip=["at"]))):  # its arguments come first
                passes[term] = max((passes.get(one, 0) for one in term.arguments), default=0)
                if term.function == "column":
                    passes[term] = columns.get(term.value, 0)
                elif term.function in SUMMARIES:
                    if term not in summaries:
                        names = [column.value for column in term.arguments[1:]]
                        by = _categories(names, self._index) if names else None
                        summaries[term] = ColumnSummary(term, max(passes[term], after) + 1, by)
                    passes[term] = summaries[term].in_pass
            columns[step.name] = passes[step.term]
        return max((summary.in_pass for summary in self._summaries), default=0)


@dataclass(frozen=True)
class Lookup:
    """One at(value, test), whose two arguments become derived columns of every row."""

    step: Step
    other_row: OtherRow
    value: Variable
    test: Variable
    codes: CodeWatch


class OtherRows:
    """The one pass for all at() of some steps. Their arguments are formulas without a `keep`."""

    def __init__(
        self, source: Source, steps: Sequence[Step], index: Index, log: ReadingLog
    ) -> None:
        self._ids = [source.group, *listed(source.person)]
        self._index = index
        self._log = log
        self._lookups: list[Lookup] = []
        # Each argument stands just above its step, and so sees the same columns.
        waiting = dict(source.derived or {})
        derived: dict[str, str] = {}
        for step in steps:
            while waiting and next(iter(waiting)) != step.name:
                name = next(iter(waiting))
                derived[name] = waiting.pop(name)
            for term in _terms_of_at(step.term):
                _check_at(term, source)
                self._add_lookup(step, term, derived)
        if self._lookups:
            of_all_rows = replace(source, keep=None, eligible=None, derived=derived | waiting)
            arguments = [one for lookup in self._lookups for one in (lookup.value, lookup.test)]
            self._formulas = Formulas(of_all_rows, self._ids, arguments, index, log)

    def collect(self, read: Pass) -> None:
        if not self._lookups:
            return
        formulas = self._formulas
        formulas.collect(read)
        people = _categories(self._ids, self._index)
        person_by_row = np.zeros(0, np.int32)
        for raw in read():
            batch = formulas.with_rest(raw, formulas.with_design(formulas.filter(raw)))
            batch = replace(batch, log=self._log)
            person = people.numbers([batch.columns[name] for name in self._ids])
            person_by_row = grown(person_by_row, batch.rows.max(initial=0) + 1, NOBODY)
            person_by_row[batch.rows] = person
            for lookup in self._lookups:
                name = lookup.value.name
                values = Values(batch.numbers(name), batch.clocks[name])
                is_chosen = np.abs(batch.numbers(lookup.test.name)) > 0
                lookup.other_row.add(batch, person, values, is_chosen)
                chosen = np.where(is_chosen, values.numbers, np.nan)
                lookup.codes.add(chosen, formulas.last_numbers(lookup.value))
        self._log.refuse()
        for lookup in self._lookups:
            lookup.other_row.finish(person_by_row)

    def messages(self, steps: Sequence[Step]) -> list[Message]:
        messages = []
        for lookup in self._lookups:
            if lookup.step in steps:
                messages += self._formulas.messages(lookup.value) + lookup.codes.messages()
                messages += self._formulas.messages(lookup.test)
        return messages

    def prepared(self) -> list[Prepared]:
        """Of the derived columns that the arguments use."""
        if not self._lookups:
            return []
        own = {one.name for lookup in self._lookups for one in (lookup.value, lookup.test)}
        return [row for row in self._formulas.prepared() if row.name not in own]

    def _add_lookup(self, step: Step, term: Term, derived: dict[str, str]) -> None:
        place = f"{term.text} in {step.name or step.formula}"
        value = Variable(f"the value of {place}", "number")
        test = Variable(f"the condition of {place}", "number")
        derived[value.name] = term.arguments[0].text
        derived[test.name] = term.arguments[1].text
        other_row = step.collected.other_rows[term] = OtherRow(term)
        codes = CodeWatch(value, *resolve([value.name], derived))
        self._lookups.append(Lookup(step, other_row, value, test, codes))


def _names_of(variable: Variable) -> list[str]:
    return names_in_own_row(variable.name) if variable.read_as == "condition" else variable.columns


def _categories(names: Sequence[str], index: Index) -> Categories:
    return Categories([index(name, MAX_BY_CATEGORIES) for name in names])


def _joined_by_and(formula: Term) -> list[Term]:
    if formula.function != "and":
        return [formula]
    return [term for argument in formula.arguments for term in _joined_by_and(argument)]


def _terms_of_at(formula: Term) -> list[Term]:
    return [term for term in formula.walk(skip=["at"]) if term.function == "at"]


def _check_at(term: Term, source: Source) -> None:
    person = listed(source.person)
    if not person:
        raise term.place.refusal("at() needs `person`, the column that a person's rows share.")
    tested = [name for name in person if name in names_in(term.arguments[1].text)]
    if tested and len(person) > 1:
        raise term.place.refusal(
            f"`person` has {tested[-1]!r}, so a person has only one. Take it out of `person`."
        )
    ids: Mapping[str, str] = resolve([source.group, *person], source.derived or {})[1]
    if any(_terms_of_at(parse(formula)) for formula in ids.values()):
        raise term.place.refusal("`group` and `person` cannot rest on at(), which needs them.")
