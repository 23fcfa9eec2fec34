"""Patterns in lists of columns, as in `adjust: [bs_*]`."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rsiv.errors import RsivError
from rsiv.formulas.syntax import is_at
from rsiv.wording.messages import Message, note
from rsiv.wording.phrases import counted, suggest

LISTS_OF_COLUMNS = (
    *("outcome", "adjust", "fixed_effects", "person"),
    *("balance", "by", "covariates", "controls", "count"),
)


def is_pattern(name: object) -> bool:
    return isinstance(name, str) and bool(re.search(r"[*?]", name)) and not is_at(name)


class Patterns:
    """* stands for any letters, and ? for one. Case is ignored, as it is in a column's name."""

    def __init__(self, header: Callable[[], Sequence[str]]) -> None:
        """`header` is called only if there is a pattern, since it opens the data."""
        self._header = header
        self._columns: Sequence[str] | None = None
        self.notes: list[Message] = []

    def in_options(
        self, given: Mapping[str, Any], derived: Sequence[str] = (), place: str = ""
    ) -> dict[str, Any]:
        """The same options, with each pattern's matches in its place."""
        derived = [*derived, *_entries(given, "derived")]
        options = dict(given)
        for key in LISTS_OF_COLUMNS:
            names = _as_list(given.get(key))
            if any(map(is_pattern, names)):
                if self._columns is None:
                    self._columns = self._header()
                options[key] = self._among([*self._columns, *derived], names, place + key, "column")
        return options

    def in_study(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Also in its variants. Under `families`, `tables` and `per_outcome`, patterns match its
        outcomes. In a table, one that matches none is tried on the `balance` columns."""
        study = self.in_options(given)
        outcomes = _as_list(study.get("outcome"))
        derived = list(_entries(given, "derived"))
        if "per_outcome" in given:
            given = {**given, "per_outcome": self._by_outcome(given["per_outcome"], outcomes)}
        for key in ("specifications", "per_outcome", "families", "tables"):
            entries = _entries(given, key)
            for name, entry in entries.items():
                place = f"{key}: {name}"
                if key == "families":
                    entries[name] = self._among(outcomes, entry, place, "outcome")
                elif key != "tables":
                    entries[name] = entry and self.in_options(entry, derived, f"{place}: ")
                elif any(map(is_pattern, names := _as_list((entry or {}).get("outcomes")))):
                    is_of_outcomes = any(_matches(pattern, outcomes) for pattern in names)
                    known = outcomes if is_of_outcomes else [*outcomes, *_baseline(study)]
                    entries[name] = entry | {
                        "outcomes": self._among(known, names, place, "outcome")
                    }
            if entries:
                study[key] = entries
        return study

    def _by_outcome(self, entries: Mapping[str, Any], outcomes: Sequence[str]) -> dict[str, Any]:
        """An outcome gets the options of every pattern that it matches. Its own entry wins."""
        patterns = [name for name in entries if is_pattern(name) and name not in outcomes]
        by_outcome: dict[str, Any] = {}
        for pattern in patterns if outcomes else ():
            for outcome in self._among(outcomes, [pattern], "per_outcome", "outcome"):
                own = by_outcome.setdefault(outcome, {})
                for key, value in (entries[pattern] or {}).items():
                    if own.setdefault(key, value) != value and key not in (
                        entries.get(outcome) or {}
                    ):
                        raise RsivError(
                            f"per_outcome: two patterns match {outcome!r}, and give it different "
                            f"`{key}`. Set that under its own name."
                        )
        for name in [name for name in entries if name not in patterns]:
            by_outcome[name] = by_outcome.get(name, {}) | (entries[name] or {})
        return by_outcome

    def _among(
        self, known: Sequence[str], names: Sequence[str], place: str, noun: str
    ) -> list[str]:
        expanded = []
        for name in names:
            if not is_pattern(name) or name.casefold() in map(str.casefold, known):
                expanded.append(name)
                continue
            if "{outcome}" in name:
                raise RsivError(f"{place}: {name!r} cannot hold both {{outcome}} and a pattern.")
            matches = _matches(name, known)
            if not matches:
                raise RsivError(f"{place}: no {noun} matches {name!r}. {suggest(name, known)}")
            listed = f"{counted(len(matches), noun)}: {', '.join(matches)}"
            self.notes.append(note("pattern", f"Under {place}, {name} stands for {listed}."))
            expanded += matches
        return list(dict.fromkeys(expanded))


def _matches(pattern: str, known: Sequence[str]) -> list[str]:
    regex = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    return [one for one in dict.fromkeys(known) if re.fullmatch(regex, one, re.I | re.S)]


def _baseline(study: Mapping[str, Any]) -> list[str]:
    keys = ["balance"] if "balance" in study else ["adjust", "covariates"]
    return [name for key in keys for name in _as_list(study.get(key)) if "{outcome}" not in name]


def _entries(given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A variant's options have yet to be checked, so they may be of any type."""
    return dict(given[key]) if isinstance(given.get(key), Mapping) else {}


def _as_list(names: Any) -> list[str]:
    if isinstance(names, str):
        return [names]
    is_list = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return list(names) if is_list else []
