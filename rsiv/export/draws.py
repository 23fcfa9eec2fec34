"""A study's draw in an export: its record, and with the data a roster that repeats it."""

import os
import shlex
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from rsiv.assignment.draw import draw_experiment
from rsiv.assignment.record import DrawFiles, Record, write_json
from rsiv.assignment.stored_draw import read_assignment
from rsiv.errors import RsivError
from rsiv.settings.data import listed
from rsiv.settings.planning import Draw


@dataclass(frozen=True)
class SharedDraw:
    places: DrawFiles  # in the export
    record: Record
    arguments: str  # of `rsiv assign`, as it was run
    to_repeat: str  # the same for the roster in the export, or blank if there is none


def share_draw(
    files: DrawFiles,
    places: Mapping[str, str],
    target: Path,
    with_data: bool,
    withheld: Callable[[str], str],
) -> SharedDraw:
    own_places = DrawFiles(*(places[path] for path in files))
    record = Record.read(files.record)
    shutil.copyfile(os.path.expanduser(files.record), target / own_places.record)
    warnings = record.fields.get("warnings", [])  # they may quote ids
    if not with_data and (shared := list(map(withheld, warnings))) != warnings:
        write_json(record.fields | {"warnings": shared}, target / own_places.record)

    roster = f"{PurePosixPath(own_places.record).with_suffix('')}_roster.parquet"
    of_ids = replace(record.draw, data=roster, encoding=None, sheet=None)
    repeats = with_data and _write_roster(files, of_ids, target / roster)
    return SharedDraw(
        own_places, record, _arguments(record.draw), _arguments(of_ids) if repeats else ""
    )


def _write_roster(files: DrawFiles, draw: Draw, path: Path) -> bool:
    """The ids and strata alone. It is kept only if the seed does give the assignment from it."""
    try:
        people = read_assignment(os.path.expanduser(files.assignment), draw)
        people[draw.id_columns].to_parquet(path, index=False)
        again = draw_experiment(replace(draw, data=path)).added
    except RsivError:
        repeats = False
    else:
        drawn = people[draw.added_columns]
        repeats = again.round(6).fillna("").values.tolist() == drawn.fillna("").values.tolist()
    if not repeats:
        path.unlink(missing_ok=True)
    return bool(repeats)


def _arguments(draw: Draw) -> str:
    words = [str(draw.data)]
    for key, value in draw.given().items():
        if key != "data" and value != []:
            words += [f"--{key}", *map(str, [value] if isinstance(value, int) else listed(value))]
    return shlex.join(words)
