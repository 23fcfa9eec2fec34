"""A study file: the options of an analysis, and those of its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple, Self

from rsiv.errors import RsivError
from rsiv.estimation.treatment.estimators import ESTIMATORS, RSIV
from rsiv.formulas.syntax import resolve
from rsiv.settings.changes import Entry, changed
from rsiv.settings.data import NAMES, Adjustment, Selection, Source, Variable, listed
from rsiv.settings.declare import (
    POSITIVE,
    SHARE,
    SWITCH,
    TEXT,
    Schema,
    Settings,
    integer_from,
    list_of,
    map_to,
    one_or_more,
    option,
    validate,
)
from rsiv.settings.file_names import file_name
from rsiv.settings.method import (
    VCOVS,
    FitOptions,
    IttMethod,
    IttOptions,
    Level,
    Method,
    OutcomeOptions,
    Redraws,
    Regressions,
    Seeded,
    Tests,
)
from rsiv.wording.phrases import suggest

WORDS = {"type": "string"}
COLUMN_LIST = list_of(WORDS, unique=True)
SCALE_UP_SHARES = (0.25, 0.5, 0.75, 1)
SAME_IN_SPECIFICATIONS = {"data", "outcome", "sheet", "encoding", "level", "randomization_draws"}
# A column of a table, and a correction for many outcomes, must mean one thing in every row.
SAME_FOR_OUTCOMES = {
    "group",
    "estimator",
    "basis",
    "vcov",
    "bootstrap_draws",
    "seed",
    "value_labels",
}
MAIN = ""  # in the place of a specification's name: the study itself


class Place(NamedTuple):
    """One set of options in the study file."""

    specification: str = MAIN
    outcome: str = ""  # blank for all that are not under `per_outcome`

    def __str__(self) -> str:
        """As a refusal starts."""
        of_outcome = f"per_outcome: {self.outcome}: " if self.outcome else ""
        return of_outcome + (
            f"specifications: {self.specification}: " if self.specification else ""
        )


@dataclass(frozen=True, kw_only=True)
class Comparisons(Method):
    compare_vcov: Sequence[str] = option(
        "Further standard errors to show side by side.", list_of({"enum": list(VCOVS)}), ()
    )

    @property
    def vcovs(self) -> list[str]:
        return list(dict.fromkeys([self.vcov, *self.compare_vcov]))


@dataclass(frozen=True, kw_only=True)
class Tabulation(Level):
    dbar: Sequence[float] | None = option(
        "Shares of treated neighbours at which to tabulate effects.", list_of(SHARE, 1)
    )
    delta: float = option("The rise in that share for spillovers.", POSITIVE | SHARE, 0.1)


@dataclass(frozen=True, kw_only=True)
class Look(Level):
    labels: Mapping[str, str] | None = option("Text to print for a column's name.", map_to(WORDS))
    synthetic: bool = option("Mark every output as coming from made-up data.", SWITCH, False)


@dataclass(frozen=True, kw_only=True)
class Sampling(Selection, Adjustment):
    """Who is in the sample, for any outcome."""


@dataclass(frozen=True, kw_only=True)
class Balance(Seeded, Source):
    """What the balance tables take from the study's options."""

    sampling_weight: str | None = None
    correction: str | None = None
    control_arm: str | float | None = None


@dataclass(frozen=True, kw_only=True)
class FrontMatter(Settings):
    """What only the report shows."""

    title: str | None = option("Title of the report.", WORDS)
    description: str | None = option("A paragraph for the report.", WORDS)
    sha256: str | None = option("The data's checksum.", WORDS | {"pattern": "^[0-9a-f]{64}$"})
    published: str | None = option("A file of published figures to compare with.", WORDS)


