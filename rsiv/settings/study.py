"""A study file: the options of an analysis, and those of its report."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rsiv.errors import RsivError, refusal_of_all
from rsiv.reading.formula import names_in, resolve
from rsiv.settings.data import Adjustment, Selection, Source, Variable
from rsiv.settings.declare import (
    POSITIVE,
    SHARE,
    SWITCH,
    TEXT,
    integer_from,
    list_of,
    map_to,
    one_or_more,
    option,
    validate,
)
from rsiv.settings.mentions import mentions, on_one_line
from rsiv.settings.method import (
    VCOVS,
    FitOptions,
    IttMethod,
    IttOptions,
    IttRegression,
    Level,
    Method,
)
from rsiv.settings.planning import Plan
from rsiv.settings.yaml_text import read_yaml
from rsiv.wording import suggest

WORDS = {"type": "string"}
COLUMN_LIST = list_of(WORDS, unique=True)
SAME_IN_SPECIFICATIONS = {"data", "outcome", "sheet", "encoding", "level"}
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


def file_name(name: str) -> str:
    """A name that is safe in a path and in LaTeX, and distinct even where case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
        return name
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:30] or "x"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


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
class Study(Look, Tabulation, IttMethod, Comparisons, Selection, Adjustment):
    format: int | None = option("Version of the study file's format.", {"const": 1})
    outcome: Sequence[str] = option("Outcomes.", one_or_more(TEXT, unique=True), MISSING)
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
    families: Mapping[str, Sequence[str]] | None = option(
        "Outcomes that are tested together, by name. Default: all.", map_to(list_of(TEXT, 1, True))
    )
    specifications: Mapping[str, Mapping[str, Any] | None] | None = option(
        "Variants by name, each with the options it changes.", map_to({"type": ["object", "null"]})
    )
    per_outcome: Mapping[str, Mapping[str, Any] | None] | None = option(
        "For an outcome, the options it changes.", map_to({"type": ["object", "null"]})
    )
    digits: int | None = option(
        "Decimals of estimates and errors in tables.", integer_from(0) | {"maximum": 12}
    )
    stars: bool = option("Mark significance with stars in the main tables.", SWITCH, False)
    power: Mapping[str, Any] | None = option("Options of rsiv.power.", {"type": "object"})
    title: str | None = option("Title of the report.", WORDS)
    description: str | None = option("A paragraph for the report.", WORDS)
    sha256: str | None = option("The data's checksum.", WORDS | {"pattern": "^[0-9a-f]{64}$"})
    published: str | None = option("A file of published figures to compare with.", WORDS)

    @classmethod
    def load(cls, path: Path | str) -> "Study":
        given = read_yaml(path)
        if not isinstance(given, dict):
            raise RsivError(f"{path}: a study file is a list of `key: value` lines.")
        given = {key: value for key, value in given.items() if value is not None}  # as `labels:`
        if "also_keep" in given:
            raise RsivError(
                f"{path}: `also_keep` narrows the study's `keep` under `specifications` or "
                "`per_outcome`. Here, write one `keep`, and join its conditions with &."
            )
        study = cls.checked(given, str(path))
        if isinstance(study.outcome, str):
            study = replace(study, outcome=[study.outcome])
        try:
            mistakes = study._bad_formulas()
            if not mistakes:
                study._check()
        except RsivError as error:
            raise RsivError(f"{path}: {error}") from None
        if mistakes:
            raise refusal_of_all(str(path), mistakes)
        return study

    def _bad_formulas(self) -> list[str]:
        """If there are any, the columns that the data lack are listed with them."""
        mistakes = []
        for mention in mentions(self):
            try:
                names_in(mention.formula)
            except RsivError as error:
                mistakes.append(f"{mention.place}: {error}")
        if mistakes:
            from rsiv.study.mistakes import mistakes_in_file  # slow to import, and seldom needed

            with suppress(RsivError):  # the data cannot be opened
                return mistakes_in_file(self, mentions(self))
        return mistakes

    def _check(self) -> None:
        if self.takeup is None and self.wants("rsiv"):
            raise RsivError("`takeup` is required, except for `analyses: [itt]` alone.")
        if self.takeup is None and self.regressors:
            raise RsivError(
                "`covariates` and `controls` are regressors of take-up, so they need `takeup`. "
                "To adjust the outcomes for baseline columns, list them under `adjust`."
            )
        if self.estimator in ("small_group", "complier_weighted") and self.basis != "linear":
            raise RsivError(f"the {self.estimator} estimator needs the linear basis.")
        self.check_against(self.plain_outcomes, self.outcome)
        self.check_baseline("by", self.by, self.outcome)
        self.check_baseline("balance", self.balance or [], self.outcome)
        if self.takeup in self.regressors:
            raise RsivError(f"take-up ({self.takeup!r}) cannot be a regressor of take-up.")
        members = [outcome for family in (self.families or {}).values() for outcome in family]
        for name in members:
            if name not in self.outcome:
                raise RsivError(f"families: {name!r} is no outcome. {suggest(name, self.outcome)}")
            if members.count(name) > 1:
                raise RsivError(f"families: {name!r} is in two families.")
        for name, variant in self.variants.items():
            try:
                variant._check()
            except RsivError as error:
                raise RsivError(f"specifications: {name}: {error}") from None
        for outcome, own in self.outcome_variants.items():
            try:
                own._check()
                for variant in [own, *own.variants.values()]:
                    variant.check_against([outcome], self.outcome)
            except RsivError as error:
                raise RsivError(f"per_outcome: {outcome}: {error}") from None
        if max(self.dbar or [0]) + self.delta > 1 + 1e-12:
            raise RsivError(f"dbar plus delta ({self.delta}) must be at most 1.")
        Plan.checked(self.power or {}, "power")
        self.used_by(self.variables)  # refuses names that differ only in case

    def wants(self, analysis: str) -> bool:
        return analysis in self.analyses

    @cached_property
    def outcomes(self) -> dict[str, str]:
        """Columns by their names in paths."""
        return {file_name(column): column for column in self.outcome}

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
        names = [name for outcome in outcomes for name in self.covariates_of(outcome)]
        moved = [*self.outcome, *self.roles.values()]
        return [name for name in dict.fromkeys([*names, *self.covariates]) if name not in moved]

    @cached_property
    def variants(self) -> dict[str, "Study"]:
        """The studies that `specifications` describes, for the plain outcomes."""
        return {
            str(name): replace(
                self._changed(given or {}, f"specifications: {name}", SAME_IN_SPECIFICATIONS),
                outcome=self.plain_outcomes,
                specifications=None,
                per_outcome=None,
            )
            for name, given in (self.specifications or {}).items()
        }

    @cached_property
    def outcome_variants(self) -> dict[str, "Study"]:
        """The studies that `per_outcome` describes. Each has its one outcome, and of the rest of
        the report only the subgroups and the specifications."""
        variants = {}
        for outcome, given in (self.per_outcome or {}).items():
            if outcome not in self.outcome:
                hint = suggest(str(outcome), self.outcome)
                raise RsivError(f"per_outcome: {outcome!r} is no outcome. {hint}")
            fixed = SAME_IN_SPECIFICATIONS | SAME_FOR_OUTCOMES
            variants[outcome] = replace(
                self._changed(given or {}, f"per_outcome: {outcome}", fixed),
                outcome=[outcome],
                per_outcome=None,
                families=None,
                balance=[],
                covariates=(),
                controls=(),
                count=(),
            )
        return variants

    def _changed(self, given: Mapping[str, Any], origin: str, fixed: set[str]) -> "Study":
        allowed = {*FitOptions.schema()["properties"], *IttOptions.schema()["properties"]} - fixed
        changes = dict(given)
        also_keep = changes.pop("also_keep", None)
        for key in map(str, changes.keys() - allowed):
            hint = "" if key in self.__dataclass_fields__ else suggest(key, [*allowed, "also_keep"])
            if key in SAME_FOR_OUTCOMES:
                hint = "Use a specification, or another study file."
            raise RsivError(f"{origin}: a variant cannot set {key!r}. {hint}".strip())
        for key in ("derived", "missing_values", "value_labels"):  # these add to the study's
            if isinstance(changes.get(key), dict) and isinstance(getattr(self, key), dict):
                changes[key] = getattr(self, key) | changes[key]
        shared = self.given()
        del shared["analyses"]
        merged = {key: value for key, value in (shared | changes).items() if value is not None}
        changed = replace(Study.checked(merged, origin), analyses=self.analyses)
        if also_keep is None:
            return changed
        validate({"also_keep": also_keep}, map_to(TEXT), origin)
        if changed.keep is None:
            return replace(changed, keep=also_keep)
        return replace(changed, keep=f"({on_one_line(changed.keep)}) & ({on_one_line(also_keep)})")

    def changes_in(self, specification: str) -> Mapping[str, Any]:
        by_name = {str(name): given for name, given in (self.specifications or {}).items()}
        return by_name.get(specification) or {}

    def changes_for(self, outcome: str) -> Mapping[str, Any]:
        return (self.per_outcome or {}).get(outcome) or {}

    @property
    def plain_outcomes(self) -> list[str]:
        """Those that are not under `per_outcome`."""
        return [outcome for outcome in self.outcome if outcome not in (self.per_outcome or {})]

    @property
    def outcome_variables(self) -> list[Variable]:
        outcomes = self.plain_outcomes
        return [variable for outcome in outcomes for variable in self.variables_of(outcome)]

    @property
    def variables(self) -> list[Variable]:
        """All that the study reads besides the design's columns, for its plain outcomes."""
        baseline = [*self.baseline, *self.regressors, *self.by]
        return [
            *self.outcome_variables,
            *(Variable(name, "either") for name in baseline),
            *(Variable(name, "number") for name in self.count),
        ]

    def used_by(self, variables: Sequence[Variable] = ()) -> dict[str, Any]:
        """The `derived` and `value_labels` that the design and these variables use. A step is given
        no others, so that adding one for a new outcome reruns nothing else."""
        names = [name for variable in variables for name in variable.columns]
        columns, formulas = resolve([*self.columns, *names], self.derived or {})
        folded = {name.casefold() for name in columns if name not in (self.derived or {})}
        labels = {
            name: labels
            for name, labels in (self.value_labels or {}).items()
            if name in formulas or str(name).casefold() in folded
        }
        return {"derived": formulas, "value_labels": labels or None}

    @cached_property
    def people_key(self) -> str:
        """Equal for variants with the same cleaned people. As text, since the order of `derived`
        and of labels counts."""
        return repr(Source.of(self))

    def source(self, *columns: str) -> Source:
        """The design's options, with the formulas that they and these columns use."""
        return Source.of(self, **self.used_by([Variable(name, "either") for name in columns]))

    def regression_of(self, outcome: str, *columns: str) -> IttRegression:
        variables = [*self.variables_of(outcome), *(Variable(name, "either") for name in columns)]
        return IttRegression.of(self, outcome=outcome, **self.used_by(variables))

    @property
    def is_by_rows(self) -> bool:
        """Whether its only analysis is a regression on rows, which asks least of the groups."""
        return not self.wants("rsiv") and IttRegression.of(self, outcome="").weighting == "rows"

    @property
    def fits(self) -> list[str]:
        """The four parts of RS-IV, and the other estimators."""
        names = ["joint", "treated", "never_takers", "population", "naive"]
        if self.basis == "linear":
            names.append("small_group")
        if self.estimator == "complier_weighted":
            names.append("complier_weighted")
        return names
