"""R's serialization format (serialize.c in R's sources). What is not data is passed over."""

import codecs
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import RsivError

NA_INTEGER = -(2**31)
SYMBOL, ENVIRONMENT, STRING, STRINGS, BYTECODE, POINTER, WEAK = 1, 4, 9, 16, 21, 22, 23
ALTREP, REPEATED, REPEAT, REFERENCE = 238, 244, 243, 255
PAIRS, PAIRS_WITH_ATTRIBUTES, BUILTINS, LISTS = (2, 3, 5, 6, 17), (239, 240), (7, 8), (19, 20)
CONSTANTS, NAMESPACES = (241, 242, 250, 251, 252, 253, 254), (247, 248, 249)
NUMBERS = {10: "i4", 13: "i4", 14: "f8", 15: "c16", 24: "u1"}
SHORT = 100_000  # values
HAS_ATTRIBUTES, HAS_TAG = 1 << 9, 1 << 10


@dataclass
class RObject:
    """`load` gives an array of numbers, a list of bytes and None, or a list of objects."""

    kind: str = "other"  # numbers, strings, list
    load: Callable[[], Any] = list
    attributes: dict[bytes, "RObject"] = field(default_factory=dict)
    length: int = 0  # of a vector, known without loading it

    def get(self, attribute: str) -> Any:
        return self.attributes.get(attribute.encode(), RObject()).load()


def parse(data: bytes) -> tuple[RObject, str]:
    """The stored object, and the encoding of its R session. An .RData is a list with names."""
    start = data.index(b"\n") + 1 if data.startswith(b"RD") else 0
    parser = (_TextParser if data[start] == ord("A") else _Parser)(data, start)
    version = parser.integer()
    parser.numbers("i4", 2)
    encoding = parser.characters(parser.integer()).decode() if version > 2 else ""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 50_000))  # a model's formula nests once for each term
    try:
        return parser.item(), encoding
    finally:
        sys.setrecursionlimit(limit)


