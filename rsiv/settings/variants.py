"""What a study's specifications and outcomes share with it and with each other, so that it is
done once."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rsiv.settings.data import Selection, Source, Variable
from rsiv.settings.file_names import file_name
from rsiv.settings.study import MAIN, Place, Study


@dataclass(frozen=True)
class Cleaning:
    """One table of cleaned people."""

    place: Place  # the first that needs it
    source: Source
    variables: list[Variable]
    outcomes: list[Variable]
    one_sided: bool  # whether take-up without an offer is refused
    only_describes: bool  # the study has outcomes, and none of them uses these people


def variant(study: Study, specification: str = MAIN, outcome: str = "") -> Study:
    """The options in force for an outcome in a specification."""
    has_own = outcome in (study.per_outcome or {})
    return study.variants[Place(specification, outcome if has_own else "")]


def people_file(place: Place) -> str:
    parts = ["people"]
    for word, name in (("for", place.outcome), ("in", place.specification)):
        if name:
            # With a space it gets a hash, so that no name can pass for a file's other parts.
            is_ambiguous = "_in_" in name or name.endswith("_groups")
            parts += [word, file_name(name + " " * is_ambiguous)]
    return "_".join(parts) + ".parquet"


def as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{as_typed(key)}: {as_typed(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def changes_of(study: Study, specification: str) -> dict[str, Any]:
    """What it sets to another value than the study has, or than one of its outcomes has."""
    below = [one.options for place, one in study.variants.items() if place.specification == MAIN]
    return {
        key: value
        for key, value in study.changes_in(specification).items()
        # No study has an `also_keep` of its own.
        if any(as_typed(value) != as_typed(options.get(key)) for options in below)
    }


def repeats_main(study: Study) -> bool:
    """Whether some specification is the study itself."""
    return not all(changes_of(study, name) for name in study.specification_names)


def places(study: Study) -> list[Place]:
    """The study's own comes first. It is needed even if every outcome has options of its own."""
    return [place for place, own in study.variants.items() if own.outcome or own is study]


def first_with_same_people(study: Study, specification: str = MAIN, outcome: str = "") -> Place:
    wanted = variant(study, specification, outcome).people_key
    return next(place for place in places(study) if variant(study, *place).people_key == wanted)


def has_own_sample(study: Study, outcome: str) -> bool:
    """Whether `per_outcome` gives it other groups or head counts than the study's."""

    def choice(settings: Study) -> tuple[object, ...]:
        selection = Selection.of(settings.sample)
        by_rows = study.wants_itt and settings.regresses_rows
        return settings.people_key, selection, by_rows, settings.method.zero_saturation

    return choice(variant(study, MAIN, outcome)) != choice(study)


def cleanings(study: Study) -> list[Cleaning]:
    """The study's own comes first."""
    variables: dict[Place, list[Variable]] = {}
    for place in places(study):
        needed = study.variants[place].variables
        variables.setdefault(first_with_same_people(study, *place), []).extend(needed)
    one_sided = study.wants_treatment and not study.method.traits.two_sided
    return [
        Cleaning(
            place=place,
            source=Source.of(
                variant(study, *place).sample, **variant(study, *place).used_by(needed)
            ),
            variables=list(dict.fromkeys(needed)),
            outcomes=[one for one in dict.fromkeys(needed) if one.name in study.outcome],
            # A specification that needs it is left out.
            one_sided=one_sided and place.specification == MAIN,
            only_describes=bool(study.outcome)
            and not any(one.name in study.outcome for one in needed),
        )
        for place, needed in variables.items()
    ]


def regression_owners(study: Study, outcome: str) -> dict[str, dict[str, str]]:
    """By specification, and then for the steps `sums` and `itt`, the first specification that has
    the same. A step that the study's analyses do not need is left to the study itself."""
    first: dict[tuple[str, str], str] = {}
    owners = {}
    for name in [MAIN, *study.specification_names]:
        wanted = variant(study, name, outcome).regressions(outcome)
        keys = {
            "sums": repr((wanted.options, wanted.zero_saturation)) if study.wants_treatment else "",
            "itt": repr(wanted.itt_options),
        }
        owners[name] = {step: first.setdefault((step, key), name) for step, key in keys.items()}
    return owners
