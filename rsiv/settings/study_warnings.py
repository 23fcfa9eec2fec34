"""Warnings about a study file itself, whatever its data."""

from itertools import product

from rsiv.messages import Message, warning
from rsiv.reading.formula import names_in
from rsiv.settings.mentions import mentions
from rsiv.settings.study import Study
from rsiv.wording import suggest


def study_warnings(study: Study) -> list[Message]:
    return study.level_warnings + _unused_labels(study) + _replaced_samples(study)


def _unused_labels(study: Study) -> list[Message]:
    columns = list(dict.fromkeys(name for mention in mentions(study) for name in mention.names))
    return [
        warning(
            "unused_label",
            f"`labels` names {name!r}, which is no column that this study uses. "
            f"{suggest(str(name), columns)} The codes of a column are named under `value_labels`.",
        )
        for name in study.labels or {}
        if name not in columns
    ]


def _replaced_samples(study: Study) -> list[Message]:
    """A condition replaces the one below it, and does not join it as `keep if` would. That is
    plainly meant if it speaks of all the same columns."""
    warnings = []
    for outcome, own in study.outcome_variants.items():
        steps = [(f"`per_outcome` for {outcome!r}", study, own)]
        steps += [
            (f"Specification {name!r}, for {outcome!r},", own, variant)
            for name, variant in own.variants.items()
        ]
        for (who, below, above), key in product(steps, ("keep", "subgroup")):
            replaced = getattr(below, key)
            is_own = below is study or key in study.changes_for(outcome)
            if is_own and set(names_in(replaced)) - set(names_in(getattr(above, key))):
                text = (
                    f"{who} replaces `{key}`, so {replaced} no longer holds there. If it should, "
                    "repeat it in the new condition."
                )
                warnings.append(warning("replaced_sample", text))
    return warnings