class _Parser:
    def __init__(self, data: bytes, start: int) -> None:
        self.data, self.at = data, data.index(b"\n", start) + 1
        self.order = "<" if data[start] == ord("B") else ">"
        self.references: list[Any] = []

    def numbers(self, dtype: str, count: int) -> Array:
        values = np.frombuffer(self.data, self.order + dtype, count, self.at)
        self.at += values.nbytes
        return values

    def integer(self) -> int:
        return int(self.numbers("i4", 1)[0])

    def length(self) -> int:
        """Of a vector that follows. Each of its values takes at least a byte."""
        length = self.integer()
        if not 0 <= length <= len(self.data) - self.at:
            raise _too_long(length)
        return length

    def characters(self, count: int) -> bytes:
        return self.numbers("u1", count).tobytes()

    def strings(self, count: int) -> Callable[[], list[bytes | None]]:
        """Most of a file's time goes here, so strings are only stepped over until they are used."""
        data, start, size_at = self.data, self.at, struct.Struct(self.order + "4xi").unpack_from

        def load() -> list[bytes | None]:
            at, found = start, list[bytes | None]()
            for _ in range(count):
                (size,) = size_at(data, at)
                found.append(None if size < 0 else data[at + 8 : at + 8 + size])
                at += 8 + size if size > 0 else 8
            return found

        at = start
        for _ in range(count):
            (size,) = size_at(data, at)
            at += 8 + size if size > 0 else 8
        self.at = at
        return load

    def items(self, count: int) -> list[Any]:
        return [self.item() for _ in range(count)]

    def item(self, flags: int | None = None) -> Any:
        """An RObject, or bytes for a symbol or a single string."""
        flags = self.integer() if flags is None else flags
        code, found = flags & 255, RObject()
        if code == REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if code in PAIRS:
            return self.pairs(flags)
        if code == ALTREP:
            return self.expanded(*self.items(3))
        if code == SYMBOL:
            self.references.append(self.item())
            return self.references[-1]
        if code == STRING:
            return None if (size := self.integer()) < 0 else self.characters(size)
        if code in (ENVIRONMENT, POINTER, WEAK, *NAMESPACES):
            self.references.append(found)
        if code in NUMBERS:
            values = self.numbers(NUMBERS[code], self.length())
            found = RObject("numbers" if code != 15 else "other", lambda: values, {}, len(values))
        elif code == STRINGS:
            length = self.length()
            found = RObject("strings", self.strings(length), {}, length)
        elif code in LISTS:
            found = RObject("list", self.items(self.length()).copy)
        elif code in (ENVIRONMENT, *NAMESPACES):
            self.integer()
            self.items(4 if code == ENVIRONMENT else self.integer())
        elif code == POINTER:
            self.items(2)
        elif code in BUILTINS:
            self.characters(self.integer())
        elif code == BYTECODE:
            self.integer()
            self.bytecode()
        elif code not in (*CONSTANTS, WEAK, 25):  # 25: an S4 object, which is all attributes
            raise ValueError(f"unknown type {code} of R object")
        if flags & HAS_ATTRIBUTES:
            found.attributes = _by_name(self.item())
        return found

    def pairs(self, flags: int) -> RObject:
        names, values = [], []
        while flags & 255 in PAIRS:
            self.items(bool(flags & HAS_ATTRIBUTES))
            names.append(self.item() if flags & HAS_TAG else b"")
            values.append(self.item())
            flags = self.integer()
        tail = self.item(flags)
        return RObject(
            "list", values.copy, {b"names": RObject("strings", names.copy), b"tail": tail}
        )

    def expanded(self, info: RObject, state: RObject, attributes: RObject) -> RObject:
        """R keeps 1:n, sorted vectors and as.character(numbers) in forms of their own."""
        name, found = info.load()[0], RObject()
        if name.startswith(b"compact_"):
            length, first, step = map(int, state.load())
            dtype = np.int32 if name == b"compact_intseq" else float

            def sequence() -> Array:
                # Beside any stored column, which takes a byte a row, it cannot be longer than this.
                if length > max(len(self.data), SHORT):
                    raise _too_long(length)
                return (first + step * np.arange(length)).astype(dtype)

            found = RObject("numbers", sequence, {}, length)
        elif name.startswith(b"wrap_"):
            found = replace(state.load()[0])
        elif name == b"deferred_string":
            numbers, scipen = state.load()[0], int(state.get("tail")[0])
            found = RObject("strings", lambda: _as_character(numbers.load(), scipen))
            found.length = numbers.length
        found.attributes = _by_name(attributes)
        return found

    def bytecode(self) -> None:
        self.item()
        for _ in range(self.integer()):
            self.compiled_constant()

    def compiled_constant(self) -> None:
        while (code := self.integer()) in (2, 6, REPEATED, *PAIRS_WITH_ATTRIBUTES):
            if code == REPEATED:
                code = self.numbers("i4", 2)[1]
            self.items(2 if code in PAIRS_WITH_ATTRIBUTES else 1)
            self.compiled_constant()
        {BYTECODE: self.bytecode, REPEAT: self.integer}.get(code, self.item)()


class _TextParser(_Parser):
    """Files saved with ascii = TRUE have a value on each line."""

    def line(self) -> bytes:
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        return self.data[start : self.at].strip()

    def numbers(self, dtype: str, count: int) -> Array:
        def number(word: bytes) -> float:
            if word == b"NA":
                return NA_INTEGER if dtype == "i4" else np.nan
            return float.fromhex(word.decode()) if dtype == "u1" or b"x" in word else float(word)

        count *= 2 if dtype == "c16" else 1
        return np.fromiter((number(self.line()) for _ in range(count)), float, count).astype(dtype)

    def characters(self, count: int) -> bytes:
        return codecs.decode(self.line().replace(rb"\?", b"?"), "unicode_escape").encode("latin-1")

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
    if numbers.dtype.kind != "f":
        return [None if x == NA_INTEGER else b"%d" % x for x in numbers.tolist()]
    return [None if x != x else _as_r_prints(x, scipen).encode() for x in numbers.tolist()]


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
