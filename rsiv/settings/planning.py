"""Options of made-up experiments: those that are planned, and those that are simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any

from rsiv.settings.declare import POSITIVE, SHARE, list_of, map_to, one_or_more, option, whole
from rsiv.settings.method import Estimator, Level, Offers, Seeded

SHARES = list_of(SHARE, 1, unique=True)
FOUR = list_of({"type": "number"}, 4) | {"maxItems": 4}  # for α, β, γ and δ


@dataclass(frozen=True, kw_only=True)
class Plan(Seeded, Level, Estimator):
    """Of rsiv.power."""

    groups: int | None = option("Number of groups.", whole(4))
    group_size: int | Sequence[int] | None = option(
        "People in a group, or several sizes that are equally likely.", one_or_more(whole(2))
    )
    saturations: Sequence[float] | None = option("The saturations, as shares.", SHARES)
    shares: Sequence[float] | None = option(
        "Relative number of groups at each saturation. Default: equal.", list_of(POSITIVE)
    )
    takeup: float | None = option("Mean chance that an offer is taken up.", SHARE)
    takeup_sd: float = option(
        "Standard deviation of that chance between groups.", {"type": "number", "minimum": 0}, 0.0
    )
    variance: float = option("Variance of the outcome.", POSITIVE, 1.0)
    icc: float = option("Correlation of the outcome within a group.", SHARE, 0.0)
    effect: float | Mapping[str, float] | None = option(
        "The value to detect, or one for each term. Default: 0.2 standard deviations.",
        map_to({"type": "number"}) | {"type": ["number", "object"]},
    )
    target_power: float = option(
        "The power to reach.", {"type": "number", "minimum": 0.5, "maximum": 0.99}, 0.8
    )
    replications: int = option("Simulated experiments for each design.", whole(200), 2000)
    designs: Mapping[str, Mapping[str, Any]] | None = option(
        "Candidates by name, each with the options it changes, like {big: {groups: 400}}.",
        map_to({"type": "object"}) | {"minProperties": 1},
    )


@dataclass(frozen=True, kw_only=True)
class Population(Offers):
    """The `process` of config/config.yaml."""

    group_size: int = option("People in a group.", whole(2), MISSING)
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

    groups: int = option("Number of groups.", whole(1), MISSING)
