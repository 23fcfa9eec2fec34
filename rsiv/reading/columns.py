"""Finding the header and the wanted columns, and what every file reader returns."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.wording import examples, how_to_set, suggest

BATCH_ROWS = 1 << 19
HEADER_SEARCH_ROWS = 100
Reader = Callable[[list[int]], Iterator[list[pa.Array]]]  # batches of the columns at positions


@dataclass
class StoredColumn:
    name: str
    label: str = ""
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    unreadable: str = ""  # why, as the end of a sentence that starts with the column's name
    note: str = ""  # said only if the column is used


@dataclass
class Sheet:
    """A file's one table, before any column is chosen."""

    columns: list[StoredColumn]
    read: Reader
    first_row: int = 1  # the number of the first data row, as the user's software shows it
    comma_separated: bool = False
    notes: list[str] = field(default_factory=list)  # may grow while the batches are read


def sliced(whole: list[pa.Array]) -> Iterator[list[pa.Array]]:
    for start in range(0, len(whole[0]), BATCH_ROWS):
        yield [column[start : start + BATCH_ROWS] for column in whole]


def in_batches(column_at: Callable[[int], pa.Array]) -> Reader:
    return lambda positions: sliced([column_at(at) for at in positions])


def read_ahead(batches: Iterator[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """Decode the next batch on another core while this one is counted."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def plain(name: object) -> str:
    """A header without regard to case, stray spaces and invisible marks."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def locate(header: Sequence[object], wanted: Iterable[str]) -> dict[str, int]:
    """The position of each wanted column. An exact name wins over one in another case."""
    exact, loose = [str(name).strip() for name in header], [plain(name) for name in header]
    positions = {}
    for name in wanted:
        found = [at for at, other in enumerate(exact) if other == name.strip()]
        found = found or [at for at, other in enumerate(loose) if other == plain(name)]
        if not found:
            raise RsivError(f"there is no column {name!r}. {suggest(name, filter(None, exact))}")
        if len(found) > 1:
            places = " and ".join(str(at + 1) for at in found)
            raise RsivError(f"the column name {name!r} is repeated (columns {places}). Rename one.")
        positions[name] = found[0]
    return positions


def header_score(row: Sequence[object], wanted: Iterable[str]) -> tuple[int, int]:
    """Highest for the header: wanted names in the row, then filled cells as a fallback."""
    names = [plain(cell) for cell in row]
    matches = len(set(names) & set(map(plain, wanted)))
    return matches, 0 if matches else sum(map(bool, names))


def choose(headers: dict[str, list[Any]], wanted: list[str], stated: str | None, noun: str) -> str:
    """The one sheet or data frame that has the columns."""
    if stated is not None:
        if stated not in headers:
            raise RsivError(f"there is no {noun} {stated!r}. {suggest(stated, headers)}")
        return stated
    matches = {name: header_score(header, wanted)[0] for name, header in headers.items()}
    best = [name for name in headers if matches[name] == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise RsivError(
            f"more than one {noun} has these columns: {examples(map(repr, best))}. "
            f"Choose one, like{how_to_set('sheet', best[0])}"
        )
    return best[0]
