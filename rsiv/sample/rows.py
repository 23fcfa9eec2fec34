"""Checking each row's group, saturation, offer and take-up, in one pass over the data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from rsiv.core.cells import INELIGIBLE, KIND
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.reading.batch import Batch
from rsiv.reading.column_kinds import ColumnKinds
from rsiv.reading.columns import Sheet
from rsiv.reading.formats import RawTable
from rsiv.reading.formula import names_in, resolve
from rsiv.reading.ids import MAX_GROUPS, NO_GROUP, GroupIndex
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, is_text, mask
from rsiv.sample.coding import ABSENT, check_labels, read_flag, read_saturation
from rsiv.sample.column_settings import missing_codes, stated_labels
from rsiv.sample.dropouts import Dropouts
from rsiv.sample.formulas import Formulas
from rsiv.sample.strata_columns import StrataColumns
from rsiv.settings.data import Source, Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import how_to_set

MANY_RECODED = 0.03  # of the unoffered
TWO_SIDED_ADVICE = (
    "This estimator needs one-sided non-compliance. Intent-to-treat effects do not: use rsiv.itt, "
    "`rsiv itt`, or `analyses: [itt]` in the study file. For the effects of treatment, which for "
    "compliers need two saturations between 0% and 100%, use"
    f"{how_to_set('estimator', 'complier_weighted')} If these are a handful of recording errors, "
    f"count them as untreated with{how_to_set('unoffered_takers', 'untreated')}"
)


def kind_of(offer: Array, takeup: Array, eligible: Array | None) -> Array:
    kind = KIND.take(2 * offer + takeup)  # KIND[offer, takeup], which is slower
    return kind if eligible is None else np.where(eligible, kind, np.int8(INELIGIBLE))


@dataclass(frozen=True)
class CheckedRows:
    """A batch of the rows that are kept."""

    batch: Batch  # the file's columns, the derived ones, and the subgroups' conditions
    raw: Batch  # the file's columns alone
    group: Array  # positions in RowReader.groups
    saturation: Array
    offer: Array
    takeup: Array
    eligible: Array | None = None

    def where(self, keep: Array) -> "CheckedRows":
        return CheckedRows(
            batch=self.batch.where(keep),
            raw=self.raw.where(keep),
            group=self.group[keep],
            saturation=self.saturation[keep],
            offer=self.offer[keep],
            takeup=self.takeup[keep],
            eligible=None if self.eligible is None else self.eligible[keep],
        )

    @cached_property
    def kind(self) -> Array:
        return kind_of(self.offer, self.takeup, self.eligible)


@dataclass
class Remaining:
    """What is left after a rule that drops rows."""

    people: int = 0
    groups: Array = field(default_factory=lambda: np.zeros(0, int))


class RowReader:
    """Iterate once, inside `naming_file`. Then `finish` refuses, or gives notes and warnings.

    What it finds depends on the design's columns only. Those of `variables` are carried along.
    """

    def __init__(
        self,
        sheet: Sheet,
        source: Source,
        variables: Sequence[Variable] = (),
        one_sided: bool = False,
    ) -> None:
        self.source = source
        self._one_sided = one_sided
        derived = source.derived or {}
        self.design_columns, design_formulas = resolve(source.columns, derived)
        names = [name for variable in variables for name in variable.columns]
        self._also = resolve(names, derived)[0]
        self.table = RawTable(sheet, self.design_columns, self._also, source.encoding)
        self.log = ReadingLog(self.table)
        self.stated_labels = stated_labels(sheet, source, list(self.table.columns))
        for name, labels in self.stated_labels.items():
            stored = {} if name in derived else self.table.value_labels[name]
            unnamed = {code: label for code, label in stored.items() if code not in labels}
            self.table.value_labels[name] = labels | unnamed
        self._values = ValueReader(source.decimal, sheet.comma_separated, source.codes_of_all)
        codes = missing_codes(sheet, source, list(self.table.columns))
        formulas = [source.keep, source.eligible, *design_formulas.values()]
        may_be_time = {*self._also, *(name for formula in formulas for name in names_in(formula))}
        self._kinds = ColumnKinds(
            codes, bool(source.codes_by_column), may_be_time & self.table.columns.keys()
        )
        self.formulas = Formulas(source, source.design_columns, variables, self.index, self.log)
        self.groups = self.index(source.group)
        self._strata = StrataColumns(source.strata_variable, self.index)
        self.rows_in_file = 0
        self.remaining: dict[str, Remaining] = {}  # by the rule
        self._dropouts = Dropouts(source)
        self._recoded_takers = 0
        self._unoffered = 0
        self._keeps_controls = False
        self._drops_controls_as_missing = False
        check_labels("offer", source.offer, self.log.labels(source.offer), source.offer_codes)
        if source.takeup:
            check_labels(
                "takeup", source.takeup, self.log.labels(source.takeup), source.takeup_codes
            )
        self._saturations = _saturations(sheet, source) if source.saturation_from_group else None

    def index(self, name: str, limit: int | None = None) -> GroupIndex:
        """A numbering of one column's categories."""
        words_are_missing = self.source.is_file or self.source.codes_of_all is not None
        return GroupIndex(name, self._values, words_are_missing, limit)

    def __iter__(self) -> Iterator[CheckedRows]:
        self.formulas.collect(self._another_pass)
        for batch in self._batches(self.log):
            rows = self._read_roles(batch)
            for role in self.source.roles:
                rows = self._handle_missing(rows, role)
            rows = self._settle_takeup(rows)
            batch = self.formulas.with_rest(rows.raw, rows.batch)
            yield replace(rows, batch=self._strata.with_combinations(batch))

    def advise_on_blank_saturations(self, advice: str) -> None:
        """The best advice depends on the rest of their groups, so it comes after the pass."""
        if problem := self.log.problems.get(self._missing("saturation")):
            problem.advice = f"{advice} {problem.advice}"

    def finish(self) -> list[Message]:
        self.log.refuse()
        if not self.rows_in_file:
            raise RsivError("there are no rows of data.")
        blanked = self.log.blanked_notes(self.design_columns)
        for reason, remaining in self.remaining.items():
            if not remaining.people:
                causes = [*self.formulas.failures(), *blanked]
                raise NotIdentifiedError(
                    " ".join([f"no row is left after this step: {reason}.", *causes])
                )
        messages = [note("data", text) for text in self.table.notes + blanked]
        messages += self.log.messages() + self.formulas.messages()
        for index in [self.groups, *self._strata.indexes]:
            messages += messages_of(index)
        messages += self._dropouts.messages()
        if self._recoded_takers > MANY_RECODED * self._unoffered:
            text = (
                f"`unoffered_takers` counted {self._recoded_takers / self._unoffered:.0%} of the "
                f"unoffered as untreated though they took up ({self.source.takeup!r}). That is too "
                "many for recording errors, and biases the effects of treatment. Use "
                'estimator="complier_weighted", which allows two-sided take-up.'
            )
            messages.append(warning("many_recoded", text))
        if self._drops_controls_as_missing and not self._keeps_controls:
            keep = self.source.keep
            text = (
                f"No control group is left, as {keep} is missing in their rows. Write "
                f"fill({keep}, 1) to keep such rows, or fill({keep}, 0) if they are to go."
            )
            messages.append(warning("controls_dropped", text))
        return messages

    def _another_pass(self) -> Iterator[Batch]:
        """What it logs is thrown away: the last pass finds the same."""
        table = RawTable(self.table.sheet, self.design_columns, self._also, self.source.encoding)
        return self._batches(ReadingLog(table))

    def _batches(self, log: ReadingLog) -> Iterator[Batch]:
        """Of the log's table."""
        assert log.table is not None
        row = log.table.first_row
        for columns in log.table:
            count = len(next(iter(columns.values())))
            rows = np.arange(row, row + count)
            batch = Batch(columns, rows, self._values, log, dict(log.table.clocks))
            row += count
            yield self._kinds.settled(self._without_empty_rows(batch))

    def _without_empty_rows(self, batch: Batch) -> Batch:
        empty = _blank_in_all(batch, self.design_columns)
        if not empty.any():
            return batch
        batch.log.note("Skipped as empty in every column of the design", empty.sum())
        if not self.source.keep and "group" not in self.source.drop_missing:
            self._refuse_missing("group", empty & ~_blank_in_all(batch, self._also), batch)
        return batch.where(~empty)

    def _read_roles(self, raw: Batch) -> CheckedRows:
        source = self.source
        self.rows_in_file += len(raw.rows)
        filtered = self.formulas.filter(raw)
        group = self.groups.numbers(filtered.early.columns[source.group])
        if filtered.keep is not None:
            if source.person:
                conditions = self.formulas.conditions_of_keep(filtered)
                self._dropouts.add(filtered.early, group, conditions)
            group = group[filtered.keep]
            self._record(f"Keep rows where {source.keep}", group)
        batch = self.formulas.with_design(filtered)
        saturation = read_saturation(batch, source.saturation, source.saturation_codes)
        if filtered.unknown is not None and not self._keeps_controls:
            self._keeps_controls = bool(np.any(saturation == 0))
            if filtered.unknown.any() and not self._drops_controls_as_missing:
                dropped = filtered.early.where(filtered.unknown)
                self._drops_controls_as_missing = self._has_controls(dropped)
        offer = read_flag(batch, "offer", source.offer, source.offer_codes)
        takeup = offer
        if source.takeup is not None:
            takeup = read_flag(batch, "takeup", source.takeup, source.takeup_codes)
        rows = CheckedRows(batch, filtered.raw, group, saturation, offer, takeup)
        return self._mark_eligible(rows, source.eligible) if source.eligible else rows

    def _has_controls(self, dropped: Batch) -> bool:
        """A bad value in these rows is no fault, and teaches the reader nothing."""
        source = self.source
        dropped = replace(dropped, reader=copy(self._values), log=ReadingLog(self.table))
        if source.saturation in dropped.columns:
            with suppress(RsivError):
                return 0 in read_saturation(dropped, source.saturation, source.saturation_codes)
        return False

    def _mark_eligible(self, rows: CheckedRows, formula: str) -> CheckedRows:
        condition = self.formulas.eligible(rows.batch)
        what = f"`eligible` ({formula}) depends on a missing value"
        advice = f"Say how to count them, like fill({formula}, 0), or drop them with `keep`."
        self.log.problem(what, advice, np.isnan(condition), rows.batch.rows)

        ineligible = condition == 0
        name = self.source.offer
        what = f"column {name!r} shows an offer to someone who is not eligible ({formula})"
        advice = "Correct the offers, or widen `eligible` to everyone who could get one."
        self.log.problem(what, advice, ineligible & (rows.offer == 1), rows.batch.rows, name)

        blank = ineligible & (rows.offer == ABSENT)
        self.log.note(f"Missing offer ({name!r}) of the ineligible read as 0", blank.sum())
        return replace(rows, offer=np.where(blank, np.int8(0), rows.offer), eligible=~ineligible)

    def _handle_missing(self, rows: CheckedRows, role: str) -> CheckedRows:
        if role == "saturation":
            rows = self._fill_saturations(rows)
            missing = np.isnan(rows.saturation)
        elif role == "takeup":
            missing = (rows.takeup == ABSENT) & (rows.offer == 1)
        elif role == "offer":
            missing = rows.offer == ABSENT
        else:
            missing = rows.group == NO_GROUP
        if role in self.source.drop_missing:
            self._record(f"Drop rows with missing {role}{_whose(role)}", rows.group[~missing])
        else:
            self._refuse_missing(role, missing, rows.batch)
            if role == "saturation":  # they stay, so that the advice can allow for their groups
                return rows
        return rows.where(~missing) if missing.any() else rows

    def _fill_saturations(self, rows: CheckedRows) -> CheckedRows:
        if self._saturations is None:
            return rows
        of_group = self._saturations[rows.group]
        filled = np.isnan(rows.saturation) & ~np.isnan(of_group)
        self.log.note("Blank saturation taken from the rest of the group", filled.sum())
        return replace(rows, saturation=np.where(filled, of_group, rows.saturation))

    def _missing(self, role: str) -> str:
        return f"the {role} column {self.source.roles[role]!r} is missing{_whose(role)}"

    def _refuse_missing(self, role: str, missing: Array, batch: Batch) -> None:
        advice = f"To drop these rows, use{how_to_set('drop_missing', f'[{role}]')}"
        if role in ("offer", "takeup"):
            setting = how_to_set(f"{role}_codes", "{missing: 0}")
            advice = f"If a blank means 0, say so with{setting} {advice}"
        batch.log.problem(self._missing(role), advice, missing, batch.rows, self.source.roles[role])

    def _settle_takeup(self, rows: CheckedRows) -> CheckedRows:
        """That of the unoffered."""
        takeup = rows.takeup
        name = self.source.takeup or ""
        blank = takeup == ABSENT
        if blank.any():
            self.log.note(f"Missing take-up ({name!r}) of the unoffered read as 0", blank.sum())
            takeup = np.where(blank, np.int8(0), takeup)
        crossover = takeup > rows.offer
        if self.source.unoffered_takers == "untreated":
            self.log.note(f"Take-up ({name!r}) without an offer recoded to 0", crossover.sum())
            takeup = np.where(crossover, np.int8(0), takeup)
            self._recoded_takers += int(crossover.sum())
            self._unoffered += int((rows.offer == 0).sum())
        elif self._one_sided:
            what = f"column {name!r} shows take-up without an offer ({self.source.offer!r})"
            self.log.problem(what, TWO_SIDED_ADVICE, crossover, rows.batch.rows, name)
        return replace(rows, takeup=takeup)

    def _record(self, reason: str, groups_left: Array) -> None:
        remaining = self.remaining.setdefault(reason, Remaining())
        remaining.people += len(groups_left)
        present = np.flatnonzero(np.bincount(groups_left[groups_left != NO_GROUP]))
        remaining.groups = np.union1d(remaining.groups, present)


def messages_of(index: GroupIndex) -> list[Message]:
    notes = [note("similar_ids", text) for text in index.look_alikes()]
    return notes + [warning("doubtful_ids", text) for text in index.warnings()]


def _whose(role: str) -> str:
    return " for an offered person" if role == "takeup" else ""


def _blank_in_all(batch: Batch, names: Sequence[str]) -> Array:
    blank = np.ones(len(batch.rows), bool)
    for column in sorted((batch.columns[name] for name in names), key=is_text):  # text is slow
        if is_text(column):
            blank &= mask(pc.equal(pc.utf8_trim_whitespace(column), "").fill_null(True))
        elif column.null_count:
            blank &= mask(column.is_null())
        else:
            blank[:] = False
        if not blank.any():
            break
    return blank


def _saturations(sheet: Sheet, source: Source) -> Array:
    """Each group's, or NaN if no row shows it. That row may come last, so it takes a pass."""
    stated = replace(source, saturation_from_group=False)
    saturations = np.full(MAX_GROUPS, np.nan)
    for rows in RowReader(sheet, stated):
        shown = ~np.isnan(rows.saturation)
        saturations[rows.group[shown]] = rows.saturation[shown]
    return saturations
