"""Choosing the groups to analyse, with a record of each step."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.estimation.cells import KINDS, Cells
from rsiv.sample.source import Source
from rsiv.wording import STATE_ARMS, counted, examples, how_to_set

Step = tuple[str, int, int]  # what was done, and the groups and people left


@dataclass(frozen=True)
class Sample:
    """`table` has group, saturation, a count for each kind, and observed_ and total_ for each."""

    table: dict[str, Array]  # not a DataFrame, which would cost more than the fit
    steps: list[Step]
    notes: list[str]


def select_groups(
    sample: Sample, source: Source, drop_reassigned: bool = False, drop_contradicting: bool = False
) -> Sample:
    origin = f"{source.origin}, columns {source.saturation!r} and {source.offer!r}"
    table, steps = sample.table, list(sample.steps)
    notes = list(sample.notes)
    cells = Cells.from_table(table, two_sided=True)
    saturation, size, offered = cells.saturation, cells.size, cells.offered
    kept = np.ones(len(size), bool)

    def drop(reason: str, groups: Array) -> None:
        kept[groups] = False
        steps.append((reason, int(kept.sum()), int(size[kept].sum())))

    if (size < 2).any():
        drop("Drop groups of one, who have no neighbours", size < 2)
        notes.append(f"The groups of one are {examples(map(repr, table['group'][size < 2]))}.")
    if drop_reassigned:
        realised = offered / size
        nearest = np.min([np.abs(realised - level) for level in np.unique(saturation)], axis=0)
        reason = "Drop groups whose share of offers is nearer to another saturation"
        drop(reason, np.abs(realised - saturation) > nearest + 1e-12)
    contradictions = {
        "an offer in a 0% group": offered * (saturation == 0),
        "no offer in a 100% group": (size - offered) * (saturation == 1),
    }
    for what, people in contradictions.items():
        if drop_contradicting:
            drop(f"Drop groups that contradict their saturation ({what})", people > 0)
        elif (at := kept & (people > 0)).any():
            raise RsivError(
                f"{origin}: there is {what} for {counted(people[at].sum(), 'person')} in "
                f"{counted(at.sum(), 'group')}: {examples(map(repr, table['group'][at]))}. "
                f"If the column numbers the arms, give their shares, like{STATE_ARMS} "
                f"To leave these groups out, use{how_to_set('drop_contradicting', 'true')}"
            )
    if not kept.any():
        emptied = next(reason for reason, groups, _ in steps if not groups)
        raise RsivError(f"{origin}: no group is left after this step: {emptied}.")
    return Sample({name: column[kept] for name, column in table.items()}, steps, notes)


def handle_zero_groups(sample: Sample, zero_saturation: str) -> Sample:
    """For RS-IV alone: intent-to-treat effects always keep their control groups."""
    kept = sample.table["saturation"] > 0
    if zero_saturation != "drop" or not kept.any():
        return sample
    table = {name: column[kept] for name, column in sample.table.items()}
    people = sum(int(table[kind].sum()) for kind in KINDS)
    step = ("Drop groups at 0% saturation", int(kept.sum()), people)
    return Sample(table, [*sample.steps, step], sample.notes)


def steps_table(history: list[Step]) -> pd.DataFrame:
    steps = pd.DataFrame(history, columns=["step", "groups", "people"])
    dropped = -steps[["groups", "people"]].diff().fillna(0).astype(int)
    return steps.join(dropped.add_suffix("_dropped"))


def dropped_notes(sample: Sample) -> list[str]:
    return [
        f"{reason}: {counted(groups_before - groups, 'group')} and "
        f"{counted(people_before - people, 'person')} dropped."
        for (_, groups_before, people_before), (reason, groups, people) in pairwise(sample.steps)
        if people < people_before
    ]


def missing_outcome_notes(cells: Cells, outcome: str) -> list[str]:
    missing = (cells.count - cells.observed).sum()
    note = (
        f"Outcome {outcome!r} is missing for {counted(missing, 'person')}, who still count in "
        "group sizes and in their neighbours' shares."
    )
    return [note] if missing else []
