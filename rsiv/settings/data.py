"""Options that say what the data are, and who is in the sample."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any

from rsiv.settings.declare import SHARE, SWITCH, TEXT, Settings, list_of, map_to, option

Codes = Mapping[Any, float]
YES_NO = map_to({"enum": [0, 1, False, True]})
FORMULAS = map_to({"type": "string"}) | {"propertyNames": {"type": "string"}}


@dataclass(frozen=True, kw_only=True)
class Roles(Settings):
    data: Any = option("The data file, relative to the study's folder.", TEXT, MISSING)
    group: str = option("Column of the group's id.", TEXT, MISSING)
    saturation: str = option("Column of the group's assigned share of offers.", TEXT, MISSING)
    offer: str = option("Column of the offer.", TEXT, MISSING)
    takeup: str | None = option("Column of take-up.", TEXT)

    @property
    def roles(self) -> dict[str, str]:
        named = {"group": self.group, "saturation": self.saturation, "offer": self.offer}
        return named if self.takeup is None else {**named, "takeup": self.takeup}

    @property
    def origin(self) -> str:
        """How messages name the data."""
        return "the DataFrame" if hasattr(self.data, "columns") else str(self.data)


@dataclass(frozen=True, kw_only=True)
class Source(Roles):
    keep: str | None = option('Use only rows where this formula is true, like "age > 17".', TEXT)
    derived: Mapping[str, str] | None = option("New columns, like {rich: wage > 50}.", FORMULAS)
    saturation_codes: Codes | None = option(
        "The share that each stored value means, like {low: 0.25, missing: 0}.", map_to(SHARE)
    )
    offer_codes: Codes | None = option(
        "What each stored offer means, 1 for yes and 0 for no, like {1: 1, 2: 0}.", YES_NO
    )
    takeup_codes: Codes | None = option("The same for take-up, like {missing: 0}.", YES_NO)
    missing_values: Sequence[Any] | None = option(
        "Values that mean missing, in place of NA, N/A, NaN and NULL.",
        list_of({"type": ["string", "number"]}),
    )
    drop_missing: Sequence[str] = option(
        "Drop rows that lack these (group, saturation, offer, takeup) instead of stopping.",
        list_of({"enum": ["group", "saturation", "offer", "takeup"]}),
        (),
    )
    unoffered_takers: str | None = option(
        "Recode take-up without an offer to 0.", {"enum": ["untreated"]}
    )
    encoding: str | None = option("Encoding of a text file, like cp1250.", TEXT)
    decimal: str | None = option(
        "The decimal mark. Stating it also allows thousands separators.", {"enum": [".", ","]}
    )
    sheet: str | None = option("The Excel sheet, or the data frame in an R file.", TEXT)


@dataclass(frozen=True, kw_only=True)
class Selection(Roles):
    drop_reassigned: bool = option(
        "Drop groups whose share of offers is nearer to another saturation.", SWITCH, False
    )
    drop_contradicting: bool = option(
        "Drop 0% groups with an offer and 100% groups with someone unoffered.", SWITCH, False
    )
