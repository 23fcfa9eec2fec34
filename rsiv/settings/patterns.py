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
        """Also in its variants. Under `families` and `tables`, patterns match its outcomes."""
        study = self.in_options(given)
        outcomes = _as_list(study.get("outcome"))
        derived = list(_entries(given, "derived"))
        for key in ("specifications", "per_outcome", "families", "tables"):
            entries = _entries(given, key)
            for name, entry in entries.items():
                place = f"{key}: {name}"
                if key == "families":
                    entries[name] = self._among(outcomes, entry, place, "outcome")
                elif key != "tables":
                    entries[name] = entry and self.in_options(entry, derived, f"{place}: ")
                elif any(map(is_pattern, names := _as_list((entry or {}).get("outcomes")))):
                    entries[name] = entry | {
                        "outcomes": self._among(outcomes, names, place, "outcome")
                    }
            if entries:
                study[key] = entries
        return study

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
            regex = re.escape(name).replace(r"\*", ".*").replace(r"\?", ".")
            matches = [one for one in dict.fromkeys(known) if re.fullmatch(regex, one, re.I | re.S)]
            if not matches:
                raise RsivError(f"{place}: no {noun} matches {name!r}. {suggest(name, known)}")
            listed = f"{counted(len(matches), noun)}: {', '.join(matches)}"
            self.notes.append(note("pattern", f"Under {place}, {name} stands for {listed}."))
            expanded += matches
        return list(dict.fromkeys(expanded))


def _entries(given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A variant's options have yet to be checked, so they may be of any type."""
    return dict(given[key]) if isinstance(given.get(key), Mapping) else {}


def _as_list(names: Any) -> list[str]:
    if isinstance(names, str):
        return [names]
    is_list = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return list(names) if is_list else []
