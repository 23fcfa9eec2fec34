"""Warnings about a study file itself, whatever its data."""

from itertools import product

from rsiv.reading.formula import names_in
from rsiv.reading.spelling import on_one_line
from rsiv.settings.mentions import mentions
from rsiv.settings.study import Study
from rsiv.settings.variants import MAIN, Place
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import suggest

HOW_TO_NARROW = {
    "keep": "write `also_keep` in the place of the new `keep`",
    "subgroup": "repeat it in the new condition",
}


def study_warnings(study: Study) -> list[Message]:
    replaced = [message for _, message in replaced_samples(study)]
    return study.look.level_warnings + _unused_labels(study) + replaced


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
    for outcome, own in study.outcome_variants.items():
        steps = [(MAIN, f"`per_outcome` for {outcome!r}", study, own)]
        steps += [
            (name, f"Specification {name!r}, for {outcome!r},", own, variant)
            for name, variant in own.variants.items()
        ]
        own_keys = {key.removeprefix("also_") for key in study.changes_for(outcome)}
        for (name, who, below, above), key in product(steps, HOW_TO_NARROW):
            replaced = getattr(below.sample, key)
            is_own = below is study or key in own_keys
            if is_own and set(names_in(replaced)) - set(names_in(getattr(above.sample, key))):
                text = (
                    f"{who} replaces `{key}`, so {on_one_line(replaced)} no longer holds there. "
                    f"If it should, {HOW_TO_NARROW[key]}."
                )
                warnings.append((Place(name, outcome), warning("replaced_sample", text)))
    return warnings
