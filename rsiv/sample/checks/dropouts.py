"""People of a long file who have no row in the wave that `keep` chooses, and so would vanish."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rsiv.formulas.spelling import as_name, as_value, on_one_line
from rsiv.formulas.syntax import Term, names_in_own_row, resolve
from rsiv.reading.dataset import Dataset
from rsiv.reading.ids import NO_GROUP, combinations
from rsiv.settings.data import Source, listed
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import counted

NEARLY_ALL = 0.9


def dropouts(
    source: Source, dataset: Dataset, group: Array, conditions: Mapping[Term, Array]
) -> list[Message]:
    """Of all rows, before `keep` acts. `conditions` are those that it joins with &."""
    id_columns = resolve(listed(source.person), source.derived or {})[0]
    person = combinations([group, *map(dataset.codes, id_columns)])
    is_known = person != NO_GROUP
    person = person[is_known]
    values = {term: numbers[is_known] for term, numbers in conditions.items()}
    holds = {term: np.abs(values[term]) > 0 for term in values if names_in_own_row(term.text)}
    of_wave = [term for term in holds if _picks_one_row(person, holds[term])]
    if not of_wave:
        return []
    in_wave = np.all([holds[term] for term in of_wave], axis=0)
    is_wanted = np.ones(len(person), bool)
    for term in values.keys() - of_wave:
        is_wanted &= values[term] != 0
    lost = np.setdiff1d(person[is_wanted], person[in_wave])
    if not len(lost):
        return []
    wave_column = dataset.columns[names_in_own_row(of_wave[0].text)[0]]
    waves = dataset.reader.text(wave_column).to_numpy(zero_copy_only=False)[is_known]
    rows = pd.DataFrame({"person": person, "wave": waves, "is_kept": in_wave})
    return [_message(source, len(lost), of_wave, rows[is_wanted])]


def _message(source: Source, lost: int, of_wave: Sequence[Term], rows: pd.DataFrame) -> Message:
    test = " & ".join(on_one_line(term.text) for term in of_wave)
    text = (
        f"`keep` drops {counted(lost, 'person')} with no row where {test}. They count neither "
        "as neighbours, nor in attrition and bounds."
    )
    by_wave = rows.groupby("wave").agg(people=("person", "nunique"), kept=("is_kept", "any"))
    numbers = pd.to_numeric(by_wave.index.to_series(), errors="coerce")
    are_numbers = numbers.notna().all()
    baseline = numbers.idxmin() if are_numbers else by_wave["people"].idxmax()
    if by_wave["kept"][baseline]:  # so the others joined later
        return note("dropouts", text)
    wave = as_name(names_in_own_row(of_wave[0].text)[0])
    first = as_value(baseline)
    if are_numbers and by_wave["people"][baseline] < rows["person"].nunique():
        ids = map(as_name, [source.group, *listed(source.person)])
        first = f"min({wave}, by=[{', '.join(ids)}])"
    advice = (
        f"To count them as lost, keep {wave} == {first} instead, and write an outcome y as "
        f"at(y, {test}). If they are meant to go, add & present(at(1, {test})) to `keep`."
    )
    return warning("dropouts", f"{text} {advice}")


def _picks_one_row(person: Array, holds: Array) -> bool:
    """Of nearly all people who have several rows, if it holds in any."""
    rows = np.bincount(person)
    chosen = np.bincount(person, holds)[rows > 1]
    return bool(np.sum(chosen == 1) > NEARLY_ALL * np.sum(chosen > 0))
