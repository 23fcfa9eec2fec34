"""The rank condition, checked before fitting and explained in the terms of the design."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rsiv.core.cells import TREATED, UNOFFERED, Cells
from rsiv.core.design import interior, offer_count
from rsiv.diagnostics.response import WHO, check_response, informative_groups
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.treatment.estimators import COMPLIER_WEIGHTED
from rsiv.estimation.treatment.model import Model
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import counted, examples, percent

ITT_INSTEAD = "Intent-to-treat effects need less: use rsiv.itt, or `analyses: [itt]` in a study."
NEEDS = {  # the saturations at which each estimand sees its people, when S is the instrument
    "population": ("below 100%",),
    "joint": ("below 100%", "above 0%"),
    "treated": ("below 100%", "above 0%"),
    "never_takers": ("above 0%",),
    "always_takers": ("below 100%",),
    "untreated_compliers": ("between 0% and 100%",),
    "treated_compliers": ("between 0% and 100%",),
}


class RankConditionError(NotIdentifiedError):
    """Its advice is for an analysis. A plan gives other advice on the same `reason`."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"{reason} {advice}".strip())
        self.reason = reason


def lacking(estimand: str, saturation: Array, functions: int) -> str | None:
    """What the design lacks for an estimand whose instrument is the saturation."""
    levels = np.unique(saturation)
    counts = {
        "below 100%": sum(levels < 1),
        "above 0%": sum(levels > 0),
        "between 0% and 100%": len(interior(levels)),
    }
    for where in NEEDS[estimand]:
        if counts[where] < functions:
            return (
                f"That needs {functions} saturations {where}, and the design has {counts[where]}."
            )
    return None


def check_design(saturation: Array, size: Array, model: Model) -> tuple[str, ...]:
    """The estimands that are identified, as far as is known before anyone is offered anything."""
    basis = model.functions
    if model.traits.linear_only and basis.name != "linear":
        raise RsivError(
            f"The {model.estimator} estimator needs the linear basis, not {basis.name}."
        )
    levels = examples(map(percent, np.unique(saturation)), 10)
    fails = f"The rank condition fails. The saturations are {levels}"
    identified = model.estimands
    interiors = len(interior(saturation))
    if model.traits.uses_saturation:
        identified = tuple(name for name in identified if not lacking(name, saturation, len(basis)))
        lack = lacking("population", saturation, len(basis))
        if lack and not model.two_sided:
            reason = f"{fails}, too few for spillovers. {lack}"
            raise RankConditionError(reason, _instead(saturation, size, model))
        if model.two_sided and not identified:
            raise RankConditionError(f"{fails}, too few for any line.", ITT_INSTEAD)
    elif interiors < len(basis):
        if interiors:
            verdict = "The effects would be only weakly identified, by chance variation in offers"
        else:
            verdict = (
                "Own treatment and neighbours' treatment never vary apart, so the effects are "
                "not identified"
            )
        reason = (
            f"{fails}: that is {counted(interiors, 'interior saturation')} (above 0% and below "
            f"100%), and the {basis.name} basis needs {len(basis)}. {verdict}."
        )
        if interiors >= 2:
            raise RankConditionError(f"{reason} Choose a smaller basis.", ITT_INSTEAD)
        raise RankConditionError(reason, _instead(saturation, size, model))
    if too_small_to_vary(saturation, size, model).all():
        which = (
            "on each side of the offer" if model.traits.uses_saturation else "between none and all"
        )
        reason = (
            f"The rank condition fails. With ⌊size × saturation⌋ offers, no group is large "
            f"enough for {len(basis)} different numbers of offers {which}, which the "
            f"{basis.name} basis needs."
        )
        if model.traits.needs_smallest_offer:
            reason += f" The {model.estimator} estimator needs an offer at the smallest saturation."
        raise RankConditionError(reason, _instead(saturation, size, model))
    return identified or ("population",)


def _instead(saturation: Array, size: Array, model: Model) -> str:
    """What would work on this design."""
    other = replace(model, estimator=COMPLIER_WEIGHTED.name, basis="linear")
    if lacking("population", saturation, 2) or too_small_to_vary(saturation, size, other).all():
        return ITT_INSTEAD
    partly = ", for α and γ alone" if lacking("joint", saturation, 2) else ""
    works = f'estimator="{other.estimator}" serves this design with the linear basis{partly}.'
    return f"{works} {ITT_INSTEAD}"


def too_small_to_vary(saturation: Array, size: Array, model: Model) -> Array:
    """(G,): where ⌊ns⌋ merges saturations until too few are left."""
    if model.design != "complete":
        return np.zeros(len(size), bool)
    sizes, size_of_group = np.unique(size, return_inverse=True)
    needed = len(model.functions)
    if model.traits.uses_saturation:
        levels = np.unique(saturation)
        offers = offer_count(sizes, levels[:, None], model.rounding)  # (levels, sizes)
        is_new = np.diff(offers, axis=0, prepend=-1) > 0
        too_small = np.zeros(len(sizes), bool)
        # On each side of the offer that the design itself would identify.
        for in_design, in_group in ((levels < 1, offers < sizes), (levels > 0, offers > 0)):
            if in_design.sum() >= needed:
                too_small |= (is_new & in_group).sum(axis=0) < needed
        return too_small[size_of_group]
    offers = offer_count(sizes, interior(saturation)[:, None], model.rounding)
    too_small = (np.diff(offers, axis=0, prepend=0) > 0).sum(axis=0) < needed
    if model.traits.needs_smallest_offer:  # its weight ω is zero without an offer at s₀
        too_small |= offers[0] == 0
    return too_small[size_of_group]


def check_rank(cells: Cells, model: Model) -> Collection[str]:
    """The estimands that the design identifies."""
    if model.two_sided and not model.traits.two_sided:
        raise NotIdentifiedError(
            f'It needs one-sided non-compliance; estimator="{COMPLIER_WEIGHTED.name}" does not.'
        )
    estimands = check_design(cells.saturation, cells.size, model)
    if not cells.count[TREATED].any():
        raise NotIdentifiedError(
            f"Nobody took up the offer, so there are no takers to learn from. {ITT_INSTEAD}"
        )
    if not model.two_sided:
        check_support(cells, UNOFFERED, model)
        if "joint" in estimands:
            check_support(cells, TREATED, model)
    if not cells.varies():
        net = "" if cells.explained is None else " beyond its covariates and fixed effects"
        raise NotIdentifiedError(
            f"The outcome does not vary{net}, so there is nothing to estimate."
        )
    if model.traits.uses_design and tuple(estimands) != ("population",):
        check_response(cells)
    return estimands


def check_support(cells: Cells, kind: int, model: Model) -> None:
    """Missing outcomes or rare take-up can undo a good design."""
    groups = informative_groups(cells, kind, model)
    needed = len(model.functions)
    levels = len(np.unique(cells.saturation[groups]))
    # With no more groups than coefficients the fit is exact and its standard errors are zero.
    if levels < needed or groups.sum() <= needed:
        noun = "saturation" if model.traits.uses_saturation else "positive saturation"
        raise NotIdentifiedError(
            f"There are {WHO[kind]} with an observed outcome in {counted(groups.sum(), 'group')} "
            f"at {counted(levels, noun)}. The {model.functions.name} basis needs at least "
            f"{needed + 1} groups and {needed} saturations."
        )
