"""One outcome's head counts and sums in each cell. Every treatment effect follows from these."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsiv.core.cells import ALL_KINDS, Cells
from rsiv.findings.facts import Regressors
from rsiv.sample.groups import Sample
from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns
from rsiv.wording.messages import Message, note, warnings_in
from rsiv.wording.phrases import counted


@dataclass(frozen=True)
class SumsFacts(Regressors):
    origin: str  # the data, as messages name them
    outcome: str
    label: str | None  # the file's own
    offset: float  # taken from the outcome, if it is so large that sums would lose its digits
    absorbed_df: int = 0  # by regressors that are constant within clusters
    failure: str | None = None  # why λ̂ could not be estimated


@dataclass(frozen=True)
class Sums:
    """Arrays are (kinds, G), with the ineligible, and before any group is dropped."""

    group: Array  # (G,) ids
    rows: Array  # people in the file
    members: Array  # those in the subgroup
    missing: Array  # members without an outcome
    unsampled: Array  # members whose weight is blank or zero
    lost: Array  # the other members without an outcome
    lost_weight: Array  # their weights
    observed: Array  # members with an outcome, every covariate and a weight above zero
    weight: Array  # their weights
    total: Array  # their weighted outcomes, less the offset
    facts: SumsFacts
    messages: list[Message]
    explained: Array | None = None  # their weighted X′λ̂

    @property
    def is_blank(self) -> bool:
        """Whether nobody has the outcome, as before the survey."""
        return np.array_equal(self.missing, self.members) and bool(self.members.any())

    @property
    def alone(self) -> int:
        """The cells whose total is one person's outcome."""
        return int(np.sum(self.observed == 1))

    @property
    def sampled(self) -> Array:
        return self.members - self.unsampled

    def cells(self, sample: Sample, two_sided: bool = False) -> Cells:
        """The sample's head counts, with these sums net of X′λ̂."""
        cells = sample.cells(two_sided)

        def select(values: Array) -> Array:
            return sample.select(values[: len(cells.count)])

        total = select(self.total)
        explained = None
        if self.explained is not None:
            explained = select(self.explained)
            total = total - explained
        return replace(
            cells,
            observed=select(self.weight),
            total=total,
            explained=explained,
            offset=self.facts.offset,
            members=_members(cells.count, select(self.rows), select(self.members)),
            absorbed_df=self.facts.absorbed_df,
        )

    def all_messages(self, sample: Sample) -> list[Message]:
        """What reading the data showed, and who was dropped or has no outcome."""
        messages = [*sample.messages, *self.messages, *sample.notes_on_steps()]
        incomplete = self.sampled - self.lost - self.observed
        for reason, cells in {"lacks a covariate": incomplete, "is missing": self.lost}.items():
            if people := sample.select(cells).sum():
                text = (
                    f"Outcome {self.facts.outcome!r} {reason} for {counted(people, 'person')}, who "
                    "still count in group sizes and in their neighbours' shares."
                )
                messages.append(note("missing_outcomes", text))
        if unsampled := sample.select(self.unsampled).sum():
            text = (
                f"For outcome {self.facts.outcome!r}, the weight is blank or zero for "
                f"{counted(unsampled, 'person')}. They count as neighbours, but as never sampled, "
                "and so not in attrition or bounds. Give a weight to any who were sampled and "
                "then lost."
            )
            messages.append(note("missing_outcomes", text))
        return list(dict.fromkeys(messages))

    def with_warnings(self, refusal: str) -> str:
        """A doubt about one of its columns is the likely cause."""
        causes = warnings_in(self.messages)
        if not self.observed.any():
            refusal = f"Nobody has the outcome and all covariates. {refusal}"
            causes = self.messages
        if self.is_blank:
            column = f"{self.facts.origin}, column {self.facts.outcome!r}"
            refusal = f"Nobody has the outcome: {column} is blank."
        return " ".join([refusal, *(message.text for message in causes)])

    def tables(self) -> Tables:
        """A row for each cell, of the kinds that the data have."""
        kinds = np.flatnonzero(self.rows.any(axis=1))
        table = {
            "group": np.tile(self.group, len(kinds)),
            "kind": np.repeat(np.array(ALL_KINDS, object)[kinds], len(self.group)),
        }
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray) and name != "group":
                table[name] = values[kinds].ravel()
        return {
            MAIN_TABLE: table,
            "about": as_columns(SumsFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        table = file.read()
        kinds = [ALL_KINDS.index(kind) for kind in table["kind"].unique().to_pylist()]
        groups = len(table) // len(kinds)
        arrays = {}
        for name in set(table.column_names) - {"group", "kind"}:
            arrays[name] = np.zeros((len(ALL_KINDS), groups))
            arrays[name][kinds] = table[name].to_numpy().reshape(len(kinds), groups)
        return cls(
            group=table["group"][:groups].to_numpy(),
            facts=file.records(SumsFacts, "about")[0],
            messages=file.records(Message, "messages"),
            **arrays,
        )


def _members(count: Array, rows: Array, members: Array) -> Array | None:
    """The subgroup's part of each head count, or None if it is everyone. In a survey sample, the
    rows show its share."""
    if np.array_equal(rows, members):
        return None
    share = np.full(rows.shape, members.sum() / rows.sum())
    np.divide(members, rows, out=share, where=rows > 0)
    return count * share
