"""From people to the table of cells: one row per group, in memory that grows with groups only."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.estimation.cells import KINDS
from rsiv.estimation.saturations import MAX_SATURATIONS, TOLERANCE, exact_share
from rsiv.reading.formats import blaming
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.people import People, PeopleReader
from rsiv.settings.data import Source
from rsiv.wording import STATE_ARMS, counted, examples


def tally(
    source: Source, outcome: str | None, one_sided: bool, also_count: Sequence[str] = ()
) -> tuple[Sample, Sums]:
    """For each column in `also_count`, the people for whom it is 1 are counted too."""
    with blaming(source.origin):
        reader = PeopleReader(source, [*filter(None, [outcome]), *also_count], one_sided)
        sums, counts = _Sums(source.saturation, outcome), Counter[str]()
        for people in reader:
            sums.add(people, reader)
            counts.update(
                {name: int((people.batch.numbers(name) == 1).sum()) for name in also_count}
            )
        notes = reader.finish()

        # Sorted by id, so that the order of rows cannot reach the bootstrap's draws.
        order = pc.sort_indices(reader.groups.ids).to_numpy()
        order = order[sums.both.imag[order].any(axis=1)]
        count = sums.both.imag[order].astype(int)
        columns = {
            "group": reader.groups.ids.take(order).to_numpy(zero_copy_only=False),
            "saturation": _as_shares(sums.saturation[order], count, source.saturation, notes),
        }
    columns |= {"position": np.arange(len(order)), **dict(zip(KINDS, count.T, strict=True))}
    steps = [("In the data", len(reader.groups), reader.rows_in_file)]
    steps += [(why, len(left.groups), left.people) for why, left in reader.ledger.steps.items()]
    observed, total = (count - sums.missing[order]).T.astype(float), sums.both.real[order].T
    found = Sums(source.origin, outcome or "", observed, total, notes)
    return Sample(columns, steps, notes, dict(counts)), found


class _Sums:
    def __init__(self, saturation_name: str, outcome: str | None) -> None:
        self.name, self.outcome = saturation_name, outcome
        self.saturation: Array = np.zeros(0)
        self.missing: Array = np.zeros((0, 4), int)
        # Real part: the outcome's sum. Imaginary part: the head count. With shuffled rows the
        # cost is one cache miss for each array that is touched, so the two share one.
        self.both: Array = np.zeros((0, 4), complex)

    def add(self, people: People, reader: PeopleReader) -> None:
        if new := len(reader.groups) - len(self.saturation):
            self.saturation = np.concatenate([self.saturation, np.full(new, np.nan)])
            self.missing = np.vstack([self.missing, np.zeros((new, 4), int)])
            self.both = np.vstack([self.both, np.zeros((new, 4))])
        cell = people.group.astype(np.intp)
        if not np.array_equal(self.saturation.take(cell), people.saturation):
            self._note_saturations(people, reader)
        cell *= 4
        cell += people.offer + people.takeup * (3 - 2 * people.offer)  # the order of KINDS
        both = np.full(len(cell), 1j)
        if self.outcome is not None:
            both.real = values = people.batch.finite(self.outcome)
            reader.note_likely_codes(self.outcome, values)
            if not (known := np.isfinite(values)).all():
                np.add.at(self.missing.reshape(-1), cell[~known], 1)
                both.real[~known] = 0
        np.add.at(self.both.reshape(-1), cell, both)

    def _note_saturations(self, people: People, reader: PeopleReader) -> None:
        before = self.saturation.copy()
        self.saturation[people.group[::-1]] = people.saturation[::-1]
        np.copyto(self.saturation, before, where=~np.isnan(before))
        first = self.saturation.take(people.group)
        with np.errstate(invalid="ignore"):  # an infinite value has been reported already
            differs = np.abs(people.saturation - first) > TOLERANCE * (1 + np.abs(first))
        if differs.any():
            at = differs.argmax()
            advice = (
                f"Group {reader.groups.ids[people.group[at]].as_py()!r} has both {first[at]:g} "
                f"and {people.saturation[at]:g}. Use the assigned saturation, and ids that are "
                "unique across the experiment."
            )
            what = f"the saturation column {self.name!r} varies within a group"
            values = pa.array(people.saturation)
            reader.ledger.problem(what, advice, differs, people.batch.rows, values)


def _as_shares(stored: Array, count: Array, name: str, notes: list[str]) -> Array:
    levels, where = np.unique(stored, return_inverse=True)
    listed = f"the saturation column {name!r} holds {examples((f'{v:g}' for v in levels), 8)}"
    if levels[0] < 0 or levels[-1] > 100:
        raise RsivError(f"{listed}. A saturation is a share from 0 to 1, or a percentage.")
    if levels[-1] > 1 + TOLERANCE:
        # Arms numbered 1, 2, 3 must not pass for 1%, 2% and 3%.
        offers, expected = count[:, 1:3].sum(), count.sum(axis=1) @ stored / 100
        implausible = offers > 2 * expected + 5 * np.sqrt(expected)
        if implausible or ((levels > 0) & (levels <= 1)).any():
            raise RsivError(
                f"{listed}, which are not shares, and not clearly percentages: "
                f"{offers / count.sum():.0%} of people have an offer. Say which share each value "
                f"means, like{STATE_ARMS}"
            )
        notes.append(f"Saturations in column {name!r} were read as percentages.")
        levels = levels / 100
    if len(np.unique(levels.round(5))) > MAX_SATURATIONS:
        raise RsivError(
            f"{listed}: {counted(len(levels), 'value')}, and the limit is {MAX_SATURATIONS}. "
            "Is this the realised share of offers, and not the assigned one?"
        )
    return np.array([exact_share(level) for level in levels])[where]
