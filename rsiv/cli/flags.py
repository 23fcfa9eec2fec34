"""Flags made from the schemas, so that each has the name and the help text of its option."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rsiv.options import Options, parse_yaml, read_yaml, schema

METAVARS = {"keep": "FORMULA", "encoding": "NAME", "sheet": "NAME", "designs": "MAP|FILE"}


def add_flags(group: Any, schema_name: str, keys: Iterable[str], required: bool = False) -> None:
    for key in keys:
        entry = schema(schema_name)["properties"][key]
        text = entry["description"] + (
            f" Default: {entry['default']}." if "default" in entry else ""
        )
        spec: Options = {"help": text.replace("%", "%%"), "required": required}
        kinds = _kinds(key, entry)
        if "enum" in entry:
            spec |= {"choices": entry["enum"], "metavar": "|".join(entry["enum"])}
        elif "boolean" in kinds:
            spec["action"] = "store_true"
        elif "array" in kinds:
            spec |= {"nargs": "+", "metavar": "VALUE"}
        else:
            usual = {"string": "COLUMN", "object": "MAP"}.get(kinds[0], "NUMBER")
            spec["metavar"] = METAVARS.get(key, usual)
        group.add_argument("--" + key.replace("_", "-"), default=argparse.SUPPRESS, **spec)


def options_from(given: Options, schema_name: str) -> Options:
    """Values are written as in a study file; lists may also be plain words."""
    options = {}
    for key, value in given.items():
        kinds, flag = (
            _kinds(key, schema(schema_name)["properties"][key]),
            "--" + key.replace("_", "-"),
        )
        if "array" in kinds:
            items = ",".join(word.strip(",") for word in value).strip("[]").split(",")
            value = [_list_item(item.strip(), flag) for item in items if item.strip()]
        elif key == "designs" and not value.lstrip().startswith("{"):
            value = read_yaml(Path(value))
        elif kinds[0] not in ("string", "boolean"):
            value = parse_yaml(value, flag)
        options[key] = value
    return options


def _list_item(text: str, flag: str) -> Any:
    """A number, or else the text as it is: a missing value may be written ? or -."""
    return parse_yaml(text, flag) if text.lstrip("-").replace(".", "", 1).isdigit() else text


def _kinds(key: str, entry: Options) -> list[str]:
    kinds = entry.get("type", "string")
    if key == "outcome":  # only a study file may list several
        return ["string"]
    return kinds if isinstance(kinds, list) else [kinds]
