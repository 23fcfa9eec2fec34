"""Reading offers, take-up and saturations, in the usual codings or one that the user states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.batch import Batch
from rsiv.reading.values import is_numeric
from rsiv.settings.data import Codes
from rsiv.wording import STATE_ARMS, how_to_set

YES_NO = {1.0: 1.0, "true": 1.0, "yes": 1.0, 0.0: 0.0, "false": 0.0, "no": 0.0}
MISSING = "missing"  # the key that stands for a blank among codes
ABSENT = -1  # a missing offer or take-up
MAX_DISTINCT = 10_000


def read_flag(batch: Batch, role: str, name: str, codes: Codes | None) -> Array:
    """int8: 1, 0 or ABSENT."""
    column = batch.columns[name]
    if is_numeric(column) and not (codes or column.null_count or batch.reader.missing_numbers):
        values = column.to_numpy()
        if np.count_nonzero(values) == np.count_nonzero(values == 1):
            return values.astype(np.int8, copy=False)
    advice = (
        "Only 0/1, true/false and yes/no are read as they stand. Say what each value means "
        f"(1 for yes, 0 for no), like{how_to_set(f'{role}_codes', '{1: 1, 2: 0}')}"
    )
    return np.nan_to_num(_decode(batch, role, name, codes, advice), nan=ABSENT).astype(np.int8)


def read_saturation(batch: Batch, name: str, codes: Codes | None) -> Array:
    """NaN where missing. Whether 25 means 25% is settled once all the groups are known."""
    if is_numeric(batch.columns[name]) and not codes:
        return batch.finite(name)
    advice = f"Say which share each value means, like{STATE_ARMS}"
    return _decode(batch, "saturation", name, codes, advice)


def check_labels(role: str, name: str, labels: Mapping[Any, str], codes: Codes | None) -> None:
    """Codes are read and labels are not, so stop where the two say opposite things."""
    for code, label in labels.items():
        meaning = YES_NO.get(str(label).strip().lower())
        if code in (0, 1) and meaning not in (None, code) and not set(codes or ()) - {MISSING}:
            raise RsivError(
                f"column {name!r} labels the code {code:g} as {label!r}. Say what each code "
                f"means (1 for yes), like{how_to_set(f'{role}_codes', '{0: 1, 1: 0}')}"
            )


def _key(value: object) -> str | float:
    """One spelling for 2, 2.0, '2' and ' 2,0', and for 'Yes' and 'yes'."""
    text = MISSING if value is None else str(value).strip().lower()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(text, text)
    number /= 100 if text.endswith("%") else 1
    return round(number, 7) if np.isfinite(number) else text


def _decode(batch: Batch, role: str, name: str, codes: Codes | None, advice: str) -> Array:
    encoded = batch.columns[name].dictionary_encode(null_encoding="encode")
    if len(encoded.dictionary) > MAX_DISTINCT:
        raise RsivError(f"column {name!r} has far too many distinct values to be the {role}.")
    text, index = batch.reader.text(encoded.dictionary), encoded.indices.to_numpy()
    if role == "saturation" and not is_numeric(encoded.dictionary):
        batch.reader.settle_mark(pc.utf8_rtrim(text, "% "), name)
    stated = {_key(code): float(meaning) for code, meaning in (codes or {}).items()}
    all_stated = bool(stated.keys() - {MISSING})
    meanings, unknown = np.full(len(text), np.nan), np.zeros(len(text), bool)
    counts = np.bincount(index, minlength=len(text)) if stated else ()
    for at, value in enumerate(text.to_pylist()):
        key = _key(value)
        if key in stated:
            meanings[at] = stated[key]
            shown = "A missing value" if value is None else repr(value)
            batch.ledger.note(f"{shown} in column {name!r} read as {stated[key]:g}", counts[at])
        elif value is not None:
            usual = key if role == "saturation" else YES_NO.get(key)
            if isinstance(usual, float) and not all_stated:
                meanings[at] = usual
            else:
                unknown[at] = True
    if unknown.any():
        what = f"the {role} column {name!r} has a value of unknown meaning"
        batch.ledger.problem(what, advice, unknown[index], batch.rows, batch.columns[name])
    return meanings[index]
