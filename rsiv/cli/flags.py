"""Flags made from the settings, so that each has the name and the help text of its option."""

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rsiv.settings.declare import Schema, Settings
from rsiv.settings.yaml_quotes import items_of
from rsiv.settings.yaml_text import parse_yaml, read_yaml

# What stands for a flag's value in the help: by its key, or else by its type.
METAVAR_OF_KEY = {
    "keep": "FORMULA",
    "subgroup": "FORMULA",
    "eligible": "FORMULA",
    "control_arm": "NAME",
    "encoding": "NAME",
    "sheet": "NAME",
    "designs": "MAP|FILE",
}
METAVAR_OF_TYPE = {"string": "COLUMN", "object": "MAP"}
LIST = r"\[.*\]|\w+(, ?\w+)+"


class LastValue(argparse.Action):
    """A flag that is given twice keeps its last value, and says so."""

    def __call__(self, parser: Any, given: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(given, self.dest, self.default)
        if earlier is not self.default and earlier != value:
            _warn_of_repeat(str(flag), value)
        setattr(given, self.dest, value)


def _warn_of_repeat(flag: str, last: object) -> None:
    text = f"{flag} is given more than once, and only the last counts: {last}. Give it once."
    print(f"warning: {text}", file=sys.stderr)


def add_flags(
    section: Any, settings: type[Settings], keys: Iterable[str], required: bool = False
) -> None:
    """`section` is a parser, or one of its groups of arguments."""
    for key in keys:
        schema = settings.schema()["properties"][key]
        help_text = schema["description"]
        default = getattr(settings, key, None)
        if default not in (None, ()) and default is not False:
            help_text += f" Default: {default}."
        section.add_argument(
            _flag(key),
            default=argparse.SUPPRESS,
            required=required,
            help=help_text.replace("%", "%%"),
            **_how_to_parse(key, schema),
        )


def _how_to_parse(key: str, schema: Schema) -> dict[str, Any]:
    types = _types(schema)
    if "enum" in schema:
        return {"action": LastValue, "choices": schema["enum"], "metavar": "|".join(schema["enum"])}
    if "boolean" in types:
        return {"action": "store_true"}
    if "array" in types:
        return {"action": "append", "nargs": "+", "metavar": "VALUE"}
    metavar = METAVAR_OF_KEY.get(key) or METAVAR_OF_TYPE.get(types[0], "NUMBER")
    return {"action": LastValue, "metavar": metavar}


def options_from(given: dict[str, Any], settings: type[Settings]) -> dict[str, Any]:
    """Values are written as in a study file; lists may also be plain words."""
    schemas = settings.schema()["properties"]
    return {key: _option(key, value, schemas[key]) for key, value in given.items()}


def _option(key: str, value: Any, schema: Schema) -> Any:
    types = _types(schema)
    if key == "strata" and len(value) == len(value[0]) == 1 and not re.fullmatch(LIST, value[0][0]):
        return value[0][0]  # one name, which may hold commas and brackets
    if "array" in types:
        return _list_or_map(key, value, schema)
    if key == "designs" and not value.lstrip().startswith("{"):
        return read_yaml(Path(value))
    if types[0] in ("string", "boolean"):
        return value
    return parse_yaml(value, _flag(key))


def _list_or_map(key: str, uses: list[list[str]], schema: Schema) -> Any:
    """`uses` has the words after each use of the flag. Those of a list add up."""
    types = _types(schema)
    maps = [words for words in uses if "object" in types and words[0].lstrip().startswith("{")]
    if maps and len(uses) > 1:
        uses = uses[-1:]
        _warn_of_repeat(_flag(key), " ".join(uses[0]))
    if uses[0] in maps:
        return parse_yaml(" ".join(uses[0]), _flag(key))
    items: list[str] = []
    for words in uses:
        repeated = set(items) if schema.get("uniqueItems") else set()
        items += [item for item in _list_items(words) if item not in repeated]
    if types[0] == "string":  # a column may be called 2019
        return items
    return [_number_or_text(item, _flag(key)) for item in items]


def _list_items(words: list[str]) -> list[str]:
    """`a b`, `a,b` and `[a, b]` are the same list. A comma in parentheses is part of an item."""
    joined = ",".join(word.strip(",") for word in words)
    return items_of(joined.strip("[]"))


def _number_or_text(item: str, flag: str) -> Any:
    """Text is not read as YAML, since a missing value may be written ? or -."""
    is_number = item.lstrip("-").replace(".", "", 1).isdigit()
    return parse_yaml(item, flag) if is_number else item


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _types(schema: Schema) -> list[str]:
    types = schema.get("type", "string")
    return types if isinstance(types, list) else [types]
