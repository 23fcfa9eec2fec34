"""Reading YAML and checking options against the schemas, with messages a user can act on."""

import math
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator

from rsiv.errors import RsivError
from rsiv.wording import suggest

Options = dict[str, Any]


class _Loader(yaml.SafeLoader):
    """YAML without its traps: `no` stays text, 1e-3 is a number, a repeated key is an error."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise RsivError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def _boolean(self, node: yaml.ScalarNode) -> bool | str:
        word = node.value.lower()
        return word == "true" if word in ("true", "false") else str(node.value)

    def _integer(self, node: yaml.ScalarNode) -> int | str:
        plain = re.fullmatch(r"[-+]?(0|[1-9][\d_]*)", node.value)  # not 010, nor 1:30
        return int(node.value) if plain else node.value


_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader._boolean)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader._integer)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str | bytes, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.reader.ReaderError:
        raise RsivError(f"{origin} is not UTF-8 text. Save it as UTF-8.") from None
    except (yaml.YAMLError, RsivError) as error:
        raise RsivError(f"{origin} is not valid YAML: {error}") from None


def read_yaml(path: Path | str) -> Any:
    try:
        return parse_yaml(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise RsivError(f"{path}: {error.strerror}.") from None


@cache
def schema(name: str) -> Options:
    found: Options = read_yaml(Path(__file__).parent / "schemas" / f"{name}.yaml")
    for key in found.get("from_study", ()):
        found["properties"][key] = schema("study")["properties"][key]
    return found


def defaults(name: str) -> Options:
    entries = schema(name)["properties"]
    return {key: entry["default"] for key, entry in entries.items() if "default" in entry}


def for_stage(options: Mapping[str, Any], stage: str) -> Options:
    """The study options that one stage needs, in a fixed order."""
    entries = schema("study")["properties"]
    return {k: options[k] for k in entries if k in options and entries[k].get("stage") == stage}


def validate(options: Any, against: Options, origin: str = "") -> None:
    errors = Draft202012Validator(against).iter_errors(options)
    # A misspelt key is also a missing one; the misspelling is the more useful to hear.
    for error in sorted(errors, key=lambda error: error.validator != "additionalProperties"):
        message = error.message + "."
        if error.validator == "additionalProperties":
            known = error.schema["properties"]
            key = str(next(key for key in error.instance if key not in known))
            message = f"unknown key {key!r}. {suggest(key, known)}"
        elif error.validator_value == "string":
            message += " Put it in quotes."
        elif error.validator_value == "array":
            message += " Write a list, in square brackets."
        elif error.validator in ("maximum", "exclusiveMaximum"):
            message += " Write a share, like 0.8 for 80%."
        place = ".".join(map(str, error.absolute_path))
        raise RsivError(": ".join(filter(None, [origin, place, message])))


def checked(arguments: Mapping[str, Any], name: str, origin: str = "") -> Options:
    """Arguments of a Python call as plain values, validated, without optional ones left None."""
    entries, needed = (
        schema(name)["properties"],
        [*schema(name).get("required", ()), *defaults(name)],
    )
    for key in ("outcome", "group", "saturation", "offer", "takeup"):
        if name == "study" and hasattr(arguments.get(key), "shape"):
            raise RsivError(f"{key} must be the name of a column, not its values.")
    options = {
        key: _plain(value, "integer" in entries.get(key, {}).get("type", ()))
        for key, value in arguments.items()
        if value is not None or key in needed
    }
    # A DataFrame, or a basis of functions, has no form in a file and is checked where it is used.
    fileable = {
        key: value
        for key, value in options.items()
        if key != "data" and (key != "basis" or isinstance(value, str | None))
    }
    validate(fileable, {**schema(name), "required": []}, origin)
    return options


def _plain(value: Any, whole: bool = False) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, whole) for item in value]
    if whole and isinstance(value, float) and value.is_integer():
        return int(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
