"""Steps that compare the randomized cells: on baseline columns, and on missing outcomes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.diagnostics.balance import Comparison, compare_cells, tested_together
from rsiv.reading.formats import naming_file
from rsiv.sample.categories import MAX_CATEGORIES, with_dummies
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.people import PeopleReader
from rsiv.sample.selection import filter_groups
from rsiv.settings.method import IorOptions


def check_balance(
    cells: Sample, options: IorOptions, columns: Sequence[str], keep_singles: bool, stated: bool
) -> pd.DataFrame:
    """Unless the study has `stated` the columns, one with too many categories is left out."""
    too_fine: list[str] = []
    sample = filter_groups(cells, options, keep_singles)
    source, variables = with_dummies(options, columns, too_fine=None if stated else too_fine)
    ids = pa.array(sample.table["group"], pa.string())
    sums = np.zeros((len(variables), 2, 5 * len(ids)))
    with naming_file(source.origin):
        reader, place = PeopleReader(source, list(variables), one_sided=False), np.zeros(0, int)
        for people in reader:
            new = pc.index_in(reader.groups.ids[len(place) :], ids).fill_null(-1)
            place = np.append(place, new.to_numpy())
            group = place[people.group]
            cell = people.kind.astype(int) * len(ids) + group
            for name, (count, total) in zip(variables, sums, strict=True):
                values = people.batch.finite(name)
                reader.note_likely_codes(name, values)
                known = np.isfinite(values) & (group >= 0)
                count += np.bincount(cell[known], minlength=len(count))
                total += np.bincount(cell[known], values[known], len(total))
        notes = [note for note in reader.finish() if note not in cells.notes]
    comparisons = [
        compare_cells(sample, name, column, count, total, options.seed)
        for (name, column), (count, total) in zip(
            variables.items(), sums.reshape(len(sums), 2, 5, len(ids)), strict=True
        )
    ]
    table = tested_together(sample, comparisons)
    table.attrs["notes"] = notes + [
        f"The balance table leaves out {name!r}, which has more than {MAX_CATEGORIES} categories."
        for name in too_fine
    ]
    return table


def check_attrition(sample: Sample, sums: Sequence[Sums], seed: int) -> pd.DataFrame:
    comparisons: list[Comparison] = []
    for one in sums:
        members, missing = sample.own(one.members), sample.own(one.missing)
        if missing.any():
            comparisons.append(
                compare_cells(sample, one.outcome, one.outcome, members, missing, seed)
            )
    return tested_together(sample, comparisons)
