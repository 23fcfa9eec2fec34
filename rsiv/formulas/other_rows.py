"""at(x, test): the same person's value in another row of the file."""

from dataclasses import replace

import numpy as np

from rsiv.formulas.syntax import Term
from rsiv.reading.dataset import Dataset, Values
from rsiv.reading.ids import NO_GROUP
from rsiv.storage.arrays import Array

NO_ROW = 0  # rows are numbered from 1


class OtherRow:
    """Finds each person's value among all rows, and gives it to any of her rows."""

    def __init__(
        self, term: Term, dataset: Dataset, person: Array, values: Values, is_chosen: Array
    ) -> None:
        """`person` numbers the people from 0, or is NO_GROUP where an id is missing."""
        self._term = term
        self._rows = dataset.rows
        self._person = person
        is_chosen = is_chosen & (person != NO_GROUP)
        chosen = person[is_chosen]
        rows = dataset.rows[is_chosen]
        people = int(person.max(initial=0)) + 2  # NO_GROUP gets the last place
        self._values = Values(np.full(people, np.nan), values.clock)
        self._values.numbers[chosen] = values.numbers[is_chosen]
        self._found = np.full(people, NO_ROW)  # where each person's value stands
        distinct, first = np.unique(chosen, return_index=True)
        self._found[distinct] = rows[first]

        is_second = self._found[chosen] != rows
        if is_second.any():
            test = term.arguments[1].text
            what = f"{term.text} needs one row for a person, but {test} holds a second time"
            earlier = self._found[chosen[is_second][0]]
            advice = (
                f"The first of these has the same `person` as row {earlier}. Narrow the "
                "condition, or add a column to `person`."
            )
            dataset.log.problem(what, advice, is_second, rows)

    def of(self, dataset: Dataset) -> Values:
        rows = dataset.rows
        person = self._person[np.searchsorted(self._rows, rows)]
        found = self._found[person]
        text = self._term.text
        dataset.log.note_rows(f"{text} finds no such row, and so is missing", found == NO_ROW, rows)
        dataset.log.note_rows(f"{text} is the row's own value", found == rows, rows, "own_row")
        return replace(self._values, numbers=self._values.numbers[person])
