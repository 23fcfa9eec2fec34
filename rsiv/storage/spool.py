"""Batches that are kept for a further pass, in memory that does not grow with them."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Generic, TypeVar

from rsiv.storage.files import naming_written

Item = TypeVar("Item")
MEMORY_BYTES = 1 << 25


class Spool(Generic[Item]):
    """What does not fit in memory goes to a file without a name, which ends with the spool."""

    def __init__(self, in_memory: bool = False, folder: Path | None = None) -> None:
        self._room = float("inf") if in_memory else MEMORY_BYTES
        self._folder = folder
        self._held: list[Item] = []
        self._file: IO[bytes] | None = None
        self._positions: list[int] = []

    def append(self, item: Item, size: int) -> None:
        """`size` is in bytes."""
        self._room -= size
        if self._room >= 0:
            self._held.append(item)
            return
        with naming_written(f"a temporary file in {self._folder or tempfile.gettempdir()}"):
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._positions.append(self._file.seek(0, 2))
            pickle.dump(item, self._file, protocol=5)
            self._file.flush()

    def __iter__(self) -> Iterator[Item]:
        yield from self._held
        for position in self._positions:
            assert self._file is not None
            self._file.seek(position)
            yield pickle.load(self._file)
