"""From checked rows to a row for each group: its head counts, and what its people must share."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.core.cells import ALL_KINDS, CROSSOVER, DECLINED, INELIGIBLE, TREATED, UNOFFERED
from rsiv.core.design import TOLERANCE, exact_share
from rsiv.errors import RsivError
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import in_label_order
from rsiv.sample.groups import Groups, Sample, SampleStep, cell_numbers
from rsiv.sample.parts import Parts
from rsiv.sample.rows import CheckedRows, RowReader, messages_of
from rsiv.settings.data import GROUP_TOTALS
from rsiv.storage.arrays import Array, grown
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import STATE_ARMS, counted, examples, how_to_set

MAX_SATURATIONS = 100
NO_ARM = "(none)"
MAY_SPLIT = ("arm", "cluster")  # in a regression on rows
BY_ROW = (
    "For intent-to-treat effects alone (`rsiv itt`, or `analyses: [itt]`), it can be taken row by "
    f"row, as Stata does, with{how_to_set('weights', 'rows')}"
)
ADVICE = {
    "saturation": "Use the assigned saturation, and ids that are unique across the experiment.",
    "strata": "A group lies in one stratum. For categories of people, use `fixed_effects`.",
    "cluster": "Groups must nest in clusters. Use a coarser column, and ids that are unique.",
    "arm": "An arm is the treatment of a whole group, the unoffered included.",
    "group_totals": "Give each row its whole group's count.",
}


class GroupValue:
    """One column's value for each group, NaN until a row shows it."""

    def __init__(
        self, role: str, name: str, reader: RowReader, splits: ReadingLog | None = None
    ) -> None:
        """With `splits`, a group with two values is logged there, and is not refused yet."""
        self._splits = splits
        self.role = role
        self.name = name
        self.values = np.zeros(0)
        self._reader = reader

    def add(self, rows: CheckedRows, values: Array, ids: pa.Array | None = None) -> None:
        """With `ids`, the values are positions in it, and −1 for a blank."""
        self.values = grown(self.values, len(self._reader.groups), np.nan)
        expected = self.values.take(rows.group)
        if np.array_equal(expected, values):
            return
        is_new = np.isnan(expected) & ~np.isnan(values)
        is_new[1:] &= (rows.group[1:] != rows.group[:-1]) | ~is_new[:-1]  # the first of each run
        # Backwards, so that a group's first row is written last.
        self.values[rows.group[is_new][::-1]] = values[is_new][::-1]
        expected = self.values.take(rows.group)
        if np.array_equal(expected, values):
            return
        slack = TOLERANCE * (1 + np.abs(expected)) if self.role == "saturation" else 0
        with np.errstate(invalid="ignore"):  # an infinite value has been reported already
            differs = np.abs(values - expected) > slack
        if differs.any():
            first = differs.argmax()
            group = self._reader.groups.ids[rows.group[first]].as_py()
            both = f"{_shown(expected[first], ids)} and {_shown(values[first], ids)}"
            advice = f"Group {group!r} has both {both}. {ADVICE[self.role]}"
            what = f"the {self.role} column {self.name!r} varies within a group"
            batch = rows.batch
            if self._splits:
                advice += f" {BY_ROW}"
            (self._splits or batch.log).problem(
                what, advice, differs, batch.rows, self.name, batch.columns[self.name]
            )

    def refuse_blanks(self, rows: CheckedRows, blank: Array) -> None:
        what = f"the {self.role} column {self.name!r} is missing"
        advice = "Fill it in for every row of a group, or drop these rows with `keep`."
        rows.batch.log.problem(what, advice, blank, rows.batch.rows, self.name)


