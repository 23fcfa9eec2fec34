"""The one step that reads a study's data file, and the step that counts what it found."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.assignment.record import DrawFiles
from rsiv.assignment.stored_draw import with_roster_labels
from rsiv.errors import LeftOut, NotIdentifiedError, RsivError, refusal_of_all, required
from rsiv.findings.findings import Findings
from rsiv.reading.columns import Sheet
from rsiv.reading.formats import (
    RawTable,
    naming_file,
    open_sheet,
    parsed_once,
    positions_of,
)
from rsiv.reading.formula import needs_passes, resolve
from rsiv.reading.values import ValueReader, is_text
from rsiv.sample.data_file import DataFile
from rsiv.sample.groups import Sample
from rsiv.sample.panel import candidates
from rsiv.sample.people import PeopleStream
from rsiv.sample.preparation import Prepared
from rsiv.sample.stored_people import StoredPeople, store_people
from rsiv.settings.data import Source, Variable
from rsiv.settings.mentions import Mention
from rsiv.settings.study import Place
from rsiv.settings.variants import Cleaning, people_file
from rsiv.storage import store
from rsiv.storage.files import atomic_write, sha256_of
from rsiv.study.draw_check import check_draw
from rsiv.study.mistakes import first_rows, mistakes_in
from rsiv.wording.messages import AWAITING_TAKEUP, Message

SMALL_FILE_BYTES = 50e6  # for a second look, keeping its columns is quicker than parsing again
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
    # Copies of the data wait here, so that a killed job leaves none in the temporary folder.
    personal = Path(folder).parent
    with atomic_write(folder) as partial:
        partial.mkdir()
        (personal / "README.txt").write_text(WARNING)
        (personal / ".gitignore").write_text("*\n")
        with naming_file(source.origin):
            # By the design's columns alone, so that a new outcome cannot change the sheet.
            hint = resolve(source.columns, source.derived or {})[0]
            sheet = open_sheet(raw, hint, source.encoding, source.sheet, unpack_in=personal)
            first = first_rows(sheet, mentions)
            mistakes = mistakes_in(sheet, mentions, first)
            is_small = os.path.isfile(raw) and os.path.getsize(raw) < SMALL_FILE_BYTES
            if not mistakes and (is_small or _needs_passes(cleanings, mentions, first.values())):
                names = [name for mention in mentions for name in mention.raw_names]
                positions = [*positions_of(sheet, names).values(), *candidates(sheet)]
                sheet = parsed_once(sheet, positions, personal)
            lacks_takeup = not mistakes and _lacks_takeup(source, sheet, first)
            del first
        if mistakes:
            raise refusal_of_all(source.origin, mistakes)
        if draw:
            sheet = with_roster_labels(sheet, raw, DrawFiles.beside(draw))
        streams = {
            cleaning.place: _store(
                cleaning, sheet, partial / people_file(cleaning.place), lacks_takeup
            )
            for cleaning in cleanings
        }
        (partial / CHECKSUM).write_text(sha256_of(raw))
        findings = _preparation({place: people for place, people in streams.items() if people})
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


def _needs_passes(
    cleanings: Sequence[Cleaning], mentions: Sequence[Mention], first: Iterable[pa.Array]
) -> bool:
    """Text that starts blank is read ahead, to see whether it holds words or numbers."""
    source = cleanings[0].source
    starts_blank = any(_is_blank(column, source) for column in filter(is_text, first))
    summarises = any(needs_passes(mention.formula) for mention in mentions)
    return len(cleanings) > 1 or source.saturation_from_group or starts_blank or summarises


def _store(cleaning: Cleaning, sheet: Sheet, path: Path, lacks_takeup: bool) -> PeopleStream | None:
    try:
        if lacks_takeup and (people := _store_without_takeup(cleaning, sheet, path)):
            return people
        people = PeopleStream(cleaning.source, cleaning.variables, cleaning.one_sided, sheet)
        store_people(people, cleaning.variables, path)
    except RsivError as error:
        if not (cleaning.place.specification and isinstance(error, NotIdentifiedError)):
            raise type(error)(f"{cleaning.place}{error}{_whose_options(cleaning)}") from None
        store.save(LeftOut(str(error)), [path], synthetic=False)
        return None
    return people


def _whose_options(cleaning: Cleaning) -> str:
    if not cleaning.only_describes:
        return ""
    return (
        " Every outcome has options of its own, but the tables of the sample, balance and take-up "
        "need the study's to work too."
    )


def _lacks_takeup(source: Source, sheet: Sheet, first: Mapping[str, pa.Array]) -> bool:
    """Whether a column that take-up rests on is wholly blank."""
    for name in resolve([source.takeup] if source.takeup else [], source.derived or {})[0]:
        if name in first and _is_blank(first[name], source):
            table = RawTable(sheet, [source.group], [name], source.encoding)
            if all(_is_blank(batch[name], source) for batch in table):
                return True
    return False


def _is_blank(cells: pa.Array, source: Source) -> bool:
    reader = ValueReader(None, False, source.codes_of_all)
    if len(cells) > 1 and not _is_blank(cells[:1], source):  # which settles it for most columns
        return False
    text = reader.text(pc.unique(cells))
    return bool(text.null_count == len(text))


def _store_without_takeup(cleaning: Cleaning, sheet: Sheet, path: Path) -> PeopleStream | None:
    """None if an outcome has a value: take-up may be blank only before the survey."""
    source = replace(cleaning.source, takeup=None)
    people = PeopleStream(source, cleaning.variables, sheet=sheet, notes=[AWAITING_TAKEUP])
    store_people(people, cleaning.variables, path)
    batches = StoredPeople(path).batches(cleaning.outcomes)
    has_outcome = any(np.isfinite(y).any() for batch in batches for y in batch.values.values())
    return None if has_outcome else people


def _preparation(streams: Mapping[Place, PeopleStream]) -> Findings[None]:
    """A step that a variant repeats on the same rows stands once."""
    rows: dict[str, dict[str, Any]] = {}
    warnings: dict[Message, Message] = {}
    for place, people in streams.items():
        for step in people.prepared():
            rows.setdefault(repr(step), place._asdict() | asdict(step))
        for warning in people.formula_warnings():
            warnings.setdefault(warning, replace(warning, **place._asdict()))
    columns = [*Place._fields, *Prepared.__dataclass_fields__]
    table = pd.DataFrame(rows.values(), columns=columns)
    return Findings(table.astype({"dropped": float, "true": float}), [], list(warnings.values()))


def count_cells(people: StoredPeople | LeftOut, count: Sequence[str]) -> Counted:
    """What of the cleaning may be shared: nothing here is about one person."""
    people = required(people)
    counts = dict.fromkeys(count, 0)
    if count:
        for batch in people.batches([Variable(name, "number") for name in count]):
            for name in count:
                counts[name] += int(np.sum(batch.values[Variable(name, "number")] == 1))
    sha256 = people.path.with_name(CHECKSUM).read_text()
    return Counted(people.groups, DataFile(sha256, people.labels, counts))
