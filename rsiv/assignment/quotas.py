"""How many groups of each stratum get each saturation: Cox's (1987) unbiased controlled rounding.

`rsiv.assign` must give the same draw in every release, so what this returns is fixed.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

Line = tuple[str, int]  # a row or a column of the table
Cell = tuple[int, int]


def quotas(
    sizes: Sequence[int], chances: Sequence[Fraction], numbers: Iterator[float]
) -> list[list[int]]:
    """Whole counts, (strata, saturations), from an endless supply of numbers in [0, 1).

    Each count is size × chance rounded up or down, and is that on average. So is each column's
    total. Each row adds up to its size.
    """
    table = [[size * chance for chance in chances] for size in sizes]
    # With this spare row, the columns have whole sums too. Then a line that has one broken cell has
    # another, and a walk along them must come back on itself.
    table.append([-sum(sizes) * chance % 1 for chance in chances])
    broken: dict[Line, dict[Line, Cell]] = defaultdict(dict)  # by a cell's two lines
    for row, values in enumerate(table):
        for column, value in enumerate(values):
            if value % 1:
                broken["row", row]["column", column] = row, column
                broken["column", column]["row", row] = row, column

    for start in list(broken):
        while broken[start]:
            cycle = _cycle(broken, start)
            _shift(table, cycle, next(numbers))
            for row, column in cycle:
                if table[row][column] % 1 == 0:
                    del broken["row", row]["column", column]
                    del broken["column", column]["row", row]
    return [[int(value) for value in values] for values in table[:-1]]


def _cycle(broken: dict[Line, dict[Line, Cell]], start: Line) -> list[Cell]:
    """Broken cells, each of which shares a row with one neighbour and a column with the other."""
    path = [start]
    cells = []
    while True:
        crossing = broken[path[-1]]
        line = next(line for line in crossing if [line] != path[-2:-1])
        cells.append(crossing[line])
        if line in path:
            return cells[path.index(line) :]
        path.append(line)


def _shift(table: list[list[Fraction]], cycle: list[Cell], number: float) -> None:
    """Adds to the cycle's cells and takes from them in turn, until one is whole. The chances of the
    two directions leave each cell's expectation as it is."""
    signs = [(-1) ** position for position in range(len(cycle))]
    signed = [sign * table[row][column] for sign, (row, column) in zip(signs, cycle, strict=True)]
    up = min(math.ceil(value) - value for value in signed)
    down = min(value - math.floor(value) for value in signed)
    step = up if number < down / (up + down) else -down
    for sign, (row, column) in zip(signs, cycle, strict=True):
        table[row][column] += sign * step
