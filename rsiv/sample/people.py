"""The cleaned people: a row for each, with her group, her kind and the variables of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Protocol

from rsiv.formulas.syntax import resolve
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import naming_file, open_sheet
from rsiv.sample.checks.repeats import Repeats
from rsiv.sample.columns import Column, ColumnReader
from rsiv.sample.group_table import GroupTable
from rsiv.sample.groups import Sample
from rsiv.sample.preparation import Preparation
from rsiv.sample.rows import RowReader
from rsiv.settings.data import Source, Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warnings_in


class People(Protocol):
    """The API holds them in memory, and a study stores them. Each array has an entry for each."""

    @property
    def row(self) -> Array:
        """In the file, as the user's software numbers it."""

    @property
    def group(self) -> Array:
        """`group_number` in the table of groups."""

    @property
    def kind(self) -> Array: ...

    def values(self, variable: Variable) -> Array:
        """See Column."""

    def column(self, variable: Variable) -> Column: ...

    @property
    def groups(self) -> Sample:
        """Before any is dropped."""

    @property
    def labels(self) -> Mapping[str, str]:
        """The file's own variable labels, by column."""


@dataclass(frozen=True)
class CleanedPeople:
    row: Array
    group: Array
    kind: Array
    values_of: Mapping[Variable, Array]
    column_of: Mapping[Variable, Column]
    groups: Sample
    labels: Mapping[str, str]
    preparation: Preparation

    def values(self, variable: Variable) -> Array:
        return self.values_of[variable]

    def column(self, variable: Variable) -> Column:
        return self.column_of[variable]


def clean_people(
    source: Source,
    variables: Sequence[Variable] = (),
    one_sided: bool = False,
    sheet: Sheet | None = None,
    not_waves: Sequence[str] = (),
    notes: Sequence[Message] = (),
) -> CleanedPeople:
    """With `one_sided`, take-up without an offer is refused. The groups carry the `notes`."""
    with naming_file(source.origin):
        if sheet is None:
            names = [name for variable in variables for name in variable.columns]
            hint = resolve([*source.columns, *names], source.derived or {})[0]
            sheet = open_sheet(source.data, hint, source.encoding, source.sheet)
        reader = RowReader(sheet, source, variables, one_sided)
        table = GroupTable(reader)
        read = {variable: ColumnReader(reader, variable) for variable in variables}
        repeats = Repeats(reader, not_waves)
        repeats.check()
        groups = table.finish(reader.finish())
    panel = repeats.warnings(groups.whole.rows.T, groups.whole.table.saturation)
    formulas = reader.formulas
    of_formulas = chain.from_iterable(map(formulas.messages, [None, *read]))
    return CleanedPeople(
        row=reader.rows.dataset.rows,
        group=table.part,
        kind=reader.rows.kind,
        values_of={variable: one.values for variable, one in read.items()},
        column_of={variable: one.column for variable, one in read.items()},
        groups=replace(groups, messages=[*groups.messages, *panel, *notes]),
        labels={one.name.strip(): one.label for one in sheet.columns if one.label.strip()},
        preparation=Preparation(list(dict.fromkeys(formulas.prepared())), warnings_in(of_formulas)),
    )
