"""How an entry under `per_outcome` or `specifications` changes the options below it."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from rsiv.errors import RsivError
from rsiv.formulas.spelling import on_one_line
from rsiv.formulas.syntax import names_if_readable, resolve
from rsiv.settings.declare import TEXT, map_to, validate
from rsiv.wording.phrases import examples

Entry = Mapping[str, Any]  # the options that are written at one place in a study file
ADDED_TO = ("derived", "missing_values", "value_labels")  # as maps; any other option is replaced


def changed(options: Entry, entry: Entry) -> dict[str, Any]:
    """The options as if they were written out. None in the entry restores a default."""
    result = {key: value for key, value in {**options, **entry}.items() if value is not None}
    for key in ADDED_TO:
        if isinstance(options.get(key), dict) and isinstance(entry.get(key), dict):
            result[key] = options[key] | entry[key]
    if options.get("derived") and entry.get("derived"):
        validate({"derived": entry["derived"]}, map_to(map_to({"type": "string"})))
        result["derived"] = _in_acting_order(options["derived"], entry["derived"])
    if "also_keep" in result:
        validate({key: result[key] for key in {"keep", "also_keep"} & result.keys()}, map_to(TEXT))
        narrower = result.pop("also_keep")
        if "keep" in result:
            narrower = f"({on_one_line(result['keep'])}) & ({on_one_line(narrower)})"
        result["keep"] = narrower
    return result


def _in_acting_order(below: Mapping[str, str], added: Mapping[str, str]) -> dict[str, str]:
    """A formula that is defined anew keeps its place. A new one comes before the formulas that use
    its name, unless it rests on them or was written after them."""
    formulas = {**below, **added}
    uses = {name: names_if_readable(formula) for name, formula in formulas.items()}
    written = list(added)

    def acts_before(new: str, user: str) -> bool:
        if new in below or new not in uses[user]:
            return False
        if user in added and written.index(user) < written.index(new):
            return False
        return user not in resolve([new], formulas, names_if_readable)[1]

    waits_for: dict[str, set[str]] = {name: set() for name in formulas}
    for first, second in combinations(formulas, 2):
        if acts_before(second, first):
            waits_for[first].add(second)
        elif first in uses[second] or second in uses[first]:
            waits_for[second].add(first)

    ordered: dict[str, str] = {}
    while waiting := [name for name in formulas if name not in ordered]:
        ready = [name for name in waiting if waits_for[name] <= ordered.keys()]
        if not ready:
            raise RsivError(
                f"derived: {examples(map(repr, waiting))} each need another to come first. Give "
                "the columns that are replaced new names."
            )
        ordered[ready[0]] = formulas[ready[0]]
    return ordered
