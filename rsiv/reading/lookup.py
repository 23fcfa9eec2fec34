"""A hash table from short strings to numbers. Arrow's own is built afresh for every batch."""

import numpy as np
import pyarrow as pa

from rsiv.arrays import Array

UNKNOWN = -2
MAX_WORDS = 5  # of 8 bytes; a UUID fits
PIECE = 1 << 15  # rows at a time, so that the working arrays stay in the processor's cache
MIX = np.uint64(0x9E3779B97F4A7C15)
# Bytes past a string's end are set to 0xFF, which UTF-8 never holds.
PADDING = np.array([2**64 - (1 << 8 * length) for length in range(9)], np.uint64)


class TextLookup:
    def __init__(self) -> None:
        self._keys = np.zeros((1, 1), np.uint64)  # a row for each word. Entry 0 matches nothing.
        self._numbers = np.full(1, UNKNOWN, np.int32)
        self._slots = np.zeros(2, np.int32)  # entries, by hash, with linear probing

    def get(self, column: pa.Array) -> Array | None:
        """Each string's number or UNKNOWN, with null as "". None if a string is too long."""
        text, offsets = _bytes_of(column)
        if (longest := int(np.diff(offsets).max())) > 8 * MAX_WORDS:
            return None
        if (lacking := -(-longest // 8) - len(self._keys)) > 0:
            self._keys = np.pad(self._keys, ((0, lacking), (0, 0)), constant_values=PADDING[0])
            self._place(1)
        starts = range(0, len(column), PIECE)
        pieces = (self._words(text, offsets[start : start + PIECE + 1]) for start in starts)
        return np.concatenate(
            [self._numbers.take(self._find(one, self._hash(one))) for one in pieces]
        )

    def add(self, distinct: pa.Array, numbers: Array) -> None:
        """Strings that `get` has just called UNKNOWN."""
        first = len(self._numbers)
        self._keys = np.hstack([self._keys, self._words(*_bytes_of(distinct))])
        self._numbers = np.concatenate([self._numbers, numbers])
        self._place(first if 4 * len(self._numbers) <= len(self._slots) else 1)

    def _words(self, text: Array, offsets: Array) -> list[Array]:
        starts, lengths = offsets[:-1].astype(np.intp), np.diff(offsets)
        return [
            text[skip:][starts] | PADDING.take(lengths - skip, mode="clip")
            for skip in range(0, 8 * len(self._keys), 8)
        ]

    def _hash(self, words: list[Array]) -> Array:
        mixed = words[0] * MIX
        for word in words[1:]:
            mixed = (mixed ^ (mixed >> np.uint64(32)) ^ word) * MIX
        mixed ^= mixed >> np.uint64(32)
        mixed *= MIX
        mixed >>= np.uint64(65 - len(self._slots).bit_length())
        return mixed.view(np.int64)

    def _find(self, words: list[Array], slots: Array) -> Array:
        entries = self._slots.take(slots).astype(np.intp)
        differs = self._keys[0].take(entries) != words[0]
        for keys, word in zip(self._keys[1:], words[1:], strict=True):
            differs |= keys.take(entries) != word
        again = np.flatnonzero(differs)
        if len(again := again[entries[again] > 0]):
            following = (slots[again] + 1) % len(self._slots)
            entries[again] = self._find([word[again] for word in words], following)
        return entries

    def _place(self, first: int) -> None:
        """Give a slot to each entry from `first` on. From 1 on, the table is made anew."""
        if first == 1:
            self._slots = np.zeros(4 << len(self._numbers).bit_length(), np.int32)
        entries = np.arange(first, len(self._numbers))
        slots = self._hash(list(self._keys[:, first:]))
        while len(entries):
            free = self._slots[slots] == 0
            self._slots[slots[free]] = entries[free]
            waiting = self._slots[slots] != entries
            entries, slots = entries[waiting], (slots[waiting] + 1) % len(self._slots)


def _bytes_of(column: pa.Array) -> tuple[Array, Array]:
    """The eight bytes that start at each place in the column's text, and its strings' offsets."""
    column = column.fill_null("") if column.null_count else column
    _, places, content = column.buffers()
    width = np.int64 if pa.types.is_large_string(column.type) else np.int32
    offsets = np.frombuffer(places, width, column.offset + len(column) + 1)[column.offset :]
    text = b"".join([memoryview(content or b"")[offsets[0] : offsets[-1]], bytes(8 * MAX_WORDS)])
    return np.ndarray(len(text) - 7, "<u8", text, strides=(1,)), offsets - offsets[0]
