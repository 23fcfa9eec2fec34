"""Options that say what the data are, and who is in the sample."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from os import PathLike
from typing import Any, Literal

from rsiv.errors import RsivError
from rsiv.formulas.syntax import names_but_at_values, names_in, resolve
from rsiv.settings.declare import (
    SHARE,
    SWITCH,
    TEXT,
    Settings,
    list_of,
    map_to,
    one_or_more,
    option,
)

Codes = Mapping[Any, float]
MissingValues = Sequence[str | float] | Mapping[str, Sequence[str | float] | str | float]
CODE = {"type": ["string", "number"]}
MAP_TO_YES_NO = map_to({"enum": [0, 1, False, True]})
FORMULAS = map_to({"type": "string"}) | {"propertyNames": {"type": "string"}}
NAMES = one_or_more(TEXT, unique=True) | {"minItems": 0}
CROSSED = "×"  # between the names, or the values, of several strata columns
GROUP_TOTALS = ("size", "offered", "treated")
TOTALS = {
    "type": "object",
    "properties": dict.fromkeys(GROUP_TOTALS, TEXT),
    "required": list(GROUP_TOTALS),
    "additionalProperties": False,
}


def listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def crossed(names: str | Sequence[str] | None) -> str:
    """One name for the combinations of some columns, like "district × market"."""
    return f" {CROSSED} ".join(listed(names))


def as_code(code: Any) -> Any:
    """Text that spells a number becomes that number, but a code such as "01" stays text."""
    is_number = isinstance(code, str) and re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?", code)
    return float(code) if is_number or isinstance(code, bool) else code


@dataclass(frozen=True)
class Variable:
    """Something to read for each person: a column, raw or derived, or a subgroup's formula."""

    name: str
    # "either" is numbers, unless the column holds words.
    read_as: Literal["number", "category", "either", "condition"]
    parts: tuple[str, ...] = ()  # the columns whose combinations are its categories, if several

    @property
    def key(self) -> str:
        """Its name in the table of people, in Stata's notation."""
        prefix = {"category": "i.", "condition": "if "}.get(self.read_as, "")
        return prefix + self.name

    @property
    def columns(self) -> list[str]:
        if self.read_as == "condition":
            return names_in(self.name)
        return list(self.parts) or [self.name]


@dataclass(frozen=True, kw_only=True)
class Grouped(Settings):
    data: Any = option("The data file, relative to the study's folder.", TEXT, MISSING)
    group: str = option("Column of the group's id.", TEXT, MISSING)

    @property
    def origin(self) -> str:
        """How messages name the data."""
        return "the DataFrame" if hasattr(self.data, "columns") else str(self.data)

    @property
    def is_file(self) -> bool:
        return isinstance(self.data, str | PathLike)


@dataclass(frozen=True, kw_only=True)
class Roles(Grouped):
    saturation: str = option("Column of the group's assigned share of offers.", TEXT, MISSING)
    offer: str = option("Column of the offer.", TEXT, MISSING)
    takeup: str | None = option("Column of take-up.", TEXT)

    @property
    def roles(self) -> dict[str, str]:
        named = {"group": self.group, "saturation": self.saturation, "offer": self.offer}
        return named if self.takeup is None else {**named, "takeup": self.takeup}


