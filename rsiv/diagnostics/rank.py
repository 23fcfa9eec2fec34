"""The rank condition, checked before fitting and explained in the terms of the design."""

import numpy as np

from rsiv.arrays import Array
from rsiv.diagnostics.response import WHO, check_response, informative_groups
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.cells import TREATED, UNOFFERED, Cells
from rsiv.estimation.model import Model
from rsiv.estimation.saturations import offer_count
from rsiv.wording import counted, examples, percent

ITT_INSTEAD = "Intent-to-treat effects need less: use rsiv.itt, or `analyses: [itt]` in a study."


def interior(saturation: Array) -> Array:
    return np.unique(saturation[(saturation > 0) & (saturation < 1)])


def check_design(saturation: Array, size: Array, model: Model) -> None:
    """What can be known before anyone is offered anything."""
    basis, inner = model.functions, interior(saturation)
    if model.estimator == "small_group" and basis.name != "linear":
        raise RsivError(f"The small_group estimator needs the linear basis, not {basis.name}.")
    if len(inner) < len(basis):
        verdict = (
            "The effects would be only weakly identified, by chance variation in offers"
            if len(inner)
            else "Own treatment and neighbours' treatment never vary apart, so the effects are "
            "not identified"
        )
        simpler = "Choose a smaller basis. " if len(inner) >= 2 else ""
        raise NotIdentifiedError(
            f"The rank condition fails. The saturations are "
            f"{examples(map(percent, np.unique(saturation)), 10)}: that is "
            f"{counted(len(inner), 'interior saturation')} (above 0% and below 100%), and the "
            f"{basis.name} basis needs {len(basis)}. {verdict}. {simpler}{ITT_INSTEAD}"
        )
    if too_small_to_vary(saturation, size, model).all():
        raise NotIdentifiedError(
            f"The rank condition fails. With ⌊size × saturation⌋ offers, no group is large "
            f"enough for {len(basis)} different numbers of offers between none and all, which "
            f"the {basis.name} basis needs. The small_group estimator also needs an offer at the "
            "smallest saturation."
        )


def too_small_to_vary(saturation: Array, size: Array, model: Model) -> Array:
    """Where ⌊ns⌋ merges saturations until too few interior ones are left."""
    if model.design != "complete":
        return np.zeros(len(size), bool)
    sizes, where = np.unique(size, return_inverse=True)
    offers = offer_count(sizes, interior(saturation)[:, None])
    too_small = (np.diff(offers, axis=0, prepend=0) > 0).sum(axis=0) < len(model.functions)
    if model.estimator == "small_group":  # its weight ω is zero without an offer at s₀
        too_small |= offers[0] == 0
    return too_small[where]


def check_rank(cells: Cells, model: Model) -> None:
    check_design(cells.saturation, cells.size, model)
    if not cells.count[TREATED].any():
        raise NotIdentifiedError(
            f"Nobody took up the offer, so there are no takers to learn from. {ITT_INSTEAD}"
        )
    for kind in (UNOFFERED, TREATED):
        check_support(cells, kind, model)
    if not cells.varies():
        raise NotIdentifiedError("The outcome does not vary, so there is nothing to estimate.")
    if model.estimator != "naive":
        check_response(cells)


def check_support(cells: Cells, kind: int, model: Model) -> None:
    """Missing outcomes or rare take-up can undo a good design."""
    groups, needed = informative_groups(cells, kind), len(model.functions)
    levels = len(np.unique(cells.saturation[groups]))
    # With no more groups than coefficients the fit is exact and its standard errors are zero.
    if levels < needed or groups.sum() <= needed:
        raise NotIdentifiedError(
            f"There are {WHO[kind]} with an observed outcome in {counted(groups.sum(), 'group')} "
            f"at {counted(levels, 'positive saturation')}. The {model.functions.name} basis "
            f"needs at least {needed + 1} groups and {needed} saturations."
        )
