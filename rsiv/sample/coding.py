"""Reading offers, take-up and saturations, in the usual codings or one that the user states."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.dataset import Dataset
from rsiv.reading.values import MISSING_WORDS, is_numeric
from rsiv.sample.checks.constants import Search
from rsiv.settings.data import Codes, Source
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import STATE_ARMS, examples, how_to_set, percent

YES_NO = {1.0: 1.0, "true": 1.0, "yes": 1.0, 0.0: 0.0, "false": 0.0, "no": 0.0}
LABELS = {
    1: r"(yes|oui|s[ií]|sim|ja|true)\b|(treated|treatment)( group)?$",
    0: r"(no|not|non|n[aã]o|nein|nee|false|did not|didn't)\b(?! (answer|response|applicable|known))"
    r"|(untreated|control)( group)?$",
}
MISSING = "missing"  # the key that stands for a blank among codes
ABSENT = -1  # a missing offer or take-up
MAX_DISTINCT = 10_000


def read_flag(dataset: Dataset, role: str, name: str, codes: Codes | None) -> Array:
    """int8: 1, 0 or ABSENT."""
    column = dataset.columns[name]
    if is_numeric(column) and not (codes or column.null_count or dataset.reader.missing_numbers):
        values = column.to_numpy()
        if np.count_nonzero(values) == np.count_nonzero(values == 1):
            return values.astype(np.int8, copy=False)
    labels = dataset.log.labels(name)
    advice = (
        "Only 0/1, true/false and yes/no are read as they stand. "
        f"{_listed(labels)}{_state_codes(role, labels)}"
    )
    return np.nan_to_num(_decode(dataset, role, name, codes, advice), nan=ABSENT).astype(np.int8)


def read_saturation(dataset: Dataset, name: str, codes: Codes | None) -> Array:
    """NaN where missing. Whether 25 means 25% is settled once all the groups are known."""
    if is_numeric(dataset.columns[name]) and not codes:
        return dataset.finite(name)
    advice = (
        f"{_listed(dataset.log.labels(name))}Say which share each value means, like{STATE_ARMS}"
    )
    return _decode(dataset, "saturation", name, codes, advice)


def check_labels(role: str, name: str, labels: Mapping[Any, str], codes: Codes | None) -> None:
    """Codes are read and labels are not, so stop where the two say opposite things."""
    if set(codes or ()) - {MISSING}:
        return
    clear = {
        _key(code): label
        for code, label in labels.items()
        if _key(code) in (0, 1) and _meaning(label) is not None
    }
    if not clear or any(code == _meaning(label) for code, label in clear.items()):
        return
    lowest = min(clear)
    only_zero_and_one = all(_key(code) in (0, 1) for code in labels)
    flipped = {0: "yes", 1: "no"} if only_zero_and_one else labels
    raise RsivError(
        f"column {name!r} labels the code {lowest:g} as {clear[lowest]!r}. {_listed(labels)}"
        f"{_state_codes(role, flipped)}"
    )


def misread_constants(search: Search, source: Source) -> list[Message]:
    """Formulas see the stored values. A comparison is in doubt if it makes sense of their
    meanings too, and would then choose other rows."""
    roles = [role for role, name in source.roles.items() if name == search.name]
    stored = search.numbers
    if not roles or roles[0] == "group" or not 0 < len(stored) <= MAX_DISTINCT:
        return []
    role = roles[0]
    codes = getattr(source, f"{role}_codes") or {}
    stated = {_key(code): float(meaning) for code, meaning in codes.items()}
    meant = np.array([stated.get(MISSING if np.isnan(x) else _key(x), x) for x in stored])
    if role == "saturation" and np.any(meant > 1):
        meant = meant / 100
    spell = percent if role == "saturation" else "{:g}".format
    pairs = [
        f"{'a blank' if np.isnan(value) else _spelt(value)} is {spell(meaning)}"
        for value, meaning in zip(stored, meant, strict=True)
        if not np.isnan(meaning)
    ]
    warnings = []
    for comparison in search.comparisons:
        holds = comparison.holds(meant)
        is_choice = 0 < holds.sum() < len(pairs)
        if is_choice and not np.array_equal(holds, comparison.holds(stored)):
            text = (
                f"{comparison.term.text} is about the {role} as it is stored, where "
                f"{examples(pairs, 8)}. Compare with those stored values, and fill() a blank. If "
                f"that is meant already, compare 1 * {comparison.column.text} instead."
            )
            warnings.append(warning("stored_value", text))
    return warnings


def _meaning(label: str) -> int | None:
    """1 or 0 for a label that plainly says yes or no, also after its code, as in "2. No"."""
    words = re.sub(r"^[\W\d]*", "", label).strip().lower()
    return next((meaning for meaning, pattern in LABELS.items() if re.match(pattern, words)), None)


def _state_codes(role: str, labels: Mapping[Any, str]) -> str:
    """People copy the example, so it follows the labels."""
    known = {code: _meaning(label) for code, label in labels.items() if _meaning(label) is not None}
    if len(known) > 2:  # "Not asked" beside "No"
        known = {code: known[code] for code in known if re.fullmatch(r"[\W\d]*\w+", labels[code])}
    if len(labels) == 2 and len(known) == 1:
        known = {code: known.get(code, 1 - sum(map(bool, known.values()))) for code in labels}
    pairs = [f"{_spelt(code)}: {meaning}" for code, meaning in known.items()]
    unknown = ["code for yes: 1", "code for no: 0"] if labels else ["1: 1", "2: 0"]
    example = "{" + ", ".join(pairs if len(set(known.values())) > 1 else unknown) + "}"
    setting = how_to_set(f"{role}_codes", example)
    return f"Say what each value means (1 for yes, 0 for no), like{setting}"


def _listed(labels: Mapping[Any, str]) -> str:
    pairs = (f"{_spelt(code)} = {label!r}" for code, label in labels.items())
    return f"Its labels are {examples(pairs, 8)}. " if labels else ""


def _spelt(code: object) -> str:
    return str(code).removesuffix(".0")


def _key(value: object) -> str | float:
    """One spelling for 2, 2.0, '2' and ' 2,0', and for 'Yes' and 'yes'."""
    text = MISSING if value is None else str(value).strip().lower()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(text, text)
    number /= 100 if text.endswith("%") else 1
    return round(number, 7) if np.isfinite(number) else text


def _decode(dataset: Dataset, role: str, name: str, codes: Codes | None, advice: str) -> Array:
    encoded = dataset.columns[name].dictionary_encode(null_encoding="encode")
    if len(encoded.dictionary) > MAX_DISTINCT:
        raise RsivError(f"column {name!r} has far too many distinct values to be the {role}.")
    text = dataset.reader.text(encoded.dictionary)
    index = encoded.indices.to_numpy()
    if role == "saturation" and not is_numeric(encoded.dictionary):
        dataset.reader.settle_mark(pc.utf8_rtrim(text, "% "), name)
    stated = {_key(code): float(meaning) for code, meaning in (codes or {}).items()}
    all_stated = bool(stated.keys() - {MISSING})
    meanings = np.full(len(text), np.nan)
    unknown = np.zeros(len(text), bool)
    counts = np.bincount(index, minlength=len(text)) if stated else ()
    for position, value in enumerate(text.to_pylist()):
        key = _key(value)
        if key in stated:
            meanings[position] = stated[key]
            shown = "A missing value" if value is None else repr(value)
            dataset.log.note(
                f"{shown} in column {name!r} read as {stated[key]:g}", counts[position]
            )
        elif value is not None and key not in MISSING_WORDS:
            usual = key if role == "saturation" else YES_NO.get(key)
            if isinstance(usual, float) and not all_stated:
                meanings[position] = usual
            else:
                unknown[position] = True
    if unknown.any():
        what = f"the {role} column {name!r} has a value of unknown meaning"
        dataset.log.problem(what, advice, unknown[index], dataset.rows, name, dataset.columns[name])
    return meanings[index]
