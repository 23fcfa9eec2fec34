"""Warnings about a study file itself, whatever its data."""

from rsiv.messages import Message, warning
from rsiv.settings.mentions import mentions
from rsiv.settings.study import Study
from rsiv.wording import suggest


def doubts_about(study: Study) -> list[Message]:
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
    """A specification's condition does not join an outcome's own, as a reader might expect."""
    return [
        warning(
            "replaced_sample",
            f"Specification {name!r} replaces the `{key}` that `per_outcome` sets for {outcome!r}: "
            f"{study.changes_for(outcome)[key]} no longer holds there.",
        )
        for name, given in (study.specifications or {}).items()
        for outcome in study.outcome
        for key in ("keep", "subgroup")
        if key in (given or {}) and study.changes_for(outcome).get(key)
    ]
