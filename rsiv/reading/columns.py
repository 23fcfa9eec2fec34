"""Finding the header and the wanted columns, and what every file reader returns."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from rsiv.errors import RsivError
from rsiv.wording import suggest

BATCH_ROWS = 1 << 19
HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class RawTable:
    batches: Iterator[dict[str, pa.Array]]  # keyed by the names the user gave
    first_row: int = 1  # the number of the first data row, as the user's software shows it
    is_text: bool = False  # words such as NA stand for missing values even in ids
    comma_separated: bool = False
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # may grow while the batches are read


def read_ahead(batches: Iterator[dict[str, pa.Array]]) -> Iterator[dict[str, pa.Array]]:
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
