"""Comparing a study's people with the draw, by their ids. Only counts leave this module."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsiv.assignment.record import DrawFiles, Record
from rsiv.assignment.stored_draw import is_as_drawn, read_assignment, read_ids
from rsiv.core.cells import DECLINED, INELIGIBLE, TREATED
from rsiv.errors import RsivError
from rsiv.reading.sheet import Sheet, plain
from rsiv.reading.table import naming_file
from rsiv.sample.stored_people import StoredPeople
from rsiv.settings.data import Source, listed
from rsiv.settings.planning import Draw
from rsiv.wording.messages import AGREES_WITH_DRAW, Message, note, warning
from rsiv.wording.phrases import counted

NO_TABLE = ["the draw"]  # is what its warnings touch
SAME_SATURATION = 1e-5
LEADING_ZEROS = r"^0+(?=\d+$)"


def check_draw(
    files: DrawFiles, sheet: Sheet, source: Source, cleaned: Sequence[StoredPeople]
) -> list[Message]:
    """Someone has a row if the file has one. Her values count only in rows that the study uses."""
    record = Record.read(files.record)
    if not os.path.exists(os.path.expanduser(files.assignment)):
        text = (
            f"The data were not compared with the draw, as {files.assignment} is not there. Put it "
            "back, or take `draw` out of the study file."
        )
        return [warning("no_assignment", text, NO_TABLE)]
    drawn = read_assignment(files.assignment, record.draw)
    messages = []
    if not is_as_drawn(drawn, record, files):
        text = (
            f"{files.assignment} or {files.record} has been edited since the draw, so the data may "
            "differ from the real draw unseen. Restore both, or repeat the draw from its seed."
        )
        messages.append(warning("draw_edited", text, NO_TABLE))

    with naming_file(source.origin):
        names = _id_columns(sheet, source, record.draw)
        in_file = read_ids(sheet, list(dict.fromkeys(names)), source.encoding)[names]
    drawn_person, person = _numbered(drawn[record.draw.person_columns], in_file)
    drawn = drawn.set_index(drawn_person.to_numpy())
    drawn = drawn[~drawn.index.duplicated()]
    used = pd.concat(map(_assignments, cleaned))
    used.index = person.reindex(used.index, fill_value=-1)

    was_drawn = used.index.isin(drawn.index)
    differences = _differences(used[was_drawn], drawn)
    without_row = 0 if source.group_totals else (~drawn.index.isin(person)).sum()
    never_drawn = used.index[~was_drawn & used["is_eligible"]].nunique()
    if findings := _findings(differences, without_row, never_drawn):
        text = f"The data do not agree with the draw in {files.record}. {' '.join(findings)}"
        return [warning("differs_from_draw", text, NO_TABLE), *messages]
    return messages or [_agreement(differences, len(drawn), record.draw.seed)]


def _id_columns(sheet: Sheet, source: Source, draw: Draw) -> list[str]:
    """The data's columns for `draw.person_columns`: those of the same names, or the study's."""
    header = {plain(column.name) for column in sheet.columns}
    own = [source.group, *listed(source.person)]
    if len(own) != len(draw.person_columns):
        own = [source.group, *draw.person_columns[1:]]
    names = []
    for of_draw, of_study in zip(draw.person_columns, own, strict=True):
        found = [name for name in (of_draw, of_study) if plain(name) in header]
        if not found:
            raise RsivError(
                f"there is no column {of_draw!r}, by which `draw` knows each person. If it has "
                "another name here, give that under `group` or `person`."
            )
        names.append(found[0])
    return names


def _numbered(drawn: pd.DataFrame, in_file: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A number for each person, in the rows of each. 007 is 7, unless the draw has both, as most
    programs read it so."""
    both = pd.concat([drawn, in_file.set_axis(drawn.columns, axis=1)]).fillna("")
    for name in both:
        short = both[name].str.replace(LEADING_ZEROS, "", regex=True)
        if short[: len(drawn)].nunique() == drawn[name].nunique():
            both[name] = short
    person = both.groupby(list(both)).ngroup()
    return person.iloc[: len(drawn)], person.iloc[len(drawn) :]


def _assignments(people: StoredPeople) -> pd.DataFrame:
    """As the study reads them, by the file's row numbers."""
    groups = pd.DataFrame(people.groups.table.columns()).set_index("group_number")
    groups = groups.filter(["saturation", "arm", "arm_code"])
    offer = np.isin(people.kind, [DECLINED, TREATED])
    of_people = groups.loc[people.group].assign(offer=offer, is_eligible=people.kind != INELIGIBLE)
    return of_people.set_index(people.row)


def _differences(used: pd.DataFrame, drawn: pd.DataFrame) -> pd.DataFrame:
    """For each person, whether any of her rows has another saturation, arm or offer."""
    drawn = drawn.loc[used.index]
    differs = {"saturation": ~((used["saturation"] - drawn["saturation"]).abs() < SAME_SATURATION)}
    if "arm" in used and "arm" in drawn:
        arm = drawn["arm"].map(plain)
        is_named = (used["arm"].map(plain) == arm) | (used["arm_code"].map(plain) == arm)
        differs["arm"] = drawn["arm"].notna() & ~is_named
    differs["offer"] = used["offer"] != drawn["offer"]
    return pd.DataFrame(differs).groupby(level=0).any()


def _findings(differences: pd.DataFrame, without_row: int, never_drawn: int) -> list[str]:
    findings = []
    if differing := differences.any(axis=1).sum():
        counts = [f"{name}: {count:,}" for name, count in differences.sum().items() if count]
        findings.append(
            f"The assignment differs for {counted(differing, 'person')} ({', '.join(counts)}). "
            "Merge it again by the ids."
        )
    if "arm" in differences and differences["arm"].any():
        findings.append("If the arms only have other names, give the draw's under `value_labels`.")
    if without_row:
        findings.append(
            f"There is no row for {counted(without_row, 'person')} of the draw. Give everyone a "
            "row, with blank outcomes, or they count neither as neighbours nor as lost."
        )
    if never_drawn:
        findings.append(
            f"The draw never had {counted(never_drawn, 'person')} of the data. Correct their ids, "
            "or set them apart with `eligible` or `keep`."
        )
    return findings


def _agreement(differences: pd.DataFrame, drawn: int, seed: int) -> Message:
    *first, last = differences.columns
    text = (
        f"The data agree with the draw (seed {seed}) in the {', '.join(first)} and {last} of all "
        f"{counted(len(differences), 'person')}"
    )
    if others := drawn - len(differences):
        text += f" in the study, which leaves out the other {others:,}"
    return note(AGREES_WITH_DRAW, f"{text}.")
