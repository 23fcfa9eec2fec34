"""One checked pass over the rows of a data set."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.reading.batch import Batch
from rsiv.reading.formats import open_table
from rsiv.reading.formula import names_in, resolve
from rsiv.reading.ids import MAX_GROUPS, NO_GROUP, GroupIndex
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, is_text, mask, simplified
from rsiv.sample.coding import ABSENT, check_labels, read_flag, read_saturation
from rsiv.settings.data import Source
from rsiv.wording import how_to_set

USUAL_MISSING_CODES = {-9, -77, -88, -97, -98, -99, -888, -999, -9999, 999, 9999, 99999}
TWO_SIDED_ADVICE = (
    "This estimator needs one-sided non-compliance. Intent-to-treat effects do not: use rsiv.itt, "
    "`rsiv itt`, or `analyses: [itt]` in the study file. For the effects of treatment, which for "
    "compliers need two saturations between 0% and 100%, use"
    f"{how_to_set('estimator', 'complier_weighted')} If these are a handful of recording errors, "
    f"count them as untreated with{how_to_set('unoffered_takers', 'untreated')}"
)
FILLED = "Blank saturation taken from the rest of the group"
FOR_BLANKS = "<advice that needs the whole group>"
INELIGIBLE = 4  # the kind after those of KINDS
MANY_RECODED = 0.03  # of the unoffered


@dataclass(frozen=True)
class People:
    batch: Batch
    group: Array  # positions in PeopleReader.groups
    saturation: Array
    offer: Array
    takeup: Array
    eligible: Array | None = None

    def where(self, keep: Array) -> "People":
        roles = (self.group[keep], self.saturation[keep], self.offer[keep], self.takeup[keep])
        eligible = None if self.eligible is None else self.eligible[keep]
        return People(self.batch.where(keep), *roles, eligible)

    @cached_property
    def kind(self) -> Array:
        kind = self.offer + self.takeup * (3 - 2 * self.offer)  # the order of KINDS
        return kind if self.eligible is None else np.where(self.eligible, kind, np.int8(INELIGIBLE))


class PeopleReader:
    """Iterate once, inside `naming_file(source.origin)`; then `finish` refuses or gives the notes."""

    def __init__(
        self,
        source: Source,
        extra: Sequence[str],
        one_sided: bool,
        optional: Callable[[str], bool] | None = None,
    ) -> None:
        self.source, self.one_sided = source, one_sided
        derived, in_keep = source.derived or {}, names_in(source.keep)
        self._columns, self._formulas = resolve([*source.columns, *extra], derived)
        self._before_keep = resolve([source.group, *in_keep], derived)[1]
        self.table = open_table(source.data, self._columns, source.encoding, source.sheet, optional)
        self.log = ReadingLog(self.table)
        self._reader = ValueReader(
            source.decimal, self.table.comma_separated, source.missing_values
        )
        self._indexes: list[GroupIndex] = []
        self.groups = self.index(source.group)
        self.rows_in_file = self._recoded = self._unoffered = 0
        for role in ("offer", "takeup"):
            name = source.roles.get(role, "")
            labels = self.table.value_labels.get(name, {})
            check_labels(role, name, labels, getattr(source, f"{role}_codes"))
        self._shows_saturation = None
        if source.saturation_from_group and "saturation" in source.drop_missing:
            self._shows_saturation = _groups_with_saturation(source, extra)

    def index(self, name: str) -> GroupIndex:
        """A numbering of one column's categories."""
        words_are_missing = self.table.is_text or self.source.missing_values is not None
        self._indexes.append(GroupIndex(name, self._reader, words_are_missing))
        return self._indexes[-1]

    def __iter__(self) -> Iterator[People]:
        row = self.table.first_row
        for raw in self.table.batches:
            columns = {name: simplified(column) for name, column in raw.items()}
            start, row = row, row + len(next(iter(columns.values())))
            batch = Batch(columns, np.arange(start, row), self._reader, self.log)
            yield self._apply_rules(self._read_roles(self._without_empty_rows(batch)))

    def note_likely_codes(self, name: str, values: Array) -> None:
        """A -99 at the edge of the data, or a label such as "Refused", often means missing."""
        labels = self.table.value_labels.get(name, {})
        for edge in (np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)):
            if edge in USUAL_MISSING_CODES and edge not in labels:
                what = f"{edge:g} in {name!r} is used as a number (see `missing_values`)"
                self.log.note(what, np.count_nonzero(values == edge))
        for code, label in labels.items():
            if code not in (0, 1):
                what = f"The labelled value {code} ({label!r}) of {name!r} is used as a number"
                self.log.note(what, np.count_nonzero(values == code))

    def settle_blanks(self, advice: str | None) -> None:
        """Say what to do about blank saturations; None if they were filled."""
        what = f"the saturation column {self.source.saturation!r} is missing"
        if problem := self.log.problems.get(what):
            problem.advice = problem.advice.replace(FOR_BLANKS, advice or "")
            if advice is None:
                del self.log.problems[what]
                self.log.note(FILLED, problem.count)

    def finish(self) -> list[str]:
        self.settle_blanks("")
        notes = self.table.notes + self.log.close()
        notes += [note for index in self._indexes for note in index.look_alikes()]
        if not self.rows_in_file:
            raise RsivError("there are no rows of data.")
        for reason, step in self.log.steps.items():
            if not step.people:
                raise NotIdentifiedError(f"no row is left after this step: {reason}.")
        return notes

    def warnings(self) -> list[str]:
        found = self.table.warnings + [one for index in self._indexes for one in index.warnings()]
        if self._recoded > MANY_RECODED * self._unoffered:
            found.append(
                f"`unoffered_takers` counted {self._recoded / self._unoffered:.0%} of the "
                f"unoffered as untreated though they took up ({self.source.takeup!r}). That is too "
                "many for recording errors, and biases the effects of treatment. Use "
                'estimator="complier_weighted", which allows two-sided take-up.'
            )
        return found

    def _without_empty_rows(self, batch: Batch) -> Batch:
        empty = np.ones(len(batch.rows), bool)
        for column in sorted((batch.columns[name] for name in self._columns), key=is_text):
            if is_text(column):
                blank = pc.equal(pc.utf8_trim_whitespace(column), "")
                empty &= mask(blank.fill_null(True))
            else:
                empty &= mask(column.is_null()) if column.null_count else False
            if not empty.any():
                return batch
        self.log.note("Skipped as empty in every column used", empty.sum())
        return batch.where(~empty)

    def _derive(
        self, batch: Batch, formulas: dict[str, str], known: Mapping[str, pa.Array]
    ) -> Batch:
        """A formula whose values are `known` is not evaluated again, nor are its notes counted."""
        columns = dict(batch.columns)
        extended = Batch(columns, batch.rows, batch.reader, batch.log)
        for name, formula in formulas.items():
            if name in known:
                columns[name] = known[name]
            else:
                columns[name] = pa.array(extended.evaluate(formula), from_pandas=True)
        return extended

    def _read_roles(self, batch: Batch) -> People:
        source = self.source
        self.rows_in_file += len(batch.rows)
        # Other formulas wait for the filter: a bad value in a row that is not kept is no fault.
        early = self._derive(batch, self._before_keep, {})
        group = self.groups.numbers(early.columns[source.group])
        known = {name: early.columns[name] for name in self._before_keep}
        if source.keep:
            condition = early.evaluate(source.keep)
            unknown = np.isnan(condition)
            self.log.note("Dropped because `keep` depends on a missing value", unknown.sum())
            keep = ~unknown & (condition != 0)
            batch, group = batch.where(keep), group[keep]
            known = {name: column.filter(keep) for name, column in known.items()}
            self.log.step(f"Keep rows where {source.keep}", group)
        batch = self._derive(batch, self._formulas, known)
        saturation = read_saturation(batch, source.saturation, source.saturation_codes)
        offer = read_flag(batch, "offer", source.offer, source.offer_codes)
        takeup = offer
        if source.takeup is not None:
            takeup = read_flag(batch, "takeup", source.takeup, source.takeup_codes)
        people = People(batch, group, saturation, offer, takeup)
        return self._mark_eligible(people, source.eligible) if source.eligible else people

    def _mark_eligible(self, people: People, formula: str) -> People:
        condition, rows = people.batch.evaluate(formula), people.batch.rows
        advice = f"Say how to count them, like fill({formula}, 0), or drop them with `keep`."
        what = f"`eligible` ({formula}) depends on a missing value"
        self.log.problem(what, advice, np.isnan(condition), rows)
        others, name = condition == 0, self.source.offer
        what = f"column {name!r} shows an offer to someone who is not eligible ({formula})"
        advice = "Correct the offers, or widen `eligible` to everyone who could get one."
        self.log.problem(what, advice, others & (people.offer == 1), rows)
        blank = others & (people.offer == ABSENT)
        self.log.note(f"Missing offer ({name!r}) of the ineligible read as 0", blank.sum())
        return replace(people, offer=np.where(blank, np.int8(0), people.offer), eligible=~others)

    def _apply_rules(self, people: People) -> People:
        for role in self.source.roles:
            people = self._handle_missing(people, role)
        takeup, name = people.takeup, self.source.takeup
        if (blank := takeup == ABSENT).any():
            self.log.note(f"Missing take-up ({name!r}) of the unoffered read as 0", blank.sum())
            takeup = np.where(blank, np.int8(0), takeup)
        crossover = takeup > people.offer
        if self.source.unoffered_takers == "untreated":
            self.log.note(f"Take-up ({name!r}) without an offer recoded to 0", crossover.sum())
            takeup = np.where(crossover, np.int8(0), takeup)
            self._recoded += int(crossover.sum())
            self._unoffered += int((people.offer == 0).sum())
        elif self.one_sided:
            what = f"column {name!r} shows take-up without an offer ({self.source.offer!r})"
            self.log.problem(what, TWO_SIDED_ADVICE, crossover, people.batch.rows)
        return replace(people, takeup=takeup)

    def _handle_missing(self, people: People, role: str) -> People:
        if role == "saturation":
            missing = np.isnan(people.saturation)
        elif role == "takeup":
            missing = (people.takeup == ABSENT) & (people.offer == 1)
        else:
            missing = people.group == NO_GROUP if role == "group" else people.offer == ABSENT
        name, whose = self.source.roles[role], " for an offered person" if role == "takeup" else ""
        if role == "saturation" and self._shows_saturation is not None:
            filled = missing & self._shows_saturation[people.group]
            self.log.note(FILLED, filled.sum())
            missing &= ~filled
        if role in (self.source.drop_missing or ()):
            self.log.step(f"Drop rows with missing {role}{whose}", people.group[~missing])
        else:
            advice = f"To drop these rows, use{how_to_set('drop_missing', f'[{role}]')}"
            what = f"the {role} column {name!r} is missing{whose}"
            if role == "saturation":  # the rest of the group may show it, so the rows stay
                self.log.problem(what, f"{FOR_BLANKS} {advice}", missing, people.batch.rows)
                return people
            if role != "group":
                zero = how_to_set(f"{role}_codes", "{missing: 0}")
                advice = f"If a blank means 0, say so with{zero} {advice}"
            self.log.problem(what, advice, missing, people.batch.rows)
        return people.where(~missing) if missing.any() else people


def _groups_with_saturation(source: Source, extra: Sequence[str]) -> Array:
    """Whether any row shows each group's saturation. It takes a pass of its own, since that row
    may come last."""
    reader = PeopleReader(replace(source, saturation_from_group=False), extra, one_sided=False)
    shown = np.zeros(MAX_GROUPS, bool)
    for people in reader:
        shown[people.group] = True
    return shown
