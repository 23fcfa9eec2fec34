"""A finished draw, read back from its folder."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rsiv.assignment.ids import id_index, spelt
from rsiv.assignment.record import DrawFiles, Record, read_json
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import RawTable, naming_file, open_sheet
from rsiv.reading.values import ValueReader
from rsiv.settings.data import as_code
from rsiv.settings.planning import Draw
from rsiv.storage.files import sha256_of

GUARD = r"^'(?=\s*[-=+@])"  # the apostrophe that keeps a spreadsheet from running text
DESIGN = ("seed", "saturations", "shares", "arms", "design")


def read_ids(sheet: Sheet, names: Sequence[str], encoding: str | None = None) -> pd.DataFrame:
    """These columns as a draw spells them, by the file's row numbers."""
    table = RawTable(sheet, names, encoding=encoding)
    stored = table.read()
    reader = ValueReader(None, sheet.comma_separated, [])
    ids = {name: spelt(id_index(name, stored[name], reader)) for name in names}
    frame = pd.DataFrame(ids, dtype=object)
    frame.index += table.first_row
    return frame.replace(GUARD, "", regex=True).dropna(how="all")


def read_assignment(path: str, draw: Draw) -> pd.DataFrame:
    """Its ids and strata, and what was drawn."""
    names = [*draw.id_columns, *draw.added_columns]
    with naming_file(path):
        people = read_ids(open_sheet(path, names), names)
    for name in ("saturation", "offer"):  # Excel may have saved it with decimal commas
        text = people[name].astype(str).str.replace(",", ".")
        people[name] = pd.to_numeric(text, errors="coerce").astype(float).round(6)
    return people


def checksum_of(people: pd.DataFrame, draw: Draw) -> str:
    """Of the design and of what `read_assignment` gives. Other columns, the order of the rows and
    the line ends play no part, so that it outlasts git and Excel."""
    rows = sorted(map(json.dumps, people.fillna("").to_numpy().tolist()))
    design = json.dumps([getattr(draw, key) for key in DESIGN])
    return hashlib.sha256("\n".join([design, *rows]).encode()).hexdigest()


def is_as_drawn(people: pd.DataFrame, record: Record, files: DrawFiles) -> bool:
    if "drawn_sha256" in record.fields:
        return bool(record.fields["drawn_sha256"] == checksum_of(people, record.draw))
    return record.fields.get("assignment_sha256") == sha256_of(os.path.expanduser(files.assignment))


def labels_of(sheet: Sheet) -> dict[str, dict[str, object]]:
    return {
        column.name.strip(): {
            "label": column.label,
            "value_labels": {str(code): label for code, label in column.value_labels.items()},
        }
        for column in sheet.columns
        if column.label or column.value_labels
    }


def with_roster_labels(sheet: Sheet, data: str, files: DrawFiles) -> Sheet:
    """Only if the data are the assignment itself. In another file a name may mean another thing."""
    paths = [os.path.expanduser(path) for path in (files.labels, files.assignment, data)]
    if not all(map(os.path.isfile, paths)) or sha256_of(paths[1]) != sha256_of(paths[2]):
        return sheet
    labels = read_json(files.labels)
    columns = []
    with naming_file(files.labels):
        for column in sheet.columns:
            if own := labels.get(column.name.strip()):
                codes = {as_code(code): label for code, label in own["value_labels"].items()}
                column = replace(column, label=own["label"], value_labels=codes)
            columns.append(column)
    return replace(sheet, columns=columns)
