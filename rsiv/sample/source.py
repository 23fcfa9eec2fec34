"""What the user says about a data set: its columns, its codes, and what to do with oddities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Codes = Mapping[Any, float]


@dataclass(frozen=True)
class Source:
    """The fields are options of the same names; rsiv/schemas/study.yaml describes them."""

    data: Any  # a DataFrame or a path
    group: str
    saturation: str
    offer: str
    takeup: str | None = None
    keep: str | None = None
    derived: Mapping[str, str] | None = None
    saturation_codes: Codes | None = None
    offer_codes: Codes | None = None
    takeup_codes: Codes | None = None
    missing_values: Sequence[Any] | None = None
    drop_missing: Sequence[str] | None = None
    unoffered_takers: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @property
    def roles(self) -> dict[str, str]:
        named = {"group": self.group, "saturation": self.saturation, "offer": self.offer}
        return named if self.takeup is None else {**named, "takeup": self.takeup}

    @property
    def origin(self) -> str:
        """How messages name the data."""
        return "the DataFrame" if hasattr(self.data, "columns") else str(self.data)
