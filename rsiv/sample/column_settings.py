"""Matching the settings that are given by column to the columns of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from rsiv.errors import RsivError
from rsiv.formulas.syntax import resolve
from rsiv.reading.sheet import Sheet
from rsiv.reading.table import header_of, naming_file, positions_of
from rsiv.settings.data import Source
from rsiv.settings.patterns import Patterns
from rsiv.wording.messages import Message

Setting = TypeVar("Setting")
Options = TypeVar("Options", bound=Source)


def with_matches(options: Options) -> tuple[Options, list[Message]]:
    """With the columns that its patterns stand for, and notes that list them."""

    def header() -> list[str]:
        hint = resolve(list(filter(None, options.roles.values())), options.derived or {})[0]
        with naming_file(options.origin):
            return header_of(options.data, hint, options.encoding, options.sheet)

    patterns = Patterns(header)
    lists = {
        key: getattr(options, key, None) for key in ("derived", "adjust", "fixed_effects", "person")
    }
    expanded = patterns.in_options(lists)
    changes = {key: value for key, value in expanded.items() if value is not lists[key]}
    return replace(options, **changes), patterns.notes


def missing_codes(
    sheet: Sheet, source: Source, names: Sequence[str]
) -> dict[str, Sequence[str | float]]:
    """For those of the file's columns that have any."""
    if source.codes_of_all:
        return dict.fromkeys(names, source.codes_of_all)
    return _by_column("missing_values", source.codes_by_column, sheet, names)


def stated_labels(sheet: Sheet, source: Source, names: Sequence[str]) -> dict[str, dict[Any, str]]:
    """For derived columns, and for those of the file's `names` that have any."""
    stated = source.labels_by_column
    for name, labels in stated.items():
        if len(set(labels.values())) < len(labels):
            raise RsivError(f"value_labels: two codes of {name!r} have the same label.")
    of_derived = {name: stated.pop(name) for name in source.derived or {} if name in stated}
    return _by_column("value_labels", stated, sheet, names) | of_derived


def _by_column(
    key: str, setting: Mapping[str, Setting], sheet: Sheet, names: Sequence[str]
) -> dict[str, Setting]:
    """A setting's entries for these columns, whose case it may spell in another way."""
    try:
        by_position = {at: setting[name] for name, at in positions_of(sheet, list(setting)).items()}
    except RsivError as error:
        raise RsivError(f"{key}: {error}") from None
    positions = positions_of(sheet, names) if setting else {}
    return {name: by_position[at] for name, at in positions.items() if at in by_position}
