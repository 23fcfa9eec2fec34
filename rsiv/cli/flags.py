"""Flags made from the settings, so that each has the name and the help text of its option."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rsiv.settings.declare import Schema, Settings
from rsiv.settings.yaml_text import parse_yaml, read_yaml

METAVARS = {
    "keep": "FORMULA",
    "subgroup": "FORMULA",
    "eligible": "FORMULA",
    "control_arm": "NAME",
    "encoding": "NAME",
    "sheet": "NAME",
    "designs": "MAP|FILE",
}


def add_flags(
    group: Any, kind: type[Settings], keys: Iterable[str], required: bool = False
) -> None:
    for key in keys:
        entry = kind.schema()["properties"][key]
        default = getattr(kind, key, None)
        usual = default not in (None, ()) and default is not False
        text = entry["description"] + f" Default: {default}." * usual
        spec: dict[str, Any] = {"help": text.replace("%", "%%"), "required": required}
        kinds = _kinds(entry)
        if "enum" in entry:
            spec |= {"choices": entry["enum"], "metavar": "|".join(entry["enum"])}
        elif "boolean" in kinds:
            spec["action"] = "store_true"
        elif "array" in kinds:
            spec |= {"nargs": "+", "metavar": "VALUE"}
        else:
            name = {"string": "COLUMN", "object": "MAP"}.get(kinds[0], "NUMBER")
            spec["metavar"] = METAVARS.get(key, name)
        group.add_argument("--" + key.replace("_", "-"), default=argparse.SUPPRESS, **spec)


def options_from(given: dict[str, Any], kind: type[Settings]) -> dict[str, Any]:
    """Values are written as in a study file; lists may also be plain words."""
    options = {}
    for key, value in given.items():
        kinds, flag = (
            _kinds(kind.schema()["properties"][key]),
            "--" + key.replace("_", "-"),
        )
        if "array" in kinds:
            items = ",".join(word.strip(",") for word in value).strip("[]").split(",")
            value = [item.strip() for item in items if item.strip()]
            if kinds[0] != "string":  # a column may be called 2019
                value = [_list_item(item, flag) for item in value]
        elif key == "designs" and not value.lstrip().startswith("{"):
            value = read_yaml(Path(value))
        elif kinds[0] not in ("string", "boolean"):
            value = parse_yaml(value, flag)
        options[key] = value
    return options


def _list_item(text: str, flag: str) -> Any:
    """A number, or else the text as it is: a missing value may be written ? or -."""
    return parse_yaml(text, flag) if text.lstrip("-").replace(".", "", 1).isdigit() else text


def _kinds(entry: Schema) -> list[str]:
    kinds = entry.get("type", "string")
    return kinds if isinstance(kinds, list) else [kinds]
