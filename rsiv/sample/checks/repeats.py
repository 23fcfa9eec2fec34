"""People who stand in a file more than once, which would make them their own neighbours."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsiv.formulas.spelling import as_name, as_value
from rsiv.reading.ids import NO_GROUP, combinations
from rsiv.sample.checks.panel import PanelSearch, SampledColumn, common_factor
from rsiv.sample.rows import RowReader
from rsiv.settings.data import listed
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import how_to_set

IF_SOME_LACK_IT = (
    "If some have no row in the outcome's wave, keep a wave that has everyone, and take the "
    "outcome with at()."
)


class Repeats:
    """With `person`, repeats are refused. Unless it is one column, a panel gets a warning."""

    def __init__(self, reader: RowReader, not_waves: Sequence[str] = ()) -> None:
        self._reader = reader
        self._person = listed(reader.source.person)
        self._panel = PanelSearch(reader, not_waves)

    def check(self) -> None:
        if not self._person:
            return
        rows = self._reader.rows
        row_numbers = rows.dataset.rows
        codes = {name: rows.dataset.codes(name) for name in self._person}
        for name in codes:
            what = f"the person column {name!r} is missing"
            blank = codes[name] == NO_GROUP
            self._reader.log.problem(what, "Give everyone an id.", blank, row_numbers, name)
        person = combinations([rows.group, *codes.values()])
        repeated = pd.Index(person).duplicated() & (person != NO_GROUP)
        if not repeated.any():
            return
        original = row_numbers[(person == person[repeated.argmax()]).argmax()]
        sampled = np.searchsorted(row_numbers, self._panel.sample.row)
        wave = self._panel.wave_of(pd.factorize(person[sampled])[0])
        how = f", like{how_to_set('keep', _one_value_of(wave))}" if wave else " with `keep`."
        advice = (
            f"The first of these repeats row {original}. Keep one row for each person{how} "
            f"{IF_SOME_LACK_IT} If the rows are different people, add a column to `person`."
        )
        what = f"`person` ({', '.join(map(repr, self._person))}) is repeated within a group"
        self._reader.log.problem(what, advice, repeated, row_numbers)

    def warnings(self, counts: Array, saturation: Array) -> list[Message]:
        """`counts`, (G, kinds), has each group's rows of each kind."""
        if len(self._person) == 1:  # of several columns, one may be the wave
            return []
        sign = self._panel.sign(sizes=counts.sum(axis=1))
        if not sign and not self._person and (factor := common_factor(counts, saturation)) > 1:
            sign = f"every head count is a multiple of {factor}"
        if not sign:
            return []
        text = (
            f"The file looks like a panel: {sign}. If people have several rows, the results are "
            "wrong: keep one wave with `keep`, and name their id under `person`. "
            f"{IF_SOME_LACK_IT} If each row is a different person, end this warning by naming one "
            "column that identifies them under `person`."
        )
        return [warning("panel", text)]


def _one_value_of(wave: SampledColumn) -> str:
    """A formula for the wave that appears last."""
    return f"{as_name(wave.name)} == {as_value(str(wave.values[-1].as_py()))}"