@dataclass(frozen=True, kw_only=True)
class Contents(Settings):
    """What a study reports."""

    format: int | None = option("Version of the study file's format.", {"const": 1})
    outcome: Sequence[str] = option("Outcomes. Before the survey, leave it out.", NAMES, ())
    draw: str | None = option("The draw.json of `rsiv assign`, to compare the data with.", TEXT)
    analyses: Sequence[str] = option(
        "What to estimate.", list_of({"enum": ["rsiv", "itt"]}, 1), ("rsiv", "itt")
    )
    covariates: Sequence[str] = option("Regressors of compliance; see `adjust`.", COLUMN_LIST, ())
    controls: Sequence[str] = option("Further ones, included but not shown.", COLUMN_LIST, ())
    count: Sequence[str] = option("0/1 columns whose head counts to give.", COLUMN_LIST, ())
    balance: Sequence[str] | None = option(
        "Baseline columns for the balance table. Default: `adjust` and `covariates`.", COLUMN_LIST
    )
    by: Sequence[str] = option(
        "Baseline columns by whose categories to give effects.", COLUMN_LIST, ()
    )
    scale_up: Sequence[float] | bool | None = option(
        "The shares at which to tabulate the scale-up curve, or false for none.",
        list_of(SHARE, 1, unique=True) | {"type": ["boolean", "array"]},
    )
    families: Mapping[str, Sequence[str]] | None = option(
        "Outcomes that are tested together, by name. Default: all.", map_to(list_of(TEXT, 1, True))
    )
    specifications: Mapping[str, Mapping[str, Any] | None] | None = option(
        "Variants by name, each with the options it changes.", map_to({"type": ["object", "null"]})
    )
    per_outcome: Mapping[str, Mapping[str, Any] | None] | None = option(
        "For an outcome, the options it changes.", map_to({"type": ["object", "null"]})
    )
    tables: Mapping[str, Mapping[str, Any] | None] | None = option(
        "Your own tables of effects, by name.", map_to({"type": ["object", "null"]})
    )
    tests: Tests | None = option(
        "Your own linear hypotheses on intent-to-treat effects, by name.", map_to(one_or_more(TEXT))
    )
    accept: Sequence[str] = option("Codes of warnings that you have read.", list_of(TEXT), ())
    digits: int | None = option(
        "Decimals of estimates and errors in tables.", integer_from(0) | {"maximum": 12}
    )
    stars: bool = option("Mark significance with stars in the main tables.", SWITCH, False)
    power: Mapping[str, Any] | None = option("Options of rsiv.power.", {"type": "object"})


PARTS: dict[str, type[Settings]] = {
    "sample": Sampling,
    "redraws": Redraws,
    "itt": IttMethod,
    "method": Comparisons,  # after those two, as its `design` has a default
    "tabulation": Tabulation,
    "look": Look,
}


