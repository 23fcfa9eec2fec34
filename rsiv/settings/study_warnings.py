"""Warnings about a study file itself, whatever its data."""

from collections.abc import Mapping
from itertools import product

from rsiv.formulas.spelling import on_one_line
from rsiv.formulas.syntax import names_in
from rsiv.settings.idle import idle_settings
from rsiv.settings.mentions import mentions
from rsiv.settings.study import MAIN, Place, Study
from rsiv.settings.variants import as_typed, places, variant
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import suggest

HOW_TO_NARROW = {
    "keep": "write `also_keep` in the place of the new `keep`",
    "subgroup": "repeat it in the new condition",
}


def study_warnings(study: Study) -> list[Message]:
    replaced = [message for _, message in replaced_samples(study)]
    replaced += _replaced_codes(study)
    return study.look.level_warnings + _unused_labels(study) + replaced + idle_settings(study)


def _replaced_codes(study: Study) -> list[Message]:
    """A map of `missing_values` adds to a map, but a list and a map cannot be joined."""
    warnings = []
    for place in places(study)[1:]:
        below = variant(study, MAIN, place.outcome) if place.specification else study
        old, new = below.sample.missing_values, study.variants[place].sample.missing_values
        if old and new and isinstance(old, Mapping) != isinstance(new, Mapping):
            text = (
                f"{place}`missing_values` replaces {as_typed(old)}, as one is a list and the other "
                "is by column. To keep both, give both by column."
            )
            warnings.append(warning("replaced_codes", text))
    return warnings


def _unused_labels(study: Study) -> list[Message]:
    columns = list(dict.fromkeys(name for mention in mentions(study) for name in mention.names))
    return [
        warning(
            "unused_label",
            f"`labels` names {name!r}, which is no column that this study uses. "
            f"{suggest(str(name), columns)} The codes of a column are named under `value_labels`.",
        )
        for name in study.look.labels or {}
        if name not in columns
    ]


def replaced_samples(study: Study) -> list[tuple[Place, Message]]:
    """A condition replaces the one below it, and does not join it as `keep if` would. That is
    plainly meant if it speaks of all the same columns."""
    warnings = []
    for place, key in product(study.variants, HOW_TO_NARROW):
        if not place.outcome:
            continue
        who = f"`per_outcome` for {place.outcome!r}"
        below = study
        if place.specification:
            if not {key, f"also_{key}"} & study.changes_for(place.outcome).keys():
                continue
            who = f"Specification {place.specification!r}, for {place.outcome!r},"
            below = variant(study, MAIN, place.outcome)
        replaced = getattr(below.sample, key)
        in_force = getattr(study.variants[place].sample, key)
        if set(names_in(replaced)) - set(names_in(in_force)):
            text = (
                f"{who} replaces `{key}`, so {on_one_line(replaced)} no longer holds there. "
                f"If it should, {HOW_TO_NARROW[key]}."
            )
            warnings.append((place, warning("replaced_sample", text)))
    return warnings
