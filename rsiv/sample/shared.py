"""What the people of a group must share: its saturation, stratum, cluster, arm and totals."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.estimation.saturations import MAX_SATURATIONS, TOLERANCE, exact_share
from rsiv.sample.people import People, PeopleReader
from rsiv.wording import STATE_ARMS, counted, examples, how_to_set

NO_ARM = "(none)"
ADVICE = {
    "saturation": "Use the assigned saturation, and ids that are unique across the experiment.",
    "strata": "A group lies in one stratum. For categories of people, use `fixed_effects`.",
    "cluster": "Groups must nest in clusters. Use a coarser column, and ids that are unique.",
    "arm": "An arm is the treatment of a whole group, the unoffered included.",
    "group_totals": "Give each row its whole group's count.",
}


class Shared:
    """One column's value for each group, NaN until a row shows it."""

    def __init__(self, role: str, name: str, reader: PeopleReader) -> None:
        self.role, self.name, self.reader, self.values = role, name, reader, np.zeros(0)

    def add(self, people: People, values: Array, ids: pa.Array | None = None) -> None:
        """With `ids`, the values are positions in it, and −1 for a blank."""
        if new := len(self.reader.groups) - len(self.values):
            self.values = np.append(self.values, np.full(new, np.nan))
        first = self.values.take(people.group)
        if np.array_equal(first, values):
            return
        fresh = np.flatnonzero(np.isnan(first) & ~np.isnan(values))[::-1]
        self.values[people.group[fresh]] = values[fresh]
        if np.array_equal(first := self.values.take(people.group), values):
            return
        slack = TOLERANCE * (1 + np.abs(first)) if self.role == "saturation" else 0
        with np.errstate(invalid="ignore"):  # an infinite value has been reported already
            differs = np.abs(values - first) > slack
        if differs.any():
            at = differs.argmax()
            one, other = (
                f"{value:g}" if ids is None else repr(ids[int(value)].as_py() if value >= 0 else "")
                for value in (first[at], values[at])
            )
            advice = (
                f"Group {self.reader.groups.ids[people.group[at]].as_py()!r} has both "
                f"{one} and {other}. {ADVICE[self.role]}"
            )
            what = f"the {self.role} column {self.name!r} varies within a group"
            shown = people.batch.columns[self.name]
            self.reader.log.problem(what, advice, differs, people.batch.rows, shown)

    def refuse_blanks(self, people: People, blank: Array) -> None:
        advice = "Fill it in for every row of a group, or drop these rows with `keep`."
        what = f"the {self.role} column {self.name!r} is missing"
        self.reader.log.problem(what, advice, blank, people.batch.rows)


class GroupFacts:
    def __init__(self, reader: PeopleReader) -> None:
        self.reader, self.source = reader, reader.source
        self.saturation = Shared("saturation", self.source.saturation, reader)
        self._blank = np.zeros(0, int)  # groups with a blank saturation
        self._categories = {
            role: (Shared(role, name, reader), reader.index(name))
            for role, name in self.source.group_labels.items()
        }
        totals = (self.source.group_totals or {}).items()
        self._totals = {key: Shared("group_totals", name, reader) for key, name in totals}
        self._rows = np.zeros(0, int)  # the first of each group

    def add(self, people: People) -> None:
        self.saturation.add(people, people.saturation)
        if (blank := np.isnan(people.saturation)).any():
            self._blank = np.union1d(self._blank, people.group[blank])
        for role, (shared, index) in self._categories.items():
            codes = index.numbers(people.batch.columns[shared.name])
            blank = codes < 0
            if role == "arm":  # control groups often have none
                allowed = blank & (people.saturation == 0)
                self.reader.log.note(f"A blank arm at 0% is called {NO_ARM}", allowed.sum())
                blank &= ~allowed
            shared.refuse_blanks(people, blank)
            shared.add(people, codes.astype(float), index.ids)
        for shared in self._totals.values():
            values = people.batch.finite(shared.name)
            shared.refuse_blanks(people, np.isnan(values))
            shared.add(people, values)
        if self._totals:
            rows = np.pad(self._rows, (0, len(self.reader.groups) - len(self._rows)))
            fresh = np.flatnonzero(rows[people.group] == 0)[::-1]
            rows[people.group[fresh]], self._rows = people.batch.rows[fresh], rows

    def settle_blanks(self, count: Array) -> None:
        """Advice on blank saturations, from what the rest of their groups show."""
        shown = ~np.isnan(self.saturation.values[self._blank])
        advice: str | None = "Some of their groups show no saturation in any row."
        if shown.all():
            setting = how_to_set("saturation_from_group", "true")
            advice = f"The rest of each group shows its saturation. To use that, set{setting}"
            advice = None if self.source.saturation_from_group else advice
        elif not count[self._blank, 1:3].any():
            setting = how_to_set("saturation_codes", "{missing: 0}")
            advice = f"Nobody in their groups has an offer. If they are at 0%, say so with{setting}"
        self.reader.settle_blanks(advice)

    def categories(self, order: Array) -> dict[str, Array]:
        """Arms by name; strata and clusters by the rank of their ids, whatever the rows' order."""
        found = {}
        for role, (shared, index) in self._categories.items():
            at = shared.values[order].astype(int)
            if role != "arm":
                found[role] = pc.rank(index.ids).to_numpy().astype(int)[at]
                continue
            codes, names = (
                index.ids.to_pylist(),
                index.names(self.reader.log.labels(shared.name)),
            )
            names = names if len(set(names)) == len(names) else codes
            found["arm"], found["arm_code"] = np.array(
                [[*names, NO_ARM], [*codes, NO_ARM]], object
            )[:, at]
        return found

    def head_counts(self, rows: Array, order: Array, ids: Array) -> Array:
        """(G, 5): the rows of the file, unless `group_totals` gives the whole groups."""
        if not self._totals:
            return rows
        size, offered, treated = (
            self._totals[key].values[order] for key in ("size", "offered", "treated")
        )
        names = (
            f"the group_totals columns {examples(repr(one.name) for one in self._totals.values())}"
        )
        if rows[:, 3].any():
            raise RsivError(
                f"{names} cannot say how many took up without an offer, and "
                f"{counted(rows[:, 3].sum(), 'row')} did. Give a row to everyone instead."
            )
        count = np.column_stack([size - offered, offered - treated, treated, *rows.T[3:]])
        if (wrong := ((count < rows) | (count % 1 != 0)).any(axis=1)).any():
            at = wrong.argmax()
            raise RsivError(
                f"{names} are below the rows seen, or not whole, in {counted(wrong.sum(), 'group')}"
                f", from row {examples(self._rows[order][wrong])}. Group {ids[at]!r} has size "
                f"{size[at]:g}, {offered[at]:g} offered and {treated[at]:g} treated, and its rows "
                f"hold {rows[at, 0]} unoffered, {rows[at, 1]} who declined and {rows[at, 2]} "
                "treated. Give head counts of the whole group, the surveyed included."
            )
        return count.astype(int)


def as_shares(stored: Array, count: Array, name: str, notes: list[str]) -> Array:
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
