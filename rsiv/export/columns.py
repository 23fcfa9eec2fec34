"""The two files of a check, in which a column that several outcomes share stands once."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from rsiv.core.cells import ALL_KINDS, CROSSOVER, TREATED
from rsiv.estimation.conditions import SIDE_OF_KIND, Side
from rsiv.sample.groups import cell_numbers
from rsiv.sample.people import People
from rsiv.storage.arrays import Array


class Columns:
    def __init__(self, **fixed: Array) -> None:
        self.by_name = fixed
        self._names: dict[tuple[str, bytes], str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, prefix: str, values: Array) -> str:
        """Its name: the prefix and a number, which is an earlier column's if the two are equal."""
        key = (prefix, values.tobytes())
        if key not in self._names:
            self._counts[prefix] += 1
            self._names[key] = f"{prefix}{self._counts[prefix]}"
            self.by_name[self._names[key]] = values
        return self._names[key]

    def add_all(self, prefix: str, columns: Iterable[Array]) -> list[str]:
        return [self.add(prefix, values) for values in columns]

    def write(self, path: Path) -> None:
        columns = {name: pa.array(one, from_pandas=True) for name, one in self.by_name.items()}
        pyarrow.csv.write_csv(pa.table(columns), path)


class CheckFiles:
    """For one table of cleaned people. A cell is a group's people of one kind. They have the same
    dummies, shares and instruments, so those need no row for each person."""

    def __init__(self, people: People) -> None:
        self.source = people
        numbers = cell_numbers(people.group, people.kind)
        cells, cell_of_person = np.unique(numbers, return_inverse=True)
        self.group_number, self.kind = np.divmod(cells, len(ALL_KINDS))  # of each cell
        self.side = SIDE_OF_KIND[self.kind]
        group = people.groups.places(self.group_number)
        self.people = Columns(cell_id=cell_of_person + 1)
        self.cells = Columns(
            cell_id=np.arange(len(cells)) + 1,
            group=group + 1,
            saturation=people.groups.table.saturation[group],
            offer=(self.side == Side.OFFERED).astype(int),
            takeup=np.isin(self.kind, [TREATED, CROSSOVER]).astype(int),
        )
