"""A table of effects as an author declares it, under `tables`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rsiv.errors import RsivError
from rsiv.findings.effect_kinds import ITT_EFFECTS, SCALE_UP_EFFECTS, TREATMENT_EFFECTS
from rsiv.settings.declare import (
    SWITCH,
    TEXT,
    Settings,
    integer_from,
    list_of,
    map_to,
    one_or_more,
    option,
)
from rsiv.wording.phrases import suggest

OWN_RESULTS = "main"  # under `specifications`
LABEL = "[A-Za-z0-9:._/-]+"  # what is safe in LaTeX's \label
NAMES = one_or_more(TEXT, unique=True)
TERMS = [
    f"{letter}{power}{who}"
    for letter, powers, whose in [
        ("alpha", [""], ["", "_n", "_c", "_a"]),
        ("gamma", ["", "2", "3"], ["", "_n", "_c", "_a"]),
        ("beta", [""], ["_c"]),
        ("delta", ["", "2", "3"], ["_c"]),
    ]
    for power in powers
    for who in whose
]
# The names of effects, by the result that holds them.
EFFECTS: dict[str, Collection[str]] = {
    "itt": [name for name in ITT_EFFECTS if name not in SCALE_UP_EFFECTS],
    "scale_up": SCALE_UP_EFFECTS,
    "effects": TREATMENT_EFFECTS,
    "estimates": TERMS,
}
OF_ESTIMATES = ("p_value", "interval", "q_value", "romano_wolf", "randomization_pvalue")
OF_FITS = ("people", "groups", "clusters", "covariates", "fixed_effects")
OF_ARMS = ("mean", "sd")
OF_REGRESSION = ("control_mean", "control_sd", "r_squared", *OF_ARMS)
COLUMNS = ("effects", "outcomes", "specifications", "subgroups")
LINES_FIT = "lines fit"
HYPOTHESES = (
    "no direct effect",
    "no spillover",
    *(f"no spillover on the {side}" for side in ("unoffered", "offered", "ineligible")),
    "equal spillovers on the unoffered",
    *(
        f"equal pooled effects on the {side} in all arms"
        for side in ("unoffered", "offered", "ineligible")
    ),
    "equal average direct effects in all arms",
    LINES_FIT,
)
OF_NAMED_ARMS = (  # only the data can say whether there are such arms
    r"(equal spillovers on the unoffered|no spillover on the offered|lines fit), arm .+"
    r"|no difference between arms .+ and .+"
)


class Slip(RsivError):
    """A refusal that knows its place in the study file."""

    def __init__(self, keys: Sequence[str | int], message: str) -> None:
        super().__init__(message)
        self.keys = keys


@dataclass(frozen=True, kw_only=True)
class Declaration(Settings):
    caption: str | None = option("Its title.", TEXT)
    outcomes: Sequence[str] = option("Default: all.", NAMES, ())
    effects: Sequence[str] | None = option("Default: those of `main`.", NAMES | {"minItems": 0})
    specifications: Sequence[str] = option("With `main` for the study's own.", NAMES, ())
    by: str | None = option("A column under the study's `by`.", TEXT)
    columns: Sequence[str] = option(
        "What stands side by side. Of two, the first spans the second.",
        NAMES | {"maxItems": 2},
        ("effects",),
    )
    statistics: Sequence[str] | None = option(
        "Default: those of `main`.", list_of(TEXT, unique=True)
    )
    label: str | None = option("For LaTeX's \\ref.", {"type": "string", "pattern": f"^{LABEL}$"})
    digits: int | None = option("Decimals.", integer_from(0) | {"maximum": 12})
    stars: bool | None = option("Default: the study's.", SWITCH)
    note: str | bool | None = option(
        "In place of the automatic one.", {"type": ["string", "boolean"]}
    )
    labels: Mapping[str, str] | None = option("Your words for ours.", map_to({"type": "string"}))
    fragment: bool = option("Write only the rows to the LaTeX file.", SWITCH, False)

    @property
    def has_specifications(self) -> bool:
        return bool(self.specifications) or "specifications" in self.columns


def declaration_of(given: Mapping[str, Any]) -> Declaration:
    """As far as it can be checked without its study."""
    properties = Declaration.schema()["properties"]
    given = {key: value for key, value in given.items() if value is not None}
    for key, value in given.items():
        if key not in properties:
            raise Slip([key], f"unknown key {key!r}. {suggest(str(key), properties)}")
        if key == "columns":
            levels = value if isinstance(value, list) else [value]
            refuse_unknown(key, map(str, levels), COLUMNS, "choice of columns")
        try:
            Declaration.checked({key: value})
        except RsivError as error:
            raise Slip([key], str(error)) from None
    lists = {
        key: [value]
        for key, value in given.items()
        if isinstance(value, str) and "items" in properties[key]
    }
    return Declaration.checked(given | lists)


def refuse_unknown(key: str, names: Iterable[str], known: Collection[str], noun: str) -> None:
    for name in names:
        if name not in known:
            hint = suggest(name, known) if known else "This study has none."
            raise Slip([key, name], f"{key}: {name!r} is no {noun}. {hint}")


def is_hypothesis(statistic: str) -> bool:
    """Ours or the author's, among statistics that have been checked."""
    return statistic not in (*OF_ESTIMATES, *OF_FITS, *OF_REGRESSION)


def is_built_in(hypothesis: str) -> bool:
    return hypothesis in HYPOTHESES or bool(re.fullmatch(OF_NAMED_ARMS, hypothesis))
