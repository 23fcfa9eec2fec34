"""Refusals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class RsivError(ValueError):
    """Base of every refusal. The message names the cause and, where there is one, the fix."""


class NotIdentifiedError(RsivError):
    """The design or the data cannot determine what was asked for."""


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
