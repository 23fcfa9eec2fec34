"""From people to the table of cells: one row per group, in memory that grows with groups only."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.estimation.cells import KINDS
from rsiv.estimation.means import Observations, RegressionData
from rsiv.reading.formats import naming_file
from rsiv.reading.ids import MAX_GROUPS
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.outcome import OutcomeReader
from rsiv.sample.people import People, PeopleReader
from rsiv.sample.repeats import Repeats, is_wave
from rsiv.sample.shared import GroupFacts, as_shares
from rsiv.settings.data import Adjustment, Source

HELD_BYTES = 1 << 25  # of a file's rows; beyond it a regression reads the file again


class Tally:
    """One checked pass. `cells` and `sums` are its result, and `table` gives the rows again."""

    def __init__(
        self,
        source: Source,
        outcome: str = "",
        one_sided: bool = False,
        also_count: Sequence[str] = (),  # columns whose ones are counted
        hold: bool = False,  # whether `table` will be needed
    ) -> None:
        self._options, self._outcome = Adjustment.of(source), outcome
        self._held: list[Observations] | None = [] if hold else None
        # Real part: the outcome's sum. Imaginary part: the head count. With shuffled rows the
        # cost is one cache miss for each array that is touched, so the two share one.
        self._sums: dict[str, Array] = {"both": np.zeros((0, 5), complex)}
        with naming_file(source.origin):
            columns = [*self._options.columns_of(outcome), *also_count]
            reader = PeopleReader(source, columns, one_sided, None if source.person else is_wave)
            self._reader = OutcomeReader(reader, self._options, outcome)
            facts, repeats, counts = GroupFacts(reader), Repeats(reader, outcome), Counter[str]()
            for people in reader:
                facts.add(people)
                repeats.add(people)
                self._add(people, len(reader.groups))
                counts.update({n: int((people.batch.numbers(n) == 1).sum()) for n in also_count})
            observed = self._sums["both"].imag
            rows = (observed + self._sums.get("unused", 0)).astype(int)
            facts.settle_blanks(rows)
            repeats.check()
            notes, warnings = reader.finish(), reader.warnings()

            # Sorted by id, so that the order of rows cannot reach the bootstrap's draws.
            order = pc.sort_indices(reader.groups.ids).to_numpy()
            self._order = order = order[rows[order].any(axis=1)]
            ids = reader.groups.ids.take(order).to_numpy(zero_copy_only=False)
            count = facts.head_counts(rows[order], order, ids)
            saturation = as_shares(
                facts.saturation.values[order], count[:, :4], source.saturation, notes
            )
        table = {"group": ids, "position": np.arange(len(ids)), "saturation": saturation}
        table |= dict(zip([*KINDS, "ineligible"], count.T, strict=True)) | facts.categories(order)
        steps = [("In the data", len(reader.groups), reader.rows_in_file)]
        steps += [(why, len(left.groups), left.people) for why, left in reader.log.steps.items()]
        self.cells = Sample(
            table | {"people": rows[order].sum(axis=1)},
            steps,
            notes,
            warnings + repeats.warnings(rows[order], saturation),
            source.group_labels,
            dict(reader.table.variable_labels),
            dict(counts),
        )

        def sums(name: str, default: Array) -> Array:
            return self._sums.get(name, default)[order].T.astype(float)

        none = np.zeros(rows.shape)
        self.sums = Sums(
            *(source.origin, outcome, sums("", rows), sums("", rows) - sums("outside", none)),
            *(sums("missing", none), sums("", observed), sums("weight", observed)),
            *(sums("", self._sums["both"].real), self._reader.offset or 0.0),
            weighted=bool(self._options.sampling_weight),
            method=self._reader.method(),
            notes=notes + self._reader.notes,
            warnings=warnings,
        )

    def _add(self, people: People, groups: int) -> None:
        def add(
            name: str,
            whose: People | Observations,
            values: Array | float,
            among: Array | None = None,
        ) -> None:
            sums = self._sums.get(name, np.zeros((0, 5)))
            self._sums[name] = sums = (
                np.pad(sums, ((0, groups - len(sums)), (0, 0))) if groups > len(sums) else sums
            )
            cell = whose.group * np.intp(5)
            cell += whose.kind
            np.add.at(sums.reshape(-1), cell if among is None else cell[among], values)

        rows, outside, missing = self._reader.read(people)
        both = np.full(len(rows.y), 1j)
        both.real = rows.y * rows.weight if self._options.sampling_weight else rows.y
        add("both", rows, both)
        if self._options.sampling_weight:
            add("weight", rows, rows.weight)
        if len(rows.y) < len(people.group):
            add("unused", people, 1.0)
            add("unused", rows, -1.0)
        for name, among in (("outside", outside), ("missing", missing)):
            if among is not None:
                add(name, people, 1.0, among)
        for name, sums in self._sums.items():
            if len(sums) < groups:
                self._sums[name] = np.pad(sums, ((0, groups - len(sums)), (0, 0)))
        if self._held is not None and len(rows.y):
            self._held.append(rows)
            size = sum(one.x.nbytes + 40 * len(one.y) for one in self._held)
            if size > HELD_BYTES and self._reader.reader.table.is_text:  # true of any file
                self._held = None

    def table(self, sample: Sample, left_out: Collection[str] = ()) -> RegressionData:
        """The rows of a sample's groups, for a regression without the fixed effects `left_out`."""
        place = self._places(sample)
        effects = self._reader.effects
        kept = [at for at, name in enumerate(effects) if name not in left_out]

        def rows() -> Iterator[Observations]:
            for one in self._reread() if self._held is None else self._held:
                group = place.take(one.group)
                categories = [one.categories[at] for at in kept]
                own = replace(
                    one, group=group, kind=one.kind.astype(np.intp), categories=categories
                )
                yield own.where(group >= 0)

        levels = [len(index) for name, index in effects.items() if name not in left_out]
        return RegressionData(rows, levels, self._reader.covariates)

    def spans(self, sample: Sample) -> dict[str, tuple[Array, Array]]:
        """For each fixed effect, the pairs of a category and a group that share an outcome."""
        place = self._places(sample)
        spans = {}
        for name, pairs in self._reader.pairs.items():
            category, number = np.divmod(pairs, MAX_GROUPS)
            group = place[number]
            spans[name] = category[group >= 0], group[group >= 0]
        return spans

    def method(self, left_out: Collection[str]) -> str:
        return self._reader.method(left_out)

    def _places(self, sample: Sample) -> Array:
        """Each of the file's groups' place in the sample, or −1."""
        place = np.full(len(self._reader.reader.groups), -1)
        place[self._order[sample.table["position"]]] = np.arange(len(sample.table["position"]))
        return place

    def _reread(self) -> Iterator[Observations]:
        options, outcome = self._options, self._outcome
        with naming_file(options.origin):
            reader = PeopleReader(options, options.columns_of(outcome), one_sided=False)
            again = OutcomeReader(reader, options, outcome)
            yield from (rows for people in reader if len((rows := again.read(people)[0]).y))
