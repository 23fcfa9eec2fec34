"""Options that say how effects are estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field
from typing import Self

from rsiv.estimation.treatment.estimators import ESTIMATORS, BasisChoice, Estimator
from rsiv.settings.data import Adjustment, Selection, Source, Variable
from rsiv.settings.declare import (
    POSITIVE,
    SHARE,
    SWITCH,
    TEXT,
    Settings,
    choice,
    draws_from,
    integer_from,
    map_to,
    option,
)
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import percent

VCOVS = ("cluster", "jackknife", "bootstrap")


@dataclass(frozen=True, kw_only=True)
class Seeded(Settings):
    seed: int = option("Seed of the random draws.", integer_from(0), 0)


@dataclass(frozen=True, kw_only=True)
class Level(Settings):
    level: float = option(
        "Confidence level.", {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}, 0.95
    )

    @property
    def level_warnings(self) -> list[Message]:
        if self.level >= 0.5:
            return []
        text = (
            f"`level` is the confidence level, so {self.level:g} gives {percent(self.level)} "
            f"intervals, and tests that reject a true zero {percent(1 - self.level)} of the time. "
            f"For a {percent(self.level)} test, set it to {1 - self.level:g}."
        )
        return [warning("low_level", text)]


@dataclass(frozen=True, kw_only=True)
class Offers(Settings):
    design: str = choice(
        "Offers drawn person by person, or a fixed number in each group.", "bernoulli", "complete"
    )


@dataclass(frozen=True, kw_only=True)
class Estimation(Offers):
    estimator: str = choice(
        f"In this order: {'; '.join(one.purpose for one in ESTIMATORS.values())}.", *ESTIMATORS
    )
    basis: BasisChoice = choice(
        "How outcomes depend on the share of treated neighbours.", "linear", "quadratic", "cubic"
    )
    zero_saturation: str = choice(
        "Use 0% groups through an extra instrument, or drop them.", "gmm", "drop"
    )

    @property
    def traits(self) -> Estimator:
        return ESTIMATORS[self.estimator]


@dataclass(frozen=True, kw_only=True)
class Method(Seeded, Estimation):
    saturation_probs: Mapping[float, float] | None = option(
        "Chance of each saturation, like {0.25: 0.5, 0.75: 0.5}. Default: shares of groups.",
        map_to(POSITIVE) | {"propertyNames": SHARE},
    )
    vcov: str = choice("How standard errors are computed.", *VCOVS)
    bootstrap_draws: int = option("Number of bootstrap samples.", draws_from(50), 1000)
    missing_outcomes: str = choice(
        "Reweight for missing outcomes: if response is uneven, always, or never.",
        "auto",
        "reweight",
        "ignore",
    )


@dataclass(frozen=True, kw_only=True)
class StatedOffers(Settings):
    design: str | None = option(
        "Offers drawn person by person, or a fixed number in each group. If it is stated, the "
        "scale-up curve allows for small groups. Redraws otherwise go by the counts of offers.",
        {"enum": ["bernoulli", "complete"]},
    )


@dataclass(frozen=True, kw_only=True)
class IttMethod(StatedOffers):
    weights: str | None = option(
        "What counts equally. Default: groups, or rows if there is a sampling weight.",
        {"enum": ["groups", "people", "rows"]},
    )
    correction: str | None = option(
        "The errors' small-sample factor. Default: by saturation in a plain study, else CR2.",
        {"enum": ["stata", "none"]},
    )
    control_arm: str | float | None = option(
        "The arm to compare with. Default: all 0% groups.", {"type": ["string", "number"]}
    )
    pooled: str = choice(
        "Pooled effects as averages of those at each saturation, or from a regression with one "
        "dummy for each arm and side.",
        "average",
        "regression",
    )
    complier_spillover: bool = option(
        "Give the complier spillover effects even if no one takes up unoffered.", SWITCH, False
    )

    def weighting_with(self, sampling_weight: str | None) -> str:
        return self.weights or ("rows" if sampling_weight else "groups")


@dataclass(frozen=True, kw_only=True)
class Redraws(StatedOffers, Seeded):
    randomization_draws: int = option(
        "Redraws of the experiment, like 1999, for randomization p-values.", draws_from(0), 0
    )


@dataclass(frozen=True, kw_only=True)
class IorOptions(Seeded, Selection, Source):
    """Of rsiv.ior_test."""


@dataclass(frozen=True, kw_only=True)
class OutcomeOptions(Selection, Adjustment):
    """All that decides one outcome's rows."""

    outcome: str = option("Column of the outcome.", TEXT, MISSING)

    @property
    def variables(self) -> list[Variable]:
        return self.variables_of(self.outcome)


@dataclass(frozen=True, kw_only=True)
class FitOptions(Method, Level, OutcomeOptions):
    """Of rsiv.fit."""


@dataclass(frozen=True, kw_only=True)
class IttRegression(IttMethod, OutcomeOptions):
    """All that decides one outcome's intent-to-treat effects."""

    @property
    def weighting(self) -> str:
        return self.weighting_with(self.sampling_weight)

    @property
    def is_plain(self) -> bool:
        """Whether the effects are means of the groups' means, which the cells alone give."""
        special = self.adjusts or self.sampling_weight or self.correction
        return not special and self.weighting != "rows" and self.cluster in (None, self.group)


@dataclass(frozen=True, kw_only=True)
class IttOptions(Level, Redraws, IttRegression):
    """Of rsiv.itt."""


@dataclass(frozen=True)
class Regressions:
    """What to work out from one outcome's people, besides its sums."""

    options: OutcomeOptions
    itt: IttMethod | None  # for intent-to-treat effects
    zero_saturation: str | None  # for X′λ̂, which adjusted treatment effects need

    @classmethod
    def of(cls, options: OutcomeOptions, itt: IttMethod | None, method: Method | None) -> Self:
        return cls(options, itt, method.zero_saturation if method and options.adjusts else None)

    @property
    def itt_options(self) -> IttRegression | None:
        return IttRegression.of(self.options, self.itt) if self.itt else None


Tests = Mapping[str, str | Sequence[str]]  # hypotheses by name


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What intent-to-treat effects may come with. Subgroups and specifications have only tests."""

    permutations: bool = False  # for the p-values of the joint tests
    curve: bool = False  # of scaling up
    bounds: bool = False  # if anyone was lost
    seed: int = 0
    tests: Tests = field(default_factory=dict)  # the author's


NO_EXTRAS = Extras()