class GroupTable:
    """Until `finish`, groups stand in the order in which the file first shows them.

    A group whose people lie in several arms or clusters gets a row for each such part.
    """

    def __init__(self, reader: RowReader) -> None:
        source = reader.source
        self._reader = reader
        self._counts = np.zeros((0, len(ALL_KINDS)), np.int32)  # of rows
        self._saturation = GroupValue("saturation", source.saturation, reader)
        self._with_blank_saturation = np.zeros(0, int)
        self._splits = ReadingLog(reader.table)
        may_split = () if source.group_totals else MAY_SPLIT  # totals are of whole groups
        self._labels = [
            GroupValue(role, name, reader, self._splits if role in may_split else None)
            for role, name in source.group_labels.items()
        ]
        self._split_roles = [role for role in may_split if role in source.group_labels]
        self._parts = Parts(len(self._split_roles)) if self._split_roles else None
        self._indexes = {role: reader.index(name) for role, name in source.group_labels.items()}
        self._totals = {
            key: GroupValue("group_totals", name, reader)
            for key, name in (source.group_totals or {}).items()
        }
        self._first_rows = np.zeros(0, int)

    def add(self, rows: CheckedRows) -> Array:
        """Returns each row's `group_number`."""
        self._saturation.add(rows, rows.saturation)
        blank = np.isnan(rows.saturation)
        if blank.any():
            self._with_blank_saturation = np.union1d(self._with_blank_saturation, rows.group[blank])
        codes = {label.role: self._add_label(rows, label) for label in self._labels}
        if self._totals:
            self._add_totals(rows)
        part = rows.group
        if self._parts:
            part = self._parts.numbers(rows.group, [codes[role] for role in self._split_roles])
        self._counts = grown(self._counts, len(self._group_of_parts))
        np.add.at(self._counts.reshape(-1), cell_numbers(part, rows.kind), np.int32(1))
        return part

    @property
    def _group_of_parts(self) -> Array:
        return self._parts.group if self._parts else np.arange(len(self._reader.groups))

    def advise_on_blank_saturations(self) -> None:
        groups = self._with_blank_saturation
        if not np.isnan(self._saturation.values[groups]).any():
            setting = how_to_set("saturation_from_group", "true")
            advice = f"The rest of each group shows its saturation. To use that, set{setting}"
        elif not self._counts[np.isin(self._group_of_parts, groups)][:, [DECLINED, TREATED]].any():
            setting = how_to_set("saturation_codes", "{missing: 0}")
            advice = f"Nobody in their groups has an offer. If they are at 0%, say so with{setting}"
        else:
            advice = "Some of their groups show no saturation in any row."
        self._reader.advise_on_blank_saturations(advice)

    def finish(self, messages: list[Message]) -> Sample:
        """Sorted by id, so that the order of rows cannot reach the bootstrap's draws."""
        reader = self._reader
        parts = np.flatnonzero(self._counts.any(axis=1))
        keys = {"group": reader.groups.ids.take(self._group_of_parts[parts])}
        for role in self._split_roles:
            codes = self._codes(role, parts)
            keys[role] = self._indexes[role].ids.take(pa.array(codes, mask=codes < 0))
        by_ids = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
        parts = parts[by_ids]
        order = self._group_of_parts[parts]
        ids = reader.groups.ids.take(order).to_numpy(zero_copy_only=False)
        rows = self._counts[parts].astype(int)
        counts = self._whole_groups(rows, order, ids) if self._totals else rows
        for index in self._indexes.values():
            messages = messages + messages_of(index)

        stored = self._saturation.values[order]
        name = reader.source.saturation
        if _are_percentages(stored, counts, name):
            text = f"Saturations in column {name!r} were read as percentages."
            messages = [*messages, note("percentages", text)]
            stored = stored / 100
        table = Groups(
            group=ids,
            group_number=parts,
            saturation=_as_shares(stored, name),
            count=counts.T,
            people=rows.sum(axis=1),
            rows=rows.T if self._totals else None,
            position=np.arange(len(ids)),
            **self._label_columns(parts),
        )
        steps = [SampleStep("In the data", len(reader.groups), reader.rows_in_file)]
        for reason, remaining in reader.remaining.items():
            steps.append(SampleStep(reason, len(remaining.groups), remaining.people))
        messages = messages + self._split_warnings(parts)
        names = reader.source.group_labels
        return Sample(table, steps, messages, names, not_nested=self._splits.refusal())

    def _codes(self, role: str, parts: Array) -> Array:
        """Positions in that column's index, or −1 for a blank."""
        if self._parts and role in self._split_roles:
            return self._parts.codes[parts, self._split_roles.index(role)]
        [label] = [label for label in self._labels if label.role == role]
        return label.values[self._group_of_parts[parts]].astype(int)

    def _split_warnings(self, parts: Array) -> list[Message]:
        warnings = []
        for role in self._split_roles if self._splits.problems else ():
            pairs = np.unique([self._group_of_parts[parts], self._codes(role, parts)], axis=1)
            split = int(np.sum(np.bincount(pairs[0]) > 1))
            if split:
                text = (
                    f"The {role} column {self._reader.source.group_labels[role]!r} splits "
                    f"{counted(split, 'group')}. It is taken row by row, as Stata does."
                )
                warnings.append(warning("split_groups", text))
        return warnings

    def _add_label(self, rows: CheckedRows, label: GroupValue) -> Array:
        index = self._indexes[label.role]
        codes = index.numbers(rows.batch.columns[label.name])
        blank = codes < 0
        if label.role == "arm":  # control groups often have none
            allowed = blank & (rows.saturation == 0)
            rows.batch.log.note(f"A blank arm at 0% is called {NO_ARM}", allowed.sum())
            blank &= ~allowed
        label.refuse_blanks(rows, blank)
        label.add(rows, codes.astype(float), index.ids)
        return codes

    def _add_totals(self, rows: CheckedRows) -> None:
        for total in self._totals.values():
            values = rows.batch.finite(total.name)
            total.refuse_blanks(rows, np.isnan(values))
            total.add(rows, values)
        self._first_rows = grown(self._first_rows, len(self._reader.groups))
        new = np.flatnonzero(self._first_rows[rows.group] == 0)[::-1]
        self._first_rows[rows.group[new]] = rows.batch.rows[new]

    def _label_columns(self, parts: Array) -> dict[str, Array]:
        """Strata and clusters by their ids. Arms by their value labels, and by their codes."""
        columns = {}
        for label in self._labels:
            index = self._indexes[label.role]
            positions = self._codes(label.role, parts)
            codes = index.ids.to_pylist()
            if label.role != "arm":
                columns[label.role] = np.array(codes, object)[positions]
                continue
            names = index.names(self._reader.log.labels(label.name))
            if len(set(names)) < len(names):
                names = codes
            columns["arm"] = np.array([*names, NO_ARM], object)[positions]  # a blank is at −1
            columns["arm_code"] = np.array([*codes, NO_ARM], object)[positions]
            columns["arm_order"] = self._arm_order(label.name, codes, names)[positions]
        return columns

    def _arm_order(self, column: str, codes: list[str], names: list[str]) -> Array:
        """Each arm's place, and then a blank's: by name, unless `value_labels` orders them."""
        name_of = dict(zip([*codes, NO_ARM], [*names, NO_ARM], strict=True))
        stated = self._reader.stated_labels.get(column, {})
        ordered = in_label_order(sorted(name_of, key=name_of.__getitem__), stated)
        place = {code: number for number, code in enumerate(ordered)}
        return np.array([place[code] for code in name_of])

    def _whole_groups(self, rows: Array, order: Array, ids: Array) -> Array:
        """(G, kinds): head counts from `group_totals`, where the file has only some `rows`."""
        size, offered, treated = (self._totals[key].values[order] for key in GROUP_TOTALS)
        names = examples(repr(total.name) for total in self._totals.values())
        if rows[:, CROSSOVER].any():
            raise RsivError(
                f"the group_totals columns {names} cannot say how many took up without an offer, "
                f"and {counted(rows[:, CROSSOVER].sum(), 'row')} did. Give a row to everyone "
                "instead."
            )
        counts = rows.astype(float)
        counts[:, UNOFFERED] = size - offered
        counts[:, DECLINED] = offered - treated
        counts[:, TREATED] = treated
        wrong = ((counts < rows) | (counts % 1 != 0)).any(axis=1)
        if wrong.any():
            first = wrong.argmax()
            seen = rows[first]
            raise RsivError(
                f"the group_totals columns {names} are below the rows seen, or not whole, in "
                f"{counted(wrong.sum(), 'group')}, from row "
                f"{examples(self._first_rows[order][wrong])}. Group {ids[first]!r} has size "
                f"{size[first]:g}, {offered[first]:g} offered and {treated[first]:g} treated, and "
                f"its rows hold {seen[UNOFFERED]} unoffered, {seen[DECLINED]} who declined and "
                f"{seen[TREATED]} treated. Give head counts of the whole group, the surveyed "
                "included."
            )
        return counts.astype(int)


