"""Missing codes that nobody declared, in a variable and in the columns that it rests on."""

from collections.abc import Collection, Mapping

import numpy as np

from rsiv.formulas.syntax import parse, resolve
from rsiv.reading.missing_codes import Extremes
from rsiv.settings.data import Variable
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, note, warning
from rsiv.wording.phrases import counted

USUAL_CODES = {-9, -77, -88, -97, -98, -99, -888, -999, -9999, 999, 9999, 99999}


def undeclared_codes(
    variable: Variable,
    values: Array,
    inputs: Mapping[str, Array],
    derived: Mapping[str, str],
    labelled: Collection[object] = (),
) -> list[Message]:
    """The `inputs` of its formulas count too, where they gave a value, since a logarithm would hide
    a code. One that a formula names has been thought of. A usual one gets at least a note. One of
    the variable's `labelled` codes is in no doubt where it is shown as a category."""
    raw_names, needed = resolve(variable.columns, derived)
    formulas = list(needed.values())
    if variable.read_as == "condition":
        formulas.append(variable.name)
    named = {term.value for formula in formulas for term in parse(formula).walk()}
    own = Extremes(values)
    raw = {name: Extremes(x[~np.isnan(values)]) for name, x in inputs.items() if name in raw_names}
    messages = []
    warned = set()
    for name, extremes in (raw if formulas else {variable.name: own}).items():
        for code in sorted(set(extremes.far_codes()) - named):
            text = (
                f"{code:.15g} in {name!r} is used as a number in "
                f"{counted(extremes.counts[code], 'row')}, though the other values run from "
                f"{extremes.rest}. If it means missing, set `missing_values` to "
                f"{{{name}: [{code:.15g}]}}."
            )
            is_labelled = not formulas and code in labelled
            messages.append(warning("labelled_number" if is_labelled else "likely_code", text))
            warned.add(code)
    for code in sorted((own.counts.keys() & USUAL_CODES) - warned):
        what = f"{code:g} in {variable.name!r} is used as a number (see `missing_values`)"
        text = f"{what}: {counted(own.counts[code], 'row')}."
        messages.append(note("labelled_number" if code in labelled else "data", text))
    return messages
