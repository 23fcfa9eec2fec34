"""Finding the header and the wanted columns, and what every file reader returns."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.reading.dates import Clock
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import examples, how_to_set, suggest

CHUNK_ROWS = 1 << 19  # that a library decodes at once
HEADER_SEARCH_ROWS = 100
Decoder = Callable[[list[int]], Iterator[list[pa.Array]]]  # chunks of the columns at positions


@dataclass
class StoredColumn:
    name: str
    label: str = ""
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    unreadable: str = ""  # why, as the end of a sentence that starts with the column's name
    note: str = ""  # shown only if the column is used
    is_categorical: bool = False  # declared so, as a factor is, even if its values are numbers
    clock: Clock | None = None  # if its numbers are dates or durations
    # Where it is one of .a to .z, counted from 0.
    lettered_rows: Callable[[], Array] | None = field(default=None, compare=False)


@dataclass
class Sheet:
    """A file's one table, before any column is chosen."""

    columns: list[StoredColumn]
    chunks: Decoder
    first_row: int = 1  # the number of the first data row, as the user's software shows it
    comma_separated: bool = False
    notes: list[str] = field(default_factory=list)  # may grow while the columns are read


@dataclass(frozen=True, order=True)
class HeaderScore:
    """Highest for the row that is the header."""

    matches: int  # wanted names in the row
    filled: int  # entries that are not blank, counted only where no name matches


def in_one_chunk(column_at: Callable[[int], pa.Array]) -> Decoder:
    return lambda positions: iter([list(map(column_at, positions))])


def plain(name: object) -> str:
    """A header without regard to case, stray spaces and invisible marks."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def locate(header: Sequence[object], wanted: Iterable[str]) -> dict[str, int]:
    """The position of each wanted column. An exact name wins over one in another case."""
    exact = [str(name).strip() for name in header]
    loose = [plain(name) for name in header]
    positions = {}
    for name in wanted:
        matches = _positions_of(name.strip(), exact) or _positions_of(plain(name), loose)
        if not matches:
            raise RsivError(f"there is no column {name!r}. {_what_was_meant(name, exact)}")
        if len(matches) > 1:
            places = " and ".join(str(position + 1) for position in matches)
            raise RsivError(f"the column name {name!r} is repeated (columns {places}). Rename one.")
        positions[name] = matches[0]
    return positions


def _what_was_meant(name: str, header: list[str]) -> str:
    if name.startswith("i.") and name[2:] in header:
        return f"For a dummy for each of its values, list {name[2:]} under `fixed_effects`."
    parts = name.strip("[]").replace(",", " ").split()
    if len(parts) > 1 and set(parts) <= set(header):
        return (
            "These are several columns. Most options take only one: choose it, or make it under "
            "`derived`. Two-way clusters are out of scope, so `cluster` takes the coarser. A few "
            "options, such as `adjust`, `fixed_effects` and a study file's `outcome`, take a list: "
            f"[{', '.join(parts)}]."
        )
    hint = suggest(name, filter(None, header))
    if "(" in name:
        hint += " A formula needs a name of its own, under `derived`."
    return hint


def _positions_of(name: str, names: list[str]) -> list[int]:
    return [position for position, other in enumerate(names) if other == name]


def header_score(row: Sequence[object], wanted: Iterable[str]) -> HeaderScore:
    names = [plain(entry) for entry in row]
    matches = len(set(names) & set(map(plain, wanted)))
    return HeaderScore(matches, filled=0 if matches else sum(map(bool, names)))


def choose(headers: dict[str, list[Any]], wanted: list[str], stated: str | None, noun: str) -> str:
    """The one sheet or data frame that has the columns."""
    if stated is not None:
        if stated not in headers:
            raise RsivError(f"there is no {noun} {stated!r}. {suggest(stated, headers)}")
        return stated
    matches = {name: header_score(header, wanted).matches for name, header in headers.items()}
    most = max(matches.values())
    best = [name for name in headers if matches[name] == most]
    if len(best) > 1 and most > 0:
        raise RsivError(
            f"more than one {noun} has these columns: {examples(map(repr, best))}. "
            f"Choose one, like{how_to_set('sheet', best[0])}"
        )
    return best[0]
