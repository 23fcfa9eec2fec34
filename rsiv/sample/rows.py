"""Checking each row's group, saturation, offer and take-up."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from rsiv.core.cells import INELIGIBLE, KIND
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.formulas.syntax import names_in, resolve
from rsiv.reading.column_kinds import MissingCodes, with_kinds
from rsiv.reading.dataset import Dataset
from rsiv.reading.ids import NO_GROUP, GroupIndex
from rsiv.reading.log import ReadingLog
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import RawTable
from rsiv.reading.values import ValueReader, is_text, mask
from rsiv.sample.checks.dropouts import dropouts
from rsiv.sample.coding import ABSENT, check_labels, read_flag, read_saturation
from rsiv.sample.column_settings import missing_codes, stated_labels
from rsiv.sample.formulas import Filtered, Formulas
from rsiv.sample.groups import SampleStep
from rsiv.sample.strata_columns import with_crossed_strata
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
    """The rows that are kept."""

    dataset: Dataset  # the file's columns, the derived ones, and the subgroups' conditions
    group: Array  # positions in RowReader.groups
    saturation: Array
    offer: Array
    takeup: Array
    eligible: Array | None = None

    def where(self, keep: Array) -> "CheckedRows":
        return CheckedRows(
            dataset=self.dataset.where(keep),
            group=self.group[keep],
            saturation=self.saturation[keep],
            offer=self.offer[keep],
            takeup=self.takeup[keep],
            eligible=None if self.eligible is None else self.eligible[keep],
        )

    def lacks(self, role: str) -> Array:
        if role == "saturation":
            return np.isnan(self.saturation)
        if role == "takeup":
            return (self.takeup == ABSENT) & (self.offer == 1)
        return self.offer == ABSENT if role == "offer" else self.group == NO_GROUP

    @cached_property
    def kind(self) -> Array:
        return kind_of(self.offer, self.takeup, self.eligible)


class RowReader:
    """Use it inside `naming_file`. It checks the `rows`; `finish` then refuses, or gives notes and
    warnings. What it finds depends on the design's columns only. Those of `variables` are carried
    along.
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
        self.design_columns, self._design_formulas = resolve(source.columns, derived)
        names = [name for variable in variables for name in variable.columns]
        self._also = resolve(names, derived)[0]
        self.table = RawTable(sheet, self.design_columns, self._also, source.encoding)
        self.log = ReadingLog(self.table)
        self.stated_labels = stated_labels(sheet, source, list(self.table.columns))
        for name, labels in self.stated_labels.items():
            stored = {} if name in derived else self.table.value_labels[name]
            unnamed = {code: label for code, label in stored.items() if code not in labels}
            self.table.value_labels[name] = labels | unnamed
        codes = missing_codes(sheet, source, list(self.table.columns))
        self.formulas = Formulas(source, source.design_columns, variables, self.log)
        check_labels("offer", source.offer, self.log.labels(source.offer), source.offer_codes)
        if source.takeup:
            check_labels(
                "takeup", source.takeup, self.log.labels(source.takeup), source.takeup_codes
            )
        self._doubts: list[Message] = []

        filtered = self.formulas.filter(self._read_columns(codes))
        self.groups = filtered.early.index(source.group)
        self.steps = [SampleStep("In the data", len(self.groups), len(filtered.early.rows))]
        kept = self._read_roles(filtered)
        rows, is_left = self._without_missing(kept)
        rows = self._settle_takeup(rows)
        dataset = self.formulas.with_rest(filtered, kept.dataset, is_left)
        strata = source.strata_variable
        self._strata = [dataset.index(name) for name in strata.parts] if strata else []
        if strata and self._strata:
            dataset = with_crossed_strata(dataset, strata.name, self._strata)
        self.rows = replace(rows, dataset=dataset)

    def advise_on_blank_saturations(self, advice: str) -> None:
        """The best advice depends on the rest of their groups."""
        if problem := self.log.problems.get(self._missing("saturation")):
            problem.advice = f"{advice} {problem.advice}"

    def finish(self) -> list[Message]:
        self.log.refuse()
        blanked = self.log.blanked_notes(self.design_columns)
        for step in self.steps:
            if not step.people:
                causes = [*self.formulas.failures(), *blanked]
                raise NotIdentifiedError(
                    " ".join([f"no row is left after this step: {step.step}.", *causes])
                )
        messages = [note("data", text) for text in self.table.notes + blanked]
        messages += self.log.messages() + self.formulas.messages()
        for index in [self.groups, *self._strata]:
            messages += messages_of(index)
        return messages + self._doubts

    def _read_columns(self, codes: Mapping[str, MissingCodes]) -> Dataset:
        source = self.source
        table = self.table
        columns = table.read()
        count = len(next(iter(columns.values())))
        dataset = Dataset(
            columns,
            rows=np.arange(table.first_row, table.first_row + count, dtype=np.int32),
            reader=ValueReader(source.decimal, table.sheet.comma_separated, source.codes_of_all),
            log=self.log,
            clocks=dict(table.clocks),
            words_are_missing=source.is_file or source.codes_of_all is not None,
        )
        dataset = self._without_empty_rows(dataset)
        if not len(dataset.rows):
            self.log.refuse()
            raise RsivError("there are no rows of data.")
        formulas = [source.keep, source.eligible, *self._design_formulas.values()]
        may_be_time = {*self._also, *(name for formula in formulas for name in names_in(formula))}
        return with_kinds(dataset, codes, bool(source.codes_by_column), may_be_time & {*columns})

    def _without_empty_rows(self, dataset: Dataset) -> Dataset:
        empty = _blank_in_all(dataset, self.design_columns)
        if not empty.any():
            return dataset
        dataset.log.note("Skipped as empty in every column of the design", empty.sum())
        if not self.source.keep and "group" not in self.source.drop_missing:
            self._refuse_missing("group", empty & ~_blank_in_all(dataset, self._also), dataset)
        return dataset.where(~empty)

    def _read_roles(self, filtered: Filtered) -> CheckedRows:
        source = self.source
        group = self.groups.numbers
        if filtered.keep is not None:
            if source.person:
                conditions = self.formulas.conditions_of_keep(filtered)
                self._doubts += dropouts(source, filtered.early, group, conditions)
            group = group[filtered.keep]
            self._record(f"Keep rows where {source.keep}", group)
        dataset = self.formulas.with_design(filtered)
        saturation = read_saturation(dataset, source.saturation, source.saturation_codes)
        if 0 not in saturation and self._drops_controls_as_missing(filtered):
            keep = source.keep
            text = (
                f"No control group is left, as {keep} is missing in their rows. Write "
                f"fill({keep}, 1) to keep such rows, or fill({keep}, 0) if they are to go."
            )
            self._doubts.append(warning("controls_dropped", text))
        offer = read_flag(dataset, "offer", source.offer, source.offer_codes)
        takeup = offer
        if source.takeup is not None:
            takeup = read_flag(dataset, "takeup", source.takeup, source.takeup_codes)
        rows = CheckedRows(dataset, group, saturation, offer, takeup)
        if not source.eligible:
            return rows
        return self._mark_eligible(rows, self.formulas.eligible(filtered, dataset))

    def _drops_controls_as_missing(self, filtered: Filtered) -> bool:
        """A bad value in those rows is no fault, and teaches the reader nothing."""
        source = self.source
        if filtered.unknown is None or source.saturation not in filtered.early.columns:
            return False
        dropped = filtered.early.where(filtered.unknown)
        dropped = replace(dropped, reader=copy(dropped.reader), log=ReadingLog(self.table))
        with suppress(RsivError):
            return 0 in read_saturation(dropped, source.saturation, source.saturation_codes)
        return False

    def _mark_eligible(self, rows: CheckedRows, condition: Array) -> CheckedRows:
        formula = self.source.eligible
        what = f"`eligible` ({formula}) depends on a missing value"
        advice = f"Say how to count them, like fill({formula}, 0), or drop them with `keep`."
        self.log.problem(what, advice, np.isnan(condition), rows.dataset.rows)

        ineligible = condition == 0
        name = self.source.offer
        what = f"column {name!r} shows an offer to someone who is not eligible ({formula})"
        advice = "Correct the offers, or widen `eligible` to everyone who could get one."
        self.log.problem(what, advice, ineligible & (rows.offer == 1), rows.dataset.rows, name)

        blank = ineligible & (rows.offer == ABSENT)
        self.log.note(f"Missing offer ({name!r}) of the ineligible read as 0", blank.sum())
        return replace(rows, offer=np.where(blank, np.int8(0), rows.offer), eligible=~ineligible)

    def _without_missing(self, rows: CheckedRows) -> tuple[CheckedRows, Array]:
        """Also gives a mask of the rows that are left."""
        is_left = np.ones(len(rows.group), bool)
        for role in self.source.roles:
            if role == "saturation" and self.source.saturation_from_group:
                rows = self._fill_saturations(rows)
            missing = rows.lacks(role)
            if role in self.source.drop_missing:
                self._record(f"Drop rows with missing {role}{_whose(role)}", rows.group[~missing])
            else:
                self._refuse_missing(role, missing, rows.dataset)
                if role == "saturation":  # they stay, so that the advice can allow for their groups
                    continue
            if missing.any():
                rows = rows.where(~missing)
                is_left[is_left] = ~missing
        return rows, is_left

    def _fill_saturations(self, rows: CheckedRows) -> CheckedRows:
        shown = ~np.any([rows.lacks(role) for role in self.source.roles], axis=0)
        saturations = np.full(len(self.groups), np.nan)
        saturations[rows.group[shown]] = rows.saturation[shown]
        of_group = saturations[rows.group]
        filled = np.isnan(rows.saturation) & ~np.isnan(of_group)
        self.log.note("Blank saturation taken from the rest of the group", filled.sum())
        return replace(rows, saturation=np.where(filled, of_group, rows.saturation))

    def _missing(self, role: str) -> str:
        return f"the {role} column {self.source.roles[role]!r} is missing{_whose(role)}"

    def _refuse_missing(self, role: str, missing: Array, dataset: Dataset) -> None:
        advice = f"To drop these rows, use{how_to_set('drop_missing', f'[{role}]')}"
        if role in ("offer", "takeup"):
            setting = how_to_set(f"{role}_codes", "{missing: 0}")
            advice = f"If a blank means 0, say so with{setting} {advice}"
        dataset.log.problem(
            self._missing(role), advice, missing, dataset.rows, self.source.roles[role]
        )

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
            self._doubts += _many_recoded(crossover.sum(), np.sum(rows.offer == 0), name)
        elif self._one_sided:
            what = f"column {name!r} shows take-up without an offer ({self.source.offer!r})"
            self.log.problem(what, TWO_SIDED_ADVICE, crossover, rows.dataset.rows, name)
        return replace(rows, takeup=takeup)

    def _record(self, reason: str, groups_left: Array) -> None:
        groups = np.count_nonzero(np.bincount(groups_left[groups_left != NO_GROUP]))
        self.steps.append(SampleStep(reason, int(groups), len(groups_left)))


def _many_recoded(recoded: int, unoffered: int, name: str) -> list[Message]:
    if recoded <= MANY_RECODED * unoffered:
        return []
    text = (
        f"`unoffered_takers` counted {recoded / unoffered:.0%} of the unoffered as untreated "
        f"though they took up ({name!r}). That is too many for recording errors, and biases the "
        'effects of treatment. Use estimator="complier_weighted", which allows two-sided take-up.'
    )
    return [warning("many_recoded", text)]


def messages_of(index: GroupIndex) -> list[Message]:
    notes = [note("similar_ids", text) for text in index.look_alikes()]
    return notes + [warning("doubtful_ids", text) for text in index.warnings()]


def _whose(role: str) -> str:
    return " for an offered person" if role == "takeup" else ""


def _blank_in_all(dataset: Dataset, names: Sequence[str]) -> Array:
    blank = np.ones(len(dataset.rows), bool)
    for column in sorted((dataset.columns[name] for name in names), key=is_text):  # text is slow
        if is_text(column):
            blank &= mask(pc.equal(pc.utf8_trim_whitespace(column), "").fill_null(True))
        elif column.null_count:
            blank &= mask(column.is_null())
        else:
            blank[:] = False
        if not blank.any():
            break
    return blank
