"""The one step that reads a study's data file, and the step that counts what it found."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from rsiv.assignment.draw_check import check_draw
from rsiv.assignment.record import DrawFiles
from rsiv.assignment.stored_draw import with_roster_labels
from rsiv.errors import LeftOut, NotIdentifiedError, RsivError, refusal_of_all, required
from rsiv.findings.findings import Findings
from rsiv.formulas.syntax import resolve
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import (
    RawTable,
    naming_file,
    open_sheet,
    parsed_once,
    positions_of,
)
from rsiv.reading.values import ValueReader
from rsiv.sample.checks.mistakes import mistakes_in
from rsiv.sample.checks.panel import candidates
from rsiv.sample.data_file import DataFile
from rsiv.sample.groups import Sample
from rsiv.sample.people import CleanedPeople, clean_people
from rsiv.sample.preparation import Preparation, Prepared
from rsiv.sample.stored_people import StoredPeople, store_people
from rsiv.settings.data import Source, Variable
from rsiv.settings.mentions import Mention
from rsiv.settings.study import Place
from rsiv.settings.variants import Cleaning, people_file
from rsiv.storage import store
from rsiv.storage.files import atomic_write, sha256_of
from rsiv.wording.messages import AWAITING_TAKEUP, Message

SMALL_FILE_BYTES = 50e6  # its other columns are held too, for the search for a panel
CHECKSUM = "source_sha256.txt"
WARNING = """\
PERSONAL DATA: DO NOT SHARE THIS FOLDER.

cleaned/people.parquet has a row for each person in the study's data file, as rsiv cleaned it. Merge
it with people_groups.parquet on _group_number = group_number. A specification or an outcome with
other people has files of its own. Everything here is made again by the next run if you delete it.
"""


@dataclass(frozen=True)
class Counted:
    cells: Sample
    data_file: DataFile


def clean(
    raw: str,
    cleanings: Sequence[Cleaning],
    mentions: Sequence[Mention],
    folder: str,
    draw: str | None = None,
) -> Findings[None]:
    """The study's own people come first among `cleanings`. The file is parsed once for them all.
    Returns what the formulas did, and how the data compare with any `draw`."""
    source = cleanings[0].source
    # Any unpacked copy waits here, so that a killed job leaves none in the temporary folder.
    personal = Path(folder).parent
    with atomic_write(folder) as partial:
        partial.mkdir()
        (personal / "README.txt").write_text(WARNING)
        (personal / ".gitignore").write_text("*\n")
        with naming_file(source.origin):
            # By the design's columns alone, so that a new outcome cannot change the sheet.
            hint = resolve(source.columns, source.derived or {})[0]
            sheet = open_sheet(raw, hint, source.encoding, source.sheet, unpack_in=personal)
            mistakes = mistakes_in(sheet, mentions)
            if not mistakes:
                sheet = _in_memory(sheet, raw, mentions)
            lacks_takeup = not mistakes and _lacks_takeup(source, sheet)
        if mistakes:
            raise refusal_of_all(source.origin, mistakes)
        if draw:
            sheet = with_roster_labels(sheet, raw, DrawFiles.beside(draw))
        prepared = {
            cleaning.place: _store(
                cleaning, sheet, partial / people_file(cleaning.place), lacks_takeup
            )
            for cleaning in cleanings
        }
        (partial / CHECKSUM).write_text(sha256_of(raw))
        findings = _preparation({place: one for place, one in prepared.items() if one})
        if not draw:
            return findings
        # A specification, or an outcome with other roles, may depart from the draw on purpose.
        as_drawn = [
            StoredPeople(partial / people_file(one.place))
            for one in cleanings
            if not one.place.specification and one.source.roles == source.roles
        ]
        comparison = check_draw(DrawFiles.beside(draw), sheet, source, as_drawn)
        return replace(findings, messages=[*comparison, *findings.messages])


def _in_memory(sheet: Sheet, raw: str, mentions: Sequence[Mention]) -> Sheet:
    names = [name for mention in mentions for name in mention.raw_names]
    is_small = os.path.isfile(raw) and os.path.getsize(raw) < SMALL_FILE_BYTES
    others = candidates(sheet) if is_small else []
    return parsed_once(sheet, [*positions_of(sheet, names).values(), *others])


def _store(cleaning: Cleaning, sheet: Sheet, path: Path, lacks_takeup: bool) -> Preparation | None:
    try:
        people = _before_the_survey(cleaning, sheet) if lacks_takeup else None
        if people is None:
            people = clean_people(cleaning.source, cleaning.variables, cleaning.one_sided, sheet)
        store_people(people, path)
    except RsivError as error:
        if not (cleaning.place.specification and isinstance(error, NotIdentifiedError)):
            raise type(error)(f"{cleaning.place}{error}{_whose_options(cleaning)}") from None
        store.save(LeftOut(str(error)), path, synthetic=False)
        return None
    return people.preparation


def _whose_options(cleaning: Cleaning) -> str:
    if not cleaning.only_describes:
        return ""
    return (
        " Every outcome has options of its own, but the tables of the sample, balance and take-up "
        "need the study's to work too."
    )


def _lacks_takeup(source: Source, sheet: Sheet) -> bool:
    """Whether a column that take-up rests on is wholly blank."""
    names = resolve([source.takeup] if source.takeup else [], source.derived or {})[0]
    design = resolve(source.columns, source.derived or {})[0]
    columns = RawTable(sheet, design, names, source.encoding).read()
    reader = ValueReader(None, False, source.codes_of_all)
    distinct = [reader.text(pc.unique(columns[name])) for name in names]
    return any(text.null_count == len(text) for text in distinct)


def _before_the_survey(cleaning: Cleaning, sheet: Sheet) -> CleanedPeople | None:
    """Without take-up. None if an outcome has a value, as take-up may then not be blank."""
    source = replace(cleaning.source, takeup=None)
    people = clean_people(source, cleaning.variables, sheet=sheet, notes=[AWAITING_TAKEUP])
    has_outcome = any(np.isfinite(people.values(outcome)).any() for outcome in cleaning.outcomes)
    return None if has_outcome else people


def _preparation(prepared: Mapping[Place, Preparation]) -> Findings[None]:
    """A step that a variant repeats on the same rows stands once."""
    rows: dict[str, dict[str, Any]] = {}
    warnings: dict[Message, Message] = {}
    for place, preparation in prepared.items():
        for step in preparation.steps:
            rows.setdefault(repr(step), place._asdict() | asdict(step))
        for warning in preparation.warnings:
            warnings.setdefault(warning, replace(warning, **place._asdict()))
    columns = [*Place._fields, *Prepared.__dataclass_fields__]
    table = pd.DataFrame(rows.values(), columns=columns)
    return Findings(table.astype({"dropped": float, "true": float}), [], list(warnings.values()))


def count_cells(people: StoredPeople | LeftOut, count: Sequence[str]) -> Counted:
    """What of the cleaning may be shared: nothing here is about one person."""
    people = required(people)
    counts = {name: int(np.sum(people.values(Variable(name, "number")) == 1)) for name in count}
    sha256 = people.path.with_name(CHECKSUM).read_text()
    return Counted(people.groups, DataFile(sha256, people.labels, counts))
