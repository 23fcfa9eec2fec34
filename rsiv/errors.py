"""Refusals, and what stands in for a result that a study can do without."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
OUT_OF_MEMORY = (
    "there is not enough memory. rsiv holds the columns that a study uses, at about 20 bytes for "
    "each value. Use a machine with more, or a file with fewer rows."
)


class RsivError(ValueError):
    """Base of every refusal. The message names the cause and, where there is one, the fix."""


class NotIdentifiedError(RsivError):
    """The design or the data cannot determine what was asked for."""


@dataclass(frozen=True)
class LeftOut:
    """In the place of what is not identified."""

    reason: str
    is_pending: bool = False  # the outcome has yet to be measured


def attempt(
    function: Callable[Arguments, Value], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Value | LeftOut:
    try:
        return function(*arguments, **options)
    except NotIdentifiedError as error:
        return LeftOut(str(error))


def required(value: Value | LeftOut) -> Value:
    if isinstance(value, LeftOut):
        raise NotIdentifiedError(value.reason)
    return value


def refusal_of_all(origin: str, mistakes: Sequence[str]) -> RsivError:
    if len(mistakes) == 1:
        return RsivError(f"{origin}: {mistakes[0]}")
    return RsivError("\n  ".join([f"{origin}: there are {len(mistakes)} mistakes.", *mistakes]))


@contextmanager
def naming_column(origin: str, column: str) -> Iterator[None]:
    """Add the data and the column to a refusal from code that sees only arrays."""
    try:
        yield
    except NotIdentifiedError as error:
        raise NotIdentifiedError(f"{origin}, column {column!r}: {error}") from None
