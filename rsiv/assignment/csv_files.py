"""The assignment and the field team's lists, written in one pass over the roster."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from rsiv.assignment.draw import DrawnExperiment
from rsiv.assignment.roster import Columns
from rsiv.assignment.roster_values import as_written_out, with_decimal_commas
from rsiv.reading.values import is_text, label_of, mask
from rsiv.settings.file_names import readable_file_name
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import examples
from rsiv.wording.spreadsheets import to_spreadsheet

CELLS_AT_ONCE = 1 << 20


def write_csv_files(experiment: DrawnExperiment, assignment: Path, lists: Path) -> list[Message]:
    """`lists` becomes a folder, with the offered of each group above 0%."""
    roster = experiment.roster
    names = [*roster.names, *experiment.added]
    # A field team needs a village's name beside its code.
    labelled = [name for name in roster.names if roster.table.value_labels[name]]
    list_of_group = _list_files(experiment, lists)
    lists.mkdir()
    _append([map(to_spreadsheet, names)], assignment)
    for path in list_of_group.values():
        _append([map(to_spreadsheet, [*names, *(f"{name} (label)" for name in labelled)])], path)

    decimal_commas = with_decimal_commas(roster)
    guarded: set[str] = set()
    for people, group in _slices(experiment, as_written_out(roster, decimal_commas)):
        cells = {name: _cells(people[name], name, guarded) for name in names}
        _append(zip(*cells.values(), strict=True), assignment)
        labels = [
            [to_spreadsheet(roster.table.value_labels[name].get(code)) for code in cells[name]]
            for name in labelled
        ]
        rows = list(zip(*cells.values(), *labels, strict=True))
        is_offered = np.array(cells["offer"]) == 1
        for own in set(group[is_offered]):
            places = np.flatnonzero(is_offered & (group == own))
            _append((rows[place] for place in places), list_of_group[own])
    return _messages([name for name in names if name in guarded], decimal_commas)


def _list_files(experiment: DrawnExperiment, folder: Path) -> dict[str, Path]:
    roster = experiment.roster
    labels = roster.table.value_labels[roster.draw.group]
    groups = experiment.groups.index[experiment.groups["saturation"] > 0]
    return {
        group: folder / f"{readable_file_name(group, label_of(group, labels))}.csv"
        for group in groups
    }


def _slices(
    experiment: DrawnExperiment, chunks: Iterable[Columns]
) -> Iterator[tuple[Columns, Array]]:
    """Some rows with what was drawn for them, and their groups."""
    added = pa.Table.from_pandas(experiment.added, preserve_index=False, nthreads=1)
    group = experiment.roster.ids[experiment.roster.draw.group].to_numpy(object)
    start = 0
    for chunk in chunks:
        for rows in pa.table(chunk).to_batches(1 + CELLS_AT_ONCE // len(chunk)):
            end = start + len(rows)
            drawn = {name: added[name][start:end].combine_chunks() for name in added.column_names}
            yield dict(zip(chunk, rows.columns, strict=True)) | drawn, group[start:end]
            start = end


def _cells(column: pa.Array, name: str, guarded: set[str]) -> list[Any]:
    """Adds the name to `guarded` if any text gets an apostrophe."""
    # Far quicker than Arrow's own list.
    values = column.fill_null("" if is_text(column) else 0).to_numpy(zero_copy_only=False)
    cells = values.astype(object)
    cells[~mask(column.is_valid())] = None
    if not is_text(column):
        return list(cells)
    safe = list(map(to_spreadsheet, cells))
    if safe != list(cells):
        guarded.add(name)
    return safe


def _append(rows: Iterable[Iterable[Any]], path: Path) -> None:
    # Without the mark at its start, Excel garbles accents.
    with open(path, "a", encoding="utf-8-sig", newline="") as file:
        # Python quotes a lone \r only if it ends lines with one, and ours end in \n alone.
        lines = SimpleNamespace(write=lambda line: file.write(line.removesuffix("\r\n") + "\n"))
        csv.writer(lines).writerows(rows)


def _messages(guarded: Sequence[str], decimal_commas: Sequence[str]) -> list[Message]:
    messages = [
        warning(
            "guarded_text",
            f"In the CSV files, text in {name!r} that starts with =, +, - or @ got an apostrophe "
            "in front, so that no spreadsheet runs it. Mind that in a merge, or take the sign out.",
        )
        for name in guarded
    ]
    if decimal_commas:
        text = f"Decimal commas are written as points in {examples(map(repr, decimal_commas))}."
        messages.append(note("decimal_commas", text))
    return messages
