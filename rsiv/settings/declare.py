"""How an option is declared. Its one declaration is its check, its default and its help text."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Self

from jsonschema import Draft202012Validator

from rsiv.errors import RsivError
from rsiv.wording.phrases import suggest

Schema = dict[str, Any]  # JSON Schema
TEXT: Schema = {"type": "string", "minLength": 1}
SWITCH: Schema = {"type": "boolean"}
SHARE: Schema = {"type": "number", "minimum": 0, "maximum": 1}
POSITIVE: Schema = {"type": "number", "exclusiveMinimum": 0}
MOST_DRAWS = 1_000_000
INSTEAD_OF_A_LIST = {
    "cluster": "Two-way clusters are out of scope. Give one column: the coarser, if one lies "
    "within the other. Otherwise try each in turn.",
    "sampling_weight": "Give one column. For a product of weights, make one under `derived`.",
    **dict.fromkeys(
        ["group", "arm"],
        "Give one column. To combine numbered ones, make it under `derived`, like 1000 * a + b.",
    ),
    **dict.fromkeys(
        ["keep", "also_keep", "eligible", "subgroup"],
        "Give one formula, and join its conditions with &.",
    ),
}


def option(meaning: str, rule: Schema, default: Any = None) -> Any:
    """With MISSING as its default, the option is required."""
    return field(default=default, metadata=rule | {"description": meaning})


def choice(meaning: str, *values: str) -> Any:
    return option(meaning, {"enum": list(values)}, values[0])


def integer_from(least: int) -> Schema:
    return {"type": "integer", "minimum": least}


def draws_from(least: int) -> Schema:
    return integer_from(least) | {"maximum": MOST_DRAWS}


def list_of(item: Schema, least: int = 0, unique: bool = False) -> Schema:
    return {"type": "array", "items": item, "minItems": least, "uniqueItems": unique}


def one_or_more(item: Schema, unique: bool = False) -> Schema:
    return item | list_of(item, 1, unique) | {"type": [item["type"], "array"]}


def map_to(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Some options. A step names the class that it needs, and accepts any that includes it."""

    @classmethod
    @cache
    def schema(cls) -> Schema:
        return {
            "type": "object",
            "additionalProperties": False,
            "properties": {declared.name: dict(declared.metadata) for declared in fields(cls)},
            "required": [declared.name for declared in fields(cls) if declared.default is MISSING],
        }

    @classmethod
    def checked(cls, given: Mapping[str, Any], origin: str = "") -> Self:
        """From a user's values. None stands for "not given" where the default is no value."""
        declared = cls.__dataclass_fields__
        options = {}
        for key, value in given.items():
            if key not in declared:  # `validate` suggests what was meant
                options[key] = value
                continue
            if value is declared[key].default:  # checking is slow
                continue
            rule = declared[key].metadata
            if key != "data" and rule.items() >= TEXT.items() and _is_array(value):
                raise RsivError(f"{key} must be the name of a column, not its values.")
            if value is not None or declared[key].default not in (None, ()):
                options[key] = _plain(value, rule.get("type", ()))
        to_check = dict(options)
        # A DataFrame, or a basis of functions, has no form in a file and is checked in use.
        if "data" in to_check and not origin and not isinstance(options["data"], str):
            to_check["data"] = "a table"
        if "basis" in to_check and _has_function(options["basis"]):
            del to_check["basis"]
        validate(to_check, cls.schema(), origin)
        return cls(**options)

    @classmethod
    def of(cls, *settings: "Settings", **changes: Any) -> Self:
        """This class's share of other settings."""
        values = {key: value for part in settings for key, value in vars(part).items()}
        own = {key: value for key, value in values.items() if key in cls.__dataclass_fields__}
        return cls(**own | changes)

    def given(self) -> dict[str, Any]:
        """The options that have a value."""
        values = {declared.name: getattr(self, declared.name) for declared in fields(self)}
        return {key: value for key, value in values.items() if value not in (None, ())}


def validate(options: Any, against: Schema, origin: str = "") -> None:
    errors = Draft202012Validator(against).iter_errors(options)
    # A misspelt key is also a missing one; the misspelling is the more useful to hear.
    for error in sorted(errors, key=lambda error: error.validator != "additionalProperties"):
        message = error.message + "."
        if error.validator == "additionalProperties":
            known = error.schema["properties"]
            key = str(next(key for key in error.instance if key not in known))
            message = f"unknown key {key!r}. {suggest(key, known)}"
        elif error.instance is None and error.validator == "type":
            message = "it has no value. Write each entry like `name: value`, with that space."
        elif error.validator_value == "string" and isinstance(error.instance, list):
            message += " " + _instead_of_a_list(error.absolute_path[-1], error.instance, against)
        elif error.validator_value == "string":
            message += " Put it in quotes."
        elif error.validator_value == "array":
            message += " Write a list, in square brackets."
        elif error.validator in ("maximum", "exclusiveMaximum") and error.validator_value <= 1:
            message += " Write a share, like 0.8 for 80%."
        place = ".".join(map(str, error.absolute_path))
        raise RsivError(": ".join(filter(None, [origin, place, message])))


def _instead_of_a_list(key: str | int, values: list[Any], against: Schema) -> str:
    if len(values) < 2:
        return "Give one value, without square brackets."
    if key == "outcome" and key in against.get("required", ()):  # a pilot's is always one
        return "Give one value. A study file can list several."
    return INSTEAD_OF_A_LIST.get(str(key), "Give one value.")


def _is_array(value: Any) -> bool:
    return hasattr(value, "argmax") and not isinstance(value, str)


def _has_function(value: Any) -> bool:
    return callable(value) or (isinstance(value, list) and any(map(callable, value)))


def _plain(value: Any, kinds: Any = ()) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, kinds) for item in value]
    if "integer" in kinds and isinstance(value, float) and value.is_integer():
        return int(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
