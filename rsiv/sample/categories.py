"""The categories of a column, each as a formula that picks its people."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from rsiv.errors import RsivError
from rsiv.reading.batch import Batch
from rsiv.reading.formats import naming_file
from rsiv.reading.values import is_text, label_of, mask
from rsiv.sample.people import PeopleReader
from rsiv.settings.data import Source

MAX_CATEGORIES = 50


def is_words(batch: Batch, name: str) -> bool:
    """Text with no number in it. Numbers with a stray word among them are not categories."""
    if not is_text(batch.columns[name]):
        return False
    text = batch.reader.text(pc.unique(batch.columns[name])).drop_null()
    numeric = r"(?i)^([-+−]?[\d.,' ]*\d[\d.,]*(e[-+]?\d+)?|true|false)$"
    return len(text) > 0 and not mask(pc.match_substring_regex(text, numeric)).any()


def categories_of(
    source: Source,
    names: Sequence[str],
    numbers_too: bool = False,
    too_fine: list[str] | None = None,
) -> dict[str, dict[str, str]]:
    """For each column of words: its categories, in order, by the name to print. One with too many
    is refused, or else added to `too_fine`."""
    with naming_file(source.origin):
        reader, words = PeopleReader(source, names, one_sided=False), {}
        seen: dict[str, set[str | float]] = {name: set() for name in names}
        for people in reader:
            for name in list(seen):
                batch = people.batch
                text = batch.reader.text(batch.columns[name]).drop_null()
                if not len(text):
                    continue
                if name not in words:
                    words[name] = is_words(batch, name)
                if words[name]:
                    seen[name].update(pc.unique(text).to_pylist())
                elif numbers_too:
                    values = batch.evaluate(f"column({name!r})")
                    seen[name].update(np.unique(values[np.isfinite(values)]).tolist())
                else:
                    del seen[name]
                if len(seen.get(name, ())) > MAX_CATEGORIES:
                    if too_fine is None:
                        raise RsivError(
                            f"column {name!r} has more than {MAX_CATEGORIES} categories. Make "
                            "coarser ones with `derived`."
                        )
                    too_fine.append(name)
                    del seen[name]
            if not seen:
                return {}
        reader.finish()
    found = {}
    for name in seen:
        codes = sorted(seen[name])
        plain = [str(code).removesuffix(".0") for code in codes]
        shown = [
            label_of(c, reader.log.labels(name)) or p for c, p in zip(codes, plain, strict=True)
        ]
        formulas = (f"column({name!r}) == {code!r}" for code in codes)
        found[name] = dict(
            zip(shown if len(set(shown)) == len(shown) else plain, formulas, strict=True)
        )
    return {name: formulas for name, formulas in found.items() if formulas or numbers_too}


def with_dummies(
    source: Source, names: Sequence[str], first: int = 0, too_fine: list[str] | None = None
) -> tuple[Source, dict[str, str]]:
    """Each column of words as dummies, from its category number `first`. The map goes from each
    numeric column, old or new, to the column that it stands for."""
    categories, derived, columns = (
        categories_of(source, names, too_fine=too_fine),
        dict(source.derived or {}),
        dict[str, str](),
    )
    for name in names:
        if name in (too_fine or ()):
            continue
        own = {f"{name}: {label}": f for label, f in categories.get(name, {}).items()}
        derived |= own
        columns |= dict.fromkeys(list(own)[first:] or list(own) or [name], name)
    return Source.of(source, derived=derived), columns
