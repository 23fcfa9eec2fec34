"""The groups of an analysis, with the record of how they were chosen."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from rsiv.core.cells import ALL_KINDS, CROSSOVER, Cells
from rsiv.errors import RsivError
from rsiv.estimation.conditions import Layout
from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns
from rsiv.wording.messages import Message, note
from rsiv.wording.phrases import counted, suggest

FEWEST_STRATA = 12  # to be the default clusters
FEWEST_PAIRS = 6  # in balance and attrition; with fewer, no flip of signs could reach 5%
SMALL_STRATUM = 10  # groups
BY_KIND = {"count": ALL_KINDS, "rows": tuple(f"rows_{kind}" for kind in ALL_KINDS)}  # their columns


def cell_numbers(group: Array, kind: Array) -> Array:
    """Each person's place in a flattened (groups, kinds) array."""
    cell = group * np.intp(len(ALL_KINDS))
    cell += kind
    return cell


def spans_enough(pairs: int, categories: int, groups: int) -> bool:
    """Whether a fixed effect may enter treatment effects: pairs / categories ≥ √G, where `pairs`
    counts each group once for each of its categories.

    A category's effect holds part of a group's own outcome, which biases the slopes by about 1/m
    for categories of m groups. At m = √G that is under about 0.4 of a standard error.
    """
    return pairs**2 >= groups * categories**2


@dataclass(frozen=True)
class SampleStep:
    step: str  # what was done
    groups: int  # left after it
    people: int


@dataclass(frozen=True, kw_only=True)
class Groups:
    """Arrays whose last axis is over the groups, in the order of their ids. A DataFrame would cost
    more than the fit.

    A group that is split between arms or clusters stands once for each part. Only a regression on
    rows accepts that.
    """

    group: Array  # its id
    group_number: Array  # in the table of people
    saturation: Array
    count: Array  # (kinds, G) head counts
    people: Array  # its rows in the file
    rows: Array | None = None  # (kinds, G) those rows, if `group_totals` gave the head counts
    strata: Array | None = None
    cluster: Array | None = None
    arm: Array | None = None
    arm_code: Array | None = None  # as it is stored
    arm_order: Array | None = None  # its place among the arms
    position: Array  # before any group was dropped

    def take(self, chosen: Array) -> Self:
        arrays = {
            name: array[..., chosen] for name, array in vars(self).items() if array is not None
        }
        return replace(self, **arrays)

    def columns(self) -> dict[str, Array]:
        """As a plain table."""
        columns: dict[str, Array] = {}
        for name, array in vars(self).items():
            if array is not None and name in BY_KIND:
                columns |= zip(BY_KIND[name], array, strict=True)
            elif array is not None:
                columns[name] = array
        return columns

    @classmethod
    def from_columns(cls, columns: dict[str, Array]) -> Self:
        for name, names in BY_KIND.items():
            if names[0] in columns:
                columns[name] = np.array([columns.pop(column) for column in names])
        return cls(**columns)


