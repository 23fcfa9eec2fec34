"""The cleaned people as Parquet: a file with a row for each, and one for their groups."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.core.cells import CROSSOVER, DECLINED, INELIGIBLE, TREATED
from rsiv.errors import LeftOut, RsivError, required
from rsiv.sample.columns import Column
from rsiv.sample.groups import Sample
from rsiv.sample.people import CleanedPeople
from rsiv.sample.rows import kind_of
from rsiv.settings.data import Variable, as_code
from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns, load, save_tables
from rsiv.wording.messages import Message

# The underscores keep these apart from the user's own columns.
ROW, GROUP, OFFER, TAKEUP, ELIGIBLE = OWN_COLUMNS = (
    "_row",
    "_group_number",
    "_offer",
    "_takeup",
    "_eligible",
)


def _twin_name(variable: Variable) -> str:
    """For a column that is read as numbers for one purpose, and may be categories for another."""
    return f"_number_{variable.name}"


def groups_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_groups.parquet")


def store_people(people: CleanedPeople, path: Path) -> None:
    variables = list(people.column_of)
    for variable in variables:
        if variable.key in OWN_COLUMNS:
            raise RsivError(
                f"the name {variable.key} is rsiv's own. Copy that column with `derived`."
            )
    names = {variable: variable.key for variable in variables}
    for variable in variables:
        if variable.read_as == "number" and Variable(variable.name, "either") in names:
            names[variable] = _twin_name(variable)
    columns = {name: people.column(variable) for variable, name in names.items()}
    value_labels = [
        (key, str(code), label)
        for key, column in columns.items()
        for code, label in column.value_labels.items()
    ]
    messages = [(key, message) for key, column in columns.items() for message in column.messages]
    parts: Tables = {
        MAIN_TABLE: _as_table(people, names),
        "labels": _table(["column", "label"], list(people.labels.items())),
        "value_labels": _table(["column", "code", "label"], value_labels),
        "messages": {"column": [key for key, _ in messages]}
        | as_columns(Message, [message for _, message in messages]),
    }
    save_tables(parts, path, {})
    save_tables(people.groups.tables(), groups_path(path), {})


@dataclass(frozen=True)
class StoredPeople:
    path: Path

    @classmethod
    def open(cls, path: Path | str) -> "StoredPeople | LeftOut":
        """A specification that keeps nobody has only the reason."""
        return StepFile(Path(path)).left_out() or cls(Path(path))

    @property
    def row(self) -> Array:
        return self._read(ROW).to_numpy()

    @cached_property
    def group(self) -> Array:
        return self._read(GROUP).to_numpy()

    @cached_property
    def kind(self) -> Array:
        return kind_of(*(self._read(name).to_numpy() for name in (OFFER, TAKEUP, ELIGIBLE)))

    def values(self, variable: Variable) -> Array:
        stored = self._read(self._key(variable))
        if not pa.types.is_string(stored.type):
            return stored.to_numpy()
        return pc.index_in(stored, _categories(stored)).fill_null(-1).to_numpy()

    def _key(self, variable: Variable) -> str:
        twin = _twin_name(variable)
        has_twin = variable.read_as == "number" and twin in StepFile(self.path).schema().names
        return twin if has_twin else variable.key

    def _read(self, name: str) -> pa.ChunkedArray:
        return StepFile(self.path).column(name)

    @cached_property
    def groups(self) -> Sample:
        return required(load(Sample, groups_path(self.path)))

    @cached_property
    def labels(self) -> dict[str, str]:
        return {
            row["column"]: row["label"] for row in StepFile(self.path).read("labels").to_pylist()
        }

    def column(self, variable: Variable) -> Column:
        key = self._key(variable)
        is_text = pa.types.is_string(StepFile(self.path).schema().field(key).type)
        value_labels = {
            as_code(row["code"]): row["label"] for row in self._rows["value_labels"][key]
        }
        return Column(
            name=variable.name,
            categories=_categories(self._read(key)).to_pylist() if is_text else None,
            value_labels=value_labels,
            messages=[Message(**row) for row in self._rows["messages"][key]],
        )

    @cached_property
    def _rows(self) -> dict[str, dict[str, list[dict[str, Any]]]]:
        """Of the side tables, by their name and by column."""
        parts: dict[str, dict[str, list[dict[str, Any]]]] = {}
        for part in ("value_labels", "messages"):
            parts[part] = defaultdict(list)
            for row in StepFile(self.path).read(part).to_pylist():
                parts[part][row.pop("column")].append(row)
        return parts


def _categories(text: pa.ChunkedArray) -> pa.Array:
    return pc.unique(text).drop_null()


def _as_table(people: CleanedPeople, names: Mapping[Variable, str]) -> pa.Table:
    """A missing number is NaN, and a category is its text."""
    kind = people.kind
    columns = {
        ROW: people.row,
        GROUP: people.group,
        OFFER: ((kind == DECLINED) | (kind == TREATED)).view(np.int8),
        TAKEUP: ((kind == TREATED) | (kind == CROSSOVER)).view(np.int8),
        ELIGIBLE: (kind != INELIGIBLE).view(np.int8),
    }
    for variable, name in names.items():
        values = people.values(variable)
        categories = people.column(variable).categories
        if categories is not None:
            values = pa.array(categories, pa.string()).take(pa.array(values, mask=values < 0))
        columns[name] = values
    return pa.table(columns)


def _table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, pa.Array]:
    return {
        name: pa.array([row[position] for row in rows], pa.string())
        for position, name in enumerate(names)
    }
