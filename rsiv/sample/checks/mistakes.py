"""Finding all of a study's misspelt columns and bad formulas at once, before any fit."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.formulas.evaluation import evaluate
from rsiv.formulas.syntax import parse
from rsiv.reading.dataset import Dataset
from rsiv.reading.log import ReadingLog
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import naming_file, open_sheet, positions_of
from rsiv.reading.values import ValueReader, simplified
from rsiv.settings.data import Source
from rsiv.settings.mentions import Mention

IN_FULL = "A variant's formula replaces the study's of that name, so write it in full."


def mistakes_in_file(source: Source, mentions: Sequence[Mention]) -> list[str]:
    with naming_file(source.origin):
        hint = [name for mention in mentions for name in mention.raw_names]
        sheet = open_sheet(source.data, hint, source.encoding, source.sheet)
        return mistakes_in(sheet, mentions)


def located(sheet: Sheet, mentions: Sequence[Mention]) -> dict[str, int | RsivError]:
    """Each of the file's columns that is mentioned, with its position or its fault."""
    positions: dict[str, int | RsivError] = {}
    for name in dict.fromkeys(name for mention in mentions for name in mention.raw_names):
        try:
            positions |= positions_of(sheet, [name])
        except RsivError as fault:
            positions[name] = fault
    return positions


def mistakes_in(sheet: Sheet, mentions: Sequence[Mention]) -> list[str]:
    """Each with its place in the study file. The first rows show the columns' types."""
    positions = located(sheet, mentions)
    log = ReadingLog()
    log.value_labels = {
        name: sheet.columns[place].value_labels
        for name, place in positions.items()
        if isinstance(place, int)
    }
    empty = {name: column[:0] for name, column in _first_rows(sheet, mentions).items()}
    mistakes = []
    for mention in mentions:
        for name in dict.fromkeys(mention.raw_names):
            if isinstance(positions[name], RsivError):
                is_own_name = mention.place.endswith(f": derived: {name}")  # in a variant
                hint = f" {IN_FULL}" if is_own_name else ""
                mistakes.append(f"{mention.place}: {positions[name]}{hint}")
        # Without rows, only its syntax and the columns' types can make a formula fail.
        columns = empty | dict.fromkeys(mention.derived, pa.array([], pa.float64()))
        if columns.keys() >= set(mention.names):
            dataset = Dataset(columns, np.zeros(0, int), ValueReader(None, False, None), log)
            try:
                evaluate(dataset, parse(mention.formula))
            except RsivError as error:
                mistakes.append(f"{mention.place}: {error}")
    return mistakes


def _first_rows(sheet: Sheet, mentions: Sequence[Mention]) -> dict[str, pa.Array]:
    """Of the mentioned columns. What cannot be read is left for the cleaning to explain."""
    positions = {
        name: place for name, place in located(sheet, mentions).items() if isinstance(place, int)
    }
    order = sorted(set(positions.values()))
    columns = {}
    with suppress(Exception):
        first = next(sheet.chunks(order))
        for name, position in positions.items():
            columns[name] = simplified(first[order.index(position)])
    return columns
