"""Options that say how effects are estimated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any

from rsiv.settings.data import Selection, Source
from rsiv.settings.declare import POSITIVE, SHARE, TEXT, Settings, choice, map_to, option, whole

Function = Callable[[Any], Any]
BasisChoice = str | Function | Sequence[Function]
VCOVS = ("cluster", "jackknife", "bootstrap")


@dataclass(frozen=True, kw_only=True)
class Seeded(Settings):
    seed: int = option("Seed of the random draws.", whole(0), 0)


@dataclass(frozen=True, kw_only=True)
class Level(Settings):
    level: float = option(
        "Confidence level.", {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}, 0.95
    )


@dataclass(frozen=True, kw_only=True)
class Offers(Settings):
    design: str = choice(
        "Offers drawn person by person, or a fixed number in each group.", "bernoulli", "complete"
    )


@dataclass(frozen=True, kw_only=True)
class Estimator(Offers):
    estimator: str = choice(
        "The paper's estimator, naive IV, or the one for small groups.",
        *("rsiv", "naive", "small_group"),
    )
    basis: BasisChoice = choice(
        "How outcomes depend on the share of treated neighbours.", "linear", "quadratic", "cubic"
    )
    zero_saturation: str = choice(
        "Use 0% groups through an extra instrument, or drop them.", "gmm", "drop"
    )


@dataclass(frozen=True, kw_only=True)
class Method(Seeded, Estimator):
    saturation_probs: Mapping[float, float] | None = option(
        "Chance of each saturation, like {0.25: 0.5, 0.75: 0.5}. Default: shares of groups.",
        map_to(POSITIVE) | {"propertyNames": SHARE},
    )
    vcov: str = choice("How standard errors are computed.", *VCOVS)
    bootstrap_draws: int = option("Number of bootstrap samples.", whole(50), 1000)


@dataclass(frozen=True, kw_only=True)
class Contrasts(Settings):
    weights: str = choice("What counts equally in intent-to-treat effects.", "groups", "people")


@dataclass(frozen=True, kw_only=True)
class IorOptions(Selection, Source):
    """Of rsiv.ior_test."""


@dataclass(frozen=True, kw_only=True)
class OneOutcome(Level, Selection, Source):
    outcome: str = option("Column of the outcome.", TEXT, MISSING)


@dataclass(frozen=True, kw_only=True)
class FitOptions(Method, OneOutcome):
    """Of rsiv.fit."""


@dataclass(frozen=True, kw_only=True)
class IttOptions(Contrasts, OneOutcome):
    """Of rsiv.itt."""
