"""Phrases that refusals, warnings and notes share."""

import difflib
from collections.abc import Iterable, Sequence

from rsiv.wording.messages import Message, note


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists a few."""
    by_lower = {option.lower(): option for option in known}
    if near := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5):
        return f"Did you mean {by_lower[near[0]]!r}?"
    return f"There are: {examples(map(repr, by_lower.values()), 12)}."


def examples(items: Iterable[object], limit: int = 5) -> str:
    listed = list(items)
    return ", ".join(map(str, listed[:limit])) + (", ..." if len(listed) > limit else "")


def counted(number: float, noun: str) -> str:
    """'1 group', '2,000 groups', '3 people'."""
    plural = noun.replace("person", "people") if "person" in noun else noun + "s"
    return f"{int(number):,} {noun if number == 1 else plural}"


def how_to_set(key: str, value: str) -> str:
    """One setting, as a line of the study file and as a flag."""
    flag = "--" + key.replace("_", "-")
    needs_no_quotes = value.replace("-", "").isalnum() or value.startswith('"')
    if value != "true":
        flag += f" {value}" if needs_no_quotes else f" '{value}'"
    return (
        f"\n    {key}: {value}\nin the study file ({flag} on the command line, {key}= in Python)."
    )


def percent(saturation: float) -> str:
    return f"{100 * saturation:.4g}%"


STATE_ARMS = how_to_set("saturation_codes", "{first value: 0.25, second value: 0.75}")


def collinear_notes(
    covariates: Sequence[str], positions: Iterable[int], where: str
) -> list[Message]:
    return [
        note(
            "collinear",
            f"{where}, covariate {covariates[position]!r} is constant or a combination of other "
            "regressors, and is left out.",
        )
        for position in positions
    ]
