"""The cleaned people: a row for each, with her group, her kind and the variables of a study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np

from rsiv.reading.columns import Sheet
from rsiv.reading.formats import naming_file, open_sheet
from rsiv.reading.formula import resolve
from rsiv.sample.columns import MAX_CATEGORIES, Column, ColumnReader
from rsiv.sample.group_table import GroupTable
from rsiv.sample.groups import Sample
from rsiv.sample.preparation import Prepared
from rsiv.sample.repeats import Repeats
from rsiv.sample.rows import RowReader
from rsiv.settings.data import Source, Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warnings_in


@dataclass(frozen=True)
class PeopleBatch:
    row: Array  # in the file, as the user's software numbers it
    group: Array  # `group_number` in the table of groups
    kind: Array
    values: Mapping[Variable, Array]  # see Column


class People(Protocol):
    """The API streams them from the data, and a study stores them."""

    def batches(self, variables: Sequence[Variable]) -> Iterator[PeopleBatch]:
        """None is empty."""

    @property
    def groups(self) -> Sample:
        """Before any is dropped."""

    def column(self, variable: Variable) -> Column: ...

    @property
    def labels(self) -> Mapping[str, str]:
        """The file's own variable labels, by column."""


def distinct_numbers(people: People, variable: Variable) -> list[float]:
    """Of a numeric column. It stops looking once there are too many for categories."""
    numbers: set[float] = set()
    for batch in people.batches([variable]):
        values = batch.values[variable]
        numbers.update(np.unique(values[np.isfinite(values)])[: MAX_CATEGORIES + 1].tolist())
        if len(numbers) > MAX_CATEGORIES:
            break
    return sorted(numbers)


class PeopleStream:
    """Cleans the data as it goes, in memory that grows with the groups only.

    It gives its batches once. The groups and the columns are known after that.
    """

    def __init__(
        self,
        source: Source,
        variables: Sequence[Variable] = (),
        one_sided: bool = False,
        sheet: Sheet | None = None,
        not_waves: Sequence[str] = (),
        notes: Sequence[Message] = (),
    ) -> None:
        """With `one_sided`, take-up without an offer is refused. The groups carry the `notes`."""
        self._notes = notes
        self._origin = source.origin
        names = [name for variable in variables for name in variable.columns]
        with naming_file(source.origin):
            if sheet is None:
                hint = resolve([*source.columns, *names], source.derived or {})[0]
                sheet = open_sheet(source.data, hint, source.encoding, source.sheet)
            self._rows = RowReader(sheet, source, variables, one_sided)
        self.readers = {variable: ColumnReader(self._rows, variable) for variable in variables}
        self._repeats = Repeats(self._rows, not_waves)
        self._groups: Sample | None = None

    def batches(self, variables: Sequence[Variable] = ()) -> Iterator[PeopleBatch]:
        """With all the variables that it was made for."""
        table = GroupTable(self._rows)
        with naming_file(self._origin):
            for rows in self._rows:
                group = table.add(rows)
                self._repeats.add(rows)
                if len(rows.group):
                    values = {one: reader.read(rows) for one, reader in self.readers.items()}
                    yield PeopleBatch(rows.batch.rows, group, rows.kind, values)
            table.advise_on_blank_saturations()
            self._repeats.check()
            groups = table.finish(self._rows.finish())
        panel = self._repeats.warnings(groups.whole.rows.T, groups.whole.table.saturation)
        self._groups = replace(groups, messages=[*groups.messages, *panel, *self._notes])

    @property
    def groups(self) -> Sample:
        if self._groups is None:
            for _ in self.batches():
                pass
        assert self._groups is not None
        return self._groups

    def column(self, variable: Variable) -> Column:
        return self.readers[variable].finish()

    def prepared(self) -> list[Prepared]:
        """What each formula did."""
        return list(dict.fromkeys(self._rows.formulas.prepared()))

    def formula_warnings(self) -> list[Message]:
        formulas = self._rows.formulas
        return warnings_in(chain.from_iterable(map(formulas.messages, [None, *self.readers])))

    @cached_property
    def labels(self) -> dict[str, str]:
        columns = self._rows.table.sheet.columns
        return {column.name.strip(): column.label for column in columns if column.label.strip()}
