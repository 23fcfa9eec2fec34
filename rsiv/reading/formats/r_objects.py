"""R's serialization format (serialize.c in R's sources). What is not data is passed over."""

import codecs
import math
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rsiv.errors import RsivError
from rsiv.storage.arrays import Array

NA_INTEGER = -(2**31)
SHORT_SEQUENCE = 100_000  # values. Up to here, a sequence may be longer than the file.
MAX_OBJECT_DEPTH = 50_000  # a model's formula nests once for each term

# An item starts with its flags: the type in the lowest byte, then these bits.
TYPE_BITS = 8
TYPE_MASK = (1 << TYPE_BITS) - 1
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10

SYMBOL = 1
PAIRLIST = 2
ENVIRONMENT = 4
CALL = 6
STRING = 9
COMPLEX = 15
STRINGS = 16
BYTECODE = 21
POINTER = 22
WEAK_REFERENCE = 23
S4_OBJECT = 25
ALTREP = 238
SHARED_CODE_REFERENCE = 243
SHARED_CODE = 244
REFERENCE = 255
PAIRS = (PAIRLIST, 3, 5, CALL, 17)  # also closures, promises and dots
PAIRS_WITH_ATTRIBUTES = (239, 240)  # only in bytecode
BUILTINS = (7, 8)
LISTS = (19, 20)
NAMESPACES = (247, 248, 249)
CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, the global environment and their like
NUMBER_TYPES = {10: "i4", 13: "i4", 14: "f8", COMPLEX: "c16", 24: "u1"}  # 10 is logical, 24 raw


@dataclass
class RObject:
    """`load` gives an array of numbers, a list of bytes and None, or a list of objects."""

    kind: str = "other"  # numbers, strings, list
    load: Callable[[], Any] = list
    attributes: dict[bytes, "RObject"] = field(default_factory=dict)
    length: int = 0  # of a vector, known without loading it

    def get(self, attribute: str) -> Any:
        """An attribute, loaded. Empty if it is absent."""
        return self.attributes.get(attribute.encode(), RObject()).load()


def parse(data: bytes) -> tuple[RObject, str]:
    """The stored object, and the encoding of its R session. An .RData is a list with names."""
    start = data.index(b"\n") + 1 if data.startswith(b"RD") else 0
    parser = _TextParser(data, start) if data[start] == ord("A") else _Unserializer(data, start)
    version = parser.integer()
    parser.numbers("i4", 2)  # the versions of R that wrote it, and that can read it
    encoding = parser.characters(parser.integer()).decode() if version > 2 else ""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, MAX_OBJECT_DEPTH))
    try:
        return parser.item(), encoding
    finally:
        sys.setrecursionlimit(limit)


