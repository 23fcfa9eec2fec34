"""A hash table from short strings to numbers. Arrow's own is built afresh for every batch."""

import math

import numpy as np
import pyarrow as pa

from rsiv.storage.arrays import Array

UNKNOWN = -2
WORD_BYTES = 8  # a word is as much of a string as one integer holds
WORD_BITS = 64
MAX_BYTES = 5 * WORD_BYTES  # a UUID fits
ROWS_AT_ONCE = 1 << 15  # so that the working arrays stay in the processor's cache
SLOTS_PER_ENTRY = 4  # at least, so that most searches end at their first slot
EMPTY = 0  # the entry in a free slot. Its number is UNKNOWN.
MIX = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
HALF_WORD = np.uint64(WORD_BITS // 2)
# WORD_FILL[n] sets all but a word's first n bytes to 0xFF, which UTF-8 never holds.
WORD_FILL = np.array([2**WORD_BITS - 256**length for length in range(WORD_BYTES + 1)], np.uint64)


class TextLookup:
    """An entry sits in the slot that its hash names, or else in the next free one."""

    def __init__(self) -> None:
        self._keys = np.zeros((1, 1), np.uint64)  # (words, entries)
        self._numbers = np.full(1, UNKNOWN, np.int32)  # (entries,)
        self._slots = np.full(2, EMPTY, np.int32)  # the length is a power of two

    def get(self, column: pa.Array) -> Array | None:
        """Each string's number or UNKNOWN, with null as "". None if a string is too long."""
        text, offsets = _bytes_of(column)
        longest = int(np.diff(offsets).max())
        if longest > MAX_BYTES:
            return None
        more_words = math.ceil(longest / WORD_BYTES) - len(self._keys)
        if more_words > 0:
            self._keys = np.pad(self._keys, ((0, more_words), (0, 0)), constant_values=WORD_FILL[0])
            self._rebuild()
        numbers = []
        for start in range(0, len(column), ROWS_AT_ONCE):
            words = self._words(text, offsets[start : start + ROWS_AT_ONCE + 1])
            numbers.append(self._numbers.take(self._find(words, self._hash(words))))
        return np.concatenate(numbers)

    def add(self, distinct: pa.Array, numbers: Array) -> None:
        """Strings that `get` has just called UNKNOWN."""
        first_new = len(self._numbers)
        text, offsets = _bytes_of(distinct)
        self._keys = np.hstack([self._keys, self._words(text, offsets)])
        self._numbers = np.concatenate([self._numbers, numbers])
        if SLOTS_PER_ENTRY * len(self._numbers) > len(self._slots):
            self._rebuild()
        else:
            self._place_from(first_new)

    def _words(self, text: Array, offsets: Array) -> list[Array]:
        """Every string's first word, then every string's second, and so on."""
        starts = offsets[:-1].astype(np.intp)
        lengths = np.diff(offsets)
        return [
            text[skip:][starts] | WORD_FILL.take(lengths - skip, mode="clip")
            for skip in range(0, WORD_BYTES * len(self._keys), WORD_BYTES)
        ]

    def _hash(self, words: list[Array]) -> Array:
        """Each string's first slot, from the top bits, which multiplication mixes best."""
        mixed = words[0] * MIX
        for word in words[1:]:
            mixed = (mixed ^ (mixed >> HALF_WORD) ^ word) * MIX
        mixed ^= mixed >> HALF_WORD
        mixed *= MIX
        slot_bits = len(self._slots).bit_length() - 1
        mixed >>= np.uint64(WORD_BITS - slot_bits)
        return mixed.view(np.int64)

    def _find(self, words: list[Array], slots: Array) -> Array:
        """Each string's entry or EMPTY, searching from `slots` on."""
        entries = self._slots.take(slots).astype(np.intp)
        differs = self._keys[0].take(entries) != words[0]
        for keys, word in zip(self._keys[1:], words[1:], strict=True):
            differs |= keys.take(entries) != word
        unmatched = np.flatnonzero(differs)
        collided = unmatched[entries[unmatched] != EMPTY]
        if len(collided):
            following = (slots[collided] + 1) % len(self._slots)
            entries[collided] = self._find([word[collided] for word in words], following)
        return entries

    def _rebuild(self) -> None:
        capacity = 2 ** len(self._numbers).bit_length()
        self._slots = np.full(SLOTS_PER_ENTRY * capacity, EMPTY, np.int32)
        self._place_from(EMPTY + 1)

    def _place_from(self, first: int) -> None:
        """Give a slot to each entry from `first` on. Of several that want a slot, one gets it."""
        entries = np.arange(first, len(self._numbers))
        slots = self._hash(list(self._keys[:, first:]))
        while len(entries):
            free = self._slots[slots] == EMPTY
            self._slots[slots[free]] = entries[free]
            waiting = self._slots[slots] != entries
            entries = entries[waiting]
            slots = (slots[waiting] + 1) % len(self._slots)


def _bytes_of(column: pa.Array) -> tuple[Array, Array]:
    """The word that starts at each byte of the column's text, and its strings' offsets."""
    if column.null_count:
        column = column.fill_null("")
    _, offset_buffer, text_buffer = column.buffers()
    offset_type = np.int64 if pa.types.is_large_string(column.type) else np.int32
    offsets = np.frombuffer(offset_buffer, offset_type, column.offset + len(column) + 1)
    offsets = offsets[column.offset :]  # a slice shares the buffers of the full column
    content = memoryview(text_buffer or b"")[offsets[0] : offsets[-1]]
    padded = b"".join([content, bytes(MAX_BYTES)])  # so that the last string has all its words
    overlapping_words = np.ndarray(len(padded) - WORD_BYTES + 1, "<u8", padded, strides=(1,))
    return overlapping_words, offsets - offsets[0]
