"""at(x, test): the same person's value in another row of the file."""

from dataclasses import replace

import numpy as np

from rsiv.reading.batch import Batch, Values
from rsiv.reading.formula import Term
from rsiv.storage.arrays import Array, grown

NOBODY = -1
NO_ROW = 0  # rows are numbered from 1


class OtherRow:
    """Collects in one pass over all rows, and gives each row its person's value in later ones."""

    def __init__(self, term: Term) -> None:
        self._term = term
        self._values = Values(np.zeros(0))  # by person
        self._rows = np.zeros(0, int)  # where each person's value stands
        self._person_by_row = np.zeros(0, np.int32)

    def add(self, batch: Batch, person: Array, values: Values, is_chosen: Array) -> None:
        """`person` numbers the people from 0, or is NOBODY where an id is missing."""
        is_chosen = is_chosen & (person != NOBODY)
        chosen = person[is_chosen]
        rows = batch.rows[is_chosen]
        people = int(person.max(initial=NOBODY)) + 1
        numbers = grown(self._values.numbers, people, np.nan)
        numbers[chosen] = values.numbers[is_chosen]
        self._values = Values(numbers, values.clock or self._values.clock)

        self._rows = grown(self._rows, people, NO_ROW)
        is_new = self._rows[chosen] == NO_ROW
        self._rows[chosen[is_new][::-1]] = rows[is_new][::-1]  # the first row is written last
        is_second = self._rows[chosen] != rows
        if is_second.any():
            test = self._term.arguments[1].text
            what = f"{self._term.text} needs one row for a person, but {test} holds a second time"
            earlier = self._rows[chosen[is_second][0]]
            advice = (
                f"The first of these has the same `person` as row {earlier}. Narrow the "
                "condition, or add a column to `person`."
            )
            batch.log.problem(what, advice, is_second, rows)

    def finish(self, person_by_row: Array) -> None:
        """NOBODY gets the last place."""
        self._person_by_row = person_by_row
        self._values = replace(self._values, numbers=np.append(self._values.numbers, np.nan))
        self._rows = np.append(self._rows, NO_ROW)

    def of(self, batch: Batch) -> Values:
        person = self._person_by_row[batch.rows]
        found = self._rows[person]
        text = self._term.text
        rows = batch.rows
        batch.log.note_rows(f"{text} finds no such row, and so is missing", found == NO_ROW, rows)
        batch.log.note_rows(f"{text} is the row's own value", found == rows, rows, "own_row")
        return replace(self._values, numbers=self._values.numbers[person])