@dataclass(frozen=True)
class Sample:
    table: Groups
    steps: list[SampleStep]
    messages: list[Message]
    names: dict[str, str] = field(default_factory=dict)  # the columns of strata, cluster and arm
    for_treatment: bool = False  # treatment effects have their own rule for small strata
    not_nested: str = ""  # the refusal for other analyses, if any group is split
    for_balance: bool = False  # its tests flip signs, and the groups of a pair must flip together

    def __len__(self) -> int:
        return len(self.table.group)

    def where(self, kept: Array, reason: str) -> Self:
        table = self.table.take(kept)
        step = SampleStep(reason, self.count_groups(kept), int(table.people.sum()))
        return replace(self, table=table, steps=[*self.steps, step])

    @cached_property
    def whole_group(self) -> Array:
        """(G,): each row's row in `whole`."""
        return pd.factorize(self.table.group)[0] if self.not_nested else np.arange(len(self))

    @property
    def whole(self) -> Self:
        """With the parts of each group added up. Its other columns are those of the first part."""
        return self._added_up if self.not_nested else self  # caching itself would keep it in memory

    @cached_property
    def _added_up(self) -> Self:
        starts = np.unique(self.whole_group, return_index=True)[1]
        count = np.add.reduceat(self.table.count, starts, axis=1)
        people = np.add.reduceat(self.table.people, starts)
        table = replace(self.table.take(starts), count=count, people=people)
        return replace(self, table=table, not_nested="")

    def count_groups(self, among: Array) -> int:
        return int(np.count_nonzero(np.bincount(self.whole_group[among])))

    def with_message(self, message: Message) -> Self:
        return replace(self, messages=[*self.messages, message])

    def select(self, values: Array) -> Array:
        """This sample's part of an array whose last axis is over all groups."""
        return values.take(self.table.position, axis=-1)

    def places(self, group_numbers: Array) -> Array:
        """The rows of the table for people's group numbers, or −1 if the group is not in it."""
        return self._places.take(group_numbers, mode="clip")

    @cached_property
    def _places(self) -> Array:
        numbers = self.table.group_number
        places = np.full(numbers.max() + 2, -1)  # larger numbers are clipped to the last
        places[numbers] = np.arange(len(numbers))
        return places

    @property
    def rows(self) -> Array:
        """(kinds, G): people in the file. Only a survey sample has fewer than the head counts."""
        return self.table.count if self.table.rows is None else self.table.rows

    @cached_property
    def strata(self) -> Array | None:
        """(G,): numbered in the order of their ids."""
        return self._numbered("strata")

    @cached_property
    def clustered_by(self) -> str | None:
        """The role of the clusters' column: "cluster", "strata", or "group" if groups are split.
        None if each row is a cluster."""
        if self.table.cluster is not None:
            is_group = len(set(self.table.cluster)) == len(self) and not self.not_nested
            return None if is_group else "cluster"
        are_pairs = len(self.whole) < 3 * self._strata_count
        fewest = FEWEST_PAIRS if self.for_balance and are_pairs else FEWEST_STRATA
        if self.has_small_strata and self._strata_count >= fewest:
            return "strata"
        return "group" if self.not_nested else None

    @property
    def has_small_strata(self) -> bool:
        groups = len(self.whole)
        if self.for_treatment:
            return not spans_enough(groups, self._strata_count, groups)
        return groups <= SMALL_STRATUM * self._strata_count

    @property
    def _strata_count(self) -> int:
        return 0 if self.strata is None else int(self.strata.max() + 1)

    @cached_property
    def cluster(self) -> Array | None:
        """(G,): numbered likewise. None if each group is its own."""
        return self._numbered(self.clustered_by)

    @property
    def cluster_ids(self) -> Array:
        """In the order of their numbers."""
        if self.clustered_by is None:
            return self.table.group
        return pd.factorize(getattr(self.table, self.clustered_by), sort=True)[1]

    @property
    def cluster_column(self) -> str:
        """Blank if the groups are the clusters."""
        return self.names.get(self.clustered_by or "group", "")

    @property
    def clusters_in_words(self) -> str:
        column = self.cluster_column or "group"
        return f"stratum, {column}" if self.clustered_by == "strata" else column

    def arm_named(self, wanted: str | float | None, origin: str) -> str | None:
        """The name of the control arm, which the user may give by its code."""
        if wanted is None:
            return None
        if self.table.arm is None or self.table.arm_code is None:
            raise RsivError("`control_arm` needs `arm`, the column of each group's treatment.")
        names = dict(zip(self.table.arm_code, self.table.arm, strict=True))
        names |= {name: name for name in names.values()}
        for spelling in (str(wanted), str(wanted).removesuffix(".0")):
            if spelling in names:
                return str(names[spelling])
        raise RsivError(
            f"{origin}: column {self.names['arm']!r} has no arm {spelling!r}. "
            f"{suggest(spelling, names)}"
        )

    def layout(self) -> Layout:
        """Of a regression on every arm and saturation."""
        table = self.table
        return Layout.of(table.saturation, table.arm, self.cluster, table.arm_order)

    def cells(self, two_sided: bool = False) -> Cells:
        """Head counts, with four kinds if anyone took up without an offer. Outcomes are zero."""
        two_sided = two_sided or bool(self.table.count[CROSSOVER].any())
        return Cells.from_table(self.table.columns(), two_sided, self.cluster)

    def notes_on_steps(self) -> list[Message]:
        return [
            note(
                "dropped",
                f"{after.step}: {counted(before.groups - after.groups, 'group')} and "
                f"{counted(before.people - after.people, 'person')} dropped.",
            )
            for before, after in pairwise(self.steps)
            if after.people < before.people
        ]

    def tables(self) -> Tables:
        about = {role: [name] for role, name in self.names.items()}
        return {
            MAIN_TABLE: self.table.columns(),
            "steps": as_columns(SampleStep, self.steps),
            "messages": as_columns(Message, self.messages),
            "about": about
            | {"for_treatment": [self.for_treatment], "not_nested": [self.not_nested]},
        }

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        [names] = file.read("about").to_pylist()
        for_treatment = names.pop("for_treatment")
        not_nested = names.pop("not_nested")
        steps = file.records(SampleStep, "steps")
        messages = file.records(Message, "messages")
        return cls(
            Groups.from_columns(file.arrays()), steps, messages, names, for_treatment, not_nested
        )

    def _numbered(self, role: str | None) -> Array | None:
        ids = None if role is None else getattr(self.table, role)
        return None if ids is None else pd.factorize(ids, sort=True)[0]
