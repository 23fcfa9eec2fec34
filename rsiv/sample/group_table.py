"""From checked rows to a row for each group: its head counts, and what its people must share."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.core.cells import ALL_KINDS, CROSSOVER, DECLINED, INELIGIBLE, TREATED, UNOFFERED
from rsiv.core.design import TOLERANCE, exact_share
from rsiv.errors import RsivError
from rsiv.reading.ids import MAX_GROUPS, GroupIndex, combinations
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import in_label_order
from rsiv.sample.groups import Groups, Sample, cell_numbers
from rsiv.sample.rows import RowReader, messages_of
from rsiv.settings.data import GROUP_TOTALS
from rsiv.storage.arrays import Array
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


class GroupTable:
    """Until `finish`, groups stand in the order in which the file first shows them.

    A group whose people lie in several arms or clusters gets a row for each such part. `part` has
    each person's, which is her `group_number`.
    """

    def __init__(self, reader: RowReader) -> None:
        source = reader.source
        rows = reader.rows
        self._reader = reader
        self._splits = ReadingLog(reader.table)  # which only some analyses refuse
        may_split = () if source.group_totals else MAY_SPLIT  # totals are of whole groups
        self._split_roles = [role for role in may_split if role in source.group_labels]
        self._saturation = self._by_group("saturation", source.saturation, rows.saturation)
        self._indexes = {
            role: self._read_label(role, name) for role, name in source.group_labels.items()
        }
        self._totals = {
            key: self._read_total(name) for key, name in (source.group_totals or {}).items()
        }
        split_codes = [self._indexes[role].numbers + 1 for role in self._split_roles]  # blank is 0
        self.part = combinations([rows.group, *split_codes])
        parts = int(self.part.max(initial=0)) + 1
        if parts > MAX_GROUPS:
            raise RsivError(
                f"the arms and clusters split the groups into over {MAX_GROUPS:,} parts, which is "
                "the limit."
            )
        self._group = self._of_parts(rows.group)
        counts = np.bincount(cell_numbers(self.part, rows.kind), minlength=parts * len(ALL_KINDS))
        self._counts = counts.reshape(parts, len(ALL_KINDS))  # of rows
        self._advise_on_blank_saturations()

    def finish(self, messages: list[Message]) -> Sample:
        """Sorted by id, so that the order of rows cannot reach the bootstrap's draws."""
        reader = self._reader
        parts = np.flatnonzero(self._counts.any(axis=1))
        keys = {"group": reader.groups.ids.take(self._group[parts])}
        for role in self._split_roles:
            codes = self._codes(role, parts)
            keys[role] = self._indexes[role].ids.take(pa.array(codes, mask=codes < 0))
        by_ids = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
        parts = parts[by_ids]
        order = self._group[parts]
        ids = reader.groups.ids.take(order).to_numpy(zero_copy_only=False)
        rows = self._counts[parts]
        counts = self._whole_groups(rows, order, ids) if self._totals else rows
        for index in self._indexes.values():
            messages = messages + messages_of(index)

        stored = self._saturation[order]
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
        messages = messages + self._split_warnings(parts)
        names = reader.source.group_labels
        return Sample(table, reader.steps, messages, names, not_nested=self._splits.refusal())

    def _by_group(self, role: str, name: str, values: Array, ids: pa.Array | None = None) -> Array:
        """Each group's first value, or NaN. Another in the same group is a problem. With `ids`,
        the values are positions in it, and −1 for a blank."""
        rows = self._reader.rows
        groups = self._reader.groups
        first = _first_by(rows.group, values, len(groups))
        if np.array_equal(first[rows.group], values):
            return first
        expected = first[rows.group]
        slack = TOLERANCE * (1 + np.abs(expected)) if role == "saturation" else 0
        with np.errstate(invalid="ignore"):  # an infinite value has been reported already
            differs = np.abs(values - expected) > slack
        if differs.any():
            row = differs.argmax()
            both = f"{_shown(expected[row], ids)} and {_shown(values[row], ids)}"
            advice = (
                f"Group {groups.ids[rows.group[row]].as_py()!r} has both {both}. {ADVICE[role]}"
            )
            log = self._reader.log
            if role in self._split_roles:
                log = self._splits
                advice += f" {BY_ROW}"
            what = f"the {role} column {name!r} varies within a group"
            log.problem(what, advice, differs, rows.dataset.rows, name, rows.dataset.columns[name])
        return first

    def _of_parts(self, codes: Array) -> Array:
        """From codes that a part's people share."""
        of_parts = np.zeros(self.part.max(initial=0) + 1, int)
        of_parts[self.part] = codes
        return of_parts

    def _codes(self, role: str, parts: Array) -> Array:
        """Positions in that column's index, or −1 for a blank."""
        return self._of_parts(self._indexes[role].numbers)[parts]

    def _advise_on_blank_saturations(self) -> None:
        rows = self._reader.rows
        groups = np.unique(rows.group[np.isnan(rows.saturation)])
        if not np.isnan(self._saturation[groups]).any():
            setting = how_to_set("saturation_from_group", "true")
            advice = f"The rest of each group shows its saturation. To use that, set{setting}"
        elif not rows.offer[np.isin(rows.group, groups)].any():
            setting = how_to_set("saturation_codes", "{missing: 0}")
            advice = f"Nobody in their groups has an offer. If they are at 0%, say so with{setting}"
        else:
            advice = "Some of their groups show no saturation in any row."
        self._reader.advise_on_blank_saturations(advice)

    def _split_warnings(self, parts: Array) -> list[Message]:
        warnings = []
        for role in self._split_roles if self._splits.problems else ():
            pairs = np.unique([self._group[parts], self._codes(role, parts)], axis=1)
            split = int(np.sum(np.bincount(pairs[0]) > 1))
            if split:
                text = (
                    f"The {role} column {self._reader.source.group_labels[role]!r} splits "
                    f"{counted(split, 'group')}. It is taken row by row, as Stata does."
                )
                warnings.append(warning("split_groups", text))
        return warnings

    def _read_label(self, role: str, name: str) -> GroupIndex:
        rows = self._reader.rows
        index = rows.dataset.index(name)
        blank = index.numbers < 0
        if role == "arm":  # control groups often have none
            allowed = blank & (rows.saturation == 0)
            self._reader.log.note(f"A blank arm at 0% is called {NO_ARM}", allowed.sum())
            blank &= ~allowed
        self._refuse_blanks(role, name, blank)
        self._by_group(role, name, index.numbers.astype(float), index.ids)
        return index

    def _read_total(self, name: str) -> Array:
        values = self._reader.rows.dataset.finite(name)
        self._refuse_blanks("group_totals", name, np.isnan(values))
        return self._by_group("group_totals", name, values)

    def _refuse_blanks(self, role: str, name: str, blank: Array) -> None:
        what = f"the {role} column {name!r} is missing"
        advice = "Fill it in for every row of a group, or drop these rows with `keep`."
        self._reader.log.problem(what, advice, blank, self._reader.rows.dataset.rows, name)

    def _label_columns(self, parts: Array) -> dict[str, Array]:
        """Strata and clusters by their ids. Arms by their value labels, and by their codes."""
        columns = {}
        for role, index in self._indexes.items():
            positions = self._codes(role, parts)
            codes = index.ids.to_pylist()
            if role != "arm":
                columns[role] = np.array(codes, object)[positions]
                continue
            names = index.names(self._reader.log.labels(index.name))
            if len(set(names)) < len(names):
                names = codes
            columns["arm"] = np.array([*names, NO_ARM], object)[positions]  # a blank is at −1
            columns["arm_code"] = np.array([*codes, NO_ARM], object)[positions]
            columns["arm_order"] = self._arm_order(index.name, codes, names)[positions]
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
        size, offered, treated = (self._totals[key][order] for key in GROUP_TOTALS)
        names = examples(map(repr, (self._reader.source.group_totals or {}).values()))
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
            people = self._reader.rows
            first_rows = _first_by(people.group, people.dataset.rows, len(self._reader.groups))
            raise RsivError(
                f"the group_totals columns {names} are below the rows seen, or not whole, in "
                f"{counted(wrong.sum(), 'group')}, from row "
                f"{examples(first_rows[order][wrong].astype(int))}. Group {ids[first]!r} has size "
                f"{size[first]:g}, {offered[first]:g} offered and {treated[first]:g} treated, and "
                f"its rows hold {seen[UNOFFERED]} unoffered, {seen[DECLINED]} who declined and "
                f"{seen[TREATED]} treated. Give head counts of the whole group, the surveyed "
                "included."
            )
        return counts.astype(int)


def _first_by(group: Array, values: Array, groups: int) -> Array:
    """(groups,): each one's first value that is not NaN, or else NaN."""
    is_known = ~np.isnan(values)
    first = np.full(groups, np.nan)
    first[group[is_known][::-1]] = values[is_known][::-1]  # the first is written last
    return first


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