@dataclass(frozen=True, kw_only=True)
class Study(Contents):
    # The other options, by the part of the work that they are for. A study file has them flat.
    sample: Sampling
    redraws: Redraws
    method: Comparisons
    itt: IttMethod
    tabulation: Tabulation
    look: Look

    @classmethod
    @cache
    def schema(cls) -> Schema:
        own = Contents.schema()
        parts = [*(part.schema() for part in PARTS.values()), own]
        properties = {key: rule for part in parts for key, rule in part["properties"].items()}
        required = [key for part in parts for key in part["required"]]
        return own | {"properties": properties, "required": required}

    @classmethod
    def checked(cls, given: Mapping[str, Any], origin: str = "") -> Self:
        validate(given, cls.schema(), origin)

        def share_of(kind: type[Settings]) -> Any:
            keys = kind.schema()["properties"]
            return kind.checked({key: given[key] for key in given if key in keys}, origin)

        contents = share_of(Contents)
        parts = {name: share_of(kind) for name, kind in PARTS.items()}
        study = cls.of(contents, outcome=listed(contents.outcome), **parts)
        return study if study.outcome else study.before_outcomes()

    def before_outcomes(self) -> Self:
        """With only what describes the sample."""
        tables = {
            name: given for name, given in (self.tables or {}).items() if self._baseline_in(given)
        }
        return replace(
            self,
            outcome=[],
            analyses=(),
            balance=self.balance if self.balance is not None or not self.outcome else self.baseline,
            by=(),
            families=None,
            specifications=None,
            per_outcome=None,
            tables=tables or None,
        )

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if value not in (None, ())}

    @property
    def options(self) -> dict[str, Any]:
        """All, by their keys in a study file."""
        parts = [*(getattr(self, name) for name in PARTS), Contents.of(self)]
        return {key: value for part in parts for key, value in vars(part).items()}

    @property
    def wants_itt(self) -> bool:
        return "itt" in self.analyses

    @property
    def wants_treatment(self) -> bool:
        return "rsiv" in self.analyses

    @property
    def wants_redraws(self) -> bool:
        return self.wants_itt and self.redraws.randomization_draws > 0

    @cached_property
    def outcomes(self) -> dict[str, str]:
        """Columns by their names in paths."""
        return {file_name(column): column for column in self.outcome}

    @property
    def family_of(self) -> dict[str, str]:
        """By outcome. Those in no family form one more."""
        families = self.families or {}
        named = {outcome: name for name, members in families.items() for outcome in members}
        rest = "Other outcomes" if families else "All outcomes"
        while rest in families:
            rest += " (in no family)"
        return named | {outcome: rest for outcome in self.outcome if outcome not in named}

    @property
    def regressors(self) -> list[str]:
        return list(dict.fromkeys([*self.covariates, *self.controls]))

    @property
    def baseline(self) -> list[str]:
        """The columns of the balance table."""
        if self.balance is not None:
            return list(self.balance)
        outcomes = [
            outcome
            for outcome in self.outcome
            if not {"adjust", "derived"} & self.changes_for(outcome).keys()
        ]
        names = [name for outcome in outcomes for name in self.sample.covariates_of(outcome)]
        if not self.outcome:
            names = [name for name in listed(self.sample.adjust) if "{outcome}" not in name]
        moved = [*self.outcome, *self.sample.roles.values()]
        return [name for name in dict.fromkeys([*names, *self.covariates]) if name not in moved]

    @property
    def tabled_baseline(self) -> list[str]:
        """Those of them that the author's own tables show."""
        shown = {
            name for given in (self.tables or {}).values() for name in self._baseline_in(given)
        }
        return [name for name in self.baseline if name in shown] if shown else []

    def _baseline_in(self, table: Mapping[str, Any] | None) -> list[str]:
        """The table has yet to be checked."""
        outcomes = (table or {}).get("outcomes")
        names = outcomes if isinstance(outcomes, list) else [outcomes]
        return [name for name in names if name in self.baseline]

    @property
    def balance_weight(self) -> list[str]:
        """Its column, if there is one."""
        weight = self.sample.sampling_weight
        return [weight] if weight and self.baseline else []

    @property
    def balance_options(self) -> Balance:
        source = self.source(*self.baseline, *self.balance_weight)
        return Balance.of(self.sample, source, self.itt, self.method)

    @property
    def specification_names(self) -> list[str]:
        return list(map(str, self.specifications or {}))

    @cached_property
    def variants(self) -> dict[Place, "Study"]:
        """The options in force at each place. The study itself comes first."""
        for outcome in self.per_outcome or {}:
            if outcome not in self.outcome:
                hint = suggest(str(outcome), self.outcome)
                raise RsivError(f"per_outcome: {outcome!r} is no outcome. {hint}")
        places = product([MAIN, *self.specification_names], ["", *(self.per_outcome or {})])
        return {Place(*place): self._resolved(Place(*place)) for place in places}

    def _resolved(self, place: Place) -> "Study":
        """A specification applies on top of what the outcome changes. Of the report, a variant has
        only its outcomes and analyses, and outside a specification the subgroups."""
        if place == Place():
            return self
        given, own, specified = self.entries(place)
        of_report = Contents.schema()["properties"]
        options = {key: value for key, value in given.items() if key not in of_report}
        options["design"] = self.redraws.design  # none, unless it was stated
        try:
            _refuse_fixed(own, SAME_IN_SPECIFICATIONS | SAME_FOR_OUTCOMES)
            _refuse_fixed(specified, SAME_IN_SPECIFICATIONS)
            variant = Study.checked(changed(changed(options, own), specified))
        except RsivError as error:
            raise RsivError(f"{place}{error}") from None
        return replace(
            variant,
            outcome=[place.outcome] if place.outcome else self.plain_outcomes,
            analyses=self.analyses,
            by=() if place.specification else self.by,
            balance=[],
        )

    def entries(self, place: Place) -> list[Entry]:
        """What is written for it, in the order in which that applies."""
        return [self.given(), self.changes_for(place.outcome), self.changes_in(place.specification)]

    def changes_in(self, specification: str) -> Entry:
        by_name = {str(name): given for name, given in (self.specifications or {}).items()}
        return by_name.get(specification) or {}

    def changes_for(self, outcome: str) -> Entry:
        return (self.per_outcome or {}).get(outcome) or {}

    @property
    def plain_outcomes(self) -> list[str]:
        """Those that are not under `per_outcome`."""
        return [outcome for outcome in self.outcome if outcome not in (self.per_outcome or {})]

    @property
    def outcome_variables(self) -> list[Variable]:
        outcomes = self.plain_outcomes
        return [variable for outcome in outcomes for variable in self.sample.variables_of(outcome)]

    @property
    def variables(self) -> list[Variable]:
        """All that the study reads besides the design's columns, for its plain outcomes."""
        baseline = [*self.baseline, *self.regressors, *self.by]
        return [
            *self.outcome_variables,
            *(Variable(name, "number") for name in self.balance_weight),
            *(Variable(name, "either") for name in baseline),
            *(Variable(name, "number") for name in self.count),
        ]

    def used_by(self, variables: Sequence[Variable] = ()) -> dict[str, Any]:
        """The `derived` and `value_labels` that the design and these variables use. A step is given
        no others, so that adding one for a new outcome reruns nothing else."""
        names = [name for variable in variables for name in variable.columns]
        columns, formulas = resolve([*self.sample.columns, *names], self.sample.derived or {})
        folded = {name.casefold() for name in columns if name not in (self.sample.derived or {})}
        labels = {
            name: labels
            for name, labels in (self.sample.value_labels or {}).items()
            if name in formulas or str(name).casefold() in folded
        }
        return {"derived": formulas, "value_labels": labels or None}

    @cached_property
    def people_key(self) -> str:
        """Equal for variants with the same cleaned people. As text, since the order of `derived`
        and of labels counts."""
        return repr(Source.of(self.sample))

    def source(self, *columns: str) -> Source:
        """The design's options, with the formulas that they and these columns use."""
        return Source.of(
            self.sample, **self.used_by([Variable(name, "either") for name in columns])
        )

    def regressions(self, outcome: str, *columns: str) -> Regressions:
        """With the formulas of these further `columns` too."""
        variables = self.sample.variables_of(outcome)
        variables += [Variable(name, "either") for name in columns]
        options = OutcomeOptions.of(self.sample, outcome=outcome, **self.used_by(variables))
        itt = self.itt if self.wants_itt else None
        return Regressions.of(options, itt, self.method if self.wants_treatment else None)

    @property
    def regresses_rows(self) -> bool:
        """Whether its intent-to-treat effects do, which keeps groups that other analyses cannot."""
        return self.itt.weighting_with(self.sample.sampling_weight) == "rows"

    @property
    def is_by_rows(self) -> bool:
        """Whether that is its only analysis."""
        return self.regresses_rows and not self.wants_treatment

    @property
    def fits(self) -> list[str]:
        """The four parts of RS-IV, and the other estimators."""
        others = [
            one.name
            for one in ESTIMATORS.values()
            if one.is_compared or one.name == self.method.estimator
            if self.method.basis == "linear" or not one.linear_only
        ]
        others.remove(RSIV.name)
        return ["joint", "treated", "never_takers", "population", *others]


def _refuse_fixed(entry: Entry, fixed: set[str]) -> None:
    of_functions = {*FitOptions.schema()["properties"], *IttOptions.schema()["properties"]}
    allowed = (of_functions - fixed) | {"also_keep"}
    for key in map(str, entry):
        if key not in allowed:
            hint = "" if key in file_schema()["properties"] else suggest(key, sorted(allowed))
            if key in SAME_FOR_OUTCOMES:
                hint = "Use a specification, or another study file."
            raise RsivError(f"a variant cannot set {key!r}. {hint}".strip())


def file_schema() -> Schema:
    """Of a whole study file."""
    schema = Study.schema()
    return schema | {"properties": schema["properties"] | FrontMatter.schema()["properties"]}
