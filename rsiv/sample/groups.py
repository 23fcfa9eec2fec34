"""What is kept of a file: head counts for each group, and sums for each outcome."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.cells import Cells
from rsiv.wording import counted

Step = tuple[str, int, int]  # what was done, and the groups and people left
FEWEST_STRATA, SMALL_STRATUM = 12, 10  # to cluster by stratum; the latter in groups


def spans_enough(pairs: int, categories: int, groups: int) -> bool:
    """Whether a fixed effect may enter treatment effects: pairs / categories ≥ √G, where `pairs`
    counts each group once for each of its categories.

    A category's effect holds part of a group's own outcome, which biases the slopes by about 1/m
    for categories of m groups. At m = √G that is under about 0.4 of a standard error.
    """
    return pairs**2 >= groups * categories**2


@dataclass(frozen=True)
class Sums:
    """One outcome. Arrays are (the four kinds and the ineligible, groups in the file)."""

    origin: str
    outcome: str
    rows: Array  # people in the file
    members: Array  # those in the subgroup
    missing: Array  # members without an outcome
    observed: Array  # members with an outcome, every covariate and a weight above zero
    weight: Array  # their weights
    total: Array  # their weighted outcomes, less `offset`
    offset: float
    weighted: bool
    method: str  # how it is weighted and adjusted, in words
    notes: list[str]
    warnings: list[str]
    explained: Array | None = None  # weighted sums of X′λ̂
    absorbed_df: int = 0  # degrees of freedom that cluster-level regressors use
    failure: str | None = None  # why λ̂ could not be estimated


@dataclass(frozen=True)
class Sample:
    """`table` has a row for each group: its id, position among those in the file, saturation, rows
    (`people`), a count of each kind and of the ineligible, and any strata, cluster and arm."""

    table: dict[str, Array]  # not a DataFrame, which would cost more than the fit
    steps: list[Step]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)  # the columns of strata, cluster and arm
    labels: dict[str, str] = field(default_factory=dict)  # the file's own, by column
    counts: dict[str, int] = field(default_factory=dict)  # of the columns under `count`
    sha256: str | None = None
    complier_share: Array | None = None  # Ĉ, once it is estimated
    for_treatment: bool = False  # treatment effects have their own rule for small strata

    def where(self, kept: Array, reason: str) -> Self:
        table = {name: column[kept] for name, column in self.table.items()}
        step = (reason, int(kept.sum()), int(table["people"].sum()))
        return replace(self, table=table, steps=[*self.steps, step])

    def own(self, sums: Array) -> Array:
        """The columns of an array over the file's groups that belong to this sample."""
        return sums.take(self.table["position"], axis=-1)

    def numbered(self, role: str | None) -> Array | None:
        return np.unique(self.table[role], return_inverse=True)[1] if role in self.table else None

    @property
    def clustered_by(self) -> str | None:
        """ "cluster", "strata", or None for the groups themselves."""
        groups = len(self.table["group"])
        if "cluster" in self.table:
            return "cluster" if len(np.unique(self.table["cluster"])) < groups else None
        strata = len(np.unique(self.table["strata"])) if "strata" in self.table else 0
        small = groups <= SMALL_STRATUM * strata
        if self.for_treatment:
            small = not spans_enough(groups, strata, groups)
        return "strata" if strata >= FEWEST_STRATA and small else None

    @property
    def clusters_in_words(self) -> str:
        role = self.clustered_by
        return "group" if role is None else "stratum, " * (role == "strata") + self.names[role]

    def cells(self, sums: Sums | None = None, two_sided: bool = False) -> Cells:
        """With four kinds if anyone took up without an offer. Without `sums`, outcomes are zero."""
        cells = Cells.from_table(self.table, two_sided or bool(self.table["crossover"].any()))
        cluster = self.numbered(self.clustered_by)
        if sums is None:
            return replace(cells, cluster=cluster)

        def own(values: Array) -> Array:
            return self.own(values[: len(cells.count)])

        total, explained = own(sums.total), None
        if sums.explained is not None:
            total = total - (explained := own(sums.explained))
        if not np.array_equal(rows := own(sums.rows), members := own(sums.members)):
            # In a survey sample, the rows show the subgroup's share of each head count.
            usual = np.full(rows.shape, members.sum() / rows.sum())
            members = cells.count * np.divide(members, rows, out=usual, where=rows > 0)
        else:
            members = None
        return Cells(
            *(cells.saturation, cells.count, own(sums.weight), total, explained, sums.offset),
            *(members, cluster, sums.absorbed_df),
        )

    def notes_on(self, sums: Sums | None = None) -> list[str]:
        """What was recoded, dropped or missing."""
        notes = [*dict.fromkeys([*self.notes, *(sums.notes if sums else ())])] + [
            f"{reason}: {counted(had - groups, 'group')} and "
            f"{counted(before - people, 'person')} dropped."
            for (_, had, before), (reason, groups, people) in pairwise(self.steps)
            if people < before
        ]
        if sums is None:
            return notes
        missing = self.own(sums.missing).sum()
        lacking = self.own(sums.members - sums.observed).sum() - missing
        for people, why in (
            (lacking, "lacks a covariate or has no weight"),
            (missing, "is missing"),
        ):
            if people:
                notes.append(
                    f"Outcome {sums.outcome!r} {why} for {counted(people, 'person')}, who still "
                    "count in group sizes and in their neighbours' shares."
                )
        return notes
