"""The step that refuses misspelt columns and bad formulas: all at once, and before any fit."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from rsiv.errors import RsivError, refusal_of_all
from rsiv.reading.batch import Batch
from rsiv.reading.columns import locate
from rsiv.reading.formats import naming_file, open_sheet
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, simplified
from rsiv.settings.data import Source
from rsiv.settings.mentions import Mention


def check_columns(source: Source, mentions: Sequence[Mention], checked: str) -> None:
    if found := mistakes(source, mentions):
        raise refusal_of_all(source.origin, found)
    Path(checked).write_text("")


def mistakes(source: Source, mentions: Sequence[Mention]) -> list[str]:
    """Each with its place in the study file."""
    raw_names = [name for one in mentions for name in one.names if name not in one.derived]
    with naming_file(source.origin):
        sheet = open_sheet(source.data, raw_names, source.encoding, source.sheet)
        positions: dict[str, int] = {}
        faults: dict[str, str] = {}
        for name in dict.fromkeys(raw_names):
            try:
                positions |= locate([column.name for column in sheet.columns], [name])
            except RsivError as error:
                faults[name] = str(error)
            else:
                if reason := sheet.columns[positions[name]].unreadable:
                    faults[name] = f"column {name!r} {reason}."
                    del positions[name]
        order = sorted(set(positions.values()))
        first = []
        with suppress(*[Exception] if faults else []):  # in a wrong file, columns are the news
            first = next(sheet.read(order), []) if order else []
    # Without rows, only the columns' types can make a formula fail.
    empty = {}
    for name, at in positions.items() if first else ():
        with suppress(pa.ArrowException):  # the job that reads it says what it holds
            empty[name] = simplified(first[order.index(at)][:0])
    found = []
    for mention in mentions:
        lacking = [name for name in mention.names if name in faults and name not in mention.derived]
        found += [f"{mention.place}: {faults[name]}" for name in dict.fromkeys(lacking)]
        columns = empty | dict.fromkeys(mention.derived, pa.array([], pa.float64()))
        if columns.keys() >= set(mention.names):
            batch = Batch(columns, np.zeros(0, int), ValueReader(None, False, None), ReadingLog())
            try:
                batch.evaluate(mention.formula)
            except RsivError as error:
                found.append(f"{mention.place}: {error}")
    return [*found, *sheet.notes] if found and not positions else found
