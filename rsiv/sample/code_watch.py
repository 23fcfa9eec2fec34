"""Watching a variable for missing codes that nobody declared."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rsiv.reading.formula import parse
from rsiv.reading.missing_codes import Extremes
from rsiv.settings.data import Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import counted

USUAL_CODES = {-9, -77, -88, -97, -98, -99, -888, -999, -9999, 999, 9999, 99999}


class CodeWatch:
    """Also in the file's columns that the variable rests on, since a logarithm would hide one."""

    def __init__(
        self, variable: Variable, raw_names: Sequence[str], derived: Mapping[str, str]
    ) -> None:
        self._name = variable.name
        self._raw_names = raw_names
        self._formulas = list(derived.values())
        if variable.read_as == "condition":
            self._formulas.append(variable.name)
        self._own = Extremes()
        self._inputs: dict[str, Extremes] = defaultdict(Extremes)

    def add(self, values: Array, inputs: Mapping[str, Array]) -> None:
        """`inputs` count only where they gave a value."""
        self._own.add(values)
        for name, numbers in inputs.items():
            if name in self._raw_names:
                self._inputs[name].add(numbers[~np.isnan(values)])

    def messages(self, labelled: Collection[object] = ()) -> list[Message]:
        """A code that a formula names has been thought of. A usual one gets at least a note. One of
        the variable's `labelled` codes is in no doubt where it is shown as a category."""
        named = {term.value for formula in self._formulas for term in parse(formula).walk()}
        raw = self._inputs if self._formulas else {self._name: self._own}
        messages = []
        warned = set()
        for name, extremes in raw.items():
            for code in sorted(set(extremes.far_codes()) - named):
                text = (
                    f"{code:.15g} in {name!r} is used as a number in "
                    f"{counted(extremes.counts[code], 'row')}, though the other values run from "
                    f"{extremes.rest}. If it means missing, set `missing_values` to "
                    f"{{{name}: [{code:.15g}]}}."
                )
                is_labelled = not self._formulas and code in labelled
                messages.append(warning("labelled_number" if is_labelled else "likely_code", text))
                warned.add(code)
        for code in sorted((self._own.counts.keys() & USUAL_CODES) - warned):
            what = f"{code:g} in {self._name!r} is used as a number (see `missing_values`)"
            text = f"{what}: {counted(self._own.counts[code], 'row')}."
            messages.append(note("labelled_number" if code in labelled else "data", text))
        return messages