def _shown(value: float, ids: pa.Array | None) -> str:
    if ids is None:
        return f"{value:g}"
    return repr(ids[int(value)].as_py() if value >= 0 else "")


def _holds(name: str, levels: Array) -> str:
    return f"the saturation column {name!r} holds {examples((f'{level:g}' for level in levels), 8)}"


def _are_percentages(stored: Array, counts: Array, name: str) -> bool:
    """Refuses what are neither shares nor clearly percentages."""
    levels = np.unique(stored)
    if levels[0] < 0 or levels[-1] > 100:
        raise RsivError(
            f"{_holds(name, levels)}. A saturation is a share from 0 to 1, or a percentage."
        )
    if levels[-1] <= 1 + TOLERANCE:
        return False
    # Arms numbered 1, 2, 3 must not pass for 1%, 2% and 3%.
    size = counts[:, :INELIGIBLE].sum(axis=1)
    offers = counts[:, [DECLINED, TREATED]].sum()
    expected = size @ stored / 100
    too_many_offers = offers > 2 * expected + 5 * np.sqrt(expected)
    if too_many_offers or ((levels > 0) & (levels <= 1)).any():
        raise RsivError(
            f"{_holds(name, levels)}, which are not shares, and not clearly percentages: "
            f"{offers / size.sum():.0%} of people have an offer. Say which share each value "
            f"means, like{STATE_ARMS}"
        )
    return True


def _as_shares(stored: Array, name: str) -> Array:
    levels, level = np.unique(stored, return_inverse=True)
    if len(np.unique(levels.round(5))) > MAX_SATURATIONS:
        raise RsivError(
            f"{_holds(name, levels)}: {counted(len(levels), 'value')}, and the limit is "
            f"{MAX_SATURATIONS}. Is this the realised share of offers, and not the assigned one?"
        )
    return np.array([exact_share(value) for value in levels])[level]
