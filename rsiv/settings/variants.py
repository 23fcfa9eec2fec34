"""What a study's specifications and outcomes share with it and with each other, so that it is
done once."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rsiv.settings.data import Adjustment, Selection, Source, Variable
from rsiv.settings.method import IttRegression, OutcomeOptions
from rsiv.settings.study import Study, file_name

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

    @property
    def people_file(self) -> str:
        parts = ["people"]
        for word, name in (("for", self.outcome), ("in", self.specification)):
            if name:
                # With a space it gets a hash, so that no name can pass for a file's other parts.
                is_ambiguous = "_in_" in name or name.endswith("_groups")
                parts += [word, file_name(name + " " * is_ambiguous)]
        return "_".join(parts) + ".parquet"


@dataclass(frozen=True)
class Cleaning:
    """One table of cleaned people."""

    place: Place  # the first that needs it
    source: Source
    variables: list[Variable]
    one_sided: bool  # whether take-up without an offer is refused


@dataclass(frozen=True)
class Regressions:
    """All that decides one outcome's sums and intent-to-treat effects."""

    options: OutcomeOptions
    zero_saturation: str | None  # None unless treatment effects need X′λ̂


def variant(study: Study, specification: str = MAIN, outcome: str = "") -> Study:
    """The specification applies on top of what the outcome changes."""
    study = study.outcome_variants.get(outcome, study)
    return study.variants[specification] if specification != MAIN else study


def as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{as_typed(key)}: {as_typed(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def changes_of(study: Study, specification: str) -> dict[str, Any]:
    """What it sets to another value than the study has, or than one of its outcomes has."""
    below = [study, *study.outcome_variants.values()]
    return {
        key: value
        for key, value in study.changes_in(specification).items()
        # No study has an `also_keep` of its own.
        if any(as_typed(value) != as_typed(getattr(options, key, None)) for options in below)
    }


def repeats_main(study: Study) -> bool:
    """Whether some specification is the study itself."""
    return not all(changes_of(study, name) for name in study.variants)


def places(study: Study) -> list[Place]:
    """The study's own comes first. It is needed even if every outcome has options of its own."""
    shared = [MAIN, *study.variants] if study.plain_outcomes else [MAIN]
    own = [Place(name, y) for name in [MAIN, *study.variants] for y in study.outcome_variants]
    return sorted([*map(Place, shared), *own], key=lambda place: place.specification != MAIN)


def first_with_same_people(study: Study, specification: str = MAIN, outcome: str = "") -> Place:
    wanted = variant(study, specification, outcome).people_key
    return next(place for place in places(study) if variant(study, *place).people_key == wanted)


def has_own_sample(study: Study, outcome: str) -> bool:
    """Whether `per_outcome` gives it other groups or head counts than the study's."""

    def choice(settings: Study) -> tuple[object, ...]:
        selection = Selection.of(settings)
        return settings.people_key, selection, settings.is_by_rows, settings.zero_saturation

    return outcome in study.outcome_variants and choice(variant(study, MAIN, outcome)) != choice(
        study
    )


def cleanings(study: Study) -> list[Cleaning]:
    """The study's own comes first."""
    variables: dict[Place, list[Variable]] = {}
    for place in places(study):
        settings = variant(study, *place)
        needed = settings.variables if place.specification == MAIN else settings.outcome_variables
        variables.setdefault(first_with_same_people(study, *place), []).extend(needed)
    one_sided = study.wants("rsiv") and study.estimator != "complier_weighted"
    return [
        Cleaning(
            place=place,
            source=Source.of(variant(study, *place), **variant(study, *place).used_by(needed)),
            variables=list(dict.fromkeys(needed)),
            # A specification that needs it is left out.
            one_sided=one_sided and place.specification == MAIN,
        )
        for place, needed in variables.items()
    ]


def regressions(study: Study, outcome: str, *columns: str) -> Regressions:
    """Of a variant. With the formulas of these further `columns` too."""
    options: OutcomeOptions = study.regression_of(outcome, *columns)
    if not study.wants("itt"):
        options = OutcomeOptions.of(options)
    needs_lambda = study.wants("rsiv") and study.adjusts
    return Regressions(options, study.zero_saturation if needs_lambda else None)


def regression_owners(study: Study, outcome: str) -> dict[str, dict[str, str]]:
    """By specification, and then for the steps `sums` and `itt`, the first specification that has
    the same. A step that the study's analyses do not need is left to the study itself."""
    first: dict[tuple[str, str], str] = {}
    owners = {}
    for name in [MAIN, *study.variants]:
        wanted = regressions(variant(study, name, outcome), outcome)
        keys = {"sums": "", "itt": ""}
        if study.wants("rsiv"):
            keys["sums"] = repr((OutcomeOptions.of(wanted.options), wanted.zero_saturation))
        if isinstance(wanted.options, IttRegression):
            # The seed is only for the joint tests, which specifications do not have.
            keys["itt"] = repr(replace(wanted.options, seed=0))
        owners[name] = {step: first.setdefault((step, key), name) for step, key in keys.items()}
    return owners


def regression_jobs(study: Study, outcome: str) -> dict[str, list[str]]:
    """The specifications that own a step, each with the earlier ones that have the same rows to
    regress. Its errors, its contrasts and its choice of groups may differ from theirs."""
    jobs = {}
    by_rows: dict[str, list[str]] = {}
    for name, owners in regression_owners(study, outcome).items():
        if name in owners.values():
            unclustered = replace(variant(study, name, outcome), cluster=None)
            rows = repr(Adjustment.of(unclustered.regression_of(outcome)))
            jobs[name] = by_rows.get(rows, [])
            by_rows[rows] = [*jobs[name], name]
    return jobs