@dataclass(frozen=True, kw_only=True)
class Source(Roles):
    """The design's options: all that decides who is in the data, in what group, of what kind."""

    keep: str | None = option('Use only rows where this formula is true, like "age > 17".', TEXT)
    derived: Mapping[str, str] | None = option("New columns, like {rich: wage > 50}.", FORMULAS)
    saturation_codes: Codes | None = option(
        "The share that each stored value means, like {low: 0.25, missing: 0}.", map_to(SHARE)
    )
    offer_codes: Codes | None = option(
        "What each stored offer means, 1 for yes and 0 for no, like {1: 1, 2: 0}.", MAP_TO_YES_NO
    )
    takeup_codes: Codes | None = option("The same for take-up, like {missing: 0}.", MAP_TO_YES_NO)
    missing_values: MissingValues | None = option(
        "Codes that mean missing, by column, like {hours: [99]}. A list holds for all columns, "
        "and in ids and text it replaces NA, N/A, NaN and NULL.",
        list_of(CODE)
        | map_to(list_of(CODE) | {"type": ["array", "string", "number"]})
        | {"type": ["array", "object"]},
    )
    value_labels: Mapping[str, Mapping[Any, str | float]] | None = option(
        "Names for a column's codes, in the order to show them, like {arm: {1: Cash, 2: Loan}}.",
        map_to(map_to(CODE)),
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
    saturation_from_group: bool = option(
        "Fill a blank saturation from the rest of its group.", SWITCH, False
    )
    person: str | Sequence[str] = option(
        "Columns that identify a person within a group. A repeat is refused.", NAMES, ()
    )
    eligible: str | None = option(
        "A formula. The others could get no offer, and are no one's neighbours.", TEXT
    )
    strata: str | Sequence[str] | None = option(
        "Column of the blocks within which saturations were drawn: fixed effects, and the "
        "clusters if they are small. Several columns give a block for each combination.",
        NAMES,
    )
    cluster: str | None = option("Column of the level of the errors. Groups nest in it.", TEXT)
    arm: str | None = option("Column of the group's treatment, where there are several.", TEXT)
    group_totals: Mapping[str, str] | None = option(
        "For a survey sample, the columns with each whole group's counts, like "
        "{size: n, offered: n_offered, treated: n_treated}.",
        TOTALS,
    )

    @property
    def codes_of_all(self) -> Sequence[str | float] | None:
        return None if isinstance(self.missing_values, Mapping) else self.missing_values

    @property
    def codes_by_column(self) -> dict[str, Sequence[str | float]]:
        if not isinstance(self.missing_values, Mapping):
            return {}
        return {
            str(name): [codes] if isinstance(codes, str | int | float) else codes
            for name, codes in self.missing_values.items()
        }

    @property
    def labels_by_column(self) -> dict[str, dict[Any, str]]:
        """The code "1" is the code 1, as JSON has only text for keys."""
        return {
            str(name): {as_code(code): str(label) for code, label in labels.items()}
            for name, labels in (self.value_labels or {}).items()
        }

    @property
    def strata_variable(self) -> Variable | None:
        names = listed(self.strata)
        parts = tuple(names) if len(names) > 1 else ()
        return Variable(crossed(names), "category", parts) if names else None

    @property
    def group_labels(self) -> dict[str, str]:
        """The categories that a whole group shares."""
        named = {"strata": crossed(self.strata), "cluster": self.cluster, "arm": self.arm}
        return {role: name for role, name in named.items() if name}

    @property
    def label_columns(self) -> list[str]:
        """Those that the `group_labels` are read from."""
        return [*listed(self.strata), *listed(self.cluster), *listed(self.arm)]

    @property
    def design_columns(self) -> list[str]:
        shared = [*self.label_columns, *(self.group_totals or {}).values()]
        return [*self.roles.values(), *listed(self.person), *shared]

    @property
    def columns(self) -> list[str]:
        """All that reading the people needs."""
        return [*self.design_columns, *names_in(self.keep), *names_in(self.eligible)]


@dataclass(frozen=True, kw_only=True)
class Adjustment(Source):
    """Whose outcomes count, for how much, and net of what."""

    sampling_weight: str | None = option("Column of weights, as Stata's pweight.", TEXT)
    adjust: str | Sequence[str] = option(
        "Baseline covariates of the outcome. {outcome} in a name stands for its column.", NAMES, ()
    )
    fixed_effects: str | Sequence[str] = option("Columns of categories.", NAMES, ())
    subgroup: str | None = option(
        "A formula on baseline columns. Only these outcomes count; everyone stays a neighbour.",
        TEXT,
    )

    @property
    def adjusts(self) -> bool:
        return bool(self.adjust or self.fixed_effects or self.strata)

    def covariates_of(self, outcome: str) -> list[str]:
        names = (name.replace("{outcome}", outcome) for name in listed(self.adjust))
        return list(dict.fromkeys(names))

    @property
    def fixed_effect_variables(self) -> list[Variable]:
        """The strata, and then the others."""
        others = [Variable(name, "category") for name in listed(self.fixed_effects)]
        return list(dict.fromkeys(filter(None, [self.strata_variable, *others])))

    def variables_of(self, outcome: str) -> list[Variable]:
        """What an outcome's analysis needs besides the design's columns."""
        variables = [Variable(outcome, "number")]
        if self.subgroup:
            variables.append(Variable(self.subgroup, "condition"))
        if self.sampling_weight:
            variables.append(Variable(self.sampling_weight, "number"))
        variables += [Variable(name, "either") for name in self.covariates_of(outcome)]
        return variables + self.fixed_effect_variables

    def check_baseline(self, option: str, names: Sequence[str], outcomes: Sequence[str]) -> None:
        """Conditioning on what the experiment moves would bias every effect. An outcome may be
        taken from another wave with at()."""
        design = {self.offer: "the offer", self.takeup: "take-up"}
        roles = {name.casefold(): role for name, role in design.items() if name}
        roles |= {name.casefold(): "an outcome" for name in outcomes}
        for name in names:
            columns, formulas = resolve([name], self.derived or {}, names_but_at_values)
            columns += [one for one in resolve([name], self.derived or {})[0] if one in design]
            for used in [*formulas, *columns]:
                if used.casefold() not in roles:
                    continue
                through = "" if used == name else f", through {name!r}"
                raise RsivError(
                    f"`{option}` uses {used!r}{through}, which is {roles[used.casefold()]}. Only "
                    "columns from before the offers may stand there."
                )

    def check_against(self, adjusted: Sequence[str], outcomes: Sequence[str]) -> None:
        """`adjusted` are those of the `outcomes` that these options are for."""
        covariates = [name for outcome in adjusted for name in self.covariates_of(outcome)]
        self.check_baseline("adjust", covariates, outcomes)
        self.check_baseline("fixed_effects", listed(self.fixed_effects), outcomes)
        self.check_baseline("strata", listed(self.strata), outcomes)
        self.check_baseline("subgroup", names_but_at_values(self.subgroup), outcomes)
        self.check_baseline("eligible", names_but_at_values(self.eligible), outcomes)


@dataclass(frozen=True, kw_only=True)
class Selection(Roles):
    drop_reassigned: bool = option(
        "Drop groups whose share of offers is nearer to another saturation.", SWITCH, False
    )
    drop_contradicting: bool = option(
        "Drop 0% groups with an offer and 100% groups with someone unoffered.", SWITCH, False
    )
