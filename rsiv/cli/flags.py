"""Flags made from the settings, so that each has the name and the help text of its option."""

import argparse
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
        return {"choices": schema["enum"], "metavar": "|".join(schema["enum"])}
    if "boolean" in types:
        return {"action": "store_true"}
    if "array" in types:
        return {"nargs": "+", "metavar": "VALUE"}
    return {"metavar": METAVAR_OF_KEY.get(key) or METAVAR_OF_TYPE.get(types[0], "NUMBER")}


def options_from(given: dict[str, Any], settings: type[Settings]) -> dict[str, Any]:
    """Values are written as in a study file; lists may also be plain words."""
    schemas = settings.schema()["properties"]
    return {key: _option(key, value, _types(schemas[key])) for key, value in given.items()}


def _option(key: str, value: Any, types: list[str]) -> Any:
    if "array" in types and "object" in types and value[0].lstrip().startswith("{"):
        return parse_yaml(" ".join(value), _flag(key))
    if "array" in types:
        items = _list_items(value)
        if types[0] == "string":  # a column may be called 2019
            return items
        return [_number_or_text(item, _flag(key)) for item in items]
    if key == "designs" and not value.lstrip().startswith("{"):
        return read_yaml(Path(value))
    if types[0] in ("string", "boolean"):
        return value
    return parse_yaml(value, _flag(key))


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
