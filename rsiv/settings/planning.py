"""Options of experiments that have yet to be run: planned, drawn or simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any

from rsiv.errors import RsivError
from rsiv.estimation.treatment.estimators import ESTIMATORS
from rsiv.settings.data import NAMES, Grouped, Source, listed
from rsiv.settings.declare import (
    POSITIVE,
    SHARE,
    TEXT,
    choice,
    draws_from,
    integer_from,
    list_of,
    map_to,
    one_or_more,
    option,
    validate,
)
from rsiv.settings.method import Estimation, Level, Offers, Seeded

SHARES = list_of(SHARE, 1, unique=True)
FOUR = list_of({"type": "number"}, 4) | {"maxItems": 4}  # for α, β, γ and δ
PART = {"type": "number", "minimum": 0, "exclusiveMaximum": 1}
PILOT_KEYS = (
    "data",
    "group",
    "outcome",
    "saturation",
    "offer",
    "takeup",
    "person",
    "strata",
    "adjust",
    "keep",
    "derived",
    "saturation_codes",
    "offer_codes",
    "takeup_codes",
    "missing_values",
    "drop_missing",
    "encoding",
    "decimal",
    "sheet",
)


class Unstated(float):
    """A default that a pilot file may replace, unlike the same number from the user."""


@dataclass(frozen=True, kw_only=True)
class Pilot(Source):
    """The `pilot` of a plan. A baseline survey has no saturations or offers."""

    outcome: str | None = option("Column of the outcome.", TEXT)
    saturation: str = option("Column of the saturation.", TEXT, "")
    offer: str = option("Column of the offer.", TEXT, "")
    adjust: str | Sequence[str] = option("Covariates of the outcome.", NAMES, ())

    @classmethod
    def named_by(cls, given: Mapping[str, Any]) -> "Pilot":
        try:
            keys = {"properties": dict.fromkeys(PILOT_KEYS, True), "additionalProperties": False}
            validate(dict.fromkeys(given), keys)
            pilot = cls.checked({key: value for key, value in given.items() if value is not None})
        except RsivError as error:
            raise RsivError(f"pilot: {error}") from None
        if pilot.takeup and not pilot.offer:
            raise RsivError("pilot: `takeup` needs `offer`, as take-up is that of the offered.")
        if (pilot.adjust or pilot.strata) and not pilot.outcome:
            raise RsivError("pilot: `adjust` and `strata` need the `outcome` that they explain.")
        return pilot


@dataclass(frozen=True, kw_only=True)
class Plan(Seeded, Level, Estimation):
    """Of rsiv.power."""

    estimator: str = choice(
        "The estimator of rsiv.fit to plan for, or itt for intent-to-treat effects.",
        *ESTIMATORS,
        "itt",
    )
    groups: int | None = option("Number of groups.", integer_from(4))
    group_size: int | Sequence[int] | None = option(
        "People in a group, or several sizes that are equally likely.", one_or_more(integer_from(2))
    )
    saturations: Sequence[float] | None = option("The saturations, as shares.", SHARES)
    shares: Sequence[float] | None = option(
        "Relative number of groups at each saturation. Default: equal.", list_of(POSITIVE)
    )
    takeup: float | None = option("Mean chance that an offer is taken up.", SHARE)
    takeup_sd: float = option(
        "Standard deviation of that chance between groups.",
        {"type": "number", "minimum": 0},
        Unstated(0),
    )
    variance: float = option("Variance of the outcome.", POSITIVE, Unstated(1))
    icc: float = option("Correlation of the outcome within a group.", SHARE, Unstated(0))
    attrition: float = option("Share of people whose outcome will be missing.", PART, 0.0)
    explained_within: float = option(
        "Share of the variance within groups that covariates explain.", PART, Unstated(0)
    )
    explained_between: float = option(
        "The same for the variance between groups.", PART, Unstated(0)
    )
    pilot: Mapping[str, Any] | None = option(
        "A pilot or baseline file that gives sizes, variances and take-up, like "
        "{data: baseline.dta, group: village, outcome: income}.",
        {"type": "object"},
    )
    effect: float | Mapping[str, float] | None = option(
        "The value to detect, or one for each term. Default: 0.2 standard deviations.",
        map_to({"type": "number"}) | {"type": ["number", "object"]},
    )
    target_power: float = option(
        "The power to reach.", {"type": "number", "minimum": 0.5, "maximum": 0.99}, 0.8
    )
    replications: int = option("Simulated experiments for each design.", draws_from(200), 2000)
    designs: Mapping[str, Mapping[str, Any]] | None = option(
        "Candidates by name, each with the options it changes, like {big: {groups: 400}}.",
        map_to({"type": "object"}) | {"minProperties": 1},
    )
    search: Sequence[str] = option(
        "Find the best shares for these terms, and the best saturations if none are given.",
        one_or_more(TEXT, unique=True),
        (),
    )
    min_groups: int = option(
        "Least number of groups at a saturation in a search.", integer_from(2), 10
    )

    def given(self) -> dict[str, Any]:
        return {
            key: value for key, value in super().given().items() if not isinstance(value, Unstated)
        }

    def candidates(self) -> dict[str, "Plan"]:
        shared = {key: value for key, value in self.given().items() if key != "designs"}
        candidates = {}
        for name, changes in (self.designs or {"Plan": {}}).items():
            if "designs" in changes:
                raise RsivError(f"{name}: a design cannot hold further designs.")
            candidates[str(name)] = Plan.checked(shared | dict(changes), str(name))
        return candidates

    def pilots(self) -> list[Pilot]:
        plans = self.candidates().values()
        return [Pilot.named_by(plan.pilot) for plan in plans if plan.pilot is not None]

    def pilot_files(self) -> list[str]:
        return sorted({str(pilot.data) for pilot in self.pilots()})


@dataclass(frozen=True, kw_only=True)
class Draw(Grouped):
    """Of rsiv.assign."""

    person: str | Sequence[str] = option(
        "Columns that identify a person within a group.", one_or_more(TEXT, unique=True), MISSING
    )
    saturations: Sequence[float] = option("The saturations, as shares.", SHARES, MISSING)
    seed: int = option("Any whole number, chosen beforehand.", integer_from(0), MISSING)
    shares: Sequence[float] | None = option(
        "Relative number of groups at each saturation. Default: equal.", list_of(POSITIVE)
    )
    strata: str | Sequence[str] | None = option(
        "Column of the blocks within which to draw saturations. Several columns give a block for "
        "each combination.",
        NAMES,
    )
    arms: Sequence[str | int] = option(
        "Treatments, which share each saturation above 0% equally.",
        list_of({"type": ["string", "integer"], "minLength": 1}, 2, unique=True),
        (),
    )
    design: str = choice(
        "A fixed number of offers in each group, or offers drawn person by person.",
        "complete",
        "bernoulli",
    )
    encoding: str | None = option("Encoding of a text file, like cp1250.", TEXT)
    sheet: str | None = option("The Excel sheet, or the data frame in an R file.", TEXT)

    @property
    def person_columns(self) -> list[str]:
        """Those that tell a person from all others, with the group's first."""
        return list(dict.fromkeys([self.group, *listed(self.person)]))

    @property
    def id_columns(self) -> list[str]:
        """All that the draw depends on."""
        return list(dict.fromkeys([*self.person_columns, *listed(self.strata)]))

    @property
    def added_columns(self) -> list[str]:
        return ["saturation", "arm", "offer"] if self.arms else ["saturation", "offer"]


@dataclass(frozen=True, kw_only=True)
class Population(Offers):
    """The `process` of config/config.yaml."""

    group_size: int = option("People in a group.", integer_from(2), MISSING)
    saturations: Sequence[float] = option("In equal numbers.", SHARES, MISSING)
    complier_shares: Sequence[float] = option("Equally likely.", SHARES, MISSING)
    coefficients: Sequence[float] = option("Means.", FOUR, MISSING)
    kappa: Sequence[float] = option("How they follow the share of compliers.", FOUR, MISSING)
    sigma: Sequence[float] = option(
        "Standard deviations.", FOUR | {"items": {"type": "number", "minimum": 0}}, MISSING
    )


@dataclass(frozen=True, kw_only=True)
class Experiment(Seeded, Population):
    """Of rsiv.simulate."""

    groups: int = option("Number of groups.", integer_from(1), MISSING)
    always_takers: float = option("Share of each group treated whatever the offer.", SHARE, 0.0)
