"""A study's formulas on its rows, in their order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from rsiv.formulas.evaluation import evaluate
from rsiv.formulas.other_rows import OtherRow
from rsiv.formulas.syntax import Term, names_in, names_in_own_row, parse, resolve
from rsiv.reading.dataset import Dataset, Values
from rsiv.reading.ids import MAX_CATEGORIES_OF_BY, combinations
from rsiv.reading.log import ReadingLog
from rsiv.sample.checks.undeclared_codes import undeclared_codes
from rsiv.sample.preparation import Prepared, Step
from rsiv.settings.data import Source, Variable, listed
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note

Run = Callable[[Step, Dataset], Values]


@dataclass(frozen=True)
class Filtered:
    early: Dataset  # every row, with the derived columns that the group and `keep` need
    keep: Array | None  # None without `keep`
    unknown: Array | None  # where its condition is missing
    raw: Dataset  # the rows that are kept, with the file's columns alone
    known: Dataset  # the same rows, with those derived columns alone

    @property
    def before_keep(self) -> Dataset | None:
        return None if self.keep is None else self.early


class Formulas:
    """They act in three stages, so that a bad value in a row that is dropped is no fault: those
    that `keep` needs, those of the design, and the rest."""

    def __init__(
        self,
        source: Source,
        design: Sequence[str],
        variables: Sequence[Variable],
        log: ReadingLog,
    ) -> None:
        """`design` names the design's columns, besides those in `keep` and `eligible`."""
        self._source = source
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
        self._other_rows = OtherRows(source, self._steps, log)

    def filter(self, raw: Dataset) -> Filtered:
        """The first stage, on all rows."""
        self._other_rows.collect(raw)
        early = _derive(raw, self._before_keep, raw.only([]), Step.run)
        known = early.only(step.name for step in self._before_keep)
        if not self._keep:
            return Filtered(early, None, None, raw, known)
        condition = self._keep[0].run(early).numbers
        unknown = np.isnan(condition)
        raw.log.note("Dropped because `keep` depends on a missing value", unknown.sum())
        keep = ~unknown & (condition != 0)
        return Filtered(early, keep, unknown, raw.where(keep), known.where(keep))

    def conditions_of_keep(self, filtered: Filtered) -> dict[Term, Array]:
        """Each that it joins with &, in every row."""
        [step] = self._keep
        unlogged = replace(filtered.early, log=ReadingLog())
        terms = _joined_by_and(step.term)
        return {term: evaluate(unlogged, term, step.collected).numbers for term in terms}

    def with_design(self, filtered: Filtered) -> Dataset:
        run = partial(Step.run, before_keep=filtered.before_keep)
        return _derive(filtered.raw, self._of_design, filtered.known, run)

    def eligible(self, filtered: Filtered, with_design: Dataset) -> Array:
        return self._eligible[0].run(with_design, filtered.before_keep).numbers

    def with_rest(self, filtered: Filtered, with_design: Dataset, is_left: Array) -> Dataset:
        """Every derived column, and each subgroup's condition under its key, in the rows that
        `drop_missing` has left. Summaries are of all the rows that `keep` keeps."""
        known = with_design.only(step.name for step in self._of_design)
        if not is_left.all() and any(step.summaries for step in self._steps):
            self._rest(filtered.raw, known, Step.rehearse)
        run = partial(Step.run, before_keep=filtered.before_keep)
        return self._rest(filtered.raw.where(is_left), known.where(is_left), run)

    def inputs(self, variable: Variable) -> dict[str, Array]:
        """The columns that its own formulas have read, as numbers."""
        logs = [step.log for step in self._own_steps(variable)]
        return {name: numbers for log in logs for name, numbers in log.numbers_read.items()}

    def messages(self, variable: Variable | None = None) -> list[Message]:
        """The design's, or those that a variable adds to them."""
        steps = self._own_steps(variable)
        messages = [message for step in steps for message in step.messages()]
        messages += self._other_rows.messages(steps)
        early = [*self._before_keep, *self._keep] if self._keep and not variable else []
        for text in dict.fromkeys(term.text for step in early for term in step.summaries):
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
        return self._other_rows.prepared() + [step.prepared for step in steps]

    @property
    def _steps(self) -> list[Step]:
        return [*self._derived.values(), *self._keep, *self._eligible, *self._subgroups.values()]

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

    def _rest(self, raw: Dataset, known: Dataset, run: Run) -> Dataset:
        dataset = _derive(raw, self._derived.values(), known, run)
        for key, step in self._subgroups.items():
            dataset = dataset.with_column(key, pa.array(run(step, dataset).numbers), None)
        return dataset


def _derive(raw: Dataset, steps: Iterable[Step], known: Dataset, run: Run) -> Dataset:
    """From the file's columns each time, since a derived one may take the name of one."""
    dataset = raw
    for step in steps:
        name = step.name
        if name in known.columns:
            dataset = dataset.with_column(name, known.columns[name], known.clocks[name])
        else:
            values = run(step, dataset)
            column = pa.array(values.numbers, from_pandas=True)
            dataset = dataset.with_column(name, column, values.clock)
    return dataset


@dataclass(frozen=True)
class Lookup:
    """One at(value, test), whose two arguments become derived columns of every row."""

    step: Step
    term: Term
    value: Variable
    test: Variable


class OtherRows:
    """All at() of some steps. Their arguments are formulas without a `keep`."""

    def __init__(self, source: Source, steps: Sequence[Step], log: ReadingLog) -> None:
        self._ids = [source.group, *listed(source.person)]
        self._lookups: list[Lookup] = []
        self._codes: dict[Variable, list[Message]] = {}  # in the values that are taken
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
        self._derived = derived | waiting
        if self._lookups:
            of_all_rows = replace(source, keep=None, eligible=None, derived=self._derived)
            arguments = [one for lookup in self._lookups for one in (lookup.value, lookup.test)]
            self._formulas = Formulas(of_all_rows, self._ids, arguments, log)

    def collect(self, raw: Dataset) -> None:
        if not self._lookups:
            return
        formulas = self._formulas
        filtered = formulas.filter(raw)
        everyone = np.ones(len(raw.rows), bool)
        dataset = formulas.with_rest(filtered, formulas.with_design(filtered), everyone)
        indexes = [dataset.index(name, MAX_CATEGORIES_OF_BY) for name in self._ids]
        person = combinations([index.numbers for index in indexes])
        for lookup in self._lookups:
            value = lookup.value
            values = Values(dataset.numbers(value.name), dataset.clocks[value.name])
            is_chosen = np.abs(dataset.numbers(lookup.test.name)) > 0
            other_row = OtherRow(lookup.term, dataset, person, values, is_chosen)
            lookup.step.collected.other_rows[lookup.term] = other_row
            chosen = np.where(is_chosen, values.numbers, np.nan)
            inputs = formulas.inputs(value)
            self._codes[value] = undeclared_codes(value, chosen, inputs, self._derived)
        raw.log.refuse()

    def messages(self, steps: Sequence[Step]) -> list[Message]:
        messages = []
        for lookup in self._lookups:
            if lookup.step in steps:
                messages += self._formulas.messages(lookup.value) + self._codes[lookup.value]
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
        self._lookups.append(Lookup(step, term, value, test))


def _names_of(variable: Variable) -> list[str]:
    return names_in_own_row(variable.name) if variable.read_as == "condition" else variable.columns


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
