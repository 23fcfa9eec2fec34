"""Phrases that refusals, warnings and notes share."""

import difflib
import re
from collections.abc import Iterable, Sequence


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists a few."""
    by_lower = {option.lower(): option for option in known}
    if near := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5):
        return f"Did you mean {by_lower[near[0]]!r}?"
    return f"There are: {examples(map(repr, by_lower.values()), 12)}."


def examples(items: Iterable[object], limit: int = 5) -> str:
    listed = list(items)
    return ", ".join(map(str, listed[:limit])) + (", ..." if len(listed) > limit else "")


def by_kind(warnings: Iterable[str]) -> list[list[str]]:
    """Warnings of one kind differ only in names and numbers."""
    kinds: dict[str, list[str]] = {}
    for warning in warnings:
        kinds.setdefault(re.sub(r"^[^:]*: |'.*?'|\(.*?\)|[\d.,]+", "", warning), []).append(warning)
    return list(kinds.values())


def counted(number: float, noun: str) -> str:
    """'1 group', '2,000 groups', '3 people'."""
    plural = noun.replace("person", "people") if "person" in noun else noun + "s"
    return f"{int(number):,} {noun if number == 1 else plural}"


def how_to_set(key: str, value: str) -> str:
    """One setting, as a line of the study file and as a flag."""
    flag = "--" + key.replace("_", "-")
    if value != "true":
        flag += (
            f" {value}" if value.replace("-", "").isalnum() or value[0] == '"' else f" '{value}'"
        )
    return (
        f"\n    {key}: {value}\nin the study file ({flag} on the command line, {key}= in Python)."
    )


def percent(saturation: float) -> str:
    return f"{100 * saturation:.4g}%"


STATE_ARMS = how_to_set("saturation_codes", "{first value: 0.25, second value: 0.75}")


def left_out_notes(covariates: Sequence[str], positions: Iterable[int], where: str) -> list[str]:
    return [
        f"{where}, covariate {covariates[at]!r} is constant or a combination of other regressors, "
        "and is left out."
        for at in positions
    ]
