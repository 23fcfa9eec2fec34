"""The data files of an export, each with a dictionary of its columns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsiv.assignment.record import Record
from rsiv.assignment.stored_draw import with_roster_labels
from rsiv.export.studies import Exported
from rsiv.formulas.syntax import resolve
from rsiv.reading.formats.sniffing import format_of
from rsiv.reading.sheet import StoredColumn, plain
from rsiv.reading.table import naming_file, open_sheet
from rsiv.settings.data import listed
from rsiv.settings.mentions import mentions
from rsiv.settings.planning import Plan
from rsiv.simulation.pilot import with_matches
from rsiv.storage.files import parquet_files, sha256_of


@dataclass(frozen=True)
class Reading:
    """One study's use of a file."""

    path: str
    uses: list[tuple[str, str]]  # a column, and the key that names it
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Entry:
    name: str
    label: str
    value_labels: Mapping[Any, str]
    uses: list[str]


@dataclass(frozen=True)
class DataSource:
    place: str  # in the export
    sha256: str
    format: str
    size: int  # in bytes
    dictionary: list[Entry]

    @property
    def unused(self) -> list[str]:
        return [entry.name for entry in self.dictionary if not entry.uses]


def data_sources(
    studies: Sequence[Exported], places: Mapping[str, str], unpack_in: Path
) -> list[DataSource]:
    uses: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    columns: dict[str, dict[str, StoredColumn]] = defaultdict(dict)  # of all sheets that are read
    paths = {}
    for study in studies:
        for reading in _readings(study):
            place = places[reading.path]
            paths[place] = Path(reading.path).expanduser()
            for name, key in reading.uses:
                uses[place][plain(name)][key] = None
            hint = [name for name, _ in reading.uses]
            with naming_file(reading.path):
                sheet = open_sheet(reading.path, hint, reading.encoding, reading.sheet, unpack_in)
            if study.draw_files:
                sheet = with_roster_labels(sheet, reading.path, study.draw_files)
            columns[place] |= {one.name.strip(): one for one in sheet.columns if one.name.strip()}
    return [
        DataSource(
            place=place,
            sha256=sha256_of(path),
            format="Parquet" if path.is_dir() else format_of(path),
            size=sum(
                one.stat().st_size for one in (parquet_files(path) if path.is_dir() else [path])
            ),
            dictionary=[
                Entry(name, column.label, column.value_labels, list(uses[place][plain(name)]))
                for name, column in columns[place].items()
            ],
        )
        for place, path in paths.items()
    ]


def _readings(exported: Exported) -> Iterator[Reading]:
    study = exported.file.study
    uses = [(name, mention.place) for mention in mentions(study) for name in mention.raw_names]
    if exported.draw_files:
        draw = Record.read(exported.draw_files.record).draw
        uses += [(name, "draw") for name in draw.person_columns]
    yield Reading(study.sample.data, uses, study.sample.encoding, study.sample.sheet)
    for pilot in Plan.checked(study.power).pilots() if study.power is not None else ():
        pilot = with_matches(pilot)[0]
        named = filter(None, [*pilot.columns, pilot.outcome, *listed(pilot.adjust)])
        uses = [(name, "pilot") for name in resolve(list(named), pilot.derived or {})[0]]
        yield Reading(pilot.data, uses, pilot.encoding, pilot.sheet)
    if exported.draw_files and exported.draw_files.assignment in exported.data_files:
        uses = [(name, "draw") for name in [*draw.id_columns, *draw.added_columns]]
        yield Reading(exported.draw_files.assignment, uses)