class _Unserializer:
    """Each method reads what it is named after, and moves past it."""

    def __init__(self, data: bytes, start: int) -> None:
        self.data = data
        self.position = data.index(b"\n", start) + 1
        self.byte_order = "<" if data[start] == ord("B") else ">"
        self.references: list[Any] = []  # items that are written once, and then cited by number

    def numbers(self, dtype: str, count: int) -> Array:
        values = np.frombuffer(self.data, self.byte_order + dtype, count, self.position)
        self.position += values.nbytes
        return values

    def integer(self) -> int:
        return int(self.numbers("i4", 1)[0])

    def length(self) -> int:
        """Of a vector that follows. Each of its values takes at least a byte."""
        length = self.integer()
        if not 0 <= length <= len(self.data) - self.position:
            raise _too_long(length)
        return length

    def characters(self, count: int) -> bytes:
        return self.numbers("u1", count).tobytes()

    def strings(self, count: int) -> Callable[[], list[bytes | None]]:
        """Most of a file's time goes here, so strings are only stepped over until they are used."""
        prefix = struct.Struct(self.byte_order + "4xi")  # flags, then the size, or −1 for NA
        prefix_bytes = prefix.size
        read_size = prefix.unpack_from
        data = self.data
        start = self.position

        def load() -> list[bytes | None]:
            strings: list[bytes | None] = []
            position = start
            for _ in range(count):
                (size,) = read_size(data, position)
                position += prefix_bytes
                if size < 0:
                    strings.append(None)
                else:
                    strings.append(data[position : position + size])
                    position += size
            return strings

        position = start
        for _ in range(count):
            (size,) = read_size(data, position)
            position += prefix_bytes + size if size > 0 else prefix_bytes
        self.position = position
        return load

    def items(self, count: int) -> list[Any]:
        return [self.item() for _ in range(count)]

    def item(self, flags: int | None = None) -> Any:
        """An RObject, or bytes for a symbol or a single string."""
        if flags is None:
            flags = self.integer()
        code = flags & TYPE_MASK
        if code == REFERENCE:
            number = flags >> TYPE_BITS or self.integer()
            return self.references[number - 1]
        if code in PAIRS:
            return self.pairs(flags)
        if code == ALTREP:
            return self.alternative_form()
        if code == SYMBOL:
            self.references.append(self.item())
            return self.references[-1]
        if code == STRING:
            size = self.integer()
            return None if size < 0 else self.characters(size)
        if code in NUMBER_TYPES:
            values = self.numbers(NUMBER_TYPES[code], self.length())
            kind = "other" if code == COMPLEX else "numbers"
            stored = RObject(kind, lambda: values, length=len(values))
        elif code == STRINGS:
            length = self.length()
            stored = RObject("strings", self.strings(length), length=length)
        elif code in LISTS:
            stored = RObject("list", self.items(self.length()).copy)
        else:
            stored = self.other(code)
        if flags & HAS_ATTRIBUTES:
            stored.attributes = _by_name(self.item())
        return stored

    def other(self, code: int) -> RObject:
        """What is not data is read only to find its end."""
        stored = RObject()
        if code in (ENVIRONMENT, POINTER, WEAK_REFERENCE, *NAMESPACES):
            self.references.append(stored)
        if code == ENVIRONMENT:
            self.integer()
            self.items(4)  # enclosure, frame, hash table and attributes
        elif code in NAMESPACES:
            self.integer()
            self.items(self.integer())
        elif code == POINTER:
            self.items(2)  # what it protects, and its tag
        elif code in BUILTINS:
            self.characters(self.integer())
        elif code == BYTECODE:
            self.integer()
            self.bytecode()
        elif code not in (*CONSTANTS, WEAK_REFERENCE, S4_OBJECT):
            raise ValueError(f"unknown type {code} of R object")
        return stored

    def pairs(self, flags: int) -> RObject:
        """A linked list, as a list with names. What ends it is kept as the attribute `tail`."""
        names = []
        values = []
        while flags & TYPE_MASK in PAIRS:
            if flags & HAS_ATTRIBUTES:
                self.item()
            names.append(self.item() if flags & HAS_TAG else b"")
            values.append(self.item())
            flags = self.integer()
        attributes = {b"names": RObject("strings", names.copy), b"tail": self.item(flags)}
        return RObject("list", values.copy, attributes)

    def alternative_form(self) -> RObject:
        """R keeps 1:n, sorted vectors and as.character(numbers) in forms of their own."""
        description, state, attributes = self.items(3)
        form = description.load()[0]
        stored = RObject()
        if form.startswith(b"compact_"):
            length, first, step = map(int, state.load())
            dtype = np.int32 if form == b"compact_intseq" else float

            def sequence() -> Array:
                # Beside any stored column, which takes a byte a row, it cannot be longer than this.
                if length > max(len(self.data), SHORT_SEQUENCE):
                    raise _too_long(length)
                return (first + step * np.arange(length)).astype(dtype)

            stored = RObject("numbers", sequence, length=length)
        elif form.startswith(b"wrap_"):
            stored = replace(state.load()[0])
        elif form == b"deferred_string":
            numbers = state.load()[0]
            scipen = int(state.get("tail")[0])
            stored = RObject(
                "strings", lambda: _as_character(numbers.load(), scipen), length=numbers.length
            )
        stored.attributes = _by_name(attributes)
        return stored

    def bytecode(self) -> None:
        self.item()
        for _ in range(self.integer()):
            self.compiled_constant()

    def compiled_constant(self) -> None:
        code = self.integer()
        while code in (PAIRLIST, CALL, SHARED_CODE, *PAIRS_WITH_ATTRIBUTES):
            if code == SHARED_CODE:
                self.integer()  # the number by which it is cited
                code = self.integer()
            if code in PAIRS_WITH_ATTRIBUTES:
                self.item()
            self.item()  # the tag
            self.compiled_constant()
            code = self.integer()
        if code == BYTECODE:
            self.bytecode()
        elif code == SHARED_CODE_REFERENCE:
            self.integer()
        else:
            self.item()


class _TextParser(_Unserializer):
    """Files saved with ascii = TRUE have a value on each line."""

    def line(self) -> bytes:
        start = self.position
        self.position = self.data.index(b"\n", start) + 1
        return self.data[start : self.position].strip()

    def numbers(self, dtype: str, count: int) -> Array:
        def number(word: bytes) -> float:
            if word == b"NA":
                return NA_INTEGER if dtype == "i4" else np.nan
            return float.fromhex(word.decode()) if dtype == "u1" or b"x" in word else float(word)

        if dtype == NUMBER_TYPES[COMPLEX]:
            count *= 2
        return np.fromiter((number(self.line()) for _ in range(count)), float, count).astype(dtype)

    def characters(self, count: int) -> bytes:
        escaped = self.line().replace(rb"\?", b"?")  # the one escape of C's that Python lacks
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def strings(self, count: int) -> Callable[[], list[bytes | None]]:
        return self.items(count).copy


def _by_name(pairs: RObject) -> dict[bytes, RObject]:
    return dict(zip(pairs.get("names"), pairs.load(), strict=True))


def _too_long(length: int) -> RsivError:
    return RsivError(
        f"the file declares a vector of {length:,} values, which is more than it can hold. It is "
        "cut off or damaged."
    )


def _as_character(numbers: Array, scipen: int) -> list[bytes | None]:
    """R's as.character(), with None for NA."""
    if numbers.dtype.kind != "f":
        return [None if x == NA_INTEGER else b"%d" % x for x in numbers.tolist()]
    return [None if math.isnan(x) else _as_r_prints(x, scipen).encode() for x in numbers.tolist()]


def _as_r_prints(number: float, scipen: int) -> str:
    """Up to 15 significant digits, in fixed notation unless that is wider by more than `scipen`."""
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    mantissa, exponent = f"{number:z.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed = f"{number:z.{max(decimals, 0)}f}"
    scientific = f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
